//! The steps from one rig to the next, or to none, with no note left sounding.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crosspatch_script::Script;

use super::cancelling::{Cancellation, cancel};
use super::news::Telling;
use super::steering::enter_scene;
use crate::base::flags::Ending;
use crate::base::ids::{EndpointId, SenderId};
use crate::base::observer::Level;
use crate::base::origin::Origin;
use crate::base::stroke::Finger;
use crate::output::emitter::Role;
use crate::output::voicing::{cut, let_go, regrip};
use crate::rig::compiled::Rig;
use crate::rig::endpoint::Endpoint;
use crate::rig::route::Route;
use crate::routing::buttons;
use crate::routing::keys::let_orphans_go;
use crate::routing::previews::tell_scripts;
use crate::routing::resuming::pace_step;
use crate::routing::runner::RouteRunner;
use crate::state::endpoint::RunningEndpoint;
use crate::state::running::Running;
use crate::state::scheduler::Task;
use crate::state::timeline::Timeline;
use crate::voices::hold::Grip;

/// Ends what the running rig has and `next` has not.
pub(super) fn leave_for(runner: &mut RouteRunner<'_>, next: &Running) {
    let running = runner.emitter.context.running;
    for (path, script) in
        running.rig.scripts.iter().filter(|(path, _)| !next.rig.scripts.contains_key(*path))
    {
        runner.scripts().call(path, Script::finish_one_shots);
        script.retire();
    }
    finish_pacing(runner, Some(next));
    let is_used = |it: &&Endpoint| !it.is_sent_tap || it.routes.is_some();
    let closes = |old: &&Endpoint| {
        next.rig.endpoint(old.id).filter(is_used).is_none_or(|new| !new.same_wiring(old))
    };
    let closing: Vec<_> =
        running.rig.sources().filter(is_used).filter(closes).map(|old| old.id).collect();
    if !closing.is_empty() {
        end_voices_of(runner, &closing);
    }
    for endpoint in running.endpoints() {
        let successor = next.rig.endpoint(endpoint.id);
        if successor.is_none_or(|it| !it.is_midi()) {
            stop_clock(runner.emitter.context.timeline, endpoint);
        }
        if successor.is_none() {
            say_goodbye(runner, endpoint);
        }
    }
}

/// Ends all that the running rig has.
pub(super) fn leave_for_good(runner: &mut RouteRunner<'_>) {
    let running = runner.emitter.context.running;
    finish_pacing(runner, None);
    cut(&mut runner.emitter, |_, _| true);
    runner.scripts().call_all(Script::finish_one_shots);
    running.rig.scripts.values().for_each(|script| script.retire());
    cancel(&mut runner.emitter, Cancellation { hurries_endings: true, drops: None }, |_, _| true);
    running.endpoints().for_each(|endpoint| say_goodbye(runner, endpoint));
}

/// A route that is removed sends the last value that its `rate_limit` holds. Its glides stop where they are.
fn finish_pacing(runner: &mut RouteRunner<'_>, next: Option<&Running>) {
    let pacing = |running: &Running| {
        running
            .route_states()
            .iter()
            .filter(|it| it.is_pacing.load(Relaxed))
            .cloned()
            .collect::<Vec<_>>()
    };
    let kept: HashSet<_> = next.into_iter().flat_map(pacing).map(|state| state.id).collect();
    for state in
        pacing(runner.emitter.context.running).iter().filter(|state| !kept.contains(&state.id))
    {
        let mut records = state.records.lock();
        records.pacing.stop(|waiting, _| {
            waiting.entry.route.pace.as_ref().is_some_and(|pace| pace.glide > 0)
        });
        let controls: Vec<_> = records.pacing.controls.records.keys().copied().collect();
        drop(records);
        controls.into_iter().for_each(|control| pace_step(runner, state, control));
        // Its wheel may be back at the centre already, with only the glide to say so.
        let_go(&mut runner.emitter, &Origin { is_cleanup: true, ..Origin::default() }, |hold| {
            hold.by.sender == state.id && matches!(hold.by.finger, Finger::Wheel(_))
        });
    }
}

/// Ends every voice that comes from or goes to endpoints which are about to close.
fn end_voices_of(runner: &mut RouteRunner<'_>, closing: &[EndpointId]) {
    let running = runner.emitter.context.running;
    cut(&mut runner.emitter, |to, _| closing.contains(&to));
    let cause = Origin { is_cleanup: true, ..Origin::default() };
    let_go(&mut runner.emitter, &cause, |hold| {
        hold.by.source.is_some_and(|(id, _)| closing.contains(&id))
    });
    runner.emitter.dispatch();
    for source in closing.iter().filter_map(|&id| running.endpoint(id)) {
        tell_scripts(runner, source, |_, _, _| true);
        *source.state.held.lock() = Default::default();
        buttons::forget(running, |it| it.origin.source.is_some_and(|from| from.0 == source.id));
        source.state.sensing.lock().clear();
    }
    cancel(&mut runner.emitter, Cancellation { hurries_endings: true, drops: None }, |to, _| {
        closing.contains(&to)
    });
}

fn stop_clock(timeline: &Timeline, endpoint: RunningEndpoint<'_>) {
    if endpoint.state.clock_period.lock().take().is_some() {
        timeline
            .scheduler
            .lock()
            .extract(|task| matches!(task, Task::MidiClock(id) if *id == endpoint.id));
    }
}

/// Sends an endpoint its `on_exit`, and forgets its links.
fn say_goodbye(runner: &mut RouteRunner<'_>, endpoint: RunningEndpoint<'_>) {
    let origin = Origin { is_upkeep: true, is_urgent: true, is_copy: true, ..Origin::default() };
    for message in endpoint.on_exit.iter().filter(|_| endpoint.has_link()) {
        // As an ending, so that no backlog can cost it.
        runner.emitter.emit(endpoint, message, &origin, Role::Ending(Ending::Likely).into());
    }
    endpoint.state.links.lock().clear();
    endpoint.state.has_link.store(false, Relaxed);
}

/// A note that a toggle has turned on stays on, if the next press will still turn it off.
pub(super) fn keep_latches(old: &Running, new: &Running) {
    fn toggles(running: &Running) -> impl Iterator<Item = (SenderId, &Route)> {
        let has_toggle =
            |route: &&Route| route.shape.as_ref().is_some_and(|it| it.toggle.is_some());
        running
            .rig
            .written_routes()
            .filter(has_toggle)
            .map(|route| (running.state_of(route).id, route))
    }
    let before: HashMap<_, _> = toggles(old).collect();
    let is_kept = |(id, route): &(SenderId, &Route)| {
        before.get(id).is_some_and(|old| {
            (&old.written.from, &old.written.to) == (&route.written.from, &route.written.to)
        })
    };
    let kept: HashMap<_, _> = toggles(new).filter(is_kept).collect();
    for output in new.endpoints().filter(|it| it.has_holds()) {
        output.with_ledger(|ledger| {
            for by in
                ledger.holds_mut().iter_mut().map(|hold| &mut hold.by).filter(|by| by.toggle != 0)
            {
                by.version = kept.get(&by.sender).map_or(by.version, |route| route.version());
            }
        });
    }
}

/// Ends the voices whose route is gone or edited, unless a key that is still down will end them.
pub(super) fn end_orphans(runner: &mut RouteRunner<'_>) {
    let running = runner.emitter.context.running;
    let is_outdated = |by: &Origin| running.is_outdated(by.sender, by.version);
    // A pedal comes up through the new script, which never saw it go down.
    regrip(&runner.emitter, |hold| {
        let is_pedal = matches!(hold.by.finger, Finger::Pedal(..)) && hold.grip == Grip::Script;
        (is_pedal && is_outdated(&hold.by)).then_some(Grip::Firm)
    });
    let cause = Origin { is_cleanup: true, ..Origin::default() };
    let_orphans_go(&mut runner.emitter, &cause, |_| true);
    // Another thread may have started these during the switch.
    let_go(&mut runner.emitter, &cause, |hold| {
        hold.by.source.is_some_and(|(id, _)| running.endpoint(id).is_none())
    });
}

/// Says which of the routes that an edit has changed are still muted.
pub(super) fn recall_mutes(runner: &RouteRunner<'_>, old: &Running) {
    let context = runner.emitter.context;
    let is_edited =
        |route: &Route| old.is_outdated(context.running.state_of(route).id, route.version());
    for route in context
        .running
        .rig
        .written_routes()
        .filter(|it| context.running.state_of(it).is_muted() && is_edited(it))
    {
        context.reporter.log(Level::Info, "router", format_args!("{route} is still muted"));
    }
}

/// A variable keeps its value, unless the file gives it another to start with.
pub(super) fn start_variables(old: Option<&Rig>, new: &Running) {
    let before: HashMap<_, _> =
        old.iter().flat_map(|old| &old.variables).map(|(it, start)| (&it.name, start)).collect();
    for (variable, start) in &new.rig.variables {
        if before.get(&variable.name).is_some_and(|before| *before != start) {
            variable.set(start.clone());
        }
    }
    new.rig.globals.share(new.rig.variables.iter().map(|(variable, _)| variable));
}

/// The show stays in its scene. If that was renamed or removed, it goes to the one now in its place.
pub(super) fn keep_scene(runner: &mut RouteRunner<'_>, old: Option<&Running>) {
    let running = runner.emitter.context.running;
    if running.scene().is_none() {
        let place = old.and_then(Running::scene).map_or(0, |(place, _)| place);
        enter_scene(
            runner,
            place.min(running.rig.scenes.len().saturating_sub(1)),
            Telling::Reminder,
        );
    }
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
