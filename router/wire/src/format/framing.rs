//! Keeps packets apart on a byte stream, by whichever framing an endpoint has.

use super::codec::{Codec, Format, Framing, MAX_PACKET};
use super::error::Fault;
use super::marks::Progress;
use crate::osc;

/// The size of the largest packet in COBS.
const MAX_STUFFED: usize = cobs::max_encoding_length(MAX_PACKET);
const END: u8 = 0xc0;
const ESCAPE: u8 = 0xdb;
const ESCAPED_END: u8 = 0xdc;
const ESCAPED_ESCAPE: u8 = 0xdd;

#[derive(Default)]
pub(super) struct Deframer {
    /// `None` until the first byte shows it.
    pub framing: Option<Framing>,
    /// Whether it is SLIP unless it opens with a length prefix beyond doubt.
    pub presumes_slip: bool,
    pub frame: Vec<u8>,
    after_escape: bool,
    /// Set until the frame's end or, with length prefixes, for good.
    is_spoiled: bool,
    has_seen_end: bool,
    marks: Progress,
    /// Whether the line fell silent before the next piece.
    pub is_after_pause: bool,
}

impl Deframer {
    pub fn new(framing: Option<Framing>) -> Self {
        Self { framing, ..Self::default() }
    }

    pub fn push(&mut self, bytes: &[u8], sink: &mut impl FnMut(Result<&[u8], Fault>)) {
        if std::mem::take(&mut self.is_after_pause) {
            self.end_by_pause(sink);
        }
        let Some(&first) = bytes.first() else { return };
        if self.framing.is_none() && self.presumes_slip {
            return self.push_opening(bytes, sink);
        }
        match *self.framing.get_or_insert(if first == 0 { Framing::Length } else { Framing::Slip })
        {
            Framing::Slip => self.push_slip_runs(bytes, sink),
            Framing::Length => self.push_length(bytes, sink),
            Framing::Cobs => self.push_cobs(bytes, sink),
            Framing::Pause => self.gather(bytes, MAX_PACKET, sink),
            Framing::Marks(marks) => {
                bytes.iter().for_each(|&byte| self.marks.push(marks, &mut self.frame, byte, sink))
            }
        }
    }

    /// A serial line behind a network adapter may open with zeros, which are only noise.
    #[cold]
    fn push_opening(&mut self, bytes: &[u8], sink: &mut impl FnMut(Result<&[u8], Fault>)) {
        self.frame.extend_from_slice(bytes);
        self.framing = match self.frame[..] {
            // Three bytes of noise and an END, or a length that ends in that byte?
            [0, high @ 0..=0x10, middle, END, b'/' | b'#', ..] => {
                let (rest, len) = (&self.frame[4..], u32::from_be_bytes([0, high, middle, END]));
                match rest.iter().position(|&byte| byte == END) {
                    Some(end) if osc::validate(&rest[..end]).is_ok() => Some(Framing::Slip),
                    _ if rest.len() >= len as usize => Some(Framing::Length),
                    _ => return,
                }
            }
            [0, 0..=0x10, _, low, b'/' | b'#', ..] if low % 4 == 0 => Some(Framing::Length),
            [0] | [0, _] | [0, _, _] | [0, _, _, _] => return,
            _ => Some(Framing::Slip),
        };
        let opening = std::mem::take(&mut self.frame);
        self.push(&opening, sink);
    }

    /// Copies whole each run of ordinary bytes within a frame.
    fn push_slip_runs(&mut self, mut bytes: &[u8], sink: &mut impl FnMut(Result<&[u8], Fault>)) {
        while let Some(&byte) = bytes.split_off_first() {
            self.push_slip(byte, sink);
            if self.has_seen_end && !self.after_escape && !self.is_spoiled {
                let room = &bytes[..bytes.len().min(MAX_PACKET.saturating_sub(self.frame.len()))];
                let run = find_special(room).unwrap_or(room.len());
                self.frame.extend_from_slice(&bytes[..run]);
                bytes = &bytes[run..];
            }
        }
    }

    /// Whether a frame has begun, be it one that is too long.
    pub fn is_halfway(&self) -> bool {
        self.is_spoiled || !self.frame.is_empty()
    }

    fn end_by_pause(&mut self, sink: &mut impl FnMut(Result<&[u8], Fault>)) {
        if !self.frame.is_empty() {
            let is_whole = self.framing == Some(Framing::Pause);
            sink(if is_whole { Ok(&self.frame) } else { Err(Fault::FrameCutShort) });
        }
        self.frame.clear();
        (self.is_spoiled, self.marks) = (false, Progress::default());
    }

    fn gather(&mut self, bytes: &[u8], most: usize, sink: &mut impl FnMut(Result<&[u8], Fault>)) {
        if self.is_spoiled {
            return;
        }
        self.is_spoiled = self.frame.len() + bytes.len() > most;
        if self.is_spoiled {
            self.frame.clear();
            sink(Err(Fault::TooLong));
        } else {
            self.frame.extend_from_slice(bytes);
        }
    }

    fn push_cobs(&mut self, bytes: &[u8], sink: &mut impl FnMut(Result<&[u8], Fault>)) {
        for (index, piece) in bytes.split(|&byte| byte == 0).enumerate() {
            if index > 0 {
                if !self.frame.is_empty() {
                    match cobs::decode_in_place(&mut self.frame) {
                        Ok(0) => {}
                        Ok(len @ ..=MAX_PACKET) => sink(Ok(&self.frame[..len])),
                        Ok(_) => sink(Err(Fault::TooLong)),
                        Err(_) => sink(Err(Fault::BadStuffing)),
                    }
                }
                self.frame.clear();
                self.is_spoiled = false;
            }
            self.gather(piece, MAX_STUFFED, sink);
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
    #[inline]
    pub fn is_framed(&self) -> bool {
        self.stream
            && match (self.format, self.framing) {
                (Format::Osc | Format::SynthControl, _) => true,
                // Route files have always been free to name these two for text, to no effect.
                (Format::Text, Some(Framing::Slip | Framing::Length)) => false,
                (Format::Text | Format::Raw, framing) => framing.is_some(),
                (Format::Midi | Format::Fudi | Format::Dmx(_), _) => false,
            }
    }

    /// Why a packet cannot be framed, if it cannot.
    pub(super) fn misfit(&self, packet: &[u8]) -> Option<String> {
        match self.framing {
            Some(Framing::Marks(marks)) => marks.misfit(packet),
            _ => None,
        }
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
        // A System Reset makes its receiver forget the running status.
        if let (Format::Midi, true, Some(&status @ (..0xf8 | 0xff))) =
            (codec.format, codec.running_status, packet.first())
        {
            let repeats =
                std::mem::replace(&mut self.running_status, (status < 0xf0).then_some(status))
                    == Some(status);
            out.extend_from_slice(&packet[usize::from(repeats)..]);
        } else if !codec.is_framed() {
            out.extend_from_slice(packet);
        } else {
            write_frame(codec.framing.or(detected).unwrap_or(Framing::Slip), packet, out);
        }
    }
}

#[inline]
fn find_special(bytes: &[u8]) -> Option<usize> {
    memchr::memchr2(END, ESCAPE, bytes)
}

fn write_frame(framing: Framing, packet: &[u8], out: &mut Vec<u8>) {
    match framing {
        Framing::Slip => {
            let mut rest = packet;
            out.push(END);
            while let Some(at) = find_special(rest) {
                out.extend_from_slice(&rest[..at]);
                out.extend([ESCAPE, if rest[at] == END { ESCAPED_END } else { ESCAPED_ESCAPE }]);
                rest = &rest[at + 1..];
            }
            out.extend_from_slice(rest);
            out.push(END);
        }
        Framing::Length => {
            out.extend_from_slice(&(packet.len() as u32).to_be_bytes());
            out.extend_from_slice(packet);
        }
        Framing::Cobs => {
            let start = out.len();
            out.resize(start + cobs::max_encoding_length(packet.len()) + 1, 0);
            let len = cobs::encode(packet, &mut out[start..]);
            out.truncate(start + len);
            out.push(0);
        }
        // The silence is the link's to keep.
        Framing::Pause => out.extend_from_slice(packet),
        Framing::Marks(marks) => {
            out.extend(marks.start);
            out.extend_from_slice(packet);
            out.extend(marks.end);
        }
    }
}
