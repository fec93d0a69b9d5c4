//! FUDI, the messages of Pure Data's `[netsend]` and `[netreceive]`: `volume 0.5;`.
//!
//! Written here because no crate follows a stream with Pd's escapes, in a bounded buffer and
//! without allocating for each message.

use std::io::Write;

use super::codec::MAX_PACKET;
use super::error::Fault;
use crate::notation::parse_number;
use crate::osc::{Arg, Body, Message, end_string};

/// The address of a message that begins with a number, which to Pd is a list.
const LIST: &[u8] = b"/list";

fn is_blank(byte: u8) -> bool {
    b" \t\r\n".contains(&byte)
}

/// Cuts a stream at semicolons and commas, and skips empty messages.
#[derive(Default)]
pub(super) struct Messages {
    pub message: Vec<u8>,
    after_escape: bool,
    is_spoiled: bool,
}

impl Messages {
    pub fn push(&mut self, bytes: &[u8], sink: &mut impl FnMut(Result<&[u8], Fault>)) {
        // OSC's text cannot hold a zero byte.
        for byte in bytes.iter().map(|&byte| if byte == 0 { b' ' } else { byte }) {
            let is_escaped = self.after_escape;
            self.after_escape = byte == b'\\' && !is_escaped;
            if b";,".contains(&byte) && !is_escaped {
                self.end(sink);
            } else if self.message.len() >= MAX_PACKET {
                self.is_spoiled = true;
                self.message.clear();
                sink(Err(Fault::TooLong));
            } else if !(self.is_spoiled || self.message.is_empty() && is_blank(byte)) {
                self.message.push(byte);
            }
        }
    }

    /// Ends the message, as the end of a datagram does too.
    pub fn end(&mut self, sink: &mut impl FnMut(Result<&[u8], Fault>)) {
        if std::mem::take(&mut self.after_escape) {
            self.message.pop();
        }
        if !self.message.is_empty() {
            sink(Ok(&self.message));
        }
        self.message.clear();
        self.is_spoiled = false;
    }
}

/// A message's words, with their escapes.
fn atoms(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    std::iter::from_fn(move || {
        rest = &rest[rest.iter().position(|&byte| !is_blank(byte))?..];
        let mut after_escape = false;
        let end = rest.iter().position(|&byte| {
            let is_escaped = after_escape;
            after_escape = byte == b'\\' && !is_escaped;
            is_blank(byte) && !is_escaped
        });
        rest.split_off(..end.unwrap_or(rest.len()))
    })
}

/// To Pd, `+5` is a symbol.
fn number(atom: &[u8]) -> Option<Arg<'static>> {
    parse_number(atom).filter(|_| !atom.starts_with(b"+"))
}

/// The selector, unless the message begins with a number, and the arguments.
fn split(message: &[u8]) -> (Option<&[u8]>, impl Iterator<Item = &[u8]> + Clone) {
    let mut atoms = atoms(message).peekable();
    (atoms.next_if(|first| number(first).is_none()), atoms)
}

pub(super) fn spelling(message: &[u8], index: usize) -> Option<&[u8]> {
    split(message).1.nth(index).filter(|atom| !atom.contains(&b'\\'))
}

/// Appends the OSC message to `out`, which is empty.
pub(super) fn decode(message: &[u8], out: &mut Vec<u8>) {
    let write_text = |atom: &[u8], out: &mut Vec<u8>| {
        let mut after_escape = false;
        out.extend(atom.iter().filter(|&&byte| {
            after_escape = byte == b'\\' && !after_escape;
            !after_escape
        }));
        end_string(out, out.len());
    };
    let (selector, args) = split(message);
    let selector = selector.unwrap_or(LIST);
    out.extend((!selector.starts_with(b"/")).then_some(b'/'));
    write_text(selector, out);
    out.push(b',');
    out.extend(args.clone().map(|atom| number(atom).map_or(b's', |number| number.tag())));
    end_string(out, out.len());
    for atom in args {
        match number(atom) {
            Some(number) => number.write(out),
            None => write_text(atom, out),
        }
    }
}

/// Writes the message to `out`, which is empty.
pub(super) fn encode(message: &Message<'_>, out: &mut Vec<u8>) -> Result<(), &'static str> {
    if let Body::Unknown(_) = message.body() {
        return Err("its arguments are of an unknown type");
    }
    let is_bare = message.address() == LIST
        && message.args().next().is_some_and(|first| first.number().is_some());
    if !is_bare {
        let selector = match message.address() {
            [b'/', rest @ ..] if rest.first().is_some_and(|&byte| byte != b'/') => rest,
            whole => whole,
        };
        // `/1` leaves as a number, since that is what `[route 1]` takes.
        write_escaped(selector, out);
    }
    message.args().try_for_each(|arg| write_arg(arg, out))?;
    // Pd takes any semicolon after a backslash to be escaped, even if the backslash is.
    if !out.ends_with(b"\\ ") {
        out.pop();
    }
    // Over UDP, Pd drops what does not end in a line feed.
    out.extend_from_slice(b";\n");
    Ok(())
}

/// Appends its atoms, each with a space after it.
fn write_arg(arg: Arg<'_>, out: &mut Vec<u8>) -> Result<(), &'static str> {
    let mut numbers = |bytes: &[u8]| bytes.iter().try_for_each(|byte| write!(out, "{byte} "));
    let _ = match arg {
        _ if arg.number().is_some_and(|value| !value.is_finite()) => {
            return Err("FUDI has no way to write a number that is not finite");
        }
        Arg::Blob(bytes) => numbers(bytes),
        Arg::Color(bytes) | Arg::Midi(bytes) => numbers(&bytes),
        Arg::Int(value) => write!(out, "{value} "),
        Arg::Long(value) => write!(out, "{value} "),
        Arg::Float(value) => write!(out, "{value} "),
        Arg::Double(value) => write!(out, "{value} "),
        Arg::Char(code) => write!(out, "{code} "),
        Arg::Time(tag) => write!(out, "{} ", tag.0),
        Arg::Bool(value) => write!(out, "{} ", u8::from(value)),
        Arg::Nil | Arg::Impulse | Arg::ArrayStart | Arg::ArrayEnd => Ok(()),
        Arg::Str(text) | Arg::Symbol(text) => {
            // An escape keeps `007` a symbol. Empty text cannot be written, but must hold its place.
            let looks_numeric = matches!(text, [b'-' | b'.' | b'0'..=b'9', ..])
                && str::from_utf8(text).is_ok_and(|text| text.parse::<f64>().is_ok());
            out.extend(looks_numeric.then_some(b'\\'));
            write_escaped(if text.is_empty() { b" " } else { text }, out);
            Ok(())
        }
    };
    Ok(())
}

fn write_escaped(text: &[u8], out: &mut Vec<u8>) {
    for &byte in text {
        out.extend((is_blank(byte) || b";,\\$".contains(&byte)).then_some(b'\\'));
        out.push(byte);
    }
    out.push(b' ');
}
