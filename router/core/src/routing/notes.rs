//! Gives a route's message to its outputs, and sees to the voices that it starts and ends there.

use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::midi;
use crosspatch_wire::osc::{Arg, Message, write_message};

use super::delivery::Delivery;
use super::endings::{self, EndingBuffers};
use super::trip::target_bit;
use crate::base::ids::hash_of;
use crate::base::origin::Origin;
use crate::base::stroke::{Finger, Stroke};
use crate::mapping::values::subject_of;
use crate::output::emitter::{Emitter, Manner, Role};
use crate::output::voicing::{self, Midi};
use crate::rig::route::Kind;
use crate::state::endpoint::RunningEndpoint;
use crate::voices::hold::{Grip, Hold, Sort, Start, voice_of};

/// Tells whether the message has a voice at any of its target's outputs.
#[inline]
pub(super) fn deliver(
    emitter: &mut Emitter<'_>,
    delivery: &Delivery<'_>,
    buffers: &mut EndingBuffers,
) -> bool {
    let mut is_voiced = false;
    for &to in &delivery.target.endpoints {
        let Some(output) = Emitter::output(&emitter.context, to) else { continue };
        if output.is_midi()
            && let Some(packed) = packed_midi(delivery.mapped)
        {
            // In address form, so that the ledger knows its notes.
            let mut mapped = std::mem::take(&mut emitter.pending.unpacked);
            for bytes in packed {
                mapped.clear();
                midi::unpack(bytes, &mut mapped);
                is_voiced |= deliver_to(
                    emitter,
                    &Delivery { mapped: &mapped, ..*delivery },
                    output,
                    buffers,
                );
            }
            emitter.pending.unpacked = mapped;
        } else {
            is_voiced |= deliver_to(emitter, delivery, output, buffers);
        }
    }
    is_voiced
}

#[inline(always)]
fn deliver_to(
    emitter: &mut Emitter<'_>,
    delivery: &Delivery<'_>,
    output: RunningEndpoint<'_>,
    buffers: &mut EndingBuffers,
) -> bool {
    let manner = delivery.manner_at(&output, emitter.context.now.mono);
    if delivery.trip.stroke.is_none() && !delivery.mapped.starts_with(b"/ch/") {
        emitter.emit(output, delivery.mapped, delivery.origin, manner);
        return false;
    }
    ToOutput { delivery, output, manner }.send(emitter, buffers)
}

/// The arguments of type `m` that a MIDI output would play.
fn packed_midi(bytes: &[u8]) -> Option<impl Iterator<Item = [u8; 4]>> {
    let message = (!bytes.starts_with(b"/ch/")).then(|| Message::parse(bytes).ok())??;
    let packed = move || {
        message.args().filter_map(|arg| if let Arg::Midi(it) = arg { Some(it) } else { None })
    };
    let is_played = message.tags().contains(&b'm')
        && str::from_utf8(message.address()).is_ok_and(|it| midi::check_address(it).is_err())
        && packed().all(midi::is_packed);
    is_played.then(packed)
}

/// A release that is not sent here is sent from the ledger, once the route is done.
struct ToOutput<'t> {
    delivery: &'t Delivery<'t>,
    output: RunningEndpoint<'t>,
    manner: Manner<'t>,
}

impl ToOutput<'_> {
    #[inline(never)]
    fn send(&self, emitter: &mut Emitter<'_>, buffers: &mut EndingBuffers) -> bool {
        let Delivery { trip, mapped, origin, .. } = *self.delivery;
        let (route, output) = (trip.route(), self.output);
        if output.is_lights()
            && let Some(is_voiced) = self.send_without_release_velocity(emitter, buffers)
        {
            return is_voiced;
        }
        let midi = Midi::leaving(output, mapped).filter(|midi| !midi.stroke.is_wheel());
        if let Some(Finger::Pedal(channel, 64)) = midi.map(|midi| midi.stroke.finger) {
            let set =
                |bits| Some(bits & !(1 << channel) | u16::from(!route.has_voices()) << channel);
            let _ = output.state.plain_sustains.fetch_update(Relaxed, Relaxed, set);
        }
        // A lamp that shows a toggle is no note.
        let is_lamp = route.inverse.is_some() && route.shape.as_ref().is_some_and(|it| it.counts());
        let midi = midi.filter(|_| route.has_voices() && !is_lamp);
        let (stroke, is_note_route) =
            (trip.stroke.filter(|_| route.follows_keys()), route.kind == Some(Kind::Note));
        let is_packed_pedal = || {
            trip.stroke.is_some_and(|it| it.is_pedal())
                && Message::parse(mapped).is_ok_and(|it| {
                    Stroke::of(&it).is_some_and(|own| own.is_pedal()) && it.tags() == b"m"
                })
        };
        let is_held = is_note_route || trip.is_key_or_named_pedal() || is_packed_pedal();
        match (stroke, midi) {
            (Some(stroke), Some(midi))
                if midi.stroke.is_key() && (stroke.is_key() || is_note_route) =>
            {
                self.midi_note(emitter, stroke, midi);
                return true;
            }
            (Some(stroke), Some(midi))
                if is_held || (stroke.is_pedal() && midi.stroke.is_pedal()) =>
            {
                self.held_midi(emitter, stroke, midi)
            }
            (_, Some(midi)) => {
                let finger = trip
                    .stroke
                    .map_or_else(|| Finger::Other(hash_of(trip.address)), |it| it.finger);
                voicing::send_midi(
                    emitter,
                    output,
                    midi,
                    &Origin { finger, ..*origin },
                    Grip::Loose,
                    self.manner,
                );
            }
            (Some(stroke), None) if stroke.is_wheel() && self.puts_bend_back() => {
                self.bend(emitter, buffers)
            }
            (Some(stroke), None) if is_note_route => {
                if stroke.is_down {
                    self.other_note(emitter, buffers);
                }
                return true;
            }
            (Some(stroke), None) if is_held && stroke.is_down => {
                return self.mapped_press(emitter, stroke, buffers);
            }
            (Some(_), None) if is_held => self.mapped_release(emitter),
            _ => self.emit(emitter, mapped, Role::None),
        }
        false
    }

    /// A true Note Off has a second number, which lights would take for the next channel's level.
    #[cold]
    fn send_without_release_velocity(
        &self,
        emitter: &mut Emitter<'_>,
        buffers: &mut EndingBuffers,
    ) -> Option<bool> {
        let trip = self.delivery.trip;
        let is_key =
            trip.stroke.is_some_and(|it| it.is_key()) && trip.route().mapping.args.is_none();
        let message = Message::parse(self.delivery.mapped).ok();
        let message = message.filter(|it| is_key && it.tags().len() > 1)?;
        let mut mapped = std::mem::take(&mut emitter.pending.unpacked);
        mapped.clear();
        write_message(&mut mapped, message.address(), message.args().take(1));
        let delivery = &Delivery { mapped: &mapped, ..*self.delivery };
        let is_voiced = ToOutput { delivery, ..*self }.send(emitter, buffers);
        emitter.pending.unpacked = mapped;
        Some(is_voiced)
    }

    /// Only the mapped message itself can leave as the line that it came as.
    fn manner_for(&self, bytes: &[u8]) -> Manner<'_> {
        Manner {
            original: if bytes == self.delivery.mapped { self.manner.original } else { &[] },
            ..self.manner
        }
    }

    fn emit(&self, emitter: &mut Emitter<'_>, bytes: &[u8], role: Role<'_>) {
        emitter.emit(
            self.output,
            bytes,
            self.delivery.origin,
            Manner { role, ..self.manner_for(bytes) },
        );
    }

    fn start(&self, emitter: &mut Emitter<'_>, bytes: &[u8], ending: &[u8], sort: Sort) {
        let start = Start {
            ending,
            voice: voice_of(ending, sort == Sort::MidiNote),
            sort,
            grip: Grip::Firm,
        };
        voicing::start(
            emitter,
            self.output,
            bytes,
            self.delivery.origin,
            start,
            self.manner_for(bytes),
        );
    }

    fn is_own(&self, hold: &Hold) -> bool {
        let origin = self.delivery.origin;
        hold.is_unclaimed()
            && hold.has_holder_of(origin)
            && (hold.by.target, hold.by.version) == (origin.target, origin.version)
    }

    /// A pedal or wheel may have gone down when a variable sent it elsewhere.
    fn is_in_bank(&self, hold: &Hold, voice: u64) -> bool {
        self.delivery.trip.route().banks == 0 || hold.voice == voice
    }

    fn has_hold(&self, wanted: impl Fn(&Hold) -> bool) -> bool {
        self.output.has_holds()
            && self.output.with_ledger(|ledger| ledger.holds().iter().any(wanted))
    }

    /// A note that leaves as a MIDI note: a press stays a press, and a release a release.
    fn midi_note(&self, emitter: &mut Emitter<'_>, stroke: Stroke, midi: Midi<'_>) {
        let mapped = self.delivery.mapped;
        midi.with_ending(emitter, |emitter, ending, voice| {
            let release = if midi.stroke.is_down { ending } else { mapped };
            if stroke.is_down && midi.stroke.is_down {
                self.start(emitter, mapped, ending, Sort::MidiNote);
            } else if stroke.is_down {
                let mut softest = std::mem::take(&mut emitter.pending.softest);
                softest.clear();
                write_message(&mut softest, midi.message.address(), [Arg::Int(1)]);
                self.start(emitter, &softest, ending, Sort::MidiNote);
                emitter.pending.softest = softest;
            } else if let Some(claim) =
                voicing::claim(self.output, |hold| hold.voice == voice && self.is_own(hold))
            {
                self.emit(emitter, release, Role::End(claim));
            } else if stroke.is_key() && self.delivery.trip.press.is_none() {
                self.emit(emitter, release, Role::Stray(voice));
            }
        });
    }

    /// A key or pedal that leaves as a MIDI pedal, or a pedal as a note. The route may turn it over.
    fn held_midi(&self, emitter: &mut Emitter<'_>, stroke: Stroke, midi: Midi<'_>) {
        let would_stay_down = !stroke.is_down
            && midi.stroke.is_down
            && self.has_hold(|hold| self.is_own(hold) && hold.grip == Grip::Firm);
        if !would_stay_down {
            let grip = if stroke.is_down { Grip::Firm } else { Grip::Loose };
            voicing::send_midi(emitter, self.output, midi, self.delivery.origin, grip, self.manner);
        }
    }

    /// A press on a note route to any other target.
    fn other_note(&self, emitter: &mut Emitter<'_>, buffers: &mut EndingBuffers) {
        let rounds = self.output.force == Some(b'i') || self.output.is_midi();
        match endings::note(self.delivery, rounds, buffers) {
            Some((start, ending)) => self.start(emitter, start, ending, Sort::Other),
            None => self.emit(emitter, self.delivery.mapped, Role::None),
        }
    }

    fn map_release<'b>(&'b self, buffers: &'b mut EndingBuffers) -> Option<&'b [u8]> {
        let Delivery { trip, inputs, target, .. } = *self.delivery;
        endings::map_release(trip, inputs.captures, target, buffers).map(|(_, release)| release)
    }

    /// A press whose release is to be mapped like any message. Tells whether that would end it.
    fn mapped_press(
        &self,
        emitter: &mut Emitter<'_>,
        stroke: Stroke,
        buffers: &mut EndingBuffers,
    ) -> bool {
        let mapped = self.delivery.mapped;
        // A footswitch that is closed at rest has started nothing by resting.
        let is_at_rest = stroke.is_pedal()
            && Message::parse(mapped).is_ok_and(|it| subject_of(&it).1 == Some(0.0));
        let ending = self
            .map_release(buffers)
            .filter(|release| {
                !is_at_rest && endings::ends_press(self.delivery.trip.route(), release, mapped)
            })
            .unwrap_or(mapped);
        self.start(emitter, mapped, ending, Sort::Other);
        ending != mapped
    }

    fn mapped_release(&self, emitter: &mut Emitter<'_>) {
        let Delivery { trip, mapped, origin, .. } = *self.delivery;
        let voice = voice_of(mapped, false);
        let role = match voicing::claim(self.output, |hold| {
            self.is_own(hold) && self.is_in_bank(hold, voice)
        }) {
            Some(claim) => Role::End(claim),
            // A clean-up has ended it already.
            None if trip.press.is_some_and(|voiced| voiced & target_bit(origin.target) != 0) => {
                return;
            }
            None if self.has_hold(|hold| hold.voice == voice) => Role::Stray(voice),
            None => Role::None,
        };
        self.emit(emitter, mapped, role);
    }

    /// Control surfaces send their faders as bend. Those have no centre to go back to.
    fn puts_bend_back(&self) -> bool {
        let route = self.delivery.trip.route();
        let has_centre = |[low, high]: [f64; 2]| low < 0.0 && high > 0.0;
        let is_wheel = route.mapping.scales.iter().all(|scale| has_centre(scale.span(false).0));
        route.kind == Some(Kind::Note) || (is_wheel && !route.two_way)
    }

    fn bend(&self, emitter: &mut Emitter<'_>, buffers: &mut EndingBuffers) {
        let mapped = self.delivery.mapped;
        match self.map_release(buffers) {
            Some(centre) if centre != mapped => self.start(emitter, mapped, centre, Sort::Bend),
            centre => {
                let claim = centre.and_then(|_| {
                    voicing::claim(self.output, |hold| {
                        self.is_own(hold) && self.is_in_bank(hold, voice_of(mapped, false))
                    })
                });
                self.emit(emitter, mapped, claim.map_or(Role::None, Role::End));
            }
        }
    }
}
