//! Calls scripts, and sees to it that the notes which they start can end without them.

use std::ops::Range;
use std::path::Path;

use crosspatch_script::{Effects, Incoming, LARGEST_ENDING, Script, Time as Now};
use crosspatch_wire::osc::Message;
use smallvec::SmallVec;

use super::endings::{EndingBuffers, looks_like_ending, map_release};
use super::script_effects::{Call, CallOutcome};
use super::trip::Trip;
use crate::base::ids::{EndpointId, SenderId, hash_of};
use crate::base::origin::Origin;
use crate::base::stroke::Stroke;
use crate::mapping::operand::Inputs;
use crate::output::emitter::Emitter;
use crate::output::voicing::{self, Midi};
use crate::rig::route::Target;
use crate::voices::hold::{Grip, Hold, Sort, Start, voice_of};

/// How many endings are kept of what a script would send for one release.
const MOST_PREVIEWED: usize = 64;

pub(crate) struct ScriptCaller<'p, 'a> {
    pub emitter: &'p mut Emitter<'a>,
    /// The scripts that it has seen suspended.
    pub suspended: &'p mut Vec<SenderId>,
}

impl<'a> ScriptCaller<'_, 'a> {
    fn call_for<'c>(
        &'c mut self,
        subject: &'c str,
        targets: &'c [EndpointId],
        origin: Origin,
    ) -> Call<'c, 'a> {
        let (stroke, is_key, kind, outcome) = Default::default();
        Call { emitter: self.emitter, subject, targets, origin, stroke, is_key, kind, outcome }
    }

    /// The route's script or, if that has been suspended and saved again since a press, its successor.
    fn script_of<'t>(&self, trip: &Trip<'t>) -> Option<&'t Script>
    where
        'a: 't,
    {
        let own = trip.route().script.as_deref()?;
        let successor = || {
            self.emitter
                .context
                .running
                .routes_of_script(trip.route().script_id)
                .next()?
                .0
                .script
                .as_deref()
        };
        own.is_suspended().then(successor).flatten().or(Some(own))
    }

    #[inline]
    fn with_incoming<R>(
        now: Now,
        time: u64,
        trip: &Trip<'_>,
        inputs: &Inputs<'_, '_>,
        message: Message<'_>,
        work: impl FnOnce(&Incoming<'_>) -> R,
    ) -> R {
        let mut captures = SmallVec::<[_; 8]>::new();
        (0..inputs.captures.len()).for_each(|index| captures.push(inputs.capture(index)));
        work(&Incoming {
            message,
            captures: &captures,
            from: &trip.source.name,
            time: time.max(now.mono),
            cause: trip.state.id.0,
        })
    }

    #[inline]
    pub(super) fn on_message(
        &mut self,
        trip: &Trip<'_>,
        inputs: &Inputs<'_, '_>,
        message: Message<'_>,
        target: &Target,
        origin: &Origin,
        buffers: &mut EndingBuffers,
    ) {
        let Some(script) = self.script_of(trip) else { return };
        let (now, time) = (self.emitter.context.now, self.emitter.time_of(origin));
        let is_key = trip.is_key_or_named_pedal() && trip.route().follows_keys();
        let stroke =
            trip.stroke.filter(|_| trip.route().shape.is_none() || trip.route().follows_keys());
        let mut call = Call {
            stroke,
            is_key,
            kind: trip.route().kind,
            ..self.call_for(&trip.source.name, &target.endpoints, *origin)
        };
        Self::with_incoming(now, time, trip, inputs, message, |incoming| {
            script.on_message(incoming, now, &mut call)
        });
        let (grip, outcome) = (call.usual_grip(), call.outcome);
        if outcome.is_suspended {
            self.suspended.push(origin.script);
        }
        match stroke.filter(|_| is_key).map(|stroke| stroke.is_down) {
            Some(true) if !outcome.has_sent_note && !outcome.unknown.is_empty() => {
                self.preview_endings(
                    trip,
                    inputs.captures,
                    target,
                    (origin, grip),
                    &outcome,
                    buffers,
                );
            }
            Some(false) if !outcome.has_failed => self.after_release(origin, &outcome),
            _ => {}
        }
    }

    /// Tries the key's release on a copy of the script, and stores the endings that this would send.
    fn preview_endings(
        &mut self,
        trip: &Trip<'_>,
        captures: &[Range<usize>],
        target: &Target,
        (origin, grip): (&Origin, Grip),
        outcome: &CallOutcome,
        buffers: &mut EndingBuffers,
    ) -> Option<()> {
        let (script, context, time) =
            (self.script_of(trip)?, self.emitter.context, self.emitter.time_of(origin));
        let (inputs, release) = map_release(trip, captures, target, buffers)?;
        let mut endings = Vec::new();
        Self::with_incoming(
            context.now,
            time,
            trip,
            &inputs,
            Message::parse(release).ok()?,
            |incoming| {
                script.preview(incoming, context.now, |sent| {
                    let named =
                        sent.endpoint.and_then(|name| context.running.named(name)).map(|it| it.id);
                    let ids = named
                        .iter()
                        .chain(target.endpoints.iter().filter(|_| sent.endpoint.is_none()));
                    if sent.note.is_none()
                        && sent.message.len() <= LARGEST_ENDING
                        && looks_like_ending(sent.message)
                    {
                        endings.extend(ids.map(|&id| (id, sent.message.to_vec())));
                    }
                })
            },
        );
        for (id, ending) in endings.iter().take(MOST_PREVIEWED) {
            let (voice, output) = (voice_of(ending, false), context.running.endpoint(*id)?);
            let has_begun = outcome.unknown.iter().any(|&(to, sent)| to == *id && sent != voice);
            if has_begun && !output.is_muted() && Midi::leaving(output, ending).is_none() {
                voicing::make_room(self.emitter, output);
                let hold =
                    Hold::new(origin, &Start { ending, voice, sort: Sort::Previewed, grip }, time);
                output.with_ledger(|ledger| ledger.open_sounding(hold, ending, output.has_link()));
            }
        }
        Some(())
    }

    /// What a script has left sounding after a key's release is its own affair, unless it missed.
    fn after_release(&mut self, origin: &Origin, outcome: &CallOutcome) {
        let is_own = |hold: &Hold| {
            hold.has_holder_of(origin)
                && hold.is_unclaimed()
                && hold.grip == Grip::Script
                && hold.by.target == origin.target
        };
        // It has ended these in other words than it was going to.
        for output in
            outcome.unknown.iter().filter_map(|&(id, _)| self.emitter.context.running.endpoint(id))
        {
            output.with_ledger(|ledger| {
                ledger
                    .forget(|hold| is_own(hold) && hold.sort == Sort::Previewed, output.has_link())
            });
        }
        let is_outdated = !self.emitter.context.running.rig.versions.contains(&origin.version);
        voicing::regrip(self.emitter, |hold| {
            let must_end = is_outdated || (outcome.has_missed && hold.sort == Sort::MidiNote);
            is_own(hold).then_some(if must_end { Grip::Firm } else { Grip::Loose })
        });
    }

    /// Lets a script know that a key is up, as an arpeggiator must, if it would make nothing of that
    /// but endings. Nothing that it sends leaves.
    pub(super) fn tell_of_release(
        &mut self,
        trip: &Trip<'_>,
        captures: &[Range<usize>],
        buffers: &mut EndingBuffers,
    ) {
        let (Some(script), now) = (self.script_of(trip), self.emitter.context.now) else { return };
        for target in &trip.route().targets {
            let Some((inputs, release)) = map_release(trip, captures, target, buffers) else {
                continue;
            };
            let Ok(message) = Message::parse(release) else { continue };
            Self::with_incoming(now, 0, trip, &inputs, message, |incoming| {
                let mut is_harmless = true;
                let runs = script.preview(incoming, now, |sent| {
                    // A monophonic script goes back to a key that is still down.
                    let is_note =
                        Message::parse(sent.message).is_ok_and(|it| Stroke::of(&it).is_some());
                    is_harmless &=
                        is_note || sent.note.is_some() || looks_like_ending(sent.message);
                });
                if runs && is_harmless {
                    script.tell(incoming, now, &mut self.call_for("", &[], Origin::default()));
                }
            });
        }
    }

    /// Calls a script for something other than a message.
    pub fn call(&mut self, path: &Path, handler: impl FnOnce(&Script, Now, &mut dyn Effects)) {
        let (running, now) = (self.emitter.context.running, self.emitter.context.now);
        let Some(script) = running.rig.scripts.get(path) else { return };
        let (id, version) = (SenderId::of_script(path), hash_of(path));
        // What it returns goes to the `to` of its first route.
        let targets = running
            .routes_of_script(id)
            .next()
            .map_or(&[][..], |(route, _)| &route.targets[0].endpoints);
        let subject = path.file_name().unwrap_or_default().to_string_lossy();
        let mut call = self.call_for(
            &subject,
            targets,
            Origin { version, script: id, sender: id, ..Origin::default() },
        );
        handler(script, now, &mut call);
        if call.outcome.is_suspended {
            self.suspended.push(id);
        }
        self.emitter.dispatch();
    }

    pub fn call_all(&mut self, handler: impl Fn(&Script, Now, &mut dyn Effects)) {
        for path in self.emitter.context.running.rig.scripts.keys() {
            self.call(path, &handler);
        }
    }
}
