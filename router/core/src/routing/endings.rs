//! Works out, at a press, the message that will end it. Nothing here remembers or sends.

use crosspatch_wire::osc::{Arg, Message};

use super::delivery::Delivery;
use super::trip::Trip;
use crate::base::stroke::Finger;
use crate::controls::stages;
use crate::mapping::builder::Scratch;
use crate::mapping::operand::Inputs;
use crate::mapping::values::{ValuePlace, subject_of};
use crate::rig::route::Target;

/// A velocity of 1 in 127.
const SOFTEST_FLOAT: f64 = 1.0 / 127.0;

#[derive(Default)]
pub(crate) struct EndingBuffers {
    scratch: Scratch,
    steps: [Vec<u8>; 2],
    ending: Vec<u8>,
    softest: Vec<u8>,
}

/// What a route would make of the key's own release, and the inputs that it would make it from.
pub(super) fn map_release<'b>(
    trip: &Trip<'b>,
    captures: &'b [std::ops::Range<usize>],
    target: &Target,
    buffers: &'b mut EndingBuffers,
) -> Option<(Inputs<'b, 'b>, &'b [u8])> {
    let (route, EndingBuffers { scratch, steps: [released, shaped], ending, .. }) =
        (trip.route(), buffers);
    let message = scratch.replace_number(trip.message, 0, 0.0, released).ok()?;
    let mut inputs = Inputs { address: trip.address, captures, message };
    if route.when.as_ref().is_some_and(|when| !when.holds(&inputs)) {
        return None;
    }
    if let Some(inverse) = &route.inverse {
        inputs.message = inverse.apply(&inputs, scratch, shaped).ok()?;
        inputs.address = inputs.message.address();
    } else if let Some(shape) = &route.shape {
        inputs.message = stages::finish(shape, message, 0, None, scratch, shaped).ok()?;
    }
    ending.clear();
    route.mapping.apply(target.address.as_ref(), &inputs, scratch, ending).ok()?;
    Some((inputs, ending))
}

/// The start and ending of a note to a target that is not MIDI. The ending is the press with a
/// velocity of 0, past all that would change that. `rounds` is whether its output makes integers.
pub(super) fn note<'b>(
    delivery: &Delivery<'b>,
    rounds: bool,
    buffers: &'b mut EndingBuffers,
) -> Option<(&'b [u8], &'b [u8])> {
    let Delivery { trip, inputs, target, mapped, .. } = *delivery;
    let (mapping, address) = (&trip.route().mapping, target.address.as_ref());
    let EndingBuffers { scratch, steps: [scaled, changed], ending, softest } = buffers;
    if !mapping.passes_arguments(address) {
        // A fixed number at the end is the velocity.
        let start = Message::parse(mapped).ok().filter(|_| mapping.ends_in_number())?;
        scratch
            .replace_number(start, ValuePlace::LastNumber.read(&[], &start).place, 0.0, ending)
            .ok()?;
        return Some((mapped, ending));
    }
    let scaled = mapping.apply_scales(inputs.message, scratch, scaled).ok()?;
    let is_midi =
        !matches!(trip.stroke?.finger, Finger::Other(_)) && trip.route().inverse.is_none();
    let place = if is_midi { 0 } else { ValuePlace::LastNumber.read(&[], &scaled).place };
    let velocity = scaled.args().nth(place)?;
    let mut map = |number: f64, out: &mut Vec<u8>| {
        let value = if velocity.number().is_some() {
            velocity.with_number(number)
        } else {
            Arg::Int(number as i32)
        };
        let message = scratch.replace_arg(scaled, place, value, changed).ok()?;
        out.clear();
        mapping
            .apply_to_scaled(
                address,
                &Inputs { message, address: inputs.address, captures: inputs.captures },
                scratch,
                out,
            )
            .ok()
    };
    map(0.0, ending)?;
    // A press never rounds to 0.
    let is_lost =
        mapped == *ending || (rounds && velocity.number().is_some_and(|it| it.round() == 0.0));
    if !is_lost {
        return Some((mapped, ending));
    }
    let is_float = matches!(velocity.tag(), b'f' | b'd') && !rounds;
    map(if is_float { SOFTEST_FLOAT } else { 1.0 }, softest)?;
    if softest == ending {
        map(1.0, softest)?;
    }
    Some((softest, ending))
}

/// Whether something that a script sends for a release can be taken for an ending, and not a cue.
pub(super) fn looks_like_ending(message: &[u8]) -> bool {
    let Ok(message) = Message::parse(message) else { return false };
    let name = message.address().rsplit(|&byte| byte == b'/').next().unwrap_or_default();
    let ends_in = |word: &&str| {
        name.len() >= word.len()
            && name[name.len() - word.len()..].eq_ignore_ascii_case(word.as_bytes())
    };
    subject_of(&message).1 == Some(0.0) || ["off", "free", "release"].iter().any(ends_in)
}
