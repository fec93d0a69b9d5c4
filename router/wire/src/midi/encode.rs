//! An OSC message as MIDI messages.

use super::address::{MMC, MSC, RATES, SYSTEM, level, number, split_channel};
use super::parser::short_message;
use crate::osc::{Arg, Message};

/// Why an address or its arguments are not MIDI.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Hint(&'static str);

const NO_NUMBER: Hint = Hint("this MIDI message needs a number as its argument");
const ALL_CALL: i32 = 0x7f;

enum Kind {
    Note(u8),
    /// A status, and the first data byte if the address holds it.
    Level(u8, Option<u8>),
    Bend,
    Cc14(u8),
    /// The controller that selects its high byte, and its number.
    Parameter(u8, u16),
    System(u8),
    SysEx,
    TimeCode,
    Show(u8),
    Machine(u8),
    Locate,
    Tempo,
}

fn read_address(address: &[u8]) -> Result<(u8, Kind), Hint> {
    if address.starts_with(b"/ch/") {
        let (channel, kind, rest) = split_channel(address)
            .ok_or(Hint("MIDI channels count from 1 to 16, as in /ch/1/note/60"))?;
        let index = |most, hint| rest.and_then(|digits| number(digits, most)).ok_or(Hint(hint));
        let byte = || {
            index(127, "this MIDI address ends in a number from 0 to 127").map(|byte| byte as u8)
        };
        let parameter = || index(16383, "this MIDI address ends in a number from 0 to 16383");
        return Ok((
            channel,
            match (kind, rest) {
                (b"note", _) => Kind::Note(byte()?),
                (b"poly_pressure", _) => Kind::Level(0xa0, Some(byte()?)),
                (b"cc", _) => Kind::Level(0xb0, Some(byte()?)),
                (b"program", None) => Kind::Level(0xc0, None),
                (b"pressure", None) => Kind::Level(0xd0, None),
                (b"bend", None) => Kind::Bend,
                (b"cc14", _) => {
                    Kind::Cc14(index(31, "a 14-bit controller has a number from 0 to 31")? as u8)
                }
                (b"nrpn", _) => Kind::Parameter(99, parameter()?),
                (b"rpn", _) => Kind::Parameter(101, parameter()?),
                _ => {
                    return Err(Hint(
                        "after a MIDI channel comes note/N, cc/N, program, pressure, poly_pressure/N, bend, cc14/N, nrpn/N or rpn/N",
                    ));
                }
            },
        ));
    }
    let command = |prefix: &[u8], names: &[&str]| {
        let name = address.strip_prefix(prefix)?;
        names.iter().position(|known| known.as_bytes() == name).map(|at| at as u8 + 1)
    };
    let kind = match address {
        b"/sysex" => Some(Kind::SysEx),
        b"/mtc" => Some(Kind::TimeCode),
        b"/mmc/locate" => Some(Kind::Locate),
        b"/tempo" => Some(Kind::Tempo),
        _ => SYSTEM
            .iter()
            .find(|known| known.1.as_bytes() == address)
            .map(|known| Kind::System(known.0)),
    };
    let kind = kind
        .or_else(|| command(b"/msc/", &MSC).map(Kind::Show))
        .or_else(|| command(b"/mmc/", &MMC).map(Kind::Machine));
    Ok((0, kind.ok_or(Hint("this is no MIDI address; they look like /ch/1/note/60, /ch/1/cc/74, /sysex, /start or /msc/go"))?))
}

/// Checks that an address is one of MIDI's.
pub fn check_address(address: &str) -> Result<(), Hint> {
    read_address(address.as_bytes()).map(drop)
}

pub(super) fn is_one_short_message(address: &[u8]) -> bool {
    matches!(
        read_address(address),
        Ok((_, Kind::Note(_) | Kind::Level(..) | Kind::Bend | Kind::System(_)))
    )
}

/// Under an address that is not MIDI's, each argument of type `m` is played.
pub(crate) fn encode(
    message: &Message<'_>,
    sysex: &mut Vec<u8>,
    emit: &mut impl FnMut(&[u8]),
) -> Result<(), Hint> {
    if !message.tags().contains(&b'm') || read_address(message.address()).is_ok() {
        return encode_by_address(message, sysex, emit);
    }
    let packed =
        message.args().filter_map(|arg| if let Arg::Midi(it) = arg { Some(it) } else { None });
    if packed.clone().next().is_none() || packed.clone().any(|it| short_message(&it).is_none()) {
        return Err(Hint(
            "an `m` holds a port, a status from 80 to FF that is not SysEx, and data bytes up to 7F",
        ));
    }
    packed.for_each(|it| short_message(&it).into_iter().for_each(&mut *emit));
    Ok(())
}

pub(super) fn encode_by_address(
    message: &Message<'_>,
    sysex: &mut Vec<u8>,
    emit: &mut impl FnMut(&[u8]),
) -> Result<(), Hint> {
    let (channel, kind) = read_address(message.address())?;
    let ranged = |place: usize, least, most| {
        message.args().nth(place).and_then(|arg| level(arg, least, most)).ok_or(NO_NUMBER)
    };
    let byte = |place| ranged(place, 0, 127).map(|value| value as u8);
    let wide = |value: i32| [(value & 127) as u8, (value >> 7) as u8];
    let time = |place: usize| -> Result<[u8; 4], Hint> {
        let rate = message.args().nth(place + 4).and_then(|arg| arg.number()).unwrap_or(30.0);
        let code = RATES
            .iter()
            .position(|&known| (f64::from(known) - rate).abs() < 0.01)
            .ok_or(Hint("time code has 24, 25, 29.97 or 30 frames a second"))?;
        let part = |at, most| {
            ranged(place + at, 0, most)
                .map(|value| value as u8)
                .map_err(|_| Hint("a time needs hours, minutes, seconds and frames"))
        };
        Ok([
            (code as u8) << 5 | part(0, 23)?,
            part(1, 59)?,
            part(2, 59)?,
            part(3, RATES[code].ceil() as i32 - 1)?,
        ])
    };
    let device = |place| ranged(place, 0, 127).unwrap_or(ALL_CALL) as u8;
    let control = 0xb0 | channel;
    sysex.clear();
    match kind {
        Kind::Note(note) => match (byte(0)?, byte(1)) {
            (0, Ok(release)) => emit(&[0x80 | channel, note, release]),
            (velocity, _) => emit(&[0x90 | channel, note, velocity]),
        },
        Kind::Level(status, Some(index)) => emit(&[status | channel, index, byte(0)?]),
        Kind::Level(status, None) => emit(&[status | channel, byte(0)?]),
        Kind::Bend => {
            let [low, high] = wide(ranged(0, -8192, 8191)? + 8192);
            emit(&[0xe0 | channel, low, high]);
        }
        Kind::Cc14(index) => {
            let [low, high] = wide(ranged(0, 0, 16383)?);
            [[control, index, high], [control, index + 32, low]].iter().for_each(|midi| emit(midi));
        }
        Kind::Parameter(select, index) => {
            let ([index_low, index_high], [low, high]) =
                (wide(index.into()), wide(ranged(0, 0, 16383)?));
            [(select, index_high), (select - 1, index_low), (6, high), (38, low)]
                .iter()
                .for_each(|&(cc, value)| emit(&[control, cc, value]));
        }
        Kind::System(0xf2) => {
            let [low, high] = wide(ranged(0, 0, 16383)?);
            emit(&[0xf2, low, high]);
        }
        Kind::System(status @ (0xf1 | 0xf3)) => emit(&[status, byte(0)?]),
        Kind::System(status) => emit(&[status]),
        Kind::SysEx => match message.args().next() {
            Some(Arg::Blob(whole @ [0xf0, data @ .., 0xf7])) if data.is_ascii() => emit(whole),
            _ => match (write_bytes(message, sysex), &sysex[..]) {
                (Some(()), [0xf0, data @ .., 0xf7]) if data.is_ascii() => _ = sysex.pop(),
                _ => {
                    return Err(Hint(
                        "/sysex takes a blob or a list of bytes from F0 to F7, with no byte above 7F between them",
                    ));
                }
            },
        },
        Kind::TimeCode => sysex.extend([0xf0, 0x7f, 0x7f, 1, 1].into_iter().chain(time(0)?)),
        Kind::Machine(command) => sysex.extend([0xf0, 0x7f, device(0), 6, command]),
        Kind::Locate => sysex
            .extend([0xf0, 0x7f, device(5), 6, 0x44, 6, 1].into_iter().chain(time(0)?).chain([0])),
        Kind::Show(command) => {
            let own = if matches!(command, 6 | 7) {
                usize::from(8 - command)
            } else {
                3 * usize::from(!matches!(command, 8..=10))
            };
            sysex.extend([0xf0, 0x7f, device(own), 2, device(own + 1), command]);
            match command {
                6 => sysex.extend(
                    wide(ranged(0, 0, 16383)?).into_iter().chain(wide(ranged(1, 0, 16383)?)),
                ),
                7 => sysex.push(byte(0)?),
                4 => sysex.extend(time(5)?.into_iter().chain([0])),
                _ => {}
            }
            write_cue(message.args().take(if own == 3 { 3 } else { 0 }), sysex)?;
        }
        Kind::Tempo => return Err(Hint("/tempo starts the clock only in a running router")),
    }
    if !sysex.is_empty() {
        sysex.push(0xf7);
        emit(sysex);
    }
    Ok(())
}

/// Each number is a byte, and text and blobs are their own.
fn write_bytes(message: &Message<'_>, out: &mut Vec<u8>) -> Option<()> {
    for arg in message.args() {
        match (arg, arg.number().map(f64::round)) {
            (Arg::Blob(bytes) | Arg::Str(bytes), _) => out.extend_from_slice(bytes),
            (Arg::ArrayStart | Arg::ArrayEnd, _) => {}
            (_, Some(byte @ 0.0..=255.0)) => out.push(byte as u8),
            _ => return None,
        }
    }
    Some(())
}

/// A cue's number, list and path, up to the first that is empty.
fn write_cue<'a>(fields: impl Iterator<Item = Arg<'a>>, out: &mut Vec<u8>) -> Result<(), Hint> {
    use std::io::Write;
    for (index, field) in fields.take_while(|field| field.text() != Some(b"")).enumerate() {
        out.extend((index > 0).then_some(0));
        let start = out.len();
        let _ = match field {
            Arg::Str(text) | Arg::Symbol(text) => out.write_all(text),
            Arg::Float(value) => write!(out, "{value}"),
            other => write!(out, "{}", other.number().unwrap_or(f64::NAN)),
        };
        if !out[start..].iter().all(|&byte| byte.is_ascii_digit() || byte == b'.') {
            return Err(Hint("a Show Control cue, list or path has only digits and points"));
        }
    }
    Ok(())
}
