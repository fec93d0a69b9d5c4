//! What a route makes of a message: its new address and arguments.

use std::fmt;
use std::io::Write;
use std::ops::Range;

use crosspatch_wire::notation::parse_number;
use crosspatch_wire::osc::{Arg, Body, Message, write_address, write_string};

use crate::scale::Scale;

/// The most that one mapping may build. A route can repeat its input many times over.
const LARGEST_MESSAGE: usize = 2 << 20;
const WIDEST_PADDING: usize = 32;

/// Why a message does not fit its route.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Misfit {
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
}

impl fmt::Display for Misfit {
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
            Self::TooLarge => write!(f, "the result would pass the limit of 2 MiB"),
        }
    }
}

/// What `$1` and `@1` stand for.
pub(crate) struct Inputs<'a, 'm> {
    /// The incoming address or, if that is a pattern, the route's own that it matched.
    pub address: &'m [u8],
    pub captures: &'a [Range<usize>],
    pub message: Message<'m>,
}

impl<'m> Inputs<'_, 'm> {
    pub fn capture(&self, index: usize) -> &'m [u8] {
        self.captures.get(index).map_or(&[], |range| &self.address[range.clone()])
    }
}

#[derive(Clone, PartialEq)]
pub(crate) enum Constant {
    Plain(Arg<'static>),
    /// Kept whole until `types` has had its say.
    Float(f64),
    Text(Vec<u8>),
}

impl Constant {
    pub fn arg(&self) -> Arg<'_> {
        match self {
            Self::Plain(arg) => *arg,
            Self::Float(value) => Arg::Float(*value as f32),
            Self::Text(text) => Arg::Str(text),
        }
    }
}

pub(crate) fn number_or_text(text: &[u8]) -> Arg<'_> {
    parse_number(text).unwrap_or(Arg::Str(text))
}

/// One entry of `args`, or one side of a comparison.
#[derive(Clone, PartialEq)]
pub(crate) enum Operand {
    Constant(Constant),
    Capture(usize),
    Argument(usize),
    AllArguments,
    Text(Template),
}

impl Operand {
    pub fn parse(text: &str, captures: usize) -> Result<Self, String> {
        if text == "@*" {
            return Ok(Self::AllArguments);
        }
        let template = Template::parse(text, captures)?;
        Ok(match &template.0[..] {
            [Piece::Value(Self::Capture(index), 0)] => Self::Capture(*index),
            [Piece::Value(Self::Argument(index), 0)] => Self::Argument(*index),
            _ => Self::Text(template),
        })
    }

    /// The value of a constant, capture or argument.
    #[inline]
    pub fn value<'v>(&'v self, inputs: &Inputs<'_, 'v>) -> Result<Arg<'v>, Misfit> {
        Ok(match self {
            Self::Constant(Constant::Float(value)) => Arg::Double(*value),
            Self::Constant(constant) => constant.arg(),
            Self::Capture(index) => number_or_text(inputs.capture(*index)),
            Self::Argument(index) => inputs
                .message
                .args()
                .filter(is_value)
                .nth(*index)
                .ok_or(Misfit::NoArgument(*index))?,
            Self::AllArguments | Self::Text(_) => Arg::Nil,
        })
    }
}

/// Array brackets do not count as arguments.
fn is_value(arg: &Arg<'_>) -> bool {
    !matches!(arg, Arg::ArrayStart | Arg::ArrayEnd)
}

#[derive(Clone, PartialEq)]
pub(crate) enum Piece {
    Plain(Vec<u8>),
    /// A capture or argument, and the width to which zeros pad it.
    Value(Operand, usize),
}

/// Text with `$1`, `${1:02}` and `@1` in it.
#[derive(Clone, PartialEq)]
pub(crate) struct Template(pub Vec<Piece>);

impl Template {
    pub fn parse(text: &str, captures: usize) -> Result<Self, String> {
        if text.contains('\0') {
            return Err("OSC text cannot hold a zero byte".into());
        }
        let (mut pieces, mut plain, mut rest) = (Vec::new(), String::new(), text);
        while let Some(at) = rest.find(['$', '@']) {
            let (sign, after) = (&rest[at..=at], &rest[at + 1..]);
            plain.push_str(&rest[..at]);
            if let Some(after) = after.strip_prefix(sign) {
                plain.push_str(sign);
                rest = after;
                continue;
            }
            let reference;
            (reference, rest) = match after.strip_prefix('{') {
                Some(braced) => braced.split_once('}').ok_or("a `{` is never closed")?,
                None => {
                    after.split_at(after.find(|c: char| !c.is_ascii_digit()).unwrap_or(after.len()))
                }
            };
            let (number, width) = reference.split_once(':').unwrap_or((reference, "0"));
            let (Ok(number @ 1..), Ok(width @ ..=WIDEST_PADDING)) =
                (number.parse::<usize>(), width.parse())
            else {
                return Err(format!(
                    "expected {sign}1, {sign}2, ... or {sign}{{1:02}}; for the character itself, write {sign}{sign}"
                ));
            };
            if sign == "$" && number > captures {
                return Err(format!(
                    "there is no ${number}: `from` has {captures} part(s) with a wildcard"
                ));
            }
            if !plain.is_empty() {
                pieces.push(Piece::Plain(std::mem::take(&mut plain).into()));
            }
            let operand = if sign == "$" {
                Operand::Capture(number - 1)
            } else {
                Operand::Argument(number - 1)
            };
            pieces.push(Piece::Value(operand, width));
        }
        plain.push_str(rest);
        pieces.extend((!plain.is_empty()).then(|| Piece::Plain(plain.into())));
        Ok(Self(pieces))
    }

    /// The text, if nothing in it varies.
    pub fn plain(&self) -> Option<&[u8]> {
        if let [Piece::Plain(text)] = &self.0[..] { Some(text) } else { None }
    }

    fn reads_arguments(&self) -> bool {
        self.0.iter().any(|piece| matches!(piece, Piece::Value(Operand::Argument(_), _)))
    }

    #[inline]
    fn write(&self, inputs: &Inputs<'_, '_>, out: &mut Vec<u8>) -> Result<(), Misfit> {
        for piece in &self.0 {
            match piece {
                Piece::Plain(text) => out.extend_from_slice(text),
                Piece::Value(Operand::Capture(index), 0) => {
                    out.extend_from_slice(inputs.capture(*index))
                }
                Piece::Value(operand, width) => match (operand, operand.value(inputs)?) {
                    (Operand::Capture(index), Arg::Float(_)) => {
                        out.extend_from_slice(inputs.capture(*index))
                    }
                    (_, value) => write_text(value, *width, out)?,
                },
            }
        }
        Ok(())
    }
}

/// A whole float has no point, since Pure Data sends every number as a float.
pub(crate) fn write_text(arg: Arg<'_>, width: usize, out: &mut Vec<u8>) -> Result<(), Misfit> {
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
        _ => return Err(Misfit::Unconvertible(arg.tag(), b's')),
    };
    written.map_err(|_| Misfit::TooLarge)
}

/// A message's arguments, as they are being built.
#[derive(Default)]
pub(crate) struct Builder {
    tags: Vec<u8>,
    data: Vec<u8>,
    /// How many arguments there are, without brackets.
    count: usize,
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
    pub fn push(&mut self, arg: Arg<'_>, types: &[u8]) -> Result<(), Misfit> {
        let wanted = types.get(self.count).filter(|&&tag| tag != b'*' && is_value(&arg));
        self.count += usize::from(is_value(&arg));
        match wanted {
            Some(&tag) => self.push_as(arg, tag),
            None => self.append(arg),
        }
    }

    #[inline(always)]
    fn append(&mut self, arg: Arg<'_>) -> Result<(), Misfit> {
        self.tags.push(arg.tag());
        arg.write(&mut self.data);
        if self.data.len() > LARGEST_MESSAGE { Err(Misfit::TooLarge) } else { Ok(()) }
    }

    pub fn push_as(&mut self, arg: Arg<'_>, tag: u8) -> Result<(), Misfit> {
        let misfit = Misfit::Unconvertible(arg.tag(), tag);
        let number = || match arg {
            Arg::Impulse => Ok(1.0),
            Arg::Char(code) => Ok(code.into()),
            _ => arg
                .number()
                .or_else(|| str::from_utf8(arg.text()?).ok()?.trim().parse().ok())
                .filter(|value| value.is_finite())
                .ok_or(misfit),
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
            b'b' => Arg::Blob(arg.text().ok_or(misfit)?),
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
}

/// Buffers that mapping reuses, so that it allocates nothing.
#[derive(Default)]
pub(crate) struct Scratch {
    pub builder: Builder,
    scaled: Vec<u8>,
    pub text: Vec<u8>,
}

impl Scratch {
    /// The message with another value at `place`, or with that value alone if it had none.
    pub fn replace_arg<'o>(
        &mut self,
        message: Message<'_>,
        place: usize,
        value: Arg<'_>,
        out: &'o mut Vec<u8>,
    ) -> Result<Message<'o>, Misfit> {
        self.builder.clear();
        message.args().take(place).try_for_each(|arg| self.builder.push(arg, &[]))?;
        self.builder.push(value, &[])?;
        message.args().skip(place + 1).try_for_each(|arg| self.builder.push(arg, &[]))?;
        out.clear();
        self.builder.write(message.address(), out);
        Message::parse(out).map_err(|_| Misfit::BadAddress)
    }
}

/// A route's `scale`, `args` and `types`, applied in that order.
#[derive(Default)]
pub(crate) struct Mapping {
    pub scales: Vec<Scale>,
    pub args: Option<Vec<Operand>>,
    pub types: Vec<u8>,
}

impl Mapping {
    /// Whether it leaves the arguments as they are.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.scales.is_empty() && self.args.is_none() && self.types.is_empty()
    }

    /// Appends the mapped message to `out`. With nothing to change, that is its own bytes.
    pub fn apply(
        &self,
        address: Option<&Template>,
        inputs: &Inputs<'_, '_>,
        scratch: &mut Scratch,
        out: &mut Vec<u8>,
    ) -> Result<(), Misfit> {
        let Scratch { builder, scaled, text } = scratch;
        let mut inputs = Inputs { ..*inputs };
        let changes_args = !self.is_empty();
        if let (Body::Unknown(tag), true) = (inputs.message.body(), changes_args) {
            return Err(Misfit::UnknownType(tag));
        }
        let rebuilds = self.args.is_some() || !self.types.is_empty();
        if !self.scales.is_empty() {
            self.scale(inputs.message, builder)?;
            if rebuilds || address.is_some_and(Template::reads_arguments) {
                scaled.clear();
                builder.write(b"/", scaled);
                inputs.message = Message::parse(scaled).map_err(|_| Misfit::BadAddress)?;
            }
        }
        if rebuilds {
            self.build(&inputs, builder, text)?;
        }
        text.clear();
        let address = match address {
            Some(template) => template.write(&inputs, text).map(|()| &text[..])?,
            None => inputs.address,
        };
        match inputs.message {
            _ if address.is_empty() => return Err(Misfit::BadAddress),
            _ if changes_args => builder.write(address, out),
            message if address == message.address() => out.extend_from_slice(message.bytes()),
            message => {
                write_address(out, address);
                // A message that is built anew always has type tags.
                out.extend_from_slice(if message.payload().is_empty() {
                    b",\0\0\0"
                } else {
                    message.payload()
                });
            }
        }
        Ok(())
    }

    /// Each scale without `arg` takes the next number.
    #[inline]
    fn scale(&self, message: Message<'_>, builder: &mut Builder) -> Result<(), Misfit> {
        builder.clear();
        let mut unplaced = self.scales.iter().filter(|scale| scale.args.is_empty()).peekable();
        for mut arg in message.args() {
            let placed = self
                .scales
                .iter()
                .find(|scale| is_value(&arg) && scale.args.contains(&builder.count));
            if let Some(scale) = placed.or_else(|| unplaced.next_if(|_| arg.number().is_some())) {
                arg = scale.apply(arg.number().ok_or(Misfit::NoNumber)?).ok_or(Misfit::NoResult)?;
            }
            builder.push(arg, &[])?;
        }
        match self
            .scales
            .iter()
            .flat_map(|scale| &scale.args)
            .find(|&&index| index >= builder.count)
        {
            Some(&index) => Err(Misfit::NoArgument(index)),
            None => unplaced.next().map_or(Ok(()), |_| Err(Misfit::NoNumber)),
        }
    }

    fn build(
        &self,
        inputs: &Inputs<'_, '_>,
        builder: &mut Builder,
        text: &mut Vec<u8>,
    ) -> Result<(), Misfit> {
        builder.clear();
        for operand in self.args.as_deref().unwrap_or(&[Operand::AllArguments]) {
            let wanted = self.types.get(builder.count);
            let arg = match operand {
                Operand::AllArguments => {
                    inputs.message.args().try_for_each(|arg| builder.push(arg, &self.types))?;
                    continue;
                }
                Operand::Text(template) => {
                    text.clear();
                    template.write(inputs, text)?;
                    Arg::Str(text)
                }
                // A cue number such as 14.50 keeps its spelling.
                Operand::Capture(index) if matches!(wanted, Some(b's' | b'S' | b'd')) => {
                    Arg::Str(inputs.capture(*index))
                }
                Operand::Constant(constant) if wanted != Some(&b'd') => constant.arg(),
                _ => operand.value(inputs)?,
            };
            builder.push(arg, &self.types)?;
        }
        Ok(())
    }
}
