//! An OSC message as MIDI messages.

use super::address::{Hint, SYSTEM, level, number, split, split_channel};
use super::fields::Fields;
use super::parser::short_message;
use super::time_code::{TimeCodeOrder, write_user_bits};
use super::{machine_control, show_control};
use crate::osc::{Arg, Message};

const NO_NUMBER: Hint = Hint("this MIDI message needs a number as its argument");

enum Kind {
    Note(u8),
    /// A status, and the first data byte if the address holds it.
    Level(u8, Option<u8>),
    Bend,
    Cc14(u8),
    /// The controller that selects its high byte, and its number.
    Parameter(u8, u16),
    System(u8),
    Exclusive(Exclusive),
    Tempo,
}

/// What leaves as SysEx.
enum Exclusive {
    Bytes,
    TimeCode,
    UserBits,
    Show(&'static show_control::Command),
    Machine(&'static machine_control::Command),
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
    let system = SYSTEM.iter().find(|known| known.1.as_bytes() == address);
    Ok((0, system.map_or_else(|| read_other_address(address), |known| Ok(Kind::System(known.0)))?))
}

#[inline(never)]
fn read_other_address(address: &[u8]) -> Result<Kind, Hint> {
    Ok(Kind::Exclusive(match (address, address.split_at_checked(5)) {
        (b"/tempo", _) => return Ok(Kind::Tempo),
        (b"/sysex", _) => Exclusive::Bytes,
        (b"/mtc" | b"/mtc/start" | b"/mtc/stop", _) => Exclusive::TimeCode,
        (b"/mtc/user_bits", _) => Exclusive::UserBits,
        (_, Some((b"/mtc/", _))) => return Err(Hint("after /mtc/ comes start, stop or user_bits")),
        (_, Some((b"/msc/", name))) => Exclusive::Show(
            show_control::COMMANDS.iter().find(|it| it.name.as_bytes() == name).ok_or(Hint(
                "this is no Show Control command; they look like /msc/go, /msc/timed_go or /msc/standby_plus",
            ))?,
        ),
        (_, Some((b"/mmc/", name))) => Exclusive::Machine(
            machine_control::COMMANDS.iter().find(|it| it.name.as_bytes() == name).ok_or(Hint(
                "this is no Machine Control command; they look like /mmc/play, /mmc/fast_forward or /mmc/locate",
            ))?,
        ),
        _ => {
            return Err(Hint(
                "this is no MIDI address; they look like /ch/1/note/60, /ch/1/cc/74, /sysex, /start or /msc/go",
            ));
        }
    }))
}

/// Every address that can arrive and belongs to no channel.
pub fn system_addresses() -> impl Iterator<Item = String> {
    let plain = SYSTEM.iter().map(|it| it.1).chain(["/sysex", "/mtc", "/mtc/user_bits", "/tempo"]);
    let show = show_control::COMMANDS.iter().map(|it| format!("/msc/{}", it.name));
    let machine = machine_control::COMMANDS.iter().map(|it| format!("/mmc/{}", it.name));
    plain.map(Into::into).chain(show).chain(machine)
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
    let control = 0xb0 | channel;
    match kind {
        Kind::Note(note) => match (byte(0)?, byte(1)) {
            (0, Ok(release)) => emit(&[0x80 | channel, note, release]),
            (velocity, _) => emit(&[0x90 | channel, note, velocity]),
        },
        Kind::Level(status, Some(index)) => emit(&[status | channel, index, byte(0)?]),
        Kind::Level(status, None) => emit(&[status | channel, byte(0)?]),
        Kind::Bend => {
            let [low, high] = split(ranged(0, -8192, 8191)? + 8192);
            emit(&[0xe0 | channel, low, high]);
        }
        Kind::Cc14(index) => {
            let [low, high] = split(ranged(0, 0, 16383)?);
            [[control, index, high], [control, index + 32, low]].iter().for_each(|midi| emit(midi));
        }
        Kind::Parameter(select, index) => {
            let ([index_low, index_high], [low, high]) =
                (split(index.into()), split(ranged(0, 0, 16383)?));
            [(select, index_high), (select - 1, index_low), (6, high), (38, low)]
                .iter()
                .for_each(|&(cc, value)| emit(&[control, cc, value]));
        }
        Kind::System(0xf2) => {
            let [low, high] = split(ranged(0, 0, 16383)?);
            emit(&[0xf2, low, high]);
        }
        Kind::System(status @ (0xf1 | 0xf3)) => emit(&[status, byte(0)?]),
        Kind::System(status) => emit(&[status]),
        Kind::Exclusive(kind) => match (&kind, message.args().next()) {
            (Exclusive::Bytes, Some(Arg::Blob(whole @ [0xf0, data @ .., 0xf7])))
                if data.is_ascii() =>
            {
                emit(whole)
            }
            _ => {
                write_exclusive(kind, message, sysex)?;
                if !sysex.is_empty() {
                    emit(sysex);
                }
            }
        },
        Kind::Tempo => {
            return Err(Hint("/tempo starts the clock only when a route or a script sends it"));
        }
    }
    Ok(())
}

/// Leaves `out` empty for an order that means something only to a running generator.
#[inline(never)]
fn write_exclusive(kind: Exclusive, message: &Message<'_>, out: &mut Vec<u8>) -> Result<(), Hint> {
    out.clear();
    match kind {
        Exclusive::Bytes => {
            return match (write_bytes(message, out), &out[..]) {
                (Some(()), [0xf0, data @ .., 0xf7]) if data.is_ascii() => Ok(()),
                _ => Err(Hint(
                    "/sysex takes a blob or a list of bytes from F0 to F7, with no byte above 7F between them",
                )),
            };
        }
        Exclusive::TimeCode => {
            if let Some(TimeCodeOrder::Locate(time) | TimeCodeOrder::Start(time, _)) =
                TimeCodeOrder::read(message).transpose()?
            {
                out.extend(time.full_frame());
            }
            return Ok(());
        }
        Exclusive::UserBits => write_user_bits(Fields::of(message)?, out)?,
        Exclusive::Show(command) => show_control::write(command, Fields::of(message)?, out)?,
        Exclusive::Machine(command) => machine_control::write(command, Fields::of(message)?, out)?,
    }
    out.push(0xf7);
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
