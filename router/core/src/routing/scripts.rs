//! Calls scripts, and sees to it that the notes which they start can end without them.

use std::path::Path;

use crosspatch_script::{Effects, Script, Time as Now};
use crosspatch_wire::osc::Message;

use super::endings::EndingBuffers;
use super::script_effects::{Call, CallOutcome};
use super::script_trip::ScriptTrip;
use super::trip::Trip;
use crate::base::ids::{SenderId, hash_of};
use crate::base::origin::Origin;
use crate::base::stroke::Finger;
use crate::mapping::inputs::Inputs;
use crate::output::emitter::Emitter;
use crate::output::voicing;
use crate::rig::route::{Kind, Target};
use crate::state::held::ScriptedPress;
use crate::voices::hold::{Grip, Hold, Sort};

pub(crate) struct ScriptCaller<'p, 'a> {
    pub emitter: &'p mut Emitter<'a>,
    /// The scripts that it has seen suspended.
    pub suspended: &'p mut Vec<SenderId>,
}

impl ScriptCaller<'_, '_> {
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
        let Some(scripted) = ScriptTrip::new(self.emitter.context, trip, target) else { return };
        let (route, now, time) =
            (trip.route(), self.emitter.context.now, self.emitter.time_of(origin));
        let is_key = trip.is_key_or_named_pedal() && route.follows_keys();
        let stroke = trip.stroke.filter(|_| route.shape.is_none() || route.follows_keys());
        if is_key && stroke.is_some_and(|it| it.is_down && it.is_key()) {
            // Struck again with no release between, the script may forget what it played the first time.
            voicing::regrip(self.emitter, |hold| {
                let is_earlier = hold.has_holder_of(origin) && hold.by.target == origin.target;
                (is_earlier && hold.grip == Grip::Script).then_some(Grip::Firm)
            });
        }
        let call = Call::new(self.emitter, &trip.source.name, &target.endpoints, *origin);
        let mut call = Call { stroke, is_key, kind: route.kind, ..call };
        scripted.with_incoming(inputs, message, time, |it| {
            scripted.script.on_message(it, now, &mut call)
        });
        let (grip, outcome) = (call.usual_grip(), call.outcome);
        if outcome.is_suspended {
            self.suspended.push(origin.script);
        }
        let Some(stroke) =
            stroke.filter(|it| !it.is_wheel() && (is_key || route.kind == Some(Kind::Note)))
        else {
            return;
        };
        let link = origin.source.map_or(0, |(_, link)| link);
        if stroke.is_down {
            let (entry, state, message) =
                (trip.entry.clone(), trip.state.clone(), trip.message.bytes().into());
            trip.source.state.held.lock().put_scripted(
                link,
                stroke.finger,
                ScriptedPress { entry, state, message, bindings: trip.bindings.into() },
            );
        } else if let Finger::Other(_) = stroke.finger {
            trip.source
                .state
                .held
                .lock()
                .take_scripted(|own, finger, _| (own, finger) == (link, stroke.finger));
        }
        if stroke.is_down && !outcome.has_sent_note && !outcome.unknown.is_empty() {
            scripted.store_endings(
                self.emitter,
                inputs.captures,
                (origin, grip),
                &outcome.unknown,
                buffers,
            );
        } else if !stroke.is_down && !outcome.has_failed {
            self.after_release(origin, &outcome);
        }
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
        voicing::regrip(self.emitter, |hold| {
            let must_end = outcome.has_missed && hold.sort == Sort::MidiNote;
            is_own(hold).then_some(if must_end { Grip::Firm } else { Grip::Loose })
        });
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
        let mut call = Call::new(
            self.emitter,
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
