//! OSC's own type for a MIDI message, `m`: a port, a status and two data bytes.

use super::decode::to_message;
use super::encode::{encode_by_address, is_one_short_message};
use super::parser::short_message;
use crate::osc::Message;

/// A message such as `/ch/1/note/60 100` as an `m` of port 0. `None` unless it is one MIDI message
/// of up to three bytes.
pub fn pack(message: &Message<'_>) -> Option<[u8; 4]> {
    let mut bytes = [0; 4];
    let mut keep = |midi: &[u8]| bytes[1..=midi.len()].copy_from_slice(midi);
    is_one_short_message(message.address()).then_some(())?;
    encode_by_address(message, &mut Vec::new(), &mut keep).ok()?;
    Some(bytes)
}

/// Whether an `m` holds a MIDI message.
pub fn is_packed(bytes: [u8; 4]) -> bool {
    short_message(&bytes).is_some()
}

/// Appends an `m` as a message such as `/ch/1/note/60 100`, and says whether it held one.
pub fn unpack(bytes: [u8; 4], out: &mut Vec<u8>) -> bool {
    short_message(&bytes).map(|midi| to_message(midi, out)).is_some()
}
