//! An endpoint's format: from its bytes to OSC messages, and back.

mod codec;
mod decoder;
mod encode;
mod error;
mod fields;
mod framing;
mod fudi;
mod legacy;
mod marks;
mod spelling;
mod text;

pub(crate) use codec::MAX_PACKET;
pub use codec::{Codec, Format, Framing, LineEnding, Marks};
pub use decoder::{Decoded, Decoder};
pub use error::{EncodeError, Fault};
pub use framing::Encoder;
