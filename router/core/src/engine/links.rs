//! What happens when a device or peer comes or goes.

use crate::base::origin::Origin;
use crate::routing::releases::release_link;
use crate::routing::runner::RouteRunner;
use crate::state::endpoint::RunningEndpoint;

pub(super) fn link_up(runner: &mut RouteRunner<'_>, endpoint: RunningEndpoint<'_>, link: u64) {
    let mut links = endpoint.state.links.lock();
    links.retain(|&known| known != link);
    links.push(link);
    drop(links);
    let keepalive = endpoint.keepalive.iter().flat_map(|keepalive| &keepalive.messages);
    let origin = Origin { only_link: Some(link), is_upkeep: true, ..Origin::default() };
    for message in endpoint.on_connect.iter().chain(keepalive) {
        runner.emitter.emit(endpoint.id, message, origin);
    }
    runner
        .scripts()
        .call_all(|script, now, effects| script.on_connect(&endpoint.name, now, effects));
}

pub(super) fn link_down(runner: &mut RouteRunner<'_>, endpoint: RunningEndpoint<'_>, link: u64) {
    let was_output = endpoint.state.links.lock().extract_if(.., |known| *known == link).count() > 0;
    release_link(runner, endpoint, link);
    if was_output {
        runner
            .scripts()
            .call_all(|script, now, effects| script.on_disconnect(&endpoint.name, now, effects));
    }
}
