//! Reads a recovery journal (RFC 6295, section 5 and appendix A).

use super::channel::{Parameter, Program, Value};
use super::packet::take;

/// In the journal's first byte.
const HAS_SYSTEM: u8 = 0x40;
pub const HAS_CHANNELS: u8 = 0x20;

/// A channel's chapters, in their order: P, C, M, W, N, E and T.
pub const PROGRAM: u8 = 0x80;
pub const CONTROLLERS: u8 = 0x40;
pub const PARAMETERS: u8 = 0x20;
pub const WHEEL: u8 = 0x10;
pub const NOTES: u8 = 0x08;
const EXTRAS: u8 = 0x04;
pub const PRESSURE: u8 = 0x02;

/// In a controller's log: it holds no value, but a count of its changes or of its messages.
const TOGGLE_TOOL: u8 = 0x80;
pub const COUNT_TOOL: u8 = 0xc0;
/// In chapter M's first byte: the last log is of the parameter that is selected.
pub const IS_SELECTED: u8 = 0x20;
/// In a parameter's log: which bytes of data entry follow.
pub const HAS_ENTRY: [u8; 2] = [0x80, 0x40];
/// Chapter N's range of bytes, where there are none. The second form makes 127 logs 128.
pub const NO_RELEASES: u8 = 0xf1;
pub const NO_RELEASES_OF_128: u8 = 0xf0;

/// One thing that the sender says of a channel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Log {
    Program(Program),
    Controller { number: u8, value: u8 },
    Switch { number: u8, is_down: bool },
    Count { number: u8, count: u8 },
    Parameter(Parameter, Value),
    Selection(Option<Parameter>),
    Bend([u8; 2]),
    NoteOff(u8),
    NoteOn { note: u8, velocity: u8, is_fresh: bool },
    Pressure(u8),
}

pub struct Journal {
    /// The first packet that it covers.
    pub checkpoint: u16,
    pub channels: Vec<(u8, Vec<Log>)>,
}

impl Journal {
    pub fn read(mut rest: &[u8]) -> Option<Self> {
        let [flags, high, low] = take(&mut rest)?;
        if flags & HAS_SYSTEM != 0 {
            section(&mut rest)?;
        }
        let count = if flags & HAS_CHANNELS == 0 { 0 } else { (flags & 0x0f) + 1 };
        let channel = |_| {
            let (first, chapters) = section(&mut rest)?;
            Some((first >> 3 & 0x0f, read_chapters(chapters)?))
        };
        let channels = (0..count).map(channel).collect::<Option<_>>()?;
        Some(Self { checkpoint: u16::from_be_bytes([high, low]), channels })
    }
}

/// The first byte and the body of something whose two-byte header ends in its whole length.
fn section<'a>(rest: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let [first, low] = take(rest)?;
    let length = usize::from(u16::from_be_bytes([first & 3, low]));
    Some((first, rest.split_off(..length.checked_sub(2)?)?))
}

/// The two-byte logs of chapter C or E.
fn pairs<'a>(rest: &mut &'a [u8]) -> Option<&'a [[u8; 2]]> {
    let [last] = take(rest)?;
    Some(rest.split_off(..2 * (usize::from(last & 0x7f) + 1))?.as_chunks().0)
}

fn read_chapters(mut body: &[u8]) -> Option<Vec<Log>> {
    let (rest, mut logs) = (&mut body, Vec::new());
    let [chapters] = take(rest)?;
    if chapters & PROGRAM != 0 {
        let [number, high, low] = take(rest)?;
        let bank = (high >= 0x80).then_some([high & 0x7f, low & 0x7f]);
        logs.push(Log::Program(Program { number: number & 0x7f, bank }));
    }
    if chapters & CONTROLLERS != 0 {
        logs.extend(pairs(rest)?.iter().map(|&[number, value]| match (number & 0x7f, value) {
            (number, COUNT_TOOL..) => Log::Count { number, count: value & 0x3f },
            (number, TOGGLE_TOOL..) => Log::Switch { number, is_down: value % 2 == 1 },
            (number, value) => Log::Controller { number, value },
        }));
    }
    if chapters & PARAMETERS != 0 {
        let (flags, body) = section(rest)?;
        // The notes behind it matter more than whatever is wrong inside it.
        logs.extend(read_parameters(flags, body).unwrap_or_default());
    }
    if chapters & WHEEL != 0 {
        logs.push(Log::Bend(take(rest)?.map(|byte| byte & 0x7f)));
    }
    if chapters & NOTES != 0 {
        read_notes(rest, &mut logs)?;
    }
    if chapters & EXTRAS != 0 {
        pairs(rest)?;
    }
    if chapters & PRESSURE != 0 {
        logs.push(Log::Pressure(rest.first()? & 0x7f));
    }
    Some(logs)
}

fn read_parameters(flags: u8, mut body: &[u8]) -> Option<Vec<Log>> {
    let [is_pending, are_rpns, are_nrpns, are_low] = [0x40, 0x10, 8, 4].map(|it| flags & it != 0);
    let (rest, mut logs, mut last) = (&mut body, Vec::new(), None);
    let pending = if is_pending { Some(take::<1>(rest)?[0]) } else { None };
    while let Some([low]) = take(rest) {
        let is_short = are_low && (are_rpns || are_nrpns);
        let [high] = if is_short { [u8::from(are_nrpns) << 7] } else { take(rest)? };
        let parameter = Parameter { is_nrpn: high >= 0x80, number: [high & 0x7f, low & 0x7f] };
        let ([fields], mut value) = (take(rest)?, [None; 2]);
        for (byte, flag) in value.iter_mut().zip(HAS_ENTRY) {
            if fields & flag != 0 {
                *byte = Some(rest.split_off_first()? & 0x7f);
            }
        }
        // Two counts of steps, and one of transactions.
        let counts = [(0x20, 2), (0x10, 2), (0x08, 1)].into_iter().filter(|it| fields & it.0 != 0);
        rest.split_off(..counts.map(|it| it.1).sum())?;
        logs.push(Log::Parameter(parameter, value));
        last = Some(parameter);
    }
    logs.push(match pending {
        Some(high @ 0x80..) => Log::Controller { number: 99, value: high & 0x7f },
        Some(high) => Log::Controller { number: 101, value: high },
        None => Log::Selection(last.filter(|_| flags & IS_SELECTED != 0)),
    });
    Some(logs)
}

fn read_notes(rest: &mut &[u8], logs: &mut Vec<Log>) -> Option<()> {
    let [count, range] = take(rest)?;
    let count = match usize::from(count & 0x7f) {
        127 if range == NO_RELEASES_OF_128 => 128,
        count => count,
    };
    let starts = rest.split_off(..2 * count)?.as_chunks().0;
    for eighth in range >> 4..=range & 0x0f {
        let [bits] = take(rest)?;
        let ended = (0..8).filter(|bit| bits & 0x80 >> bit != 0);
        logs.extend(ended.map(|bit| Log::NoteOff(8 * eighth + bit)));
    }
    logs.extend(starts.iter().map(|&[note, velocity]| match velocity & 0x7f {
        0 => Log::NoteOff(note & 0x7f),
        plain => Log::NoteOn { note: note & 0x7f, velocity: plain, is_fresh: velocity >= 0x80 },
    }));
    Some(())
}
