//! The steps from one rig to the next, or to none, with no note left sounding.

use std::sync::Arc;

use crosspatch_script::Script;

use super::tasks::cancel_tasks;
use crate::base::ids::EndpointId;
use crate::base::observer::DropReason;
use crate::output::silencing::silence;
use crate::rig::compiled::Rig;
use crate::rig::endpoint::Endpoint;
use crate::routing::releases::release_keys;
use crate::routing::runner::RouteRunner;
use crate::state::held::Press;
use crate::state::scheduler::Task;
use crate::state::timeline::Timeline;

/// Ends what the running rig has and `next` has not.
pub(super) fn leave_for(runner: &mut RouteRunner<'_>, next: &Rig) {
    let rig = &runner.emitter.context.running.rig;
    let is_used = |it: &&Endpoint| !it.is_sent_tap || it.routes.is_some();
    let closes = |old: &&Endpoint| {
        next.endpoint(old.id).filter(is_used).is_none_or(|new| !new.same_wiring(old))
    };
    let closing: Vec<_> = rig.sources().filter(is_used).filter(closes).map(|old| old.id).collect();
    end_notes_of(runner, &closing);
    let outdated = |task: &Task| match task {
        Task::Pace { route, .. } => !next.versions.contains(&route.config.version()),
        _ => false,
    };
    cancel_tasks(runner, outdated, DropReason::Absent, "its route was edited");
    let unused = rig.scripts.iter().filter(|(path, _)| !next.scripts.contains_key(*path));
    unused.for_each(|(_, script)| script.retire());
}

/// Ends all that the running rig has.
pub(super) fn leave_for_good(runner: &mut RouteRunner<'_>) {
    let rig = &runner.emitter.context.running.rig;
    end_notes_of(runner, &rig.sources().map(|endpoint| endpoint.id).collect::<Vec<_>>());
    rig.scripts.values().for_each(|script| script.retire());
}

/// Starts the scripts that are new or edited since `old`.
pub(super) fn start_scripts(runner: &mut RouteRunner<'_>, old: Option<&Rig>) {
    for (path, script) in &runner.emitter.context.running.rig.scripts {
        let before = old.and_then(|old| old.scripts.get(path));
        if !before.is_some_and(|before| Arc::ptr_eq(before, script)) {
            runner.scripts().call(path, Script::activate);
        }
    }
}

/// What waits follows a new offset, or a release could overtake its note.
pub(super) fn follow_offsets(timeline: &Timeline, old: Option<&Rig>, rig: &Rig, now: u64) {
    for endpoint in rig.endpoints() {
        let Some(before) = old.and_then(|old| old.endpoint(endpoint.id)) else { continue };
        let change = endpoint.timing.held_offset() - before.timing.held_offset();
        if change != 0 {
            timeline.scheduler.lock().shift(endpoint.id, change);
            timeline.advance_deadline(now);
        }
    }
}

/// Starts each keep-alive that is new, or has a new interval.
pub(super) fn start_keepalives(timeline: &Timeline, old: Option<&Rig>, rig: &Rig, now: u64) {
    let interval = |rig: &Rig, id| Some(rig.endpoint(id)?.keepalive.as_ref()?.every);
    for id in rig.endpoints().map(|endpoint| endpoint.id) {
        let before = old.and_then(|old| interval(old, id));
        if let Some(every) = interval(rig, id).filter(|&every| Some(every) != before) {
            timeline
                .scheduler
                .lock()
                .extract(|task| matches!(task, Task::Keepalive(it) if *it == id));
            timeline.schedule(now + every, Task::Keepalive(id));
        }
    }
}

/// Ends every note that comes from or goes to endpoints which are about to close.
fn end_notes_of(runner: &mut RouteRunner<'_>, closing: &[EndpointId]) {
    if closing.is_empty() {
        return;
    }
    let running = runner.emitter.context.running;
    let reaches_closing = |press: &Press| {
        press.entries.iter().any(|(entry, _)| {
            entry.route.script.is_some()
                || entry
                    .route
                    .targets
                    .iter()
                    .flat_map(|target| &target.endpoints)
                    .any(|to| closing.contains(to))
        })
    };
    for source in running.sources() {
        release_keys(runner, source, |press| {
            closing.contains(&source.id) || reaches_closing(press)
        });
    }
    silence(&mut runner.emitter, |to, origin| {
        closing.contains(&to) || origin.source.is_some_and(|(id, _)| closing.contains(&id))
    });
    // A note that is still to start must go with its release, or it would never end.
    let is_ending = |task: &Task| match task {
        Task::Send { to, flags, .. } => (flags.release || flags.press) && closing.contains(to),
        Task::MidiClock(id) => closing.contains(id),
        _ => false,
    };
    let why = "its endpoint closed while a note waited";
    cancel_tasks(runner, is_ending, DropReason::Absent, why);
}
