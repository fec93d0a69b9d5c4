//! Lets go of keys at an input, as the player would have.
//!
//! A key's release goes through the routes that its press went through, even after an edit. That
//! ends the note whatever the routes made of it, OSC included.

use crosspatch_wire::osc::Message;

use super::runner::RouteRunner;
use crate::base::origin::Origin;
use crate::output::silencing::silence;
use crate::state::endpoint::RunningEndpoint;
use crate::state::held::Press;
use crate::voices::keys::release_message;

pub(crate) fn release_keys(
    runner: &mut RouteRunner<'_>,
    source: RunningEndpoint<'_>,
    wanted: impl Fn(&Press) -> bool,
) {
    let presses = source.state.held.lock().take_all(wanted);
    for (at, press) in presses {
        release_key(runner, source, &release_message(at), &press);
        runner.emitter.dispatch();
    }
}

/// Ends all that one link of an input is holding.
pub(crate) fn release_link(runner: &mut RouteRunner<'_>, source: RunningEndpoint<'_>, link: u64) {
    release_keys(runner, source, |press| press.link == link);
    silence(&mut runner.emitter, |_, origin| origin.source == Some((source.id, link)));
}

pub(super) fn release_key(
    runner: &mut RouteRunner<'_>,
    source: RunningEndpoint<'_>,
    release: &[u8],
    press: &Press,
) {
    let Ok(message) = Message::parse(release) else { return };
    let origin = Origin {
        source: Some((source.id, press.link)),
        release: true,
        bundle: runner.emitter.bundle_at(press.due),
        is_copy: source.is_sent_tap,
        ..Origin::default()
    };
    for (entry, state) in &press.entries {
        runner.run(source, (entry, state), message.address(), message, origin);
    }
}
