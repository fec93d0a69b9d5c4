//! Keeps the two sides of a `two_way` route at one value, and their echoes apart.

use std::sync::Arc;

use crosspatch_wire::midi::channel_subject;
use crosspatch_wire::osc::{Arg, Message};

use super::delivery::Delivery;
use super::throttle::paced_control;
use super::trip::Trip;
use crate::base::flags::Merge;
use crate::base::ids::EndpointId;
use crate::base::origin::Origin;
use crate::controls::records::RouteRecords;
use crate::controls::stages;
use crate::controls::two_way::{Doubt, FAR, Heard, LARGEST_KEPT, NEAR, Nature, TwoWay, Word};
use crate::mapping::builder::Scratch;
use crate::mapping::error::{MappingError, NotSent};
use crate::mapping::values::{Reading, hash_loosely};
use crate::output::context::Context;
use crate::output::emitter::{Emitter, Manner};
use crate::rig::endpoint::Endpoint;
use crate::rig::route::{Kind, Route};
use crate::rig::shape::Shape;
use crate::state::endpoint::RunningEndpoint;
use crate::state::route::RouteState;
use crate::state::scheduler::Task;

pub(crate) fn side_of(route: &Route) -> usize {
    if route.inverse.is_some() { FAR } else { NEAR }
}

/// A true Note Off may come back as a Note On of 0, and a float as an integer.
fn word(endpoint: RunningEndpoint<'_>, message: &Message<'_>, value: Option<f64>) -> Word {
    let is_midi = endpoint.is_midi() && message.address().starts_with(b"/ch/");
    let rounded = |arg: Arg<'_>| Arg::Int(arg.number().unwrap_or_default().round() as i32);
    let hash = match is_midi {
        true => hash_loosely(message.address(), message.args().take(1).map(rounded)),
        false => hash_loosely(message.address(), message.args()),
    };
    Word { endpoint: endpoint.id, hash, value }
}

fn record_of(records: &mut RouteRecords, control: u64, now: u64) -> Option<&mut TwoWay> {
    records.two_way.of_busy(control, now, |record| record.is_idle(now)).ok()
}

/// `near` is the message in the near side's terms.
fn nature(trip: &Trip<'_>, near: &Message<'_>, reading: Reading, is_level: bool) -> Nature {
    let route = trip.route();
    let shape = route.shape.as_deref();
    if shape.is_some_and(|it| it.toggle.is_some()) {
        return if side_of(route) == NEAR { Nature::Lamp } else { Nature::Event };
    }
    let is_float = matches!(near.args().nth(reading.place), Some(Arg::Float(_) | Arg::Double(_)));
    let may_be_level = route.kind.is_none() && !trip.stroke.is_some_and(|it| it.is_key());
    let scale = route.mapping.scales.first().map(|scale| scale.span(side_of(route) == NEAR).0);
    match reading.value.filter(|_| is_level || (is_float && may_be_level)) {
        None => Nature::Event,
        Some(value) => Nature::Level(match scale {
            Some([low, high]) => high - low,
            None if is_float => value.abs().max(1.0),
            None => 127.0,
        }),
    }
}

/// Whether a message is its side's own word, and no echo. One that is in doubt is held.
pub(super) fn is_own_word(
    emitter: &mut Emitter<'_>,
    trip: &Trip<'_>,
    near: &Message<'_>,
    reading: Reading,
    origin: &Origin,
) -> bool {
    let (route, now) = (trip.route(), emitter.context.now.mono);
    let (side, shape) = (side_of(route), route.shape.as_deref());
    if trip.is_settled || (side == NEAR && shape.is_some_and(|it| it.encoder.is_some())) {
        return true;
    }
    let records = &mut *trip.state.records.lock();
    let Some(record) = record_of(records, reading.control, now) else { return true };
    record.sides[side].queue_time = trip.source.state.backlog.longest(now);
    let nature = nature(trip, near, reading, record.is_level);
    match record.hear(side, word(trip.source, &trip.message, reading.value), nature, now) {
        Heard::Real => true,
        Heard::Echo => false,
        Heard::Doubtful(until, has_crossed) => {
            let source = origin.source.unwrap_or_default();
            let doubt =
                Doubt { entry: trip.entry.clone(), source, until, has_crossed, has_passed: false };
            !hold(emitter, trip, record, reading.control, doubt)
        }
    }
}

/// Keeps a message until its control rests. False if it is too large.
fn hold(
    emitter: &mut Emitter<'_>,
    trip: &Trip<'_>,
    record: &mut TwoWay,
    control: u64,
    doubt: Doubt,
) -> bool {
    if record.settles_at == 0 {
        record.settles_at = doubt.until;
        emitter.outbox.schedule(doubt.until, Task::Settle(trip.state.clone(), control));
    }
    record.sides[side_of(trip.route())].hold(trip.message.bytes(), doubt)
}

/// The way back, for a message that is mapped into the near side's terms. The stages follow it, and a
/// toggle's state becomes its lamp's value.
pub(super) fn come_back(
    emitter: &mut Emitter<'_>,
    trip: &Trip<'_>,
    origin: &Origin,
    mapped: &mut Vec<u8>,
    scratch: &mut Scratch,
    spare: &mut Vec<u8>,
) -> Result<(), NotSent> {
    let route = trip.route();
    let Ok(near) = Message::parse(mapped) else { return Ok(()) };
    let reading = route.value_place.read(near.address(), &near);
    let is_own = is_own_word(emitter, trip, &near, reading, origin);
    let Some(shape) = route.shape.as_deref() else {
        return is_own.then_some(()).ok_or(NotSent::Filtered);
    };
    if is_own {
        stages::follow_far_end(shape, &near, reading, &mut trip.state.records.lock().stages);
    } else if !shape.counts() {
        // A button or an endless knob does not know the value that it made, so its lamp needs the echo.
        return Err(NotSent::Filtered);
    }
    if let Some(value) = lamp(shape, &near) {
        scratch.replace_arg(near, reading.place, value, spare)?;
        std::mem::swap(mapped, spare);
    }
    Ok(())
}

/// The value that lights a toggle's button, or puts it out.
fn lamp(shape: &Shape, near: &Message<'_>) -> Option<Arg<'static>> {
    let full = if channel_subject(near.address()).is_some() { 127 } else { 1 };
    stages::is_on(shape, near).map(|is_on| Arg::Int(if is_on { full } else { 0 }))
}

/// A delivery's message as it leaves and in the near side's terms, with the control that it is.
fn read<'d>(delivery: &Delivery<'d>) -> Option<(Message<'d>, Message<'d>, Reading)> {
    let (route, mapped) = (delivery.trip.route(), Message::parse(delivery.mapped).ok()?);
    let (address, near) = match side_of(route) {
        NEAR => (delivery.trip.address, delivery.inputs.message),
        _ => (mapped.address(), mapped),
    };
    Some((mapped, near, route.value_place.read(address, &near)))
}

/// Whether a message states how things are, and so fires nothing when it is repeated.
pub(super) fn can_be_shown_again(emitter: &Emitter<'_>, delivery: &Delivery<'_>) -> bool {
    let (route, rig) = (delivery.trip.route(), &emitter.context.running.rig);
    let mut outputs = delivery.target.endpoints.iter().filter_map(|&id| rig.endpoint(id));
    let is_level = |output| {
        let inference = delivery.kind_at(output);
        inference.kind == Kind::Level || inference.depends_on_values
    };
    route.kind != Some(Kind::Event)
        && (route.shape.as_deref().is_some_and(Shape::counts) || outputs.all(is_level))
}

/// On the way back along a route with `from_bytes`, the message as those bytes.
#[inline]
pub(super) fn pack<'m>(
    route: &Route,
    message: &'m [u8],
    scratch: &mut Scratch,
    out: &'m mut Vec<u8>,
) -> Result<&'m [u8], MappingError> {
    let Some(template) = route.from_bytes.as_ref().filter(|_| route.inverse.is_some()) else {
        return Ok(message);
    };
    template.encode(
        &Message::parse(message).map_err(|_| MappingError::BadAddress)?,
        &mut scratch.text,
        out,
    )
}

/// Notes a message that has become its control's value, though it may wait for a `rate_limit`.
pub(super) fn note_passed(emitter: &mut Emitter<'_>, delivery: &Delivery<'_>) {
    let (trip, Context { running, now, .. }) = (delivery.trip, emitter.context);
    let Some((_, near, reading)) = read(delivery) else { return };
    let (route, shape) = (trip.route(), trip.route().shape.as_deref());
    let counts = shape.is_some_and(Shape::counts);
    let is_level_at = |output: &Endpoint| {
        delivery.kind_at(output).kind == Kind::Level
            || matches!(delivery.merge_at(output, now.mono), Merge::Level(_))
    };
    let mut outputs = delivery.target.endpoints.iter().filter_map(|&id| running.rig.endpoint(id));
    let is_level = route.kind != Some(Kind::Event) && (counts || outputs.all(is_level_at));
    let records = &mut *trip.state.records.lock();
    if side_of(route) == FAR && !counts {
        // The near side's older value must not come after this one.
        records.pacing.stop_control(paced_control(
            delivery.target.endpoints[0],
            reading.control,
            0,
            trip.bank(),
        ));
    }
    let Some(record) = record_of(records, reading.control, now.mono) else { return };
    record.is_level |= is_level;
    if side_of(route) == FAR && counts {
        return;
    }
    let crossed = record.pass(side_of(route), word(trip.source, &near, reading.value), now.mono);
    let has_motor = !counts && shape.is_none_or(|shape| !shape.takeover);
    if let Some(until) = crossed.filter(|_| record.is_level && has_motor) {
        let (entry, source) = (trip.entry.clone(), delivery.origin.source.unwrap_or_default());
        hold(
            emitter,
            trip,
            record,
            reading.control,
            Doubt { entry, source, until, has_crossed: true, has_passed: true },
        );
    }
}

/// Keeps a message that came from the far side, or went there, if its route may have to recall it.
pub(super) fn remember(trip: &Trip<'_>, far: EndpointId, message: &Message<'_>) -> Option<()> {
    let is_muted = trip.state.is_muted() || trip.source.is_muted();
    let missed = trip.route().inverse.as_ref().filter(|_| is_muted);
    let control = trip.route().recall.as_ref().or(missed)?.control_of(message)?;
    let values = &mut trip.state.records.lock().far_values;
    let (endpoint, bytes) =
        values.of(control).ok().filter(|_| message.bytes().len() <= LARGEST_KEPT)?;
    *endpoint = far;
    message.bytes().clone_into(bytes);
    Some(())
}

/// Notes a message that leaves for the other side.
pub(super) fn note_sent(
    emitter: &Emitter<'_>,
    delivery: &Delivery<'_>,
    scratch: &mut Scratch,
    spare: &mut Vec<u8>,
) {
    let (trip, Context { running, now, .. }) = (delivery.trip, emitter.context);
    let Some((mapped, near, reading)) = read(delivery) else { return };
    if side_of(trip.route()) == NEAR {
        remember(trip, delivery.target.endpoints[0], &mapped);
    }
    let (side, records) = (side_of(trip.route()), &mut *trip.state.records.lock());
    let Some(record) = record_of(records, reading.control, now.mono) else { return };
    let time = emitter.time_of(delivery.origin).max(now.mono);
    let outputs = delivery.target.endpoints.iter().filter_map(|&id| running.endpoint(id));
    for output in outputs.filter(|it| !it.is_muted()) {
        let time = time.saturating_add_signed(output.timing.offset.max(0));
        record.sides[1 - side].expect(word(output, &mapped, reading.value), time, now.mono);
    }
    let toggle = trip.route().shape.as_deref().filter(|shape| shape.toggle.is_some());
    // A toggle's press is an event, which the far side is never sent again.
    if toggle.is_none() {
        record.sides[FAR].show(if side == FAR { trip.message.bytes() } else { delivery.mapped });
    }
    let lit = toggle.filter(|_| side == NEAR).and_then(|shape| lamp(shape, &near));
    let lit = lit.and_then(|value| scratch.replace_arg(near, reading.place, value, spare).ok());
    record.sides[NEAR].show(lit.unwrap_or(near).bytes());
    // Sent back, a desk's own level would be held against it by a node that merges.
    if trip.source.is_lights() {
        record.sides[side].shown.clear();
    }
}

/// What a control has been holding in doubt, once it rests. `message` gets the message.
pub(crate) fn take_settled(
    emitter: &mut Emitter<'_>,
    state: &Arc<RouteState>,
    control: u64,
    message: &mut Vec<u8>,
) -> Option<Doubt> {
    let (now, records) = (emitter.context.now.mono, &mut *state.records.lock());
    let record = records.two_way.records.get_mut(&control)?;
    record.settles_at = 0;
    let (side, until) = [NEAR, FAR]
        .into_iter()
        .find_map(|side| Some((side, record.sides[side].doubt.as_ref()?.until)))?;
    let until = until.max(record.moves_until(1 - side));
    if until > now {
        record.settles_at = until;
        emitter.outbox.schedule(until, Task::Settle(state.clone(), control));
        return None;
    }
    record.sides[side].doubted.clone_into(message);
    record.sides[side].doubt.take()
}

/// Sends a side the value that it should show, for each wanted control.
pub(crate) fn show_again(
    emitter: &mut Emitter<'_>,
    route: &Route,
    state: &RouteState,
    side: usize,
    (to, link): (EndpointId, Option<u64>),
    wanted: impl Fn(u64, &TwoWay) -> bool,
) {
    let Some(output) = emitter.context.running.endpoint(to).filter(|it| {
        !it.is_muted() && !state.is_muted() && emitter.context.running.is_in_scene(route)
    }) else {
        return;
    };
    let (now, mut messages) = (emitter.context.now.mono, Vec::new());
    let template = route.from_bytes.as_ref().filter(|_| side == NEAR);
    for (control, record) in &mut state.records.lock().two_way.records {
        let is_wanted = wanted(*control, record);
        let side = &mut record.sides[side];
        if is_wanted && let Ok(message) = Message::parse(&side.shown) {
            let word = word(output, &message, record.value);
            let mut bytes = side.shown.clone();
            if template.is_some_and(|it| it.encode(&message, &mut Vec::new(), &mut bytes).is_err())
            {
                continue;
            }
            messages.push(bytes);
            side.expect(word, now, now);
            side.is_being_corrected = true;
        }
    }
    messages.sort_unstable();
    let origin =
        Origin { sender: state.id, reliable: route.reliable, only_link: link, ..Origin::default() };
    messages
        .iter()
        .for_each(|message| _ = emitter.emit(output, message, &origin, Manner::default()));
}
