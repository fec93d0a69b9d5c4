//! Gives a route's mapped message to the outputs of one target, as a note, a level or an event.

use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::format::Format;
use crosspatch_wire::midi::{Subject, channel_subject};
use crosspatch_wire::osc::{Arg, Message, write_message};

use super::endings::{self, EndingBuffers};
use super::trip::{Trip, target_bit};
use crate::base::flags::Merge;
use crate::base::ids::hash_of;
use crate::base::origin::Origin;
use crate::base::stroke::{Finger, Stroke};
use crate::controls::kinds::{Inference, Passing, infer};
use crate::mapping::operand::Inputs;
use crate::mapping::values::{hash_loosely, subject_of};
use crate::output::emitter::{Emitter, Manner, Role};
use crate::output::voicing::{self, Midi};
use crate::rig::endpoint::Endpoint;
use crate::rig::route::{Kind, Target};
use crate::state::endpoint::RunningEndpoint;
use crate::voices::hold::{Grip, Hold, Sort, Start, voice_of};

/// A message that has been through its route.
pub(super) struct Delivery<'d> {
    pub trip: &'d Trip<'d>,
    /// After the stages.
    pub inputs: &'d Inputs<'d, 'd>,
    pub target: &'d Target,
    pub mapped: &'d [u8],
    pub origin: &'d Origin,
    /// The line of text that it came as, if any.
    pub original: &'d [u8],
}

impl Delivery<'_> {
    /// Tells whether it has a voice at any of the outputs.
    #[inline]
    pub fn deliver(&self, emitter: &mut Emitter<'_>, buffers: &mut EndingBuffers) -> bool {
        let mut is_voiced = false;
        for &to in &self.target.endpoints {
            let Some(output) = Emitter::output(&emitter.context, to) else { continue };
            let mut manner = Manner::default();
            if output.has_waits {
                manner.merge = self.merge_at(&output, emitter.context.now.mono);
            }
            if !self.original.is_empty() && self.is_unchanged_for(&output) {
                manner.original = self.original;
            }
            if self.trip.stroke.is_none() && !self.mapped.starts_with(b"/ch/") {
                emitter.emit(output, self.mapped, self.origin, manner);
            } else {
                is_voiced |= self.deliver_voice(emitter, output, manner, buffers);
            }
        }
        is_voiced
    }

    /// Whether the output would only be writing the same line of text again.
    fn is_unchanged_for(&self, output: &Endpoint) -> bool {
        let codec = &output.codec;
        (codec.format, codec.line_ending, output.force)
            == (Format::Text, self.trip.source.codec.line_ending, None)
            && self.mapped == self.trip.message.bytes()
    }

    pub fn kind_at(&self, output: &Endpoint) -> Inference {
        let (trip, target) = (self.trip, self.target);
        let outgoing = self.mapped.split(|&byte| byte == 0).next().unwrap_or_default();
        infer(&Passing {
            route: trip.route(),
            target,
            source: &trip.source,
            message: trip.message,
            output,
            outgoing,
        })
    }

    /// Names the control, by all of the message that is not its value: a list of pixels is many controls.
    fn control(&self) -> (u64, Option<f64>) {
        let (route, message) = (self.trip.route(), self.inputs.message);
        let reading = route.value_place.read(self.inputs.address, &message);
        let scaled: usize = route.mapping.scales.iter().map(|scale| scale.args.len().max(1)).sum();
        let names = |arg: &Arg<'_>| scaled <= 1 && !matches!(arg, Arg::Float(_) | Arg::Double(_));
        let rest = hash_loosely(&[], message.args().skip(reading.place + 1).filter(names));
        let way = (self.trip.source.id, self.trip.state.id, self.origin.target);
        (hash_of((way, reading.control, rest)), reading.value)
    }

    pub fn merge_at(&self, output: &Endpoint, now: u64) -> Merge {
        let Inference { kind, depends_on_values, .. } = self.kind_at(output);
        if kind != Kind::Level && !depends_on_values {
            return Merge::Never;
        }
        let (control, value) = self.control();
        let is_level = !depends_on_values || {
            let motions = &mut self.trip.state.records.lock().motions;
            let motion = motions.of_busy(control, now, |motion| motion.is_idle(now));
            motion
                .ok()
                .zip(value)
                .is_some_and(|(it, value)| it.observe(value, kind == Kind::Level, now))
        };
        if is_level { Merge::Level(control) } else { Merge::Undecided(control) }
    }

    fn deliver_voice(
        &self,
        emitter: &mut Emitter<'_>,
        output: RunningEndpoint<'_>,
        manner: Manner<'_>,
        buffers: &mut EndingBuffers,
    ) -> bool {
        let (route, origin) = (self.trip.route(), self.origin);
        let midi = Midi::leaving(output, self.mapped).filter(|midi| !midi.stroke.is_wheel());
        if let Some((channel, Subject::Controller(64))) =
            midi.and_then(|it| channel_subject(it.message.address()))
        {
            let set =
                |bits| Some(bits & !(1 << channel) | u16::from(!route.has_voices()) << channel);
            let _ = output.state.plain_sustains.fetch_update(Relaxed, Relaxed, set);
        }
        // A lamp that shows a toggle is no note.
        let is_lamp =
            route.inverse.is_some() && route.shape.as_ref().is_some_and(|shape| shape.counts());
        let is_note_route = route.kind == Some(Kind::Note);
        match (
            self.trip.stroke.filter(|_| route.follows_keys()),
            midi.filter(|_| route.has_voices() && !is_lamp),
        ) {
            (Some(stroke), Some(midi))
                if midi.stroke.is_key() && (stroke.is_key() || is_note_route) =>
            {
                self.midi_note(emitter, output, stroke, midi, manner);
                return true;
            }
            (Some(stroke), Some(midi))
                if is_note_route
                    || self.trip.is_key_or_named_pedal()
                    || (is_pedal(stroke) && is_pedal(midi.stroke)) =>
            {
                let is_held = || {
                    output.with_ledger(|it| {
                        it.holds().iter().any(|hold| self.is_own(hold) && hold.grip == Grip::Firm)
                    })
                };
                // What would keep it down gives way to the stored ending.
                if stroke.is_down || !midi.stroke.is_down || !is_held() {
                    let grip = if stroke.is_down { Grip::Firm } else { Grip::Loose };
                    voicing::send_midi(emitter, output, midi, origin, grip, manner);
                }
            }
            (_, Some(midi)) => {
                let finger = self
                    .trip
                    .stroke
                    .map_or_else(|| Finger::Other(hash_of(self.trip.address)), |it| it.finger);
                voicing::send_midi(
                    emitter,
                    output,
                    midi,
                    &Origin { finger, ..*origin },
                    Grip::Loose,
                    manner,
                );
            }
            (Some(Stroke { finger: Finger::Wheel(_), .. }), None) if self.puts_bend_back() => {
                self.bend(emitter, output, manner, buffers)
            }
            (Some(stroke), None) if is_note_route => {
                if stroke.is_down {
                    let rounds = output.force == Some(b'i') || output.codec.format == Format::Midi;
                    let both = endings::note(
                        self.trip,
                        self.inputs,
                        self.target,
                        self.mapped,
                        rounds,
                        buffers,
                    );
                    let (start, ending) = both.unwrap_or((self.mapped, self.mapped));
                    let original = if start == self.mapped { manner.original } else { &[] };
                    voicing::start(
                        emitter,
                        output,
                        start,
                        origin,
                        firm(ending, Sort::Other),
                        Manner { original, ..manner },
                    );
                }
                return true;
            }
            (Some(stroke), None) if self.trip.is_key_or_named_pedal() => {
                return self.mapped_key(emitter, output, stroke, manner, buffers);
            }
            _ => _ = emitter.emit(output, self.mapped, origin, manner),
        }
        false
    }

    fn is_own(&self, hold: &Hold) -> bool {
        hold.is_unclaimed()
            && hold.has_holder_of(self.origin)
            && (hold.by.target, hold.by.version) == (self.origin.target, self.origin.version)
    }

    /// A note that leaves as a MIDI note. A release that is not sent here is sent from the ledger.
    fn midi_note(
        &self,
        emitter: &mut Emitter<'_>,
        output: RunningEndpoint<'_>,
        stroke: Stroke,
        midi: Midi<'_>,
        manner: Manner<'_>,
    ) {
        let origin = self.origin;
        midi.with_ending(emitter, |emitter, ending, voice| {
            let start = Start { ending, voice, sort: Sort::MidiNote, grip: Grip::Firm };
            let (release, manner) = if midi.stroke.is_down == stroke.is_down {
                (self.mapped, manner)
            } else {
                (ending, Manner::default())
            };
            if stroke.is_down && midi.stroke.is_down {
                voicing::start(emitter, output, self.mapped, origin, start, manner);
            } else if stroke.is_down {
                let mut softest = std::mem::take(&mut emitter.pending.softest);
                softest.clear();
                write_message(&mut softest, midi.message.address(), [Arg::Int(1)]);
                voicing::start(emitter, output, &softest, origin, start, manner);
                emitter.pending.softest = softest;
            } else if let Some(claim) =
                voicing::claim(output, |hold| hold.voice == voice && self.is_own(hold))
            {
                emitter.emit(output, release, origin, Manner { role: Role::End(claim), ..manner });
            } else if stroke.is_key() && self.trip.press.is_none() {
                emitter.emit(
                    output,
                    release,
                    origin,
                    Manner { role: Role::Stray(voice), ..manner },
                );
            }
        });
    }

    /// A key to another target, whose release is mapped like any message.
    fn mapped_key(
        &self,
        emitter: &mut Emitter<'_>,
        output: RunningEndpoint<'_>,
        stroke: Stroke,
        manner: Manner<'_>,
        buffers: &mut EndingBuffers,
    ) -> bool {
        let origin = self.origin;
        if !stroke.is_down {
            let was_voiced =
                self.trip.press.is_some_and(|voiced| voiced & target_bit(origin.target) != 0);
            let voice = voice_of(self.mapped, false);
            let is_sounding =
                || output.with_ledger(|it| it.holds().iter().any(|hold| hold.voice == voice));
            let role = match voicing::claim(output, |hold| self.is_own(hold)) {
                Some(claim) => Role::End(claim),
                None if was_voiced => return true,
                None if output.has_holds() && is_sounding() => Role::Stray(voice),
                None => Role::None,
            };
            emitter.emit(output, self.mapped, origin, Manner { role, ..manner });
            return was_voiced;
        }
        // A footswitch that is closed at rest has started nothing by resting.
        let is_at_rest = is_pedal(stroke)
            && Message::parse(self.mapped).is_ok_and(|it| subject_of(&it).1 == Some(0.0));
        let release = endings::map_release(self.trip, self.inputs.captures, self.target, buffers)
            .filter(|_| !is_at_rest);
        let ending = release.map_or(self.mapped, |(_, ending)| ending);
        voicing::start(emitter, output, self.mapped, origin, firm(ending, Sort::Other), manner);
        ending != self.mapped
    }

    /// Control surfaces send their faders as bend. Those have no centre to go back to.
    fn puts_bend_back(&self) -> bool {
        let route = self.trip.route();
        let is_centred = route
            .mapping
            .scales
            .iter()
            .all(|scale| matches!(scale.span(false).0, [..0.0, high] if high > 0.0));
        route.kind == Some(Kind::Note) || (is_centred && !route.two_way)
    }

    fn bend(
        &self,
        emitter: &mut Emitter<'_>,
        output: RunningEndpoint<'_>,
        manner: Manner<'_>,
        buffers: &mut EndingBuffers,
    ) {
        match endings::map_release(self.trip, self.inputs.captures, self.target, buffers) {
            Some((_, centre)) if centre != self.mapped => voicing::start(
                emitter,
                output,
                self.mapped,
                self.origin,
                firm(centre, Sort::Bend),
                manner,
            ),
            centre => {
                let claim = centre.and_then(|_| voicing::claim(output, |hold| self.is_own(hold)));
                emitter.emit(
                    output,
                    self.mapped,
                    self.origin,
                    Manner { role: claim.map_or(Role::None, Role::End), ..manner },
                )
            }
        };
    }
}

fn is_pedal(stroke: Stroke) -> bool {
    matches!(stroke.finger, Finger::Pedal(..))
}

fn firm(ending: &[u8], sort: Sort) -> Start<'_> {
    Start { ending, voice: voice_of(ending, false), sort, grip: Grip::Firm }
}
