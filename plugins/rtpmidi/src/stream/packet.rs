//! An RTP packet and the MIDI commands in it (RFC 6295, sections 2 and 3).

use super::time::TICK;

pub const SYSEX: u8 = 0xf0;
pub const END: u8 = 0xf7;
/// Ends a piece of SysEx to call the whole off. The router reads it in the same way.
pub const CANCEL: u8 = 0xf4;
/// Ends a SysEx that had no F7 on the cable that it came from.
const UNENDED: u8 = 0xf5;
/// The RTP header, and the longer form of the commands' own.
pub const HEADERS: usize = 14;
const VERSION_2: u8 = 0x80;
/// With the marker bit that the RFC asks for, macOS and rtpMIDI ignore a packet.
const PAYLOAD_TYPE: u8 = 0x61;
const IS_LONG: u8 = 0x80;
const HAS_JOURNAL: u8 = 0x40;
const HAS_FIRST_DELTA: u8 = 0x20;

/// Reads a field of a fixed size.
pub fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    rest.split_off(..N)?.try_into().ok()
}

/// The length of the message that a status byte begins, unless that is SysEx.
pub fn length_of(status: u8) -> usize {
    match status {
        0xc0..=0xdf | 0xf1 | 0xf3 => 2,
        0x80..=0xef | 0xf2 => 3,
        _ => 1,
    }
}

pub fn is_real_time(bytes: &[u8]) -> bool {
    matches!(bytes, [0xf8..=0xff])
}

/// Whether these are whole messages, each with its status, that RTP-MIDI can carry.
pub fn is_midi(mut bytes: &[u8]) -> bool {
    while let [status, rest @ ..] = bytes {
        let data = rest.iter().take_while(|byte| byte.is_ascii()).count();
        bytes = match *status {
            ..0x80 | CANCEL | UNENDED | END => return false,
            SYSEX if rest.get(data) == Some(&END) => &rest[data + 1..],
            status if status != SYSEX && data + 1 == length_of(status) => &rest[data..],
            _ => return false,
        };
    }
    true
}

/// The SSRC of what may be an RTP packet.
pub fn source_of(bytes: &[u8]) -> Option<u32> {
    let source = bytes.get(8..12).filter(|_| bytes[0] & 0xc0 == VERSION_2)?;
    source.try_into().ok().map(u32::from_be_bytes)
}

/// Whether a packet is more than a guard, if it can be read.
pub fn has_commands(bytes: &[u8]) -> Option<bool> {
    Packet::read(bytes).map(|packet| !packet.is_guard())
}

/// Replaces what is in `packet`. An empty journal is none.
pub fn write(
    packet: &mut Vec<u8>,
    (source, sequence, now): (u32, u16, u64),
    commands: &[u8],
    journal: &[u8],
) {
    packet.clear();
    packet.extend([VERSION_2, PAYLOAD_TYPE]);
    packet.extend(sequence.to_be_bytes());
    packet.extend(((now / TICK) as u32).to_be_bytes());
    packet.extend(source.to_be_bytes());
    let flags = if journal.is_empty() { 0 } else { HAS_JOURNAL };
    match (commands.len() as u16).to_be_bytes() {
        [0, short @ ..16] => packet.push(flags | short),
        [high, low] => packet.extend([IS_LONG | flags | high, low]),
    }
    packet.extend_from_slice(commands);
    packet.extend_from_slice(journal);
}

/// One entry of a packet's list.
pub enum Entry<'a> {
    /// Any message but SysEx, padded with zeros.
    Short([u8; 3]),
    /// A SysEx, or a piece of one. Real-time bytes may be among its data.
    Sysex { is_first: bool, data: &'a [u8], ending: Ending },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Whole,
    Continued,
    Cancelled,
}

/// A packet whose commands are all readable.
pub struct Packet<'a> {
    pub sequence: u16,
    pub journal: Option<&'a [u8]>,
    commands: &'a [u8],
    has_first_delta: bool,
}

impl<'a> Packet<'a> {
    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        source_of(bytes)?;
        let (first, sequence) = (bytes[0], u16::from_be_bytes([bytes[2], bytes[3]]));
        let padding = if first & 0x20 == 0 { 0 } else { usize::from(*bytes.last()?) };
        let contributors = 4 * usize::from(first & 0x0f);
        let mut rest = bytes.get(12 + contributors..bytes.len().checked_sub(padding)?)?;
        if first & 0x10 != 0 {
            let &[_, _, high, low] = rest.first_chunk()?;
            rest = rest.get(4 + 4 * usize::from(u16::from_be_bytes([high, low]))..)?;
        }
        let flags = *rest.split_off_first()?;
        let mut length = usize::from(flags & 0x0f);
        if flags & IS_LONG != 0 {
            length = length << 8 | usize::from(*rest.split_off_first()?);
        }
        let (commands, rest) = rest.split_at_checked(length)?;
        let journal = (flags & HAS_JOURNAL != 0).then_some(rest);
        let has_first_delta = flags & HAS_FIRST_DELTA != 0;
        let packet = Self { sequence, journal, commands, has_first_delta };
        packet.walk(|_| {}).map(|()| packet)
    }

    /// Whether it is only there for its journal.
    pub fn is_guard(&self) -> bool {
        self.commands.is_empty()
    }

    pub fn for_each(&self, take: impl FnMut(Entry<'a>)) {
        self.walk(take);
    }

    fn walk(&self, mut take: impl FnMut(Entry<'a>)) -> Option<()> {
        let (mut rest, mut has_delta, mut running) = (self.commands, self.has_first_delta, None);
        while !rest.is_empty() {
            if std::mem::replace(&mut has_delta, true) {
                rest = &rest[rest.iter().take(4).position(u8::is_ascii)? + 1..];
            }
            // The list may end in a delta time.
            let Some(&first) = rest.first() else { break };
            let status = if first.is_ascii() { running? } else { *rest.split_off_first()? };
            if status < 0xf8 {
                running = (status < SYSEX).then_some(status);
            }
            if let SYSEX | END | CANCEL | UNENDED = status {
                let length = rest.iter().position(|byte| (0x80..0xf8).contains(byte))?;
                let ending = match rest[length] {
                    END | UNENDED => Ending::Whole,
                    SYSEX => Ending::Continued,
                    CANCEL => Ending::Cancelled,
                    _ => return None,
                };
                // The other two are undefined in MIDI, and are only written like SysEx.
                if let SYSEX | END = status {
                    take(Entry::Sysex { is_first: status == SYSEX, data: &rest[..length], ending });
                }
                rest = &rest[length + 1..];
            } else {
                let data = rest.split_off(..length_of(status) - 1).filter(|it| it.is_ascii())?;
                let mut message = [status, 0, 0];
                message[1..=data.len()].copy_from_slice(data);
                take(Entry::Short(message));
            }
        }
        Some(())
    }
}
