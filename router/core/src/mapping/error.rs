//! Why a route makes nothing of a message.

use std::fmt;

/// Why a message does not fit its route.
#[derive(Clone, Copy, Debug)]
pub(crate) enum MappingError {
    NoArgument(usize),
    NoNumber,
    NoResult,
    UnknownType(u8),
    Unconvertible(u8, u8),
    BadAddress,
    TooLarge,
    NotInTable,
    TooManyAddresses,
    TooMuchWaiting,
    DivisionByZero,
    Overflow,
    NoVariable,
    NoPartner,
    NoSuchNote(i64),
    NoMidi,
    LongPress,
    /// A field of a byte template, from 0.
    DoesNotFit(usize),
}

impl fmt::Display for MappingError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NoArgument(index) => write!(f, "it has no argument {}", index + 1),
            Self::NoNumber => write!(f, "it has no number to work on"),
            Self::NoResult => write!(f, "scaling it gives no finite number"),
            Self::UnknownType(tag) => write!(
                f,
                "its type `{}` is unknown, so only its address can be mapped",
                tag.escape_ascii()
            ),
            Self::Unconvertible(from, to) => write!(
                f,
                "its argument of type `{}` cannot become `{}`",
                char::from(from),
                char::from(to)
            ),
            Self::BadAddress => write!(f, "the result would be no valid OSC message"),
            Self::NotInTable => write!(f, "its value is not in the `lookup` table"),
            Self::TooManyAddresses => write!(f, "the route remembers its limit of 4096 addresses"),
            Self::TooMuchWaiting => write!(f, "what waits for its turn is at the limit of 1 MiB"),
            Self::DivisionByZero => write!(f, "an expression divides by zero"),
            Self::Overflow => write!(f, "an expression gives no finite number"),
            Self::NoVariable => {
                write!(f, "a script has left one of its variables with no number or text")
            }
            Self::NoPartner => write!(f, "its number has no partner in the range in `to`"),
            Self::NoSuchNote(note) => {
                write!(f, "`transpose` moves it to {note}, and notes run from 0 to 127")
            }
            Self::LongPress => write!(f, "a press that is timed has a limit of 256 bytes"),
            Self::NoMidi => write!(f, "only a MIDI message of up to three bytes can become an `m`"),
            Self::DoesNotFit(index) => write!(
                f,
                "its value does not fit field {} of the bytes; `scale` it, or widen the field",
                index + 1
            ),
            Self::TooLarge => write!(f, "the result would pass the limit of 2 MiB"),
        }
    }
}

/// Why a route sends nothing.
pub(crate) enum NotSent {
    /// It is not meant to.
    Filtered,
    Mapping(MappingError),
}

impl From<MappingError> for NotSent {
    fn from(error: MappingError) -> Self {
        Self::Mapping(error)
    }
}
