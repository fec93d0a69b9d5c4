//! What can be wrong with a packet, and the limit on nesting.

/// How deep bundles may nest.
pub const MAX_DEPTH: usize = 32;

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
