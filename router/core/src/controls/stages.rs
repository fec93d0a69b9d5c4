//! What a route does to a control's value before scaling it, remembering each address apart.

use crosspatch_wire::osc::{Arg, Message};
use parking_lot::Mutex;

use super::records::{Control, RouteRecords};
use crate::base::ids::hash_of;
use crate::mapping::builder::Scratch;
use crate::mapping::condition::compare;
use crate::mapping::error::{MappingError, NotSent};
use crate::mapping::operand::Inputs;
use crate::rig::shape::{Encoding, Shape};

pub fn apply<'m>(
    shape: &Shape,
    inputs: &Inputs<'_, 'm>,
    records: &Mutex<RouteRecords>,
    scratch: &mut Scratch,
    out: &'m mut Vec<u8>,
) -> Result<Message<'m>, NotSent> {
    let message = inputs.message;
    let place = message.args().position(|arg| arg.number().is_some()).unwrap_or(0);
    let incoming = message.args().nth(place);
    let number = |value: Option<Arg<'_>>| {
        value.and_then(|value| value.number()).ok_or(MappingError::NoNumber)
    };
    if (shape.press_only || shape.toggle.is_some())
        && number(incoming).is_ok_and(|value| value <= 0.0)
    {
        return Err(NotSent::Filtered);
    }
    let mut replacement = None;
    if shape.remembers() {
        let mut records = records.lock();
        let control = records.controls.of(hash_of(inputs.address))?;
        if let Some(values) = &shape.toggle {
            control.is_on ^= true;
            replacement = Some(values[usize::from(control.is_on)].arg());
        }
        if let Some(encoding) = shape.encoder {
            replacement = Some(turn(shape, control, encoding, number(incoming)?));
        }
        if shape.takeover && !has_caught_up(control, number(replacement.or(incoming))?, shape.range)
        {
            return Err(NotSent::Filtered);
        }
        if let Some(band) = shape.dead_band {
            let value = number(replacement.or(incoming))?;
            let is_end = value == shape.range.0 || value == shape.range.1;
            if control
                .passed
                .is_some_and(|passed| passed == value || ((value - passed).abs() < band && !is_end))
            {
                return Err(NotSent::Filtered);
            }
            control.passed = Some(value);
        }
        if shape.change_only {
            let hash = replacement
                .and_then(|value| value.number())
                .map_or_else(|| hash_of(message.payload()), f64::to_bits);
            if control.passed_hash.replace(hash) == Some(hash) {
                return Err(NotSent::Filtered);
            }
        }
    }
    if let Some(table) = &shape.lookup {
        let key = replacement.or(incoming).ok_or(MappingError::NoArgument(0))?;
        let row = table
            .iter()
            .find(|(known, _)| compare(known.arg(), key).is_some_and(|order| order.is_eq()));
        replacement = Some(row.ok_or(MappingError::NotInTable)?.1.arg());
    }
    match replacement {
        Some(value) => Ok(scratch.replace_arg(message, place, value, out)?),
        None => Ok(message),
    }
}

fn turn(shape: &Shape, control: &mut Control, encoding: Encoding, value: f64) -> Arg<'static> {
    let steps = match encoding {
        Encoding::TwosComplement if value >= 64.0 => value - 128.0,
        Encoding::SignBit if value >= 64.0 => 64.0 - value,
        Encoding::Offset => value - 64.0,
        _ => value,
    };
    let (low, high) = shape.range;
    let position = (control.position.unwrap_or(0.0).clamp(low, high)
        + if steps.is_finite() { steps } else { 0.0 })
    .clamp(low, high);
    control.position = Some(position);
    Arg::integer(position.round() as i64)
}

/// Whether the control has reached or crossed the far end's value.
fn has_caught_up(control: &mut Control, value: f64, (low, high): (f64, f64)) -> bool {
    let before = control.arrived.replace(value).unwrap_or(value);
    let slack = (high - low) / 100.0;
    control
        .far_value
        .take_if(|far| (before.min(value) - slack..=before.max(value) + slack).contains(far));
    control.far_value.is_none()
}
