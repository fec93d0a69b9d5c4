//! The values that a route can name: constants, `$1`, `@1`, and text with those in it.

use std::ops::Range;

use crosspatch_wire::notation::parse_number;
use crosspatch_wire::osc::{Arg, Message};

use super::builder::{is_value, write_text};
use super::error::MappingError;

const WIDEST_PADDING: usize = 32;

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
    pub fn value<'v>(&'v self, inputs: &Inputs<'_, 'v>) -> Result<Arg<'v>, MappingError> {
        Ok(match self {
            Self::Constant(Constant::Float(value)) => Arg::Double(*value),
            Self::Constant(constant) => constant.arg(),
            Self::Capture(index) => number_or_text(inputs.capture(*index)),
            Self::Argument(index) => inputs
                .message
                .args()
                .filter(is_value)
                .nth(*index)
                .ok_or(MappingError::NoArgument(*index))?,
            Self::AllArguments | Self::Text(_) => Arg::Nil,
        })
    }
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

    pub fn reads_arguments(&self) -> bool {
        self.0.iter().any(|piece| matches!(piece, Piece::Value(Operand::Argument(_), _)))
    }

    #[inline]
    pub fn write(&self, inputs: &Inputs<'_, '_>, out: &mut Vec<u8>) -> Result<(), MappingError> {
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
