//! Whether a route takes a message, and what happens to the message before that is asked.

use crosspatch_wire::midi::{Subject, channel_subject};
use crosspatch_wire::osc::Message;

use super::buffers::Buffers;
use super::runner::RouteRunner;
use super::trip::Trip;
use super::{buttons, two_way};
use crate::base::origin::Origin;
use crate::base::stroke::Finger;
use crate::mapping::error::{MappingError, NotSent};
use crate::mapping::inputs::{Bindings, Inputs};
use crate::mapping::transpose::note_in;
use crate::state::running::Running;

/// Reads a route's variables and its `from_bytes`, and goes on as [`RouteRunner::run`] does.
pub(super) fn run(runner: &mut RouteRunner<'_>, trip: Trip<'_>, origin: &Origin) -> u64 {
    let (route, bindings) = (trip.route(), bindings_for(&trip, origin));
    let trip = Trip { bindings: bindings.as_deref().unwrap_or(trip.bindings), ..trip };
    if route.inverse.is_some() {
        two_way::remember(&trip, trip.source.id, &trip.message);
    }
    if route.inverse.is_some() || trip.is_settled {
        return runner.run_past_gates(trip, origin);
    }
    let mut decoded = std::mem::take(&mut runner.buffers.decoded);
    let message = match &route.from_bytes {
        Some(template) => {
            template.decode(&trip.message, &mut runner.buffers.scratch.builder, &mut decoded)
        }
        None => Some(trip.message),
    };
    let voiced = match (message, route.shape.as_deref().filter(|it| it.watches_button())) {
        (Some(message), Some(shape)) => {
            buttons::run(runner, Trip { message, ..trip }, shape, origin)
        }
        (Some(message), None) => runner.run_past_gates(Trip { message, ..trip }, origin),
        (None, _) => runner.stop(&trip, NotSent::Filtered),
    };
    runner.buffers.decoded = decoded;
    voiced
}

/// `None` if the trip has its own. A key's pressure goes where its press went.
fn bindings_for(trip: &Trip<'_>, origin: &Origin) -> Option<Bindings> {
    if trip.bindings.len() == trip.route().variables.len() {
        return None;
    }
    let of_key = || {
        let (channel, _) = channel_subject(trip.address).filter(|it| it.1 == Subject::Pressure)?;
        let key = Finger::Key(channel, note_in(trip.address)?.0);
        trip.source.state.held.lock().bindings(origin.source?.1, key, trip.route())
    };
    of_key().or_else(|| Some(trip.route().bindings()))
}

/// With the line of text that the message came as, if it is still that message.
#[inline]
pub(super) fn with_line<'a>(
    trip: &Trip<'a>,
    inputs: Inputs<'a, 'a>,
    line: &'a [u8],
) -> Inputs<'a, 'a> {
    let is_intact = !line.is_empty() && !trip.is_admitted && trip.route().from_bytes.is_none();
    Inputs { line: is_intact.then_some((&trip.source.config.codec, line)), ..inputs }
}

/// Whether a route's `scene` and `when` let a message in. A release needs no scene: it follows its press.
#[inline]
pub(super) fn admits(
    running: &Running,
    trip: &Trip<'_>,
    inputs: &Inputs<'_, '_>,
) -> Result<bool, MappingError> {
    let route = trip.route();
    match &route.when {
        _ if trip.is_admitted => Ok(true),
        _ if !running.is_in_scene(route) && trip.press.is_none() => Ok(false),
        Some(when) => when.holds(inputs),
        None => Ok(true),
    }
}

/// Whether a route takes a message from those with `otherwise`. A mute and the stages make no difference.
pub(super) fn takes(running: &Running, trip: Trip<'_>, buffers: &mut Buffers) -> bool {
    let Buffers { captures, scratch, decoded, shaped, original, .. } = buffers;
    let (route, bindings) = (trip.route(), trip.route().bindings());
    let template = route.from_bytes.as_ref().filter(|_| route.inverse.is_none());
    let message: Option<Message<'_>> = template
        .map_or(Some(trip.message), |it| it.decode(&trip.message, &mut scratch.builder, decoded));
    let Some(trip) = message.map(|message| Trip { message, bindings: &bindings, ..trip }) else {
        return false;
    };
    trip.entry.pattern.captures_of_match(trip.address, captures);
    let inputs = with_line(&trip, trip.inputs(captures), original);
    admits(running, &trip, &inputs).unwrap_or(true)
        && route
            .inverse
            .as_ref()
            .is_none_or(|it| !matches!(it.apply(&inputs, scratch, shaped), Err(NotSent::Filtered)))
}
