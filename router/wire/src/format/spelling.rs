//! What a line said before its fields became numbers.

use super::codec::{Codec, Format};
use super::text;

impl Codec {
    /// How argument `index`, from 0, was spelled in `line`, which is a message's `original`: `007`
    /// for the number 7. `None` if there is none, or if the line's notation hides which word it is.
    pub fn spelling<'l>(&self, line: &'l [u8], index: usize) -> Option<&'l [u8]> {
        match self.format {
            Format::Text => text::spelling(line, self.separator.as_deref(), index),
            _ => None,
        }
    }
}
