//! Keeps packets apart on a byte stream, by SLIP or by length prefixes.

use super::codec::{Codec, Format, Framing, MAX_PACKET};
use super::error::Fault;

const END: u8 = 0xc0;
const ESCAPE: u8 = 0xdb;
const ESCAPED_END: u8 = 0xdc;
const ESCAPED_ESCAPE: u8 = 0xdd;

#[derive(Default)]
pub(super) struct Deframer {
    /// `None` until the first byte shows it.
    pub framing: Option<Framing>,
    pub frame: Vec<u8>,
    after_escape: bool,
    /// Set until the next END or, with length prefixes, for good.
    is_spoiled: bool,
    has_seen_end: bool,
}

impl Deframer {
    pub fn new(framing: Option<Framing>) -> Self {
        Self { framing, ..Self::default() }
    }

    pub fn push(&mut self, bytes: &[u8], sink: &mut impl FnMut(Result<&[u8], Fault>)) {
        let Some(&first) = bytes.first() else { return };
        match *self.framing.get_or_insert(if first == 0 { Framing::Length } else { Framing::Slip })
        {
            Framing::Slip => bytes.iter().for_each(|&byte| self.push_slip(byte, sink)),
            Framing::Length => self.push_length(bytes, sink),
        }
    }

    fn push_slip(&mut self, byte: u8, sink: &mut impl FnMut(Result<&[u8], Fault>)) {
        let after_escape = std::mem::take(&mut self.after_escape);
        let outcome = match byte {
            END => {
                if !self.is_spoiled && (after_escape || !self.frame.is_empty()) {
                    sink(if after_escape { Err(Fault::BadEscape) } else { Ok(&self.frame) });
                }
                self.frame.clear();
                (self.is_spoiled, self.has_seen_end) = (false, true);
                return;
            }
            _ if self.is_spoiled => return,
            ESCAPED_END if after_escape => Ok(END),
            ESCAPED_ESCAPE if after_escape => Ok(ESCAPE),
            _ if after_escape => Err(Fault::BadEscape),
            ESCAPE => return self.after_escape = true,
            _ if self.frame.len() >= MAX_PACKET => Err(Fault::TooLong),
            _ => Ok(byte),
        };
        self.frame.extend(outcome.ok());
        // No END will ever come from a sender that uses length prefixes, so do not wait for one.
        let is_prefixed = !self.has_seen_end
            && matches!(self.frame[..], [0, 0, _, low, b'/' | b'#'] if low % 4 == 0);
        if let Some(fault) = outcome.err().or(is_prefixed.then_some(Fault::LooksLikeLength)) {
            self.is_spoiled = true;
            self.frame.clear();
            sink(Err(fault));
        }
    }

    fn push_length(&mut self, mut bytes: &[u8], sink: &mut impl FnMut(Result<&[u8], Fault>)) {
        while !self.is_spoiled {
            let len = self.frame.first_chunk().map(|prefix| u32::from_be_bytes(*prefix) as usize);
            if len.is_some_and(|len| len > MAX_PACKET) {
                self.is_spoiled = true;
                return sink(Err(match self.frame[0] {
                    END => Fault::LooksLikeSlip,
                    0 => Fault::LongPrefix,
                    _ => Fault::NoFraming,
                }));
            }
            let missing = 4 + len.unwrap_or(0) - self.frame.len();
            if missing == 0 {
                if self.frame.len() > 4 {
                    sink(Ok(&self.frame[4..]));
                }
                self.frame.clear();
            } else if bytes.is_empty() {
                return;
            } else {
                let (taken, rest) = bytes.split_at(missing.min(bytes.len()));
                self.frame.extend_from_slice(taken);
                bytes = rest;
            }
        }
    }

    pub fn finish(&self) -> Option<Fault> {
        match self.frame.first().filter(|_| !self.is_spoiled)? {
            b'/' | b'#' if self.framing == Some(Framing::Slip) && !self.has_seen_end => {
                Some(Fault::NoFraming)
            }
            _ => Some(Fault::Unfinished),
        }
    }
}

impl Codec {
    /// Whether its packets need framing on a stream.
    pub(super) fn is_framed(&self) -> bool {
        self.stream
            && (self.carries_bundles() || (self.format == Format::Raw && self.framing.is_some()))
    }
}

/// Writes one link's stream.
#[derive(Debug, Default)]
pub struct Encoder {
    running_status: Option<u8>,
}

impl Encoder {
    /// Appends a packet. Call it only for what will be written, in order.
    pub fn frame(
        &mut self,
        codec: &Codec,
        detected: Option<Framing>,
        packet: &[u8],
        out: &mut Vec<u8>,
    ) {
        if let (Format::Midi, true, Some(&status @ ..0xf8)) =
            (codec.format, codec.running_status, packet.first())
        {
            let repeats =
                std::mem::replace(&mut self.running_status, (status < 0xf0).then_some(status))
                    == Some(status);
            out.extend_from_slice(&packet[usize::from(repeats)..]);
        } else if !codec.is_framed() {
            out.extend_from_slice(packet);
        } else if codec.framing.or(detected) == Some(Framing::Length) {
            out.extend_from_slice(&(packet.len() as u32).to_be_bytes());
            out.extend_from_slice(packet);
        } else {
            out.push(END);
            for &byte in packet {
                match byte {
                    END => out.extend([ESCAPE, ESCAPED_END]),
                    ESCAPE => out.extend([ESCAPE, ESCAPED_ESCAPE]),
                    _ => out.push(byte),
                }
            }
            out.push(END);
        }
    }
}
