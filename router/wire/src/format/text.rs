//! Lines of text, for projectors, switchers and sketches that print.

use std::io::Write;

use super::codec::{LineEnding, MAX_PACKET};
use super::error::Fault;
use crate::notation::{parse_message, parse_number};
use crate::osc::{Arg, Message, write_message};

/// The address of a line that names none.
const LINE: &[u8] = b"/line";

impl LineEnding {
    pub(super) fn bytes(self) -> &'static [u8] {
        match self {
            Self::Lf => b"\n",
            Self::CrLf => b"\r\n",
            Self::Cr => b"\r",
            Self::None => b"",
        }
    }
}

/// Cuts a stream at any line ending, and skips empty lines.
#[derive(Default)]
pub(super) struct Lines {
    pub line: Vec<u8>,
    is_spoiled: bool,
}

impl Lines {
    pub fn is_halfway(&self) -> bool {
        !self.line.is_empty()
    }

    pub fn push(&mut self, bytes: &[u8], sink: &mut impl FnMut(Result<&mut Vec<u8>, Fault>)) {
        for &byte in bytes {
            if byte == b'\n' || byte == b'\r' {
                self.is_spoiled = false;
                if !self.line.is_empty() {
                    sink(Ok(&mut self.line));
                }
                self.line.clear();
            } else if self.line.len() < MAX_PACKET {
                self.line.extend((!self.is_spoiled).then_some(byte));
            } else {
                self.is_spoiled = true;
                self.line.clear();
                sink(Err(Fault::TooLong));
            }
        }
    }
}

pub(super) fn decode(line: &[u8], out: &mut Vec<u8>) {
    let text = str::from_utf8(line).ok().filter(|text| text.starts_with('/'));
    match text.and_then(|text| parse_message(text).ok()) {
        Some(message) => out.extend(message),
        None => {
            let words = line.split(|byte| b" \t,\0".contains(byte)).filter(|word| !word.is_empty());
            write_message(
                out,
                LINE,
                words.map(|word| parse_number(word).unwrap_or(Arg::Str(word))),
            );
        }
    }
}

pub(super) fn encode(message: &Message<'_>, ending: LineEnding, out: &mut Vec<u8>) {
    if message.address() == LINE {
        for (index, arg) in message.args().enumerate() {
            out.extend((index > 0).then_some(b' '));
            let _ = match arg {
                // A line break inside an argument must not start a second command.
                Arg::Str(text) | Arg::Symbol(text) => text.iter().try_for_each(|&byte| {
                    out.write_all(&[if b"\r\n".contains(&byte) { b' ' } else { byte }])
                }),
                other => write!(out, "{other}"),
            };
        }
    } else {
        let _ = write!(out, "{message}");
    }
    out.extend_from_slice(ending.bytes());
}
