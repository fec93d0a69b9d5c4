//! Keeps track of buttons that their routes cannot hear, so that a mute or a pulled cable neither
//! loses the next press nor makes one up.

use super::trip::Trip;
use crate::controls::buttons::Button;
use crate::controls::stages::{self, Stages};
use crate::mapping::builder::Builder;
use crate::rig::route::Route;
use crate::rig::shape::Shape;
use crate::state::endpoint::RunningEndpoint;
use crate::state::running::Running;

/// The shape of a route that remembers whether a button is down.
fn remembering(route: &Route) -> Option<&Shape> {
    let shape = route.shape.as_deref().filter(|_| route.inverse.is_none())?;
    (shape.threshold.is_some() || shape.takes_presses() && shape.change_only).then_some(shape)
}

/// A message has come to a route that is muted.
pub(super) fn follow_muted(trip: &Trip<'_>, now: u64) -> Option<()> {
    let (route, mut decoded) = (trip.route(), Vec::new());
    let shape = remembering(route)?;
    let message = match &route.from_bytes {
        Some(template) => template.decode(&trip.message, &mut Builder::default(), &mut decoded)?,
        None => trip.message,
    };
    let reading = route.value_place.read(trip.address, &message);
    let mut records = trip.state.records.lock();
    if let Some(ends) = shape.threshold {
        let button =
            Button::of(&mut records.buttons, (trip.source.id, reading.control), now).ok()?;
        // A switch that goes on meanwhile is still to be sent. A cue is not.
        let is_noted = button.is_on || shape.takes_presses();
        button.is_on = button.would_be_on(reading.value?, ends) && is_noted;
    } else if stages::drops_release(shape, reading.value) {
        let bank =
            if route.two_way { 0 } else { Trip { bindings: &route.bindings(), ..*trip }.bank() };
        records.stages.of(stages::name(shape, trip.address, reading) ^ bank).ok()?.release();
    }
    Some(())
}

/// A device has gone. A button that sends only once for a press may come up unheard, so what it
/// sends next is new. One that keeps sending, as a piano pedal does, will tell where it is.
pub(super) fn lose_sight(running: &Running, source: RunningEndpoint<'_>) {
    let entries = source.routes.iter().filter(|_| source.has_cable).flat_map(|it| &it.entries);
    for route in entries.map(|it| &it.route).filter(|route| remembering(route).is_some()) {
        let Some(mut records) = running.state_of(route).records.if_any() else { continue };
        for button in records.buttons.records.values_mut() {
            button.is_on &= button.repeats || button.name.is_none_or(|it| it.0 != source.id);
        }
        if route.shape.as_deref().is_some_and(Shape::takes_presses) {
            records.stages.records.values_mut().for_each(Stages::lose_sight);
        }
    }
}
