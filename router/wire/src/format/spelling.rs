//! What a line said before its fields became numbers.

use super::codec::{Codec, Format};
use super::{fudi, text};

impl Codec {
    /// Whether its messages come with an `original` that [`spelling`](Self::spelling) can read.
    #[inline]
    pub fn has_spelling(&self) -> bool {
        matches!(self.format, Format::Text | Format::Fudi)
    }

    /// How argument `index`, from 0, was spelled in `line`, which is a message's `original`: `007`
    /// for the number 7. `None` if there is none, or if the line's notation hides which word it is.
    pub fn spelling<'l>(&self, line: &'l [u8], index: usize) -> Option<&'l [u8]> {
        match self.format {
            Format::Text => text::spelling(line, self.separator.as_deref(), index),
            Format::Fudi => fudi::spelling(line, index),
            _ => None,
        }
    }

    /// Whether the `original` of a message from `source` can leave here as it is.
    pub fn passes_line(&self, source: &Self, line: &[u8]) -> bool {
        [self.format, source.format] == [Format::Text; 2]
            && (self.line_ending, &self.separator) == (source.line_ending, &source.separator)
            && self.misfit(line).is_none()
    }
}
