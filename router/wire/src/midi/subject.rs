//! What a MIDI message in address form is about.

use super::address::{number, split_channel};
use super::channel::write_channel_message;
use crate::osc::{Arg, Message};

/// What a channel message is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    /// A key.
    Note(u8),
    /// A seven-bit controller.
    Controller(u8),
    /// The bend wheel.
    Bend,
    /// Channel or key pressure.
    Pressure,
    /// A 14-bit controller or a parameter.
    Composite,
    /// A program change.
    Program,
}

/// The channel, from 0, and the subject of an address such as `/ch/1/note/60`.
#[inline]
pub fn channel_subject(address: &[u8]) -> Option<(u8, Subject)> {
    address.starts_with(b"/ch/").then(|| read_subject(address))?
}

fn read_subject(address: &[u8]) -> Option<(u8, Subject)> {
    let (channel, kind, rest) = split_channel(address)?;
    let index = || Some(number(rest?, 127)? as u8);
    let subject = match (kind, rest) {
        (b"note", _) => Subject::Note(index()?),
        (b"cc", _) => Subject::Controller(index()?),
        (b"bend", None) => Subject::Bend,
        (b"pressure", None) | (b"poly_pressure", Some(_)) => Subject::Pressure,
        (b"cc14" | b"nrpn" | b"rpn", Some(_)) => Subject::Composite,
        (b"program", None) => Subject::Program,
        _ => return None,
    };
    Some((channel, subject))
}

/// Whether an address is one of Show Control or Machine Control.
pub fn is_command(address: &[u8]) -> bool {
    address.starts_with(b"/msc/") || address.starts_with(b"/mmc/")
}

/// Whether an address's numbers choose a program, a cue, a place or a device, so that 0 ends nothing.
#[inline(never)]
pub fn is_choice(address: &[u8]) -> bool {
    matches!(channel_subject(address), Some((_, Subject::Program)))
        || is_command(address)
        || address.starts_with(b"/mtc/")
        || matches!(address, b"/mtc" | b"/song_select" | b"/song_position")
}

/// Appends the message that lets go of a key.
pub fn write_release(channel: u8, note: u8, out: &mut Vec<u8>) {
    write_channel_message(out, (channel, b"note", Some(note)), (0, None));
}

/// Every kind that [`composite_kinds`] can give.
pub const COMPOSITE_KINDS: [&str; 6] = ["cc14", "nrpn", "rpn", "mtc", "msc", "mmc"];

/// The kinds of composite form, such as `nrpn`, that a plain message can be part of.
pub fn composite_kinds(message: &Message<'_>) -> &'static [&'static str] {
    match (message.address(), channel_subject(message.address()), message.args().next()) {
        (_, Some((_, Subject::Controller(6 | 38))), _) => &["nrpn", "rpn", "cc14"],
        (_, Some((_, Subject::Controller(96..=101))), _) => &["nrpn", "rpn"],
        (_, Some((_, Subject::Controller(..64))), _) => &["cc14"],
        (b"/quarter_frame", ..) | (b"/sysex", _, Some(Arg::Blob([_, 0x7f, _, 1, ..]))) => &["mtc"],
        (b"/sysex", _, Some(Arg::Blob([_, 0x7f, _, 2, ..]))) => &["msc"],
        (b"/sysex", _, Some(Arg::Blob([_, 0x7f, _, 6, ..]))) => &["mmc"],
        _ => &[],
    }
}
