//! Builds a message's arguments, and converts them between types.

use std::io::Write;

use crosspatch_wire::osc::{Arg, Body, Message, write_address, write_string};

use super::error::MappingError;

/// The most that one mapping may build. A route can repeat its input many times over.
const LARGEST_MESSAGE: usize = 2 << 20;

/// Array brackets do not count as arguments.
pub(crate) fn is_value(arg: &Arg<'_>) -> bool {
    !matches!(arg, Arg::ArrayStart | Arg::ArrayEnd)
}

/// The same type with another number, which in an `m` is the velocity.
pub(crate) fn with_value(arg: Arg<'_>, number: f64) -> Option<Arg<'static>> {
    match arg {
        Arg::Midi([port, status, key, _]) => Some(Arg::Midi([port, status, key, number as u8])),
        _ => arg.number().map(|_| arg.with_number(number)),
    }
}

/// A whole float has no point, since Pure Data sends every number as a float.
pub(crate) fn write_text(
    arg: Arg<'_>,
    width: usize,
    out: &mut Vec<u8>,
) -> Result<(), MappingError> {
    let written = match arg {
        Arg::Str(text) | Arg::Symbol(text) | Arg::Blob(text) if !text.contains(&0) => {
            out.write_all(text)
        }
        Arg::Int(value) => write!(out, "{value:0width$}"),
        Arg::Long(value) => write!(out, "{value:0width$}"),
        Arg::Float(value) => write!(out, "{value:0width$}"),
        Arg::Double(value) => write!(out, "{value:0width$}"),
        Arg::Bool(value) => write!(out, "{value}"),
        Arg::Char(code) if code > 0 => write!(out, "{}", char::from_u32(code).unwrap_or('?')),
        _ => return Err(MappingError::Unconvertible(arg.tag(), b's')),
    };
    written.map_err(|_| MappingError::TooLarge)
}

/// A message's arguments, as they are being built.
#[derive(Default)]
pub(crate) struct Builder {
    tags: Vec<u8>,
    data: Vec<u8>,
    /// How many arguments there are, without brackets.
    pub count: usize,
}

impl Builder {
    #[inline]
    pub fn clear(&mut self) {
        self.tags.clear();
        self.tags.push(b',');
        self.data.clear();
        self.count = 0;
    }

    /// Adds an argument, converted if `types` has a letter for its place.
    #[inline(always)]
    pub fn push(&mut self, arg: Arg<'_>, types: &[u8]) -> Result<(), MappingError> {
        let wanted = types.get(self.count).filter(|&&tag| tag != b'*' && is_value(&arg));
        self.count += usize::from(is_value(&arg));
        match wanted {
            Some(&tag) => self.push_as(arg, tag),
            None => self.append(arg),
        }
    }

    #[inline(always)]
    fn append(&mut self, arg: Arg<'_>) -> Result<(), MappingError> {
        self.tags.push(arg.tag());
        arg.write(&mut self.data);
        if self.data.len() > LARGEST_MESSAGE { Err(MappingError::TooLarge) } else { Ok(()) }
    }

    pub fn push_as(&mut self, arg: Arg<'_>, tag: u8) -> Result<(), MappingError> {
        let error = MappingError::Unconvertible(arg.tag(), tag);
        let number = || match arg {
            Arg::Impulse => Ok(1.0),
            Arg::Char(code) => Ok(code.into()),
            _ => arg
                .number()
                .or_else(|| str::from_utf8(arg.text()?).ok()?.trim().parse().ok())
                .filter(|value| value.is_finite())
                .ok_or(error),
        };
        let converted = match tag {
            _ if tag == arg.tag() => arg,
            b'i' => Arg::Int(number()?.round() as i32),
            b'h' => Arg::Long(number()?.round() as i64),
            b'f' => Arg::Float(number()? as f32),
            b'd' => Arg::Double(number()?),
            b'c' => Arg::Char(if let Some(&[byte]) = arg.text() {
                byte.into()
            } else {
                number()? as u32
            }),
            b'b' => Arg::Blob(arg.text().ok_or(error)?),
            b'T' | b'F' => Arg::Bool(number()? != 0.0),
            b'N' => Arg::Nil,
            b'I' => Arg::Impulse,
            _ => {
                write_text(arg, 0, &mut self.data)?;
                self.data.resize((self.data.len() + 4) & !3, 0);
                self.tags.push(tag);
                return Ok(());
            }
        };
        self.append(converted)
    }

    #[inline]
    pub fn write(&self, address: &[u8], out: &mut Vec<u8>) {
        write_address(out, address);
        write_string(out, &self.tags);
        out.extend_from_slice(&self.data);
    }

    /// Replaces `out` with the message.
    pub fn finish<'o>(
        &self,
        address: &[u8],
        out: &'o mut Vec<u8>,
    ) -> Result<Message<'o>, MappingError> {
        out.clear();
        self.write(address, out);
        Message::parse(out).map_err(|_| MappingError::BadAddress)
    }
}

/// Buffers that mapping reuses, so that it allocates nothing.
#[derive(Default)]
pub(crate) struct Scratch {
    pub builder: Builder,
    pub scaled: Vec<u8>,
    pub text: Vec<u8>,
}

impl Scratch {
    /// The message with another number at `place`, in the same type.
    pub fn replace_number<'o>(
        &mut self,
        message: Message<'_>,
        place: usize,
        number: f64,
        out: &'o mut Vec<u8>,
    ) -> Result<Message<'o>, MappingError> {
        let new = message.args().nth(place).and_then(|arg| with_value(arg, number));
        self.replace_arg(message, place, new.ok_or(MappingError::NoNumber)?, out)
    }

    /// The message with another value at `place`, or with that value alone if it had none.
    pub fn replace_arg<'o>(
        &mut self,
        message: Message<'_>,
        place: usize,
        value: Arg<'_>,
        out: &'o mut Vec<u8>,
    ) -> Result<Message<'o>, MappingError> {
        self.builder.clear();
        message.args().take(place).try_for_each(|arg| self.builder.push(arg, &[]))?;
        self.builder.push(value, &[])?;
        message.args().skip(place + 1).try_for_each(|arg| self.builder.push(arg, &[]))?;
        self.builder.finish(message.address(), out)
    }
}

/// The message with every number as type `tag`, unless its arguments cannot be read.
pub(crate) fn force_numbers<'a>(
    bytes: &[u8],
    tag: u8,
    builder: &mut Builder,
    out: &'a mut Vec<u8>,
) -> Option<&'a [u8]> {
    let message = Message::parse(bytes).ok().filter(|message| message.body() == Body::Tagged)?;
    let wanted = |arg: &Arg<'_>| if arg.number().is_some() { tag } else { arg.tag() };
    builder.clear();
    message.args().try_for_each(|arg| builder.push_as(arg, wanted(&arg))).ok()?;
    out.clear();
    builder.write(message.address(), out);
    Some(out)
}
