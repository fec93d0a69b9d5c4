//! Which argument of a message is its value, and what the rest of it names.

use std::hash::{BuildHasher, Hash, Hasher};

use crosspatch_wire::midi::is_choice;
use crosspatch_wire::osc::{Arg, Message};

use super::inputs::unmask;

/// Where a route finds a control's value.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum ValuePlace {
    /// The first float, or else the last number: `/fader 3 0.5`, `/dimmer 3 255`, `/xy 0.1 0.9`.
    #[default]
    Guessed,
    FirstNumber,
    LastNumber,
    At(u32),
}

/// A message's control, and its value.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    /// The hash of the address and of the arguments before the value.
    pub control: u64,
    /// Its place among the arguments, brackets included.
    pub place: usize,
    pub value: Option<f64>,
}

impl ValuePlace {
    #[inline]
    pub fn read(self, address: &[u8], message: &Message<'_>) -> Reading {
        let tags = message.tags();
        let place = match self {
            Self::Guessed => {
                let float = tags.iter().position(|tag| matches!(tag, b'f' | b'd'));
                float.or_else(|| tags.iter().rposition(is_number))
            }
            Self::FirstNumber => tags
                .iter()
                .position(is_number)
                .or_else(|| message.args().position(|arg| unmask(arg).is_some())),
            Self::LastNumber => tags.iter().rposition(is_number),
            Self::At(index) => {
                (0..tags.len()).filter(|&at| !b"[]".contains(&tags[at])).nth(index as usize)
            }
        };
        let (place, mut args) = (place.unwrap_or(0), message.args());
        let control = hash_loosely(address, args.by_ref().take(place));
        let value = args.next().and_then(|arg| match self {
            Self::FirstNumber | Self::At(_) => number_in(message, arg),
            Self::Guessed | Self::LastNumber => arg.number(),
        });
        Reading { control, place, value }
    }
}

#[inline]
fn is_number(tag: &u8) -> bool {
    matches!(tag, b'i' | b'f' | b'h' | b'd' | b'T' | b'F')
}

/// An argument as a number. In a message with none, text that reads as a number counts as one.
#[inline]
pub(crate) fn number_in(message: &Message<'_>, arg: Arg<'_>) -> Option<f64> {
    arg.number().or_else(|| unmask(arg).filter(|_| !has_number(message))?.number())
}

pub(crate) fn has_number(message: &Message<'_>) -> bool {
    message.tags().iter().any(is_number)
}

/// The same for numbers that differ only in their type.
#[inline]
pub(crate) fn hash_loosely<'a>(name: &[u8], args: impl Iterator<Item = Arg<'a>>) -> u64 {
    let mut hasher = foldhash::quality::FixedState::default().build_hasher();
    hasher.write(name);
    for arg in args {
        match (arg, arg.number()) {
            (Arg::Float(_) | Arg::Double(_), Some(number)) => {
                f64::from(number as f32).to_bits().hash(&mut hasher)
            }
            (_, Some(number)) => number.to_bits().hash(&mut hasher),
            (Arg::Str(bytes) | Arg::Symbol(bytes) | Arg::Blob(bytes), _) => bytes.hash(&mut hasher),
            (Arg::Color(bytes) | Arg::Midi(bytes), _) => bytes.hash(&mut hasher),
            (Arg::Char(code), _) => code.hash(&mut hasher),
            (Arg::Time(tag), _) => tag.0.hash(&mut hasher),
            _ => arg.tag().hash(&mut hasher),
        }
    }
    hasher.finish()
}

/// The value of the commonest message by far, which needs no search for it.
#[inline]
pub(crate) fn lone_number(message: &Message<'_>) -> Option<f64> {
    match (message.tags(), message.data().try_into().ok()?) {
        (b"f", bytes) => Some(f32::from_be_bytes(bytes).into()),
        (b"i", bytes) => Some(i32::from_be_bytes(bytes).into()),
        _ => None,
    }
}

/// What a message sets, and to what: all of it up to its last number, and that number. Program 0,
/// cue 0 or frame 0 sets nothing back, and so gives no number.
#[inline]
pub(crate) fn subject_of(message: &Message<'_>) -> (u64, Option<f64>) {
    let (subject, value) = match lone_number(message) {
        Some(value) => (hash_loosely(message.address(), std::iter::empty()), Some(value)),
        None => {
            let reading = ValuePlace::LastNumber.read(message.address(), message);
            (reading.control, reading.value)
        }
    };
    (subject, value.filter(|&value| value != 0.0 || !is_choice(message.address())))
}
