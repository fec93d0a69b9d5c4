//! What `$1`, `@1` and the names of variables stand for.

use std::ops::Range;

use crosspatch_pattern::Pattern;
use crosspatch_script::Simple;
use crosspatch_wire::format::Codec;
use crosspatch_wire::notation::parse_number;
use crosspatch_wire::osc::{Arg, Message};

use super::builder::is_value;
use super::error::MappingError;

/// How many variables one route can name.
pub(crate) const MOST_VARIABLES: usize = 8;

/// The values of a route's variables. A message that waits, and a key that is held, keep theirs.
pub(crate) type Bindings = smallvec::SmallVec<[Simple; MOST_VARIABLES]>;

#[derive(Clone, Copy)]
pub(crate) struct Inputs<'a, 'm> {
    /// The incoming address or, if that is a pattern, the route's own that it matched.
    pub address: &'m [u8],
    pub pattern: &'a Pattern,
    pub captures: &'a [Range<usize>],
    pub message: Message<'m>,
    pub bindings: &'m [Simple],
    /// The line of text that the message is, as long as it is unchanged.
    pub line: Option<(&'a Codec, &'m [u8])>,
}

impl<'a, 'm> Inputs<'a, 'm> {
    #[inline]
    pub fn with(self, message: Message<'m>) -> Self {
        let is_same = std::ptr::eq(message.bytes(), self.message.bytes());
        Self { message, line: self.line.filter(|_| is_same), ..self }
    }

    pub fn capture(&self, index: usize) -> &'m [u8] {
        self.captures.get(index).and_then(|range| self.address.get(range.clone())).unwrap_or(&[])
    }

    #[inline]
    pub fn argument(&self, index: usize) -> Result<Arg<'m>, MappingError> {
        self.message.args().filter(is_value).nth(index).ok_or(MappingError::NoArgument(index))
    }

    /// How a number was written in its line: `007`, or `1.10`.
    pub fn spelling(&self, index: usize) -> Option<&'m [u8]> {
        let (codec, line) = self.line?;
        codec.spelling(line, index).filter(|text| parse_number(text).is_some())
    }

    pub fn variable(&self, index: usize) -> Result<Arg<'m>, MappingError> {
        self.bindings.get(index).and_then(arg_of).ok_or(MappingError::NoVariable)
    }
}

pub(crate) fn arg_of(value: &Simple) -> Option<Arg<'_>> {
    Some(match value {
        Simple::Int(number) => Arg::integer(*number),
        Simple::Float(number) => Arg::Float(*number as f32),
        Simple::Bool(flag) => Arg::Bool(*flag),
        Simple::Text(text) => Arg::Str(text.as_bytes()),
        Simple::Other => return None,
    })
}

pub(crate) fn number_or_text(text: &[u8]) -> Arg<'_> {
    parse_number(text).unwrap_or(Arg::Str(text))
}

/// A number, or text that reads as one.
#[inline]
pub(crate) fn unmask(arg: Arg<'_>) -> Option<Arg<'_>> {
    arg.number().map(|_| arg).or_else(|| parse_number(arg.text()?.trim_ascii()))
}
