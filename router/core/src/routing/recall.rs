//! Shows a two-way control the values of its new bank or scene.

use crosspatch_wire::osc::Message;

use super::runner::RouteRunner;
use super::trip::Trip;
use crate::base::ids::EndpointId;
use crate::base::origin::Origin;
use crate::controls::two_way::LARGEST_KEPT;
use crate::rig::route::Route;

/// Keeps a message that came from the far side, or went there.
pub(super) fn remember(trip: &Trip<'_>, far: EndpointId, message: &Message<'_>) -> Option<()> {
    let control = trip.route().recall.as_ref()?.control_of(message)?;
    let values = &mut trip.state.records.lock().far_values;
    let (endpoint, bytes) =
        values.of(control).ok().filter(|_| message.bytes().len() <= LARGEST_KEPT)?;
    *endpoint = far;
    message.bytes().clone_into(bytes);
    Some(())
}

/// Takes the far side's values back along the wanted routes, as though it had just said them.
pub(crate) fn recall(runner: &mut RouteRunner<'_>, wanted: impl Fn(&Route) -> bool) {
    let running = runner.emitter.context.running;
    let ways = || running.rig.recalling.iter().filter(|(_, entry)| wanted(&entry.route));
    for (_, entry) in ways() {
        let mut records = running.state_of(&entry.route).records.lock();
        for side in records.two_way.records.values_mut().flat_map(|it| &mut it.sides) {
            side.doubt = None;
            side.shown.clear();
        }
        if entry.route.banks != 0 {
            records.stages.records.clear();
        }
    }
    for (id, entry) in ways().filter(|(_, entry)| running.is_in_scene(&entry.route)) {
        let state = running.state_of(&entry.route);
        let Some(source) = running.endpoint(*id).filter(|it| !it.is_muted() && !state.is_muted())
        else {
            continue;
        };
        let records = state.records.lock();
        let own = records.far_values.records.values().filter(|(far, _)| far == id);
        let mut messages: Vec<_> = own.map(|(_, bytes)| bytes.clone()).collect();
        drop(records);
        messages.sort_unstable();
        let origin = Origin { source: Some((*id, 0)), ..Origin::default() };
        let messages = messages.iter().filter_map(|bytes| Message::parse(bytes).ok());
        for message in messages.filter(|it| entry.pattern.matches(it.address())) {
            let trip = Trip::new(source, entry, state, message);
            runner.run(Trip { is_settled: true, is_recalled: true, ..trip }, &origin);
        }
    }
}
