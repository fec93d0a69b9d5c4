//! Notes and the sustain pedal: which message presses one, and which releases it.

use super::address::{level, number, split_channel, write_formatted};
use crate::osc::{Arg, Message};

const SUSTAIN_CONTROLLER: u8 = 64;
const SUSTAIN_INDEX: u8 = 128;

/// A note or the sustain pedal, on one channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key {
    /// 0 to 15.
    pub channel: u8,
    /// The note, or 128 for the pedal.
    pub index: u8,
}

/// The key that a message presses or releases, and whether it is now down.
#[inline]
pub fn key_event(message: &Message<'_>) -> Option<(Key, bool)> {
    let (channel, kind, index) = split_channel(message.address())?;
    let (index, value) = (number(index?, 127)? as u8, level(message.args().next()?, 0, 127)?);
    match (kind, index) {
        (b"note", _) => Some((Key { channel, index }, value > 0)),
        (b"cc", SUSTAIN_CONTROLLER) => Some((Key { channel, index: SUSTAIN_INDEX }, value >= 64)),
        _ => None,
    }
}

/// Appends the message that releases a key.
pub fn write_release(key: Key, out: &mut Vec<u8>) {
    let (kind, index) =
        if key.index == SUSTAIN_INDEX { ("cc", SUSTAIN_CONTROLLER) } else { ("note", key.index) };
    write_formatted(out, format_args!("/ch/{}/{kind}/{index}", key.channel + 1), &[Arg::Int(0)]);
}
