//! Keeps echoes from going round a `two_way` route.

use crosspatch_wire::osc::Message;

use super::records::RouteRecords;
use crate::base::ids::hash_of;
use crate::rig::route::Route;

/// How long after a message its return counts as an echo.
const ECHO_TIME: u64 = 250_000_000;
const MOST_AWAITED: usize = 4096;

/// Whether a message only repeats what its route has just sent the other way. Gear may round
/// a value before echoing it, so it is enough that it maps back to what caused it.
pub fn is_echo(
    route: &Route,
    records: &mut RouteRecords,
    arrived: &[u8],
    mapped: &[u8],
    now: u64,
) -> bool {
    let (arrived_hash, mapped_hash, way) =
        (hash_of(arrived), hash_of(mapped), usize::from(route.inverse.is_some()));
    for awaited in &mut records.echoes.0 {
        while awaited.len() >= MOST_AWAITED
            || awaited.front().is_some_and(|&(.., until)| until < now)
        {
            awaited.pop_front();
        }
    }
    let awaited = &mut records.echoes.0[way];
    if let Some(index) =
        awaited.iter().position(|&(sent, cause, _)| sent == arrived_hash || cause == mapped_hash)
    {
        awaited.remove(index);
        return true;
    }
    records.echoes.0[1 - way].push_back((mapped_hash, arrived_hash, now + route.delay + ECHO_TIME));
    if let (true, Ok(message)) = (route.tracks_far_value, Message::parse(mapped))
        && let Ok(control) = records.controls.of(hash_of(message.address()))
    {
        control.far_value = message.args().find_map(|arg| arg.number());
    }
    false
}
