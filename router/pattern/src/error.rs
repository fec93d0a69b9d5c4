//! What can be wrong with a pattern.

use std::ops::Range;

use crate::{MAX_CAPTURES, MAX_LENGTH};

/// Why a text is no pattern. It displays the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{fault}")]
pub struct PatternError {
    /// The bytes of the text that are at fault; always whole characters.
    pub at: Range<usize>,
    fault: Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("the address is empty; write one such as /cue/go")]
    Empty,
    #[error("the address is longer than {MAX_LENGTH} bytes; shorten it or split the route")]
    TooLong,
    #[error("more than {MAX_CAPTURES} parts hold wildcards; `**` covers several parts at once")]
    TooManyCaptures,
    #[error(
        "`{0}` has no `{1}` in the same part of the address; add it, or write `\\{0}` for a plain `{0}`"
    )]
    Unpaired(char, char),
    #[error("the brackets list no characters; write for example `[1-8]`")]
    EmptyBrackets,
    #[error(
        "this range runs backwards; brackets match one character, as in `[1-8]`, so write longer \
         numbers as `{{9..12}}`"
    )]
    BackwardRange,
    #[error(
        "braces hold plain words only; move `{0}` out of them, or write `\\{0}` for a plain `{0}`"
    )]
    WildcardInBraces(char),
    #[error("nothing follows the backslash; write `\\\\` for a plain one")]
    TrailingBackslash,
    #[error("`//` needs a name after it; write `/**` for everything below an address")]
    TrailingDepth,
}

impl Fault {
    pub(crate) fn at(self, at: Range<usize>) -> PatternError {
        PatternError { at, fault: self }
    }
}
