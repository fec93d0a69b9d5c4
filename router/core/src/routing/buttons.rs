//! A route's `threshold`, `long_press` and `short_press`. What began in one scene is seen through in any.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::osc::{Arg, Message};

use super::admission;
use super::buffers::Buffers;
use super::runner::RouteRunner;
use super::trip::Trip;
use crate::base::ids::hash_of;
use crate::base::origin::Origin;
use crate::base::stroke::{Finger, Stroke};
use crate::controls::buttons::{Button, Press};
use crate::controls::pacing::Waiting;
use crate::mapping::error::{MappingError, NotSent};
use crate::mapping::inputs::Bindings;
use crate::rig::route::Kind;
use crate::rig::shape::{PressLength, Shape};
use crate::state::route::RouteState;
use crate::state::running::Running;
use crate::state::scheduler::Task;

const LARGEST_PRESS: usize = 256;

/// What goes on, with its message in the buffer.
enum Passes {
    Crossing(Option<Stroke>, Bindings),
    ShortPress(Bindings),
}

pub(super) fn run(
    runner: &mut RouteRunner<'_>,
    trip: Trip<'_>,
    shape: &Shape,
    origin: &Origin,
) -> u64 {
    let mut bytes = std::mem::take(&mut runner.buffers.gated);
    let passes = watch(runner, &trip, shape, origin, &mut bytes);
    let voiced = match (passes, Message::parse(&bytes)) {
        (Ok(Passes::Crossing(stroke, bindings)), Ok(message)) => runner.run_past_gates(
            &Trip { message, stroke, bindings: &bindings, is_admitted: true, ..trip },
            origin,
        ),
        (Ok(Passes::ShortPress(bindings)), Ok(message)) => {
            fire(runner, Trip { message, bindings: &bindings, ..trip }, origin)
        }
        (passes, _) => runner.stop(&trip, passes.err().unwrap_or(NotSent::Filtered)),
    };
    runner.buffers.gated = bytes;
    voiced
}

fn fire(runner: &mut RouteRunner<'_>, trip: Trip<'_>, origin: &Origin) -> u64 {
    runner.run_past_gates(&Trip { stroke: None, press: None, is_admitted: true, ..trip }, origin)
}

fn watch(
    runner: &mut RouteRunner<'_>,
    trip: &Trip<'_>,
    shape: &Shape,
    origin: &Origin,
    out: &mut Vec<u8>,
) -> Result<Passes, NotSent> {
    let (context, route) = (runner.emitter.context, trip.route());
    let Buffers { captures, scratch, original, .. } = &mut *runner.buffers;
    trip.entry.pattern.captures_of_match(trip.address, captures);
    let inputs = admission::inputs_of(trip, captures, original);
    let is_admitted = admission::admits(context.running, trip, &inputs)? && !origin.is_cleanup;
    let reading = route.value_place.read(trip.address, &trip.message);
    let value = match reading.value {
        None if is_admitted => return Err(MappingError::NoNumber.into()),
        value => value.ok_or(NotSent::Filtered)?,
    };
    let (name, now) = ((trip.source.id, reading.control), context.now.mono);
    let buttons = &mut trip.state.records.lock().buttons;
    let button = Button::of(buttons, name, now)?;
    let is_down = shape.threshold.map_or(value > 0.0, |ends| button.would_be_on(value, ends));
    button.is_inherited &= is_down;
    let (mut message, mut bindings) = (trip.message, Bindings::from(trip.bindings));
    if shape.threshold.is_some() {
        let was_on = std::mem::replace(&mut button.is_on, is_down);
        button.repeats |= was_on && is_down;
        // One that went off unheard still owes its 0.
        if was_on == is_down && (is_down || button.sent_with.is_none()) {
            return Err(NotSent::Filtered);
        }
        // It goes off where it went on, or nowhere.
        let before = std::mem::replace(
            &mut button.sent_with,
            (is_down && is_admitted).then(|| bindings.clone()),
        );
        if !is_down {
            // An edit may have given the route other variables.
            let before = before.ok_or(NotSent::Filtered)?;
            bindings = if before.len() == bindings.len() { before } else { bindings };
        }
        message = scratch.replace_arg(message, reading.place, Arg::Int(is_down.into()), out)?;
    }
    if is_down && !is_admitted {
        return Err(NotSent::Filtered);
    }
    let key = trip.stroke.filter(Stroke::is_key);
    let (length, is_long) = match shape.press_length {
        Some(PressLength::Below(length)) => (length, false),
        Some(PressLength::AtLeast(length)) => (length, true),
        None => {
            let own = key.filter(|key| key.is_down == is_down).map(|key| key.finger);
            let other = (route.kind == Some(Kind::Note)).then_some(Finger::Other(reading.control));
            let stroke = |finger| Stroke { finger, is_down, value: u8::from(is_down).into() };
            return Ok(Passes::Crossing(own.or(other).map(stroke), bindings));
        }
    };
    if !is_down {
        let press = button.press.take().filter(|it| !is_long && !it.is_spent && now < it.long_at);
        button.message.clone_into(out);
        return press.map(|it| Passes::ShortPress(it.way.bindings)).ok_or(NotSent::Filtered);
    } else if message.bytes().len() > LARGEST_PRESS {
        return Err(MappingError::LongPress.into());
    }
    // A button that repeats its state is still down, but a key is struck again.
    if !button.is_down() || key.is_some() {
        button.is_inherited = false;
        let finger = trip.stroke.map(|it| it.finger).unwrap_or_default();
        let origin = Origin { finger, sender: trip.state.id, bundle: None, at: None, ..*origin };
        let way = Waiting { entry: trip.entry.clone(), origin, bindings };
        button.press = Some(Press { way, long_at: now + length, is_spent: false });
        message.bytes().clone_into(&mut button.message);
        trip.state.is_timing.store(true, Relaxed);
        if is_long && !std::mem::replace(&mut button.is_scheduled, true) {
            runner
                .emitter
                .outbox
                .schedule(now + length, Task::LongPress(trip.state.clone(), hash_of(name)));
        }
    }
    Err(NotSent::Filtered)
}

/// Fires a button that has been held for long enough.
pub(crate) fn fire_long_press(
    runner: &mut RouteRunner<'_>,
    state: &Arc<RouteState>,
    control: u64,
) -> Option<()> {
    let (context, mut records) = (runner.emitter.context, state.records.lock());
    let button = records.buttons.records.get_mut(&control)?;
    button.is_scheduled = false;
    let press = button.press.as_mut().filter(|it| !it.is_spent)?;
    if press.long_at > context.now.mono {
        button.is_scheduled = true;
        runner.emitter.outbox.schedule(press.long_at, Task::LongPress(state.clone(), control));
        return None;
    }
    press.is_spent = true;
    let Waiting { entry, origin, bindings } = press.way.clone();
    let source = context.running.endpoint(origin.source?.0)?;
    (!context.running.is_outdated(state.id, entry.route.version())).then_some(())?;
    let mut bytes = std::mem::take(&mut runner.buffers.gated);
    button.message.clone_into(&mut bytes);
    drop(records);
    if let Ok(message) = Message::parse(&bytes) {
        fire(
            runner,
            Trip { bindings: &bindings, ..Trip::resumed(source, &entry, state, message) },
            &origin,
        );
    }
    runner.buffers.gated = bytes;
    Some(())
}

fn each_button(running: &Running, mut visit: impl FnMut(&mut Button)) {
    for state in running.route_states().iter().filter(|it| it.is_timing.load(Relaxed)) {
        state.records.lock().buttons.records.values_mut().for_each(&mut visit);
    }
}

/// The presses that are being timed fire nothing, however long they last.
pub(crate) fn call_off(running: &Running) {
    each_button(running, |button| button.press.iter_mut().for_each(|it| it.is_spent = true));
}

/// The wanted presses will have no release that their routes see.
pub(crate) fn forget(running: &Running, wanted: impl Fn(&Waiting) -> bool) {
    each_button(running, |button| _ = button.press.take_if(|it| wanted(&it.way)));
}
