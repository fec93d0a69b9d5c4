//! Going from one rig to the next, or to none, with no note left sounding.

use std::sync::Arc;

use crosspatch_script::Script;
use crosspatch_wire::midi::key_event;
use crosspatch_wire::osc::{self, Event, Message};

use crate::dispatch::Pass;
use crate::notes::Press;
use crate::rig::{Endpoint, EndpointId, Rig};
use crate::routing::Buffers;
use crate::scheduler::Task;
use crate::{Core, DropReason, Now, Worker};

impl Core {
    /// Starts routing with a rig. Flush the worker before closing endpoints: it has their releases.
    pub fn switch(&self, worker: &mut Worker, rig: Arc<Rig>, now: Now) {
        let old = self.rig.load_full();
        self.pass(worker, now, |pass, buffers| {
            let is_used = |it: &&Endpoint| !it.holds_copies || it.routes.is_some();
            let closes = |old: &&Endpoint| {
                rig.endpoint(old.id).filter(is_used).is_none_or(|new| !new.same_wiring(old))
            };
            let closing: Vec<_> =
                pass.rig.sources().filter(is_used).filter(closes).map(|old| old.id).collect();
            pass.wind_down(buffers, &closing);
            let outdated = |task: &Task| match task {
                Task::Pace { route, .. } => !rig.versions.contains(&route.version()),
                _ => false,
            };
            pass.cut_short(buffers, outdated, DropReason::Absent, "its route was edited");
            pass.rig
                .scripts
                .iter()
                .filter(|(path, _)| !rig.scripts.contains_key(*path))
                .for_each(|(_, script)| script.retire());
        });

        // Scripts get their new keys before any thread can route to them.
        self.pass_over(&rig, worker, now, |pass, _| {
            for (path, script) in &rig.scripts {
                let before = old.as_ref().and_then(|old| old.scripts.get(path));
                if !before.is_some_and(|before| Arc::ptr_eq(before, script)) {
                    pass.call_script(path, Script::activate);
                }
            }
        });
        // What waits follows a new offset, or a release could overtake its note.
        for endpoint in rig.endpoints() {
            let Some(before) = old.as_ref().and_then(|old| old.endpoint(endpoint.id)) else {
                continue;
            };
            let change = endpoint.timing.held_offset() - before.timing.held_offset();
            if change != 0 {
                self.scheduler.lock().shift(endpoint.id, change);
                self.announce(now.mono);
            }
        }
        self.rig.store(Some(rig.clone()));
        self.pass(worker, now, |pass, _| pass.silence_orphans());
        // A timer that was due during the switch may have woken the old rig.
        self.schedule(now.mono, Task::Timers);

        let interval = |rig: &Rig, id| Some(rig.endpoint(id)?.keepalive.as_ref()?.every);
        for endpoint in rig.endpoints() {
            let every = interval(&rig, endpoint.id);
            if let Some(every) =
                every.filter(|_| every != old.as_ref().and_then(|old| interval(old, endpoint.id)))
            {
                self.scheduler
                    .lock()
                    .extract(|task| matches!(task, Task::Keepalive(id) if *id == endpoint.id));
                self.schedule(now.mono + every, Task::Keepalive(endpoint.id));
            }
        }
    }

    /// Releases every note. Nothing else that is scheduled leaves.
    pub fn shut_down(&self, worker: &mut Worker, now: Now) {
        self.pass(worker, now, |pass, buffers| {
            let all: Vec<_> = pass.rig.sources().map(|endpoint| endpoint.id).collect();
            pass.wind_down(buffers, &all);
            pass.rig.scripts.values().for_each(|script| script.retire());
        });
        self.rig.store(None);
        self.scheduler.lock().extract(|_| true);
    }
}

impl Pass<'_> {
    /// Ends every note that comes from or goes to endpoints which are about to close.
    fn wind_down(&mut self, buffers: &mut Buffers, closing: &[EndpointId]) {
        if closing.is_empty() {
            return;
        }
        let rig = self.rig;
        let reaches_closing = |press: &Press| {
            press.entries.iter().any(|entry| {
                entry.route.script.is_some()
                    || entry
                        .route
                        .targets
                        .iter()
                        .flat_map(|target| &target.endpoints)
                        .any(|to| closing.contains(to))
            })
        };
        for source in rig.sources() {
            self.release_keys(buffers, source, |press| {
                closing.contains(&source.id) || reaches_closing(press)
            });
        }
        self.silence(|to, cause| {
            closing.contains(&to) || cause.source.is_some_and(|(id, _)| closing.contains(&id))
        });
        // A note that is still to start must go with its release, or it would never end.
        let is_ending = |task: &Task| match task {
            Task::Send { to, marks, .. } => (marks.release || marks.press) && closing.contains(to),
            Task::MidiClock(id) => closing.contains(id),
            _ => false,
        };
        let why = "its endpoint closed while a note waited";
        self.cut_short(buffers, is_ending, DropReason::Absent, why);
    }

    /// Takes tasks out of the scheduler. Releases and the ends of glides leave now, and other
    /// messages are dropped.
    pub fn cut_short(
        &mut self,
        buffers: &mut Buffers,
        wanted: impl Fn(&Task) -> bool,
        reason: DropReason,
        why: &str,
    ) {
        self.core.schedule_later(self.outbox);
        let tasks = self.core.scheduler.lock().extract(wanted);
        tasks.into_iter().for_each(|task| self.finish_early(buffers, task, reason, why));
    }

    fn finish_early(&mut self, buffers: &mut Buffers, task: Task, reason: DropReason, why: &str) {
        match task {
            Task::Send { to, packet, marks } if !marks.release => {
                let name = self.rig.endpoint(to).map_or("router", |output| &output.name);
                self.drop_message(name, reason, format_args!("{why}"));
                self.core.scheduler.lock().recycle(packet);
            }
            Task::Send { to, packet, marks } => {
                // Cues that share a bundle with a release must not fire early with it.
                let mut releases = Vec::new();
                let _ = osc::walk(&packet, &mut |event| {
                    if let Event::Message(bytes) = event {
                        releases.extend(
                            key_event(&Message::parse(bytes)?)
                                .filter(|(_, down)| !down)
                                .map(|_| bytes),
                        );
                    }
                    Ok(())
                });
                if releases.is_empty() {
                    releases.push(&packet);
                }
                releases.into_iter().for_each(|bytes| self.send_now(to, bytes, marks));
                self.core.scheduler.lock().recycle(packet);
            }
            Task::Pace { route, key } => self.pace_step(buffers, &route, key, true),
            Task::MidiClock(id) => self
                .rig
                .endpoint(id)
                .into_iter()
                .for_each(|endpoint| *endpoint.live.clock_period.lock() = None),
            _ => {}
        }
    }
}
