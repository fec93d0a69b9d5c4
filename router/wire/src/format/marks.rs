//! Frames that are known by a start byte, an end byte, a fixed length, or several of these.

use super::codec::{MAX_PACKET, Marks};
use super::error::Fault;

/// How far a stream of such frames has been followed.
#[derive(Default)]
pub(super) struct Progress {
    /// Whether the start byte has come, for frames of no fixed length.
    is_open: bool,
    /// Whether the frame has passed the limit.
    is_spoiled: bool,
    /// Whether junk has been reported since the last frame.
    is_skipping: bool,
}

impl Progress {
    pub fn push(
        &mut self,
        marks: Marks,
        frame: &mut Vec<u8>,
        byte: u8,
        sink: &mut impl FnMut(Result<&[u8], Fault>),
    ) {
        match marks.length {
            Some(length) => self.push_fixed(marks, length.into(), frame, byte, sink),
            None => self.push_delimited(marks, frame, byte, sink),
        }
    }

    fn push_delimited(
        &mut self,
        Marks { start, end, .. }: Marks,
        frame: &mut Vec<u8>,
        byte: u8,
        sink: &mut impl FnMut(Result<&[u8], Fault>),
    ) {
        let (is_start, is_open) = (Some(byte) == start, self.is_open || start.is_none());
        let is_end = is_open && Some(byte) == end;
        if is_start || is_end {
            if !frame.is_empty() {
                sink(if is_end { Ok(frame) } else { Err(Fault::FrameCutShort) });
            }
            frame.clear();
            *self = Self { is_open: is_start, ..Self::default() };
        } else if !is_open {
            self.skip(byte, sink);
        } else if frame.len() >= MAX_PACKET {
            self.is_spoiled = true;
            frame.clear();
            sink(Err(Fault::TooLong));
        } else if !self.is_spoiled {
            frame.push(byte);
        }
    }

    /// The marks may also occur inside such a frame, so they count only at their places.
    fn push_fixed(
        &mut self,
        Marks { start, end, .. }: Marks,
        length: usize,
        frame: &mut Vec<u8>,
        byte: u8,
        sink: &mut impl FnMut(Result<&[u8], Fault>),
    ) {
        let may_begin = |byte: &u8| start.is_none_or(|start| start == *byte);
        if frame.is_empty() && !may_begin(&byte) {
            return self.skip(byte, sink);
        }
        frame.push(byte);
        if frame.len() < length {
            return;
        }
        if end.is_none_or(|end| end == byte) {
            let inside = usize::from(start.is_some())..frame.len() - usize::from(end.is_some());
            sink(Ok(frame.get(inside).unwrap_or_default()));
            frame.clear();
            self.is_skipping = false;
        } else {
            // The true frame may have begun inside this false one.
            let next = frame[1..].iter().position(may_begin).map_or(frame.len(), |at| at + 1);
            self.skip(frame[0], sink);
            frame.drain(..next);
        }
    }

    fn skip(&mut self, byte: u8, sink: &mut impl FnMut(Result<&[u8], Fault>)) {
        // Many devices end a line after each frame.
        if !b"\r\n".contains(&byte) && !std::mem::replace(&mut self.is_skipping, true) {
            sink(Err(Fault::OutsideFrame));
        }
    }
}

impl Marks {
    /// Why a packet would not be read back as one frame, if it would not.
    pub(super) fn misfit(self, packet: &[u8]) -> Option<String> {
        let marks = || self.start.into_iter().chain(self.end);
        match self.length.map(usize::from) {
            Some(length) => {
                Some(packet.len() + marks().count()).filter(|&len| len != length).map(|len| {
                    format!("its frame would be {len} bytes long, and `framing` says {length}")
                })
            }
            None => marks().find(|mark| packet.contains(mark)).map(|mark| {
                format!("it holds the byte 0x{mark:02X}, which `framing` keeps for a frame's edge")
            }),
        }
    }
}
