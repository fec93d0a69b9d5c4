//! One argument of a message.

use super::damage::Damage;
use super::string::{split_string, write_string};
use super::time_tag::TimeTag;

/// An argument, borrowed from its packet. An array is its elements between two brackets.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Arg<'a> {
    Int(i32),
    Float(f32),
    Str(&'a [u8]),
    Blob(&'a [u8]),
    Long(i64),
    Time(TimeTag),
    Double(f64),
    Symbol(&'a [u8]),
    Char(u32),
    Color([u8; 4]),
    Midi([u8; 4]),
    Bool(bool),
    Nil,
    Impulse,
    ArrayStart,
    ArrayEnd,
}

impl<'a> Arg<'a> {
    /// Its letter in a type string.
    #[inline]
    pub fn tag(&self) -> u8 {
        match self {
            Self::Int(_) => b'i',
            Self::Float(_) => b'f',
            Self::Str(_) => b's',
            Self::Blob(_) => b'b',
            Self::Long(_) => b'h',
            Self::Time(_) => b't',
            Self::Double(_) => b'd',
            Self::Symbol(_) => b'S',
            Self::Char(_) => b'c',
            Self::Color(_) => b'r',
            Self::Midi(_) => b'm',
            Self::Bool(true) => b'T',
            Self::Bool(false) => b'F',
            Self::Nil => b'N',
            Self::Impulse => b'I',
            Self::ArrayStart => b'[',
            Self::ArrayEnd => b']',
        }
    }

    /// Its value if it is a number. True and false count as 1 and 0.
    #[inline]
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Int(value) => Some(value.into()),
            Self::Float(value) => Some(value.into()),
            Self::Long(value) => Some(value as f64),
            Self::Double(value) => Some(value),
            Self::Bool(value) => Some(u8::from(value).into()),
            _ => None,
        }
    }

    /// Another number in the same type. Integers are rounded.
    #[inline]
    pub fn with_number(&self, value: f64) -> Arg<'static> {
        match self {
            Self::Float(_) => Arg::Float(value as f32),
            Self::Double(_) => Arg::Double(value),
            Self::Long(_) => Arg::Long(value.round() as i64),
            Self::Bool(_) => Arg::Bool(value != 0.0),
            _ => Arg::Int(value.round() as i32),
        }
    }

    /// Its bytes if it is a string or a symbol.
    #[inline]
    pub fn text(&self) -> Option<&'a [u8]> {
        match *self {
            Self::Str(text) | Self::Symbol(text) => Some(text),
            _ => None,
        }
    }

    /// An `i` if the value fits one, else an `h`.
    #[inline]
    pub fn integer(value: i64) -> Self {
        i32::try_from(value).map_or(Self::Long(value), Self::Int)
    }

    /// Takes an argument of type `tag` off the front of `data`. `None` if the type is unknown.
    #[inline(always)]
    pub fn read(tag: u8, data: &mut &'a [u8]) -> Result<Option<Self>, Damage> {
        let short = Damage::ShortArgument(tag.into());
        Ok(Some(match tag {
            b'i' => Self::Int(i32::from_be_bytes(take(data).ok_or(short)?)),
            b'f' => Self::Float(f32::from_be_bytes(take(data).ok_or(short)?)),
            b'h' => Self::Long(i64::from_be_bytes(take(data).ok_or(short)?)),
            b'd' => Self::Double(f64::from_be_bytes(take(data).ok_or(short)?)),
            b't' => Self::Time(TimeTag(u64::from_be_bytes(take(data).ok_or(short)?))),
            b'c' => Self::Char(u32::from_be_bytes(take(data).ok_or(short)?)),
            b'r' => Self::Color(take(data).ok_or(short)?),
            b'm' => Self::Midi(take(data).ok_or(short)?),
            b's' | b'S' => {
                let text;
                (text, *data) = split_string(data).ok_or(short)??;
                if tag == b's' { Self::Str(text) } else { Self::Symbol(text) }
            }
            b'b' => {
                let len = u32::from_be_bytes(take(data).ok_or(short)?) as usize;
                let blob = data.get(..len).ok_or(short)?;
                *data = data.get(len.next_multiple_of(4)..).ok_or(short)?;
                Self::Blob(blob)
            }
            b'T' => Self::Bool(true),
            b'F' => Self::Bool(false),
            b'N' => Self::Nil,
            b'I' => Self::Impulse,
            b'[' => Self::ArrayStart,
            b']' => Self::ArrayEnd,
            _ => return Ok(None),
        }))
    }

    /// Appends its data, without its tag.
    #[inline]
    pub fn write(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Int(value) => out.extend_from_slice(&value.to_be_bytes()),
            Self::Float(value) => out.extend_from_slice(&value.to_be_bytes()),
            Self::Long(value) => out.extend_from_slice(&value.to_be_bytes()),
            Self::Double(value) => out.extend_from_slice(&value.to_be_bytes()),
            Self::Time(tag) => out.extend_from_slice(&tag.0.to_be_bytes()),
            Self::Char(value) => out.extend_from_slice(&value.to_be_bytes()),
            Self::Color(bytes) | Self::Midi(bytes) => out.extend_from_slice(&bytes),
            Self::Str(text) | Self::Symbol(text) => write_string(out, text),
            Self::Blob(blob) => {
                out.extend_from_slice(&(blob.len() as u32).to_be_bytes());
                out.extend_from_slice(blob);
                out.extend_from_slice(&[0; 3][..blob.len().wrapping_neg() % 4]);
            }
            Self::Bool(_) | Self::Nil | Self::Impulse | Self::ArrayStart | Self::ArrayEnd => {}
        }
    }
}

#[inline]
fn take<const N: usize>(data: &mut &[u8]) -> Option<[u8; N]> {
    let (bytes, rest) = data.split_first_chunk()?;
    *data = rest;
    Some(*bytes)
}

/// The arguments of a [`Message`](super::Message).
#[derive(Clone, Debug)]
pub struct Args<'a> {
    pub(super) tags: &'a [u8],
    pub(super) data: &'a [u8],
    /// Whether `data` is still to be given as one blob.
    pub(super) untagged: bool,
}

impl<'a> Iterator for Args<'a> {
    type Item = Arg<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Arg<'a>> {
        match self.tags.split_off_first() {
            Some(&tag) => Arg::read(tag, &mut self.data).ok().flatten(),
            None => std::mem::take(&mut self.untagged).then_some(Arg::Blob(self.data)),
        }
    }
}
