//! Runs the scheduler's tasks: at their time, or early when they are cancelled.

use crosspatch_script::Script;
use crosspatch_wire::midi::key_event;
use crosspatch_wire::osc::{self, Event, Message};

use crate::base::ids::EndpointId;
use crate::base::observer::{DropReason, Observer};
use crate::base::origin::{Origin, SendFlags};
use crate::input::loop_guard::judge_probe;
use crate::output::context::Context;
use crate::output::midi_clock::CLOCK;
use crate::routing::matcher::Matcher;
use crate::routing::runner::RouteRunner;
use crate::routing::throttle::pace_step;
use crate::state::running::Running;
use crate::state::scheduler::Task;

/// How many tasks run in one go, so that the first of many leave without waiting.
const TASKS_AT_ONCE: usize = 256;

pub(super) fn run_due_tasks(matcher: &mut Matcher<'_>) {
    let Context { timeline, now, .. } = matcher.runner.emitter.context;
    for _ in 0..TASKS_AT_ONCE {
        let Some((due, task)) = timeline.scheduler.lock().pop_due(now.mono) else { break };
        run_task(matcher, due, task);
        matcher.runner.emitter.dispatch();
        if matcher.runner.emitter.outbox.needs_flush() {
            break;
        }
    }
}

fn run_task(matcher: &mut Matcher<'_>, due: u64, task: Task) {
    let runner = &mut matcher.runner;
    let Context { running, timeline, now, .. } = runner.emitter.context;
    // After a stall, what repeats goes on from now instead of catching up in a burst.
    let next = |period: u64| {
        if now.mono - due > period.max(100_000_000) { now.mono + period } else { due + period }
    };
    match task {
        Task::Send { to, packet, flags } => {
            runner.emitter.send_now(to, &packet, flags);
            timeline.scheduler.lock().recycle(packet);
        }
        Task::Pace { route, key } => {
            pace_step(&mut runner.emitter, runner.buffers, &route, key, false)
        }
        Task::Timers => runner.scripts().call_all(Script::run_timers),
        Task::LoopProbe(id) => judge_probe(matcher, id),
        Task::Keepalive(id) => {
            let Some(endpoint) = running.endpoint(id) else { return };
            let Some(keepalive) = &endpoint.keepalive else { return };
            if endpoint.has_link() {
                let origin = Origin { is_upkeep: true, ..Origin::default() };
                keepalive
                    .messages
                    .iter()
                    .for_each(|message| runner.emitter.emit(id, message, origin));
            }
            timeline.schedule(next(keepalive.every), task);
        }
        Task::MidiClock(id) => {
            let Some(endpoint) = running.endpoint(id) else { return };
            let mut clock = endpoint.state.clock_period.lock();
            *clock = clock.filter(|&period| period > 0);
            if let Some(period) = *clock {
                timeline.schedule(next(period), task);
                runner.emitter.send_now(id, CLOCK, SendFlags::default());
            }
        }
    }
}

pub(super) fn report_full_scheduler(
    observer: &dyn Observer,
    running: Option<&Running>,
    to: EndpointId,
) {
    let output = running.and_then(|running| running.rig.endpoint(to));
    let detail = format_args!(
        "the scheduler holds its limit of 48 MiB; if the sender's clock is wrong, set timing = \"ignore\""
    );
    observer.dropped(output.map_or("router", |it| &it.name), DropReason::Scheduler, detail);
}

/// Takes tasks out of the scheduler. Releases and the ends of glides leave now, and other
/// messages are dropped.
pub(super) fn cancel_tasks(
    runner: &mut RouteRunner<'_>,
    wanted: impl Fn(&Task) -> bool,
    reason: DropReason,
    why: &str,
) {
    let Context { running, timeline, reporter, .. } = runner.emitter.context;
    let refused = |to| report_full_scheduler(reporter.observer, Some(running), to);
    runner.emitter.outbox.hand_to_scheduler(timeline, refused);
    let tasks = timeline.scheduler.lock().extract(wanted);
    tasks.into_iter().for_each(|task| finish_early(runner, task, reason, why));
}

fn finish_early(runner: &mut RouteRunner<'_>, task: Task, reason: DropReason, why: &str) {
    let Context { running, timeline, reporter, .. } = runner.emitter.context;
    match task {
        Task::Send { to, packet, flags } if !flags.release => {
            let name = running.rig.endpoint(to).map_or("router", |output| &output.name);
            reporter.drop_message(name, reason, format_args!("{why}"));
            timeline.scheduler.lock().recycle(packet);
        }
        Task::Send { to, packet, flags } => {
            // Cues that share a bundle with a release must not fire early with it.
            let mut releases = Vec::new();
            let _ = osc::walk(&packet, &mut |event| {
                if let Event::Message(bytes) = event {
                    releases.extend(
                        key_event(&Message::parse(bytes)?).filter(|(_, down)| !down).map(|_| bytes),
                    );
                }
                Ok(())
            });
            if releases.is_empty() {
                releases.push(&packet);
            }
            releases.into_iter().for_each(|bytes| runner.emitter.send_now(to, bytes, flags));
            timeline.scheduler.lock().recycle(packet);
        }
        Task::Pace { route, key } => {
            pace_step(&mut runner.emitter, runner.buffers, &route, key, true)
        }
        Task::MidiClock(id) => running
            .endpoint(id)
            .into_iter()
            .for_each(|endpoint| *endpoint.state.clock_period.lock() = None),
        _ => {}
    }
}
