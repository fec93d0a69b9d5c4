//! OSC 1.0 and 1.1, and the dialects of real gear.
//!
//! Written here because the router reads every message in place, without allocating, and must
//! pass on what general codecs refuse: no type tags, no leading slash, numbered commands,
//! unknown types, and text that is not UTF-8.

mod arg;
mod bundle;
mod message;
mod time_tag;

pub use arg::{Arg, Args};
pub use bundle::{BundleWriter, Event, MAX_DEPTH, is_bundle, validate, walk};
pub use message::{Body, Message, write_address, write_message};
pub use time_tag::TimeTag;

/// Why a packet is not OSC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
// In whole words, a `Result` with it is copied without stalling the processor.
#[repr(u64)]
pub enum Damage {
    #[error("it is empty")]
    Empty,
    #[error(
        "its address has no closing NUL byte; if this is plain text, set format = \"text\" or \"raw\""
    )]
    UnterminatedAddress,
    #[error("it does not begin with an address; check the sender's format and framing")]
    NoAddress,
    #[error("its address has no leading slash; if the sender means that, set slashless = true")]
    Slashless,
    #[error("its length is not a multiple of 4, so it was cut short or is badly padded")]
    Unaligned,
    #[error("a string in it is not padded with zeros")]
    BadPadding,
    #[error("its type tags have no closing NUL byte")]
    UnterminatedTags,
    #[error("its argument of type `{0}` is cut short")]
    ShortArgument(char),
    #[error("the array brackets in its type tags do not pair up")]
    UnbalancedArray,
    #[error("{0} bytes are left over after its last argument")]
    LeftOver(usize),
    #[error("the bundle has no time tag")]
    NoTimeTag,
    #[error("an element runs past the end of its bundle; the sender's buffer may be too small")]
    ShortElement,
    #[error("its bundles are nested past the limit of {MAX_DEPTH}")]
    TooDeep,
}

type TextAndRest<'a> = (&'a [u8], &'a [u8]);

/// Splits off a zero-padded string. `None` if it has no end.
#[inline]
fn split_string(bytes: &[u8]) -> Option<Result<TextAndRest<'_>, Damage>> {
    let (words, tail) = bytes.as_chunks();
    for (index, &word) in words.iter().enumerate() {
        // The lowest bit that this leaves is in the word's first zero byte.
        let word = u32::from_le_bytes(word);
        let zeros = word.wrapping_sub(0x0101_0101) & !word & 0x8080_8080;
        if zeros != 0 {
            let letters = zeros.trailing_zeros() as usize / 8;
            return Some(match word >> (8 * letters) {
                0 => Ok((&bytes[..4 * index + letters], &bytes[4 * index + 4..])),
                _ => Err(Damage::BadPadding),
            });
        }
    }
    tail.contains(&0).then_some(Err(Damage::Unaligned))
}

/// Appends a zero-padded string. OSC cannot carry a zero inside one, so the text ends there.
#[inline]
pub fn write_string(out: &mut Vec<u8>, text: &[u8]) {
    let len = text.iter().position(|&byte| byte == 0).unwrap_or(text.len());
    out.extend_from_slice(&text[..len]);
    end_string(out, len);
}

#[inline]
fn end_string(out: &mut Vec<u8>, len: usize) {
    out.extend_from_slice(&[0; 4]);
    out.truncate(out.len() - len % 4);
}
