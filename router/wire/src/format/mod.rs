//! An endpoint's format: from its bytes to OSC messages, and back.

mod decoder;
mod framing;
mod legacy;
mod text;

use crosspatch_pattern::Pattern;

pub use decoder::{Decoded, Decoder};
pub use framing::Encoder;

use crate::midi;
use crate::osc::{self, Arg, Damage, Message};

/// The largest frame, line or SysEx message.
pub(crate) const MAX_PACKET: usize = 1 << 20;

/// What an endpoint's bytes mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Format {
    #[default]
    Osc,
    Midi,
    Text,
    Raw,
    SynthControl,
}

/// How packets are kept apart on a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Framing {
    Slip,
    Length,
}

/// What ends a line of text on output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum LineEnding {
    #[default]
    Lf,
    CrLf,
    Cr,
    None,
}

/// An endpoint's format, with its keys from the route file.
#[derive(Clone, Debug, Default, PartialEq)]
#[allow(missing_docs)]
pub struct Codec {
    pub format: Format,
    pub stream: bool,
    pub framing: Option<Framing>,
    pub slashless: bool,
    pub running_status: bool,
    pub line_ending: LineEnding,
    pub untagged: bool,
    pub signatures: Vec<(Pattern, Vec<u8>)>,
}

/// Why some input was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs)]
pub enum Fault {
    #[error("not a valid packet: {0}")]
    Damaged(#[from] Damage),
    #[error("a SLIP frame holds a bad escape; check the line's speed and noise")]
    BadEscape,
    #[error("a frame, line or SysEx message passed the limit of 1 MiB; check the sender's framing")]
    TooLong,
    #[error("a length prefix passes the limit of 1 MiB; send smaller packets")]
    LongPrefix,
    #[error("the link ended in the middle of a frame, line or MIDI message")]
    Unfinished,
    #[error("the bytes look like length prefixes, not SLIP; set framing = \"length\"")]
    LooksLikeLength,
    #[error("the bytes look like SLIP, not length prefixes; set framing = \"slip\"")]
    LooksLikeSlip,
    #[error(
        "the bytes seem to have no framing; set the sender to SLIP (OSC 1.1) or length prefixes (OSC 1.0)"
    )]
    NoFraming,
    #[error("a MIDI message was cut short by the next one")]
    MidiCutShort,
    #[error("MIDI data came with no status byte; if this goes on, check the line's speed")]
    MidiWithoutStatus,
    #[error("its arguments do not fit its entry in `signatures`")]
    Signature,
    #[error("it is not SynthControl: a name begins with a letter, `_` or `*`, and has no slash")]
    NotSynthControl,
}

impl Fault {
    /// Whether the stream cannot be followed any further.
    pub fn is_fatal(&self) -> bool {
        matches!(self, Self::LooksLikeSlip | Self::NoFraming | Self::LongPrefix)
    }
}

/// Why a message cannot be written in a format.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot send {address}: {why}")]
pub struct EncodeError {
    address: String,
    why: String,
}

impl EncodeError {
    fn new(address: &[u8], why: impl std::fmt::Display) -> Self {
        let address = crate::notation::Escaped(&address[..address.len().min(200)]).to_string();
        Self { address, why: why.to_string() }
    }
}

impl From<Damage> for EncodeError {
    fn from(damage: Damage) -> Self {
        Self::new(b"a packet", damage)
    }
}

impl Codec {
    /// Whether several messages can leave as one packet.
    pub fn carries_bundles(&self) -> bool {
        matches!(self.format, Format::Osc | Format::SynthControl)
    }

    /// Whether its bundles have time tags.
    pub fn carries_time_tags(&self) -> bool {
        self.format == Format::Osc
    }

    /// Whether [`encode`](Self::encode) would change nothing.
    #[inline]
    pub fn is_plain_osc(&self) -> bool {
        self.format == Format::Osc && !self.untagged && self.signatures.is_empty()
    }

    /// Turns an OSC message, or a bundle if the format carries them, into unframed packets.
    pub fn encode(
        &self,
        packet: &[u8],
        scratch: &mut Vec<u8>,
        emit: &mut impl FnMut(&[u8]),
    ) -> Result<(), EncodeError> {
        scratch.clear();
        if self.is_plain_osc() {
            emit(packet);
            return Ok(());
        }
        if self.carries_bundles() {
            return legacy::encode(self, packet, scratch).map(|()| emit(scratch));
        }
        let message = Message::parse(packet)?;
        match self.format {
            Format::Midi => {
                return midi::encode(&message, scratch, emit)
                    .map_err(|why| EncodeError::new(message.address(), why));
            }
            Format::Text => text::encode(&message, self.line_ending, scratch),
            _ => encode_raw(&message, scratch)?,
        }
        emit(scratch);
        Ok(())
    }
}

fn encode_raw(message: &Message<'_>, out: &mut Vec<u8>) -> Result<(), EncodeError> {
    for arg in message.args() {
        match (arg, arg.number()) {
            (Arg::Blob(bytes) | Arg::Str(bytes) | Arg::Symbol(bytes), _) => {
                out.extend_from_slice(bytes)
            }
            (_, Some(byte @ 0.0..=255.0)) => out.push(byte.round() as u8),
            _ => {
                return Err(EncodeError::new(
                    message.address(),
                    "raw output takes blobs, text, and numbers from 0 to 255",
                ));
            }
        }
    }
    match message.body() {
        osc::Body::Unknown(_) => {
            Err(EncodeError::new(message.address(), "its arguments are of an unknown type"))
        }
        _ => Ok(()),
    }
}
