//! Carries out what one call of a script asks for.

use crosspatch_script::{Effects, Note, Sent};

use crate::base::flags::Ending;
use crate::base::ids::{EndpointId, SenderId};
use crate::base::observer::{DropReason, Level};
use crate::base::origin::Origin;
use crate::base::stroke::Stroke;
use crate::output::emitter::{Emitter, Manner, Role};
use crate::output::voicing::{self, Midi};
use crate::rig::route::Kind;
use crate::state::endpoint::RunningEndpoint;
use crate::state::scheduler::Task;
use crate::voices::hold::{Grip, Hold, Sort, Start, voice_of};

pub(super) struct Call<'p, 'a> {
    pub emitter: &'p mut Emitter<'a>,
    pub subject: &'p str,
    /// Where the messages that the script returns go.
    pub targets: &'p [EndpointId],
    pub origin: Origin,
    /// What caused the call, if a message did, and whether that is a key or a pedal.
    pub stroke: Option<Stroke>,
    pub is_key: bool,
    pub kind: Option<Kind>,
    pub outcome: CallOutcome,
}

#[derive(Default)]
pub(super) struct CallOutcome {
    pub has_failed: bool,
    pub is_suspended: bool,
    pub has_sent_note: bool,
    /// Whether it released a MIDI note that its key did not begin.
    pub has_missed: bool,
    /// For a key: the messages that it sent of which the ledger knows nothing, with their outputs.
    pub unknown: Vec<(EndpointId, Vec<u8>)>,
}

/// Why nothing but an ending may leave.
type Bar = Option<(DropReason, &'static str)>;

impl Effects for Call<'_, '_> {
    fn send(&mut self, sent: Sent<'_>) {
        let running = self.emitter.context.running;
        let mut origin = Origin {
            at: sent.at.or(self.origin.at),
            reliable: sent.reliable || self.origin.reliable,
            ..self.origin
        };
        let mut bar = sent.only_if_ending.then_some((DropReason::Panic, "its timer was cancelled"));
        if self.origin.source.is_none() {
            // A timer belongs to the route whose message started it, or else to all that name the script.
            let routes = || running.routes_of_script(origin.script);
            let cause = routes().find(|(_, state)| state.id == SenderId(sent.cause));
            if cause.map_or_else(
                || routes().all(|(_, state)| state.is_muted()),
                |(_, state)| state.is_muted(),
            ) {
                bar = Some((DropReason::Muted, "its route is muted"));
            }
            self.kind = cause.or(routes().next()).and_then(|(route, _)| route.kind);
            origin.sender = cause.map_or(origin.script, |(_, state)| state.id);
        }
        match sent.endpoint.map(|name| running.named(name).ok_or(name)) {
            None if self.targets.is_empty() => {
                self.failed("the script returned a message, but its route has no `to`")
            }
            None => {
                for &to in self.targets {
                    if let Some(output) = Emitter::output(&self.emitter.context, to) {
                        self.send_to(output, &sent, &origin, bar);
                    }
                }
            }
            Some(Ok(output)) => self.send_to(output, &sent, &origin, bar),
            Some(Err(name)) => {
                self.failed(&format!("the script sent to `{name}`, which is no endpoint"))
            }
        }
    }

    fn wake_at(&mut self, mono: u64) {
        self.emitter.outbox.schedule(mono, Task::Timers);
    }

    fn log(&mut self, text: &str) {
        self.emitter.context.reporter.log(Level::Info, self.subject, format_args!("{text}"));
    }

    fn failed(&mut self, text: &str) {
        self.emitter.context.reporter.drop_message(
            self.subject,
            DropReason::Script,
            format_args!("{text}"),
        );
        self.outcome.has_failed = true;
    }

    fn suspended(&mut self, text: &str) {
        self.emitter.context.reporter.log(Level::Error, self.subject, format_args!("{text}"));
        self.outcome.is_suspended = true;
    }
}

impl<'p, 'a> Call<'p, 'a> {
    pub fn new(
        emitter: &'p mut Emitter<'a>,
        subject: &'p str,
        targets: &'p [EndpointId],
        origin: Origin,
    ) -> Self {
        let (stroke, is_key, kind, outcome) = Default::default();
        Self { emitter, subject, targets, origin, stroke, is_key, kind, outcome }
    }

    /// How a voice that this call starts is held, where the script has not said.
    pub fn usual_grip(&self) -> Grip {
        match self.stroke.filter(|stroke| stroke.is_down) {
            Some(stroke) if self.kind == Some(Kind::Note) && !stroke.is_wheel() => Grip::Firm,
            Some(_) if self.is_key => Grip::Script,
            _ => Grip::Loose,
        }
    }

    #[inline]
    fn send_to(&mut self, output: RunningEndpoint<'_>, sent: &Sent<'_>, origin: &Origin, bar: Bar) {
        let (bytes, has_voices) = (sent.message, matches!(self.kind, None | Some(Kind::Note)));
        let is_wheel = self.stroke.is_some_and(|stroke| stroke.is_wheel());
        let midi = Midi::leaving(output, bytes)
            .filter(|midi| has_voices && (is_wheel || !midi.stroke.is_wheel()));
        let voice = (midi.is_none() && output.has_holds()).then(|| voice_of(bytes, false));
        let role = match (sent.note, midi) {
            (Some(note), _) if bar.is_none() => return self.send_note(output, bytes, note, origin),
            (None, Some(midi)) if midi.stroke.is_down && bar.is_none() => {
                let grip = if midi.stroke.is_wheel() { Grip::Firm } else { self.usual_grip() };
                return voicing::send_midi(
                    self.emitter,
                    output,
                    midi,
                    origin,
                    grip,
                    Manner::default(),
                );
            }
            (None, Some(midi)) if !midi.stroke.is_down => {
                let voice = midi.with_ending(self.emitter, |_, _, voice| voice);
                let unclaimed =
                    if midi.stroke.is_wheel() { Role::None } else { Role::Stray(voice) };
                let Some(role) = self.role_of_ending(output, voice, origin, midi.stroke.is_key())
                else {
                    return;
                };
                if matches!(role, Role::None) { unclaimed } else { role }
            }
            (None, None) => {
                match voice.map(|voice| self.role_of_ending(output, voice, origin, false)) {
                    Some(None) => return,
                    // Another player may be holding what it would end.
                    Some(Some(Role::None)) => voice
                        .filter(|&voice| {
                            output
                                .with_ledger(|it| it.holds().iter().any(|hold| hold.voice == voice))
                        })
                        .map_or(Role::None, Role::Stray),
                    role => role.flatten().unwrap_or_default(),
                }
            }
            _ => Role::None,
        };
        let is_barred = bar.is_some() || (output.is_muted() && origin.source.is_none());
        let role = match (role, bar) {
            (Role::End(_), _) => role,
            (Role::None, _)
                if is_barred && sent.note.is_none() && output.state.raised.is_ended_by(bytes) =>
            {
                Role::Ending(Ending::Likely)
            }
            // Its note was ended already, or never began.
            (Role::Stray(_), Some(_)) => return,
            (_, Some((reason, why))) => {
                return self.emitter.context.reporter.drop_message(
                    self.subject,
                    reason,
                    format_args!("{why}"),
                );
            }
            _ => role,
        };
        let is_held = self.is_key || (self.kind == Some(Kind::Note) && self.stroke.is_some());
        if is_held && has_voices && midi.is_none() && matches!(role, Role::None) {
            self.outcome.unknown.push((output.id, bytes.into()));
        }
        self.emitter.emit(output, bytes, origin, role.into());
    }

    /// What a message does to the voice that it would end. `None` if it has to wait for another key.
    fn role_of_ending(
        &mut self,
        output: RunningEndpoint<'_>,
        voice: u64,
        origin: &Origin,
        is_note: bool,
    ) -> Option<Role<'static>> {
        if !output.has_holds() {
            return Some(Role::None);
        }
        let time = self.emitter.time_of(origin).max(self.emitter.context.now.mono);
        let is_release = self.is_key && self.stroke.is_some_and(|stroke| !stroke.is_down);
        let is_ours = |hold: &Hold| {
            hold.voice == voice
                && hold.by.script == origin.script
                && hold.is_unclaimed()
                && hold.start <= time
        };
        output.with_ledger(|ledger| {
            let has_own =
                ledger.holds().iter().any(|hold| is_ours(hold) && hold.has_holder_of(origin));
            self.outcome.has_missed |= is_note && is_release && !has_own;
            // A release speaks for its own key. At any other time the script takes the voice from all its keys.
            let is_spared =
                |hold: &Hold| is_release && hold.grip != Grip::Loose && !hold.has_holder_of(origin);
            let mut is_deferred = false;
            for hold in
                ledger.holds_mut().iter_mut().filter(|hold| is_ours(hold) && is_spared(hold))
            {
                // The script may think that it has ended, so its key must see to that.
                (hold.grip, is_deferred) = (Grip::Firm, true);
            }
            match ledger.claim(|hold| is_ours(hold) && !is_spared(hold), |_| {}) {
                Some(claim) => Some(Role::End(claim)),
                None => (!is_deferred).then_some(Role::None),
            }
        })
    }

    fn send_note(
        &mut self,
        output: RunningEndpoint<'_>,
        bytes: &[u8],
        Note { ending, length }: Note<'_>,
        origin: &Origin,
    ) {
        self.outcome.has_sent_note = true;
        let midi = Midi::leaving(output, ending).filter(|midi| !midi.stroke.is_down);
        let is_held =
            length.is_none() && self.stroke.is_some_and(|it| it.is_down && !it.is_wheel());
        let start = Start {
            ending,
            voice: voice_of(ending, midi.is_some()),
            sort: midi.map_or(Sort::Other, |midi| midi.sort()),
            grip: if is_held { Grip::Firm } else { Grip::Loose },
        };
        let ticket = voicing::start(self.emitter, output, bytes, origin, start, Manner::default());
        if let Some((ticket, length)) = ticket.zip(length)
            && let Some(claim) = voicing::claim(output, |hold| hold.ticket == ticket)
        {
            let at = Some(self.emitter.time_of(origin).max(self.emitter.context.now.mono) + length);
            self.emitter.emit(output, ending, &Origin { at, ..*origin }, Role::End(claim).into());
        }
    }
}
