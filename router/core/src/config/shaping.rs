//! The keys of a route that act on values: `scale`, the stages before it, and the pace after it.

use crosspatch_wire::notation::parse_number;
use crosspatch_wire::osc::Arg;
use toml::de::DeValue;

use super::keys::{self, CURVES, ENCODINGS};
use super::reader::{Table, Value};
use crate::mapping::operand::Constant;
use crate::mapping::rewrite::Mapping;
use crate::mapping::scale::{Curve, Scale};
use crate::mapping::values::ValuePlace;
use crate::rig::shape::{GLIDE_STEP, Pace, PressLength, Shape};

const SHORTEST_PRESS: u64 = 10_000_000;

pub(super) fn read_constant(value: Value<'_>) -> Option<Constant> {
    Some(match value.toml.get_ref() {
        DeValue::Integer(_) => Constant::Plain(Arg::integer(value.integer()?)),
        DeValue::Float(_) => Constant::Float(value.number()?),
        DeValue::Boolean(flag) => Constant::Plain(Arg::Bool(*flag)),
        DeValue::String(text) => Constant::Text(text.as_bytes().into()),
        _ => return value.expected("a number, text, true or false"),
    })
}

fn positive(value: Value<'_>) -> Option<f64> {
    value.number().and_then(|number| {
        if number > 0.0 { Some(number) } else { value.refuse("expected a number above 0") }
    })
}

pub(super) fn read_shape(table: &Table<'_>, scales: &[Scale]) -> Option<Shape> {
    let toggle = |value: Value<'_>| match value.toml.get_ref().as_bool() {
        Some(flag) => flag.then(|| [0, 1].map(|state| Constant::Plain(Arg::Int(state)))),
        None => value.each(read_constant)?.try_into().ok().or_else(|| {
            value.refuse("expected true, or the values for off and on, such as [0, 127]")
        }),
    };
    let lookup = |value: Value<'_>| {
        let key = |text: &str| {
            parse_number(text.as_bytes())
                .map_or_else(|| Constant::Text(text.into()), Constant::Plain)
        };
        Some(
            value
                .table()?
                .entries
                .iter()
                .filter_map(|(text, _, value)| Some((key(text), read_constant(*value)?)))
                .collect(),
        )
    };
    let ends = scales
        .first()
        .map_or((0.0, 127.0), |scale| (scale.from[0], scale.from[scale.from.len() - 1]));
    let press_length = read_press_length(table);
    let shape = Shape {
        threshold: table.get(&keys::route::THRESHOLD).and_then(read_threshold),
        press_length,
        press_only: table.flag(&keys::route::PRESS_ONLY).unwrap_or(false) || press_length.is_some(),
        toggle: table.get(&keys::route::TOGGLE).and_then(toggle),
        encoder: table
            .get(&keys::route::ENCODER)
            .and_then(|value| value.choice("encoding", &ENCODINGS)),
        takeover: table.flag(&keys::route::TAKEOVER).unwrap_or(false),
        dead_band: table.get(&keys::route::DEAD_BAND).and_then(positive),
        change_only: table.flag(&keys::route::CHANGE_ONLY).unwrap_or(false),
        lookup: table.get(&keys::route::LOOKUP).and_then(lookup),
        range: (ends.0.min(ends.1), ends.0.max(ends.1)),
    };
    shape.does_something().then_some(shape)
}

fn read_threshold(value: Value<'_>) -> Option<[f64; 2]> {
    match value.check_commas().each(Value::number)?[..] {
        [both] => Some([both; 2]),
        [off, on] => Some([off, on]),
        _ => value.refuse("expected the values at which it goes off and on, such as [40, 60]"),
    }
}

fn read_press_length(table: &Table<'_>) -> Option<PressLength> {
    let length = |value: Value<'_>| match value.nanos()? {
        ..SHORTEST_PRESS => {
            value.refuse_with("the shortest time is 10 ms", "for seconds, write \"2s\"")
        }
        length => Some(length),
    };
    match (table.get(&keys::route::LONG_PRESS), table.get(&keys::route::SHORT_PRESS)) {
        (Some(_), Some(short)) => short.refuse_with(
            "a route fires for a long press or for a short one",
            "write two routes with the same `from`",
        ),
        (Some(long), None) => length(long).map(PressLength::AtLeast),
        (None, short) => length(short?).map(PressLength::Below),
    }
}

/// The value is what `scale` or the stages act on, if the route has any.
pub(super) fn value_place(mapping: &Mapping, shape: Option<&Shape>) -> ValuePlace {
    let takes_first = |shape: &Shape| {
        shape.counts()
            || shape.press_only
            || shape.threshold.is_some()
            || shape.takeover
            || shape.dead_band.is_some()
            || shape.lookup.is_some()
    };
    let placed = mapping.scales.iter().map(|scale| scale.args.iter().min()).min();
    match placed {
        _ if shape.is_some_and(takes_first) => ValuePlace::FirstNumber,
        Some(Some(&index)) => ValuePlace::At(index.try_into().unwrap_or(u32::MAX)),
        Some(None) => ValuePlace::FirstNumber,
        None => ValuePlace::Guessed,
    }
}

pub(super) fn read_pace(table: &Table<'_>) -> Option<Pace> {
    let interval = table.get(&keys::route::RATE_LIMIT).and_then(|value| match value.number()? {
        rate @ 0.001..=10_000.0 => Some((1e9 / rate) as u64),
        _ => value.refuse("expected messages a second, from 0.001 to 10000"),
    });
    let glide = table.get(&keys::route::SMOOTH).and_then(Value::nanos);
    interval
        .or(glide)
        .map(|_| Pace { interval: interval.unwrap_or(GLIDE_STEP), glide: glide.unwrap_or(0) })
}

pub(super) fn read_scale(value: Value<'_>) -> Option<Scale> {
    let table = value.table()?;
    let points = |key| {
        let list = table.require(key)?.check_commas();
        match list.each(Value::number)? {
            points if points.len() < 2 => {
                list.refuse("expected a range of two numbers, such as [0, 127]")
            }
            points => Some((points, list.items().iter().all(|item| item.is_integer()))),
        }
    };
    let (from, to) = (points(&keys::scale::FROM), points(&keys::scale::TO));
    let curve = table.get(&keys::scale::CURVE).and_then(|curve| match curve.toml.get_ref() {
        DeValue::String(_) => curve.choice("curve", &CURVES),
        _ => positive(curve).map(Curve::Power),
    });
    let clamp = table.flag(&keys::scale::CLAMP).unwrap_or(true);
    let args = table.get(&keys::scale::ARG).and_then(|list| {
        list.each(|item| match item.integer()? {
            number @ 1.. => Some(number as usize - 1),
            _ => item.refuse("arguments count from 1"),
        })
    });
    table.refuse_other_keys();
    let ((from, from_integer), (to, to_integer)) = (from?, to?);
    let (curve, args) = (curve.unwrap_or(Curve::Linear), args.unwrap_or_default());
    let scale = Scale { from, to, from_integer, to_integer, curve, clamp, args, backwards: false };
    scale.check().map_or_else(|why| value.refuse(why), |()| Some(scale))
}
