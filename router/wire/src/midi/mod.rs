//! MIDI as addresses, both ways.
//!
//! Parsed here because no crate joins running status, real-time bytes inside other messages,
//! bounded SysEx and show control without allocating.

mod composite;
mod decode;
mod encode;
mod parser;

use std::io::Write;

pub(crate) use composite::Composites;
pub(crate) use decode::to_message;
pub(crate) use encode::encode;
pub use encode::{Hint, check_address};
pub(crate) use parser::Parser;

use crate::osc::{Arg, Message, write_message};

const SUSTAIN_CONTROLLER: u8 = 64;
const SUSTAIN_INDEX: u8 = 128;
/// The system messages, each with its address.
const SYSTEM: [(u8, &str); 14] = [
    (0xf1, "/quarter_frame"),
    (0xf2, "/song_position"),
    (0xf3, "/song_select"),
    (0xf4, "/undefined_f4"),
    (0xf5, "/undefined_f5"),
    (0xf6, "/tune_request"),
    (0xf8, "/clock"),
    (0xf9, "/undefined_f9"),
    (0xfa, "/start"),
    (0xfb, "/continue"),
    (0xfc, "/stop"),
    (0xfd, "/undefined_fd"),
    (0xfe, "/active_sensing"),
    (0xff, "/reset"),
];
/// Show Control commands, from 1.
const MSC: [&str; 11] = [
    "go", "stop", "resume", "timed_go", "load", "set", "fire", "all_off", "restore", "reset",
    "go_off",
];
/// Machine Control commands without data, from 1.
const MMC: [&str; 13] = [
    "stop",
    "play",
    "deferred_play",
    "fast_forward",
    "rewind",
    "record_strobe",
    "record_exit",
    "record_pause",
    "pause",
    "eject",
    "chase",
    "error_reset",
    "reset",
];
/// Frames a second, by their two-bit code.
const RATES: [f32; 4] = [24.0, 25.0, 29.97, 30.0];

/// A note or the sustain pedal, on one channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key {
    /// 0 to 15.
    pub channel: u8,
    /// The note, or 128 for the pedal.
    pub index: u8,
}

fn number(digits: &[u8], most: u16) -> Option<u16> {
    let is_plain = (1..=5).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit);
    str::from_utf8(digits).ok().filter(|_| is_plain)?.parse().ok().filter(|&number| number <= most)
}

/// The channel from 0, the kind, and what follows, of `/ch/1/note/60`.
type ChannelAddress<'a> = (u8, &'a [u8], Option<&'a [u8]>);

fn split_channel(address: &[u8]) -> Option<ChannelAddress<'_>> {
    let mut parts = address.strip_prefix(b"/ch/")?.splitn(3, |&byte| byte == b'/');
    Some((number(parts.next()?, 16)?.checked_sub(1)? as u8, parts.next()?, parts.next()))
}

/// A number rounded into a range; true is the top of it.
fn level(arg: Arg<'_>, least: i32, most: i32) -> Option<i32> {
    match arg {
        Arg::Bool(true) => Some(most),
        _ => arg
            .number()
            .filter(|value| !value.is_nan())
            .map(|value| (value.round() as i32).clamp(least, most)),
    }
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

/// Whether an address is read from other messages, rather than being one.
pub fn is_composite(address: &[u8]) -> bool {
    match split_channel(address) {
        Some((_, kind, _)) => matches!(kind, b"cc14" | b"nrpn" | b"rpn"),
        None => matches!(
            address.split(|&byte| byte == b'/').nth(1),
            Some(b"mtc" | b"msc" | b"mmc" | b"tempo")
        ),
    }
}

fn write_formatted(out: &mut Vec<u8>, address: std::fmt::Arguments<'_>, args: &[Arg<'_>]) {
    let mut text = std::io::Cursor::new([0; 40]);
    let _ = text.write_fmt(address);
    write_message(out, &text.get_ref()[..text.position() as usize], args.iter().copied());
}
