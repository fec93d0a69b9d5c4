//! What an operator may do to a running rig: mute and panic.

use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::osc::{Arg, Message, write_message};

use super::cancelling::{Cancellation, cancel};
use super::links::resend_levels;
use super::news::{self, Telling};
use crate::base::flags::{Ending, Muted, SendFlags, Sweep};
use crate::base::ids::MuteTarget;
use crate::base::observer::DropReason;
use crate::controls::pacing::Waiting;
use crate::controls::two_way::{NEAR, TwoWay};
use crate::mapping::builder::Scratch;
use crate::mapping::operand::Operand;
use crate::mapping::values::subject_of;
use crate::output::context::Context;
use crate::output::emitter::Emitter;
use crate::output::voicing::cut;
use crate::rig::lights::follows;
use crate::rig::route::Route;
use crate::routing::previews::tell_scripts;
use crate::routing::recall::catch_up;
use crate::routing::runner::RouteRunner;
use crate::routing::two_way::show_again;
use crate::routing::{buttons, lights};
use crate::state::endpoint::RunningEndpoint;
use crate::state::running::Running;

const SUSTAIN: u8 = 64;
/// The sustain pedal up, All Sound Off and All Notes Off.
const PANIC_CONTROLLERS: [u8; 3] = [SUSTAIN, 120, 123];
const MUTED: Cancellation = Cancellation {
    hurries_endings: false,
    drops: Some((DropReason::Muted, "it was muted while a message waited")),
};
const PANICKED: Cancellation = Cancellation {
    hurries_endings: false,
    drops: Some((DropReason::Panic, "a panic cleared what was waiting")),
};

/// Gives the name of what has changed, if it has one.
pub(super) fn mute<'a>(
    runner: &mut RouteRunner<'a>,
    target: MuteTarget,
    is_muted: bool,
) -> Option<&'a str> {
    let running = runner.emitter.context.running;
    let name = match target {
        MuteTarget::Endpoint(id) => {
            let endpoint = running.endpoint(id)?;
            match (endpoint.state.is_muted.swap(is_muted, Relaxed), is_muted) {
                (false, true) => silence_endpoint(runner, endpoint),
                (true, false) => {
                    endpoint.state.openings.fetch_add(1, Relaxed);
                    catch_up(runner, |far, _| far == id);
                    if endpoint.has_link() {
                        resend_levels(&mut runner.emitter, endpoint, None);
                    }
                }
                _ => return None,
            }
            endpoint.config.name.as_str()
        }
        MuteTarget::Route(number) => {
            let route = running.rig.written_routes().find(|it| it.number == number)?;
            match (running.state_of(route).is_muted.swap(is_muted, Relaxed), is_muted) {
                (false, true) => silence_route(runner, route),
                (true, false) => bring_into_step(runner, number),
                _ => return None,
            }
            route.written.name()?
        }
    };
    news::of_mute(&mut runner.emitter, Telling::Change, name, is_muted);
    Some(name)
}

fn silence_endpoint(runner: &mut RouteRunner<'_>, endpoint: RunningEndpoint<'_>) {
    let id = endpoint.id;
    runner.emitter.outbox.inward.sweeps.push(Sweep(Some(Muted::Endpoint(id))));
    buttons::forget(runner.emitter.context.running, |it| {
        it.origin.source.is_some_and(|from| from.0 == id)
    });
    stop_pacing(&runner.emitter, MUTED, |waiting| {
        waiting.origin.source.is_some_and(|from| from.0 == id)
    });
    cut(&mut runner.emitter, |to, hold| {
        to == id || hold.by.source.is_some_and(|from| from.0 == id)
    });
    cancel(&mut runner.emitter, MUTED, |to, label| to == id || label.source == Some(id));
    tell_scripts(runner, endpoint, |_, _, _| true);
}

fn silence_route(runner: &mut RouteRunner<'_>, route: &Route) {
    let running = runner.emitter.context.running;
    let id = running.state_of(route).id;
    // A script's own timers stop with the last of its routes.
    let stops_script = route.script.is_some()
        && running.routes_of_script(route.script_id).all(|(_, it)| it.is_muted());
    let is_muted = |sender| sender == id || (stops_script && sender == route.script_id);
    let senders = [id].into_iter().chain(stops_script.then_some(route.script_id));
    runner.emitter.outbox.inward.sweeps.extend(senders.map(|it| Sweep(Some(Muted::Sender(it)))));
    buttons::forget(running, |it| it.origin.sender == id);
    stop_pacing(&runner.emitter, MUTED, |waiting| waiting.origin.sender == id);
    cut(&mut runner.emitter, |_, hold| is_muted(hold.by.sender));
    cancel(&mut runner.emitter, MUTED, |_, label| is_muted(label.sender));
    running.state_of(route).delayed_until.store(0, Relaxed);
    running.sources().for_each(|source| tell_scripts(runner, source, |_, _, route| route == id));
}

/// Shows the near side of a two-way route where the far side has got to during a mute.
fn bring_into_step(runner: &mut RouteRunner<'_>, number: u32) {
    let Context { running, now, .. } = runner.emitter.context;
    catch_up(runner, |_, route| route.number == number);
    if let Some((_, entry)) = running.rig.ways_back.iter().find(|it| it.1.route.number == number) {
        let (route, is_behind) =
            (&entry.route, |_, it: &TwoWay| it.is_level && !it.sides[NEAR].was_sent_at(now.mono));
        show_again(
            &mut runner.emitter,
            route,
            running.state_of(route),
            NEAR,
            (route.targets[0].endpoints[0], None),
            is_behind,
        );
    }
}

/// A value that waits for a `rate_limit`, and sets something back to 0, keeps its time.
fn is_ending(waiting: &Waiting, message: &[u8]) -> bool {
    let (route, mut scaled) = (&waiting.entry.route, Vec::new());
    let scaled = Message::parse(message)
        .ok()
        .and_then(|it| route.mapping.apply_scales(it, &mut Scratch::default(), &mut scaled).ok());
    route.pace.as_ref().is_some_and(|pace| pace.glide == 0)
        && route.mapping.args.iter().flatten().all(|it| !matches!(it, Operand::Formula(_)))
        && route.mapping.passes_arguments(None)
        && scaled.is_some_and(|it| subject_of(&it).1 == Some(0.0))
}

/// Nothing would send it again, and the lamp would stay where the fader no longer is.
fn is_last_level_of_lights(running: &Running, route: &Route) -> bool {
    route.pace.as_ref().is_some_and(|pace| pace.glide == 0) && follows(&running.rig, route)
}

/// Stops glides where they are, and drops the values that wait for a `rate_limit`.
fn stop_pacing(emitter: &Emitter<'_>, how: Cancellation, wanted: impl Fn(&Waiting) -> bool) {
    for state in
        emitter.context.running.route_states().iter().filter(|it| it.is_pacing.load(Relaxed))
    {
        let count =
            state.records.lock().pacing.stop(|it, message| wanted(it) && !is_ending(it, message));
        for (reason, why) in (0..count).filter_map(|_| how.drops) {
            emitter.context.reporter.drop_message("router", reason, format_args!("{why}"));
        }
    }
}

pub(super) fn panic(runner: &mut RouteRunner<'_>) {
    let running = runner.emitter.context.running;
    running.rig.scripts.values().for_each(|script| script.cancel_one_shots());
    runner.emitter.outbox.inward.sweeps.push(Sweep(None));
    buttons::call_off(running);
    lights::fall_behind(running);
    stop_pacing(&runner.emitter, PANICKED, |it| !is_last_level_of_lights(running, &it.entry.route));
    cut(&mut runner.emitter, |_, _| true);
    cancel(&mut runner.emitter, PANICKED, |_, _| true);
    running.sources().for_each(|source| tell_scripts(runner, source, |_, _, _| true));
    for route in running.rig.written_routes() {
        let state = running.state_of(route);
        state.delayed_until.store(0, Relaxed);
        state.records.if_any().iter_mut().for_each(|records| records.after_panic(route));
    }
    // These also end the notes that did not come through the router.
    for output in running.endpoints().filter(|it| it.is_midi() && it.has_link()) {
        let is_level = |channel: u8| output.state.plain_sustains.load(Relaxed) & 1 << channel != 0;
        for (channel, controller) in (0..16).flat_map(|n| PANIC_CONTROLLERS.map(|cc| (n, cc))) {
            if controller != SUSTAIN || !is_level(channel) {
                let (mut message, address) =
                    (Vec::new(), format!("/ch/{}/cc/{controller}", channel + 1));
                write_message(&mut message, address.as_bytes(), [Arg::Int(0)]);
                let flags =
                    SendFlags { ending: Ending::Likely, is_cleanup: true, ..SendFlags::default() };
                runner.emitter.send_now(output.id, &message, &[], flags);
            }
        }
    }
}
