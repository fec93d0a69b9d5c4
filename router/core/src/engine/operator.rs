//! What an operator may do to a running rig: mute and panic.

use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::format::Format;
use crosspatch_wire::osc::{Arg, write_message};

use super::tasks::cancel_tasks;
use crate::base::ids::EndpointId;
use crate::base::observer::DropReason;
use crate::base::origin::SendFlags;
use crate::output::silencing::silence;
use crate::routing::releases::release_keys;
use crate::routing::runner::RouteRunner;
use crate::state::scheduler::Task;

/// The sustain pedal up, All Sound Off and All Notes Off.
const PANIC_CONTROLLERS: [u8; 3] = [64, 120, 123];

/// What can be muted.
#[derive(Clone, Copy)]
pub enum MuteTarget {
    /// Both of its directions.
    Endpoint(EndpointId),
    /// A route, by its number.
    Route(u32),
}

pub(super) fn mute(runner: &mut RouteRunner<'_>, target: MuteTarget, is_muted: bool) {
    let running = runner.emitter.context.running;
    match target {
        MuteTarget::Endpoint(id) => {
            let Some(endpoint) = running.endpoint(id) else { return };
            endpoint.state.is_muted.store(is_muted, Relaxed);
            if is_muted {
                release_keys(runner, endpoint, |_| true);
                silence(&mut runner.emitter, |to, origin| {
                    to == id || origin.source.is_some_and(|from| from.0 == id)
                });
            }
        }
        MuteTarget::Route(number) => {
            let Some(route) = running.rig.written_routes().find(|it| it.number == number) else {
                return;
            };
            running.state_of(route).is_muted.store(is_muted, Relaxed);
            if is_muted {
                silence(&mut runner.emitter, |_, origin| origin.version == route.version());
            }
        }
    }
}

pub(super) fn panic(runner: &mut RouteRunner<'_>) {
    let running = runner.emitter.context.running;
    running.sources().for_each(|source| release_keys(runner, source, |_| true));
    running.rig.scripts.values().for_each(|script| script.forget_sends());
    silence(&mut runner.emitter, |_, _| true);
    let is_waiting = |task: &Task| matches!(task, Task::Send { .. } | Task::Pace { .. });
    cancel_tasks(runner, is_waiting, DropReason::Panic, "a panic cleared what was waiting");
    // These also end the notes that did not come through the router.
    for output in running.endpoints().filter(|it| it.codec.format == Format::Midi && it.has_link())
    {
        for (channel, controller) in (1..=16).flat_map(|n| PANIC_CONTROLLERS.map(|cc| (n, cc))) {
            let (mut message, address) = (Vec::new(), format!("/ch/{channel}/cc/{controller}"));
            write_message(&mut message, address.as_bytes(), [Arg::Int(0)]);
            let flags = SendFlags { release: true, ..SendFlags::default() };
            runner.emitter.send_now(output.id, &message, flags);
        }
    }
}
