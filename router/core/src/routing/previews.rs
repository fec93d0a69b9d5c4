//! Lets a script know that a clean-up has ended a key, as an arpeggiator must.
//!
//! Nothing that it sends for that leaves. It is told only if a trial shows that it takes the release
//! for no cue, which it would otherwise count as fired.

use crosspatch_wire::osc::Message;

use super::endings::{map_press, map_release, seems_to_end};
use super::runner::RouteRunner;
use super::script_effects::Call;
use super::script_trip::{Previewed, ScriptTrip};
use super::trip::Trip;
use crate::base::ids::SenderId;
use crate::base::origin::Origin;
use crate::base::stroke::{Finger, Stroke};
use crate::state::endpoint::RunningEndpoint;
use crate::state::held::ScriptedPress;

/// `wanted` picks presses by their link, finger and route.
pub(crate) fn tell_scripts(
    runner: &mut RouteRunner<'_>,
    source: RunningEndpoint<'_>,
    wanted: impl Fn(u64, Finger, SenderId) -> bool,
) {
    let presses = source.state.held.lock().take_scripted(wanted);
    presses.iter().for_each(|press| _ = tell_script(runner, source, press));
}

fn tell_script(
    runner: &mut RouteRunner<'_>,
    source: RunningEndpoint<'_>,
    press: &ScriptedPress,
) -> Option<()> {
    let RouteRunner { emitter, buffers, .. } = runner;
    let trip =
        Trip::resumed(source, &press.entry, &press.state, Message::parse(&press.message).ok()?)
            .with_any_finger();
    let trip = Trip { bindings: &press.bindings, ..trip };
    // To a script that hears no keys, a pedal is a footswitch, and may be closed at rest.
    let routes = emitter.context.running.routes_of_script(trip.route().script_id);
    let mut froms = routes.flat_map(|(route, _)| route.written.from.iter());
    if trip.stroke?.is_pedal()
        && !froms.any(|from| from.contains("note") || from.ends_with("**") || !from.contains(':'))
    {
        return None;
    }
    press.entry.pattern.captures_of_match(trip.address, &mut buffers.captures);
    for target in &trip.route().targets {
        let scripted = ScriptTrip::new(emitter.context, &trip, target)?;
        let pressed = map_press(&trip, &buffers.captures, target, &mut buffers.endings);
        let for_press = pressed
            .and_then(|(inputs, message)| scripted.preview(&inputs, message))
            .unwrap_or_default();
        let (inputs, release) =
            map_release(&trip, &buffers.captures, target, &mut buffers.endings)?;
        if scripted.preview(&inputs, release)?.iter().all(|sent| is_no_cue(sent, &for_press)) {
            let now = emitter.context.now;
            let mut effects = Call::new(emitter, "", &[], Origin::default());
            scripted.with_incoming(&inputs, Message::parse(release).ok()?, 0, |it| {
                scripted.script.tell(it, now, &mut effects)
            });
        }
    }
    Some(())
}

/// Notes are none, and nor is what ends or only repeats the messages for a press.
fn is_no_cue(sent: &Previewed, for_press: &[Previewed]) -> bool {
    let Ok(message) = Message::parse(&sent.message) else { return false };
    let is_akin = |start: &Previewed| {
        seems_to_end(&sent.message, &start.message)
            || Message::parse(&start.message).is_ok_and(|it| it.address() == message.address())
    };
    sent.is_from_send_note
        || Stroke::of(&message).is_some()
        || for_press.iter().filter(|it| it.to == sent.to).any(is_akin)
}
