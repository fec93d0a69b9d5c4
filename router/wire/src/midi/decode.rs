//! One MIDI message as an OSC message.

use super::address::{SYSTEM, write_formatted};
use crate::osc::{Arg, write_message};

/// Appends the address form of a whole MIDI message.
pub(crate) fn to_message(midi: &[u8], out: &mut Vec<u8>) {
    let (status, byte) = (midi[0], |at: usize| midi.get(at).map_or(0, |&byte| i32::from(byte)));
    let (channel, first, second) = ((status & 15) + 1, byte(1), byte(2));
    let (kind, value) = match status {
        0x80..=0x8f => {
            return write_formatted(
                out,
                format_args!("/ch/{channel}/note/{first}"),
                &[Arg::Int(0), Arg::Int(second)],
            );
        }
        0x90..=0xbf => {
            let kind = ["note", "poly_pressure", "cc"][usize::from(status >> 4) - 9];
            return write_formatted(
                out,
                format_args!("/ch/{channel}/{kind}/{first}"),
                &[Arg::Int(second)],
            );
        }
        0xc0..=0xcf => ("program", first),
        0xd0..=0xdf => ("pressure", first),
        0xe0..=0xef => ("bend", (second << 7 | first) - 8192),
        0xf0 => return write_message(out, b"/sysex", [Arg::Blob(midi)]),
        _ => {
            let address =
                SYSTEM.iter().find(|known| known.0 == status).map_or("/", |known| known.1);
            return write_message(
                out,
                address.as_bytes(),
                (midi.len() > 1).then_some(Arg::Int(second << 7 | first)),
            );
        }
    };
    write_formatted(out, format_args!("/ch/{channel}/{kind}"), &[Arg::Int(value)]);
}
