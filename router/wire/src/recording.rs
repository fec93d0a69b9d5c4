//! The format of recordings: a line of text for each packet, so that one which is cut off loses at
//! most its last line. `docs/recordings.md` describes it.

use std::fmt::Write;
use std::io::{BufRead, Read};

use chrono::{DateTime, SecondsFormat};

use crate::notation::{Escaped, parse_hex, parse_message};
use crate::osc::{self, Message};

const MARK: &str = "crosspatch-recording";
const VERSION: &str = "1";
/// The largest packet, in hexadecimal, with room to spare.
pub const LONGEST_LINE: usize = 5 << 20;
const LONGEST_TIME: f64 = 366.0 * 86_400.0;

/// An endpoint's name, and an OSC message or bundle.
pub type Arrival = (String, Vec<u8>);

/// The first line. `start` is in nanoseconds since 1970.
pub fn header(start: i64) -> String {
    let start = DateTime::from_timestamp_nanos(start).to_rfc3339_opts(SecondsFormat::Nanos, true);
    format!("{MARK} {VERSION} {start}\n")
}

/// Appends `keys:/ch/1/cc/74 64`, or hexadecimal where that would not give the same bytes back.
pub fn write_arrival(out: &mut String, endpoint: &str, packet: &[u8]) {
    let text =
        Message::parse(packet).ok().filter(|_| !osc::is_bundle(packet)).map(|it| it.to_string());
    out.extend([endpoint, ":"]);
    match text.filter(|text| {
        !text.starts_with('=') && parse_message(text).is_ok_and(|bytes| bytes == packet)
    }) {
        Some(text) => out.push_str(&text),
        None => {
            out.push('=');
            packet.iter().for_each(|byte| _ = write!(out, "{byte:02x}"));
        }
    }
}

/// Reads what [`write_arrival`] wrote.
pub fn parse_arrival(text: &str) -> Result<Arrival, String> {
    let (endpoint, rest) = text
        .split_once(':')
        .ok_or("expected an endpoint and a message, such as keys:/ch/1/cc/74 64")?;
    let packet = match rest.strip_prefix('=') {
        Some(digits) => parse_hex(digits.trim_end()),
        None => parse_message(rest),
    };
    let packet = packet.map_err(|why| why.to_string())?;
    osc::validate(&packet).map_err(|why| format!("this is no OSC packet: {why}"))?;
    Ok((endpoint.trim().into(), packet))
}

/// Reads a recording, line by line.
pub struct Reader<R> {
    name: String,
    file: R,
    line_number: usize,
    /// When it began, in nanoseconds since 1970.
    pub start: i64,
    /// Set at the end, if the last line was left out: it has no newline, and cannot be read.
    pub is_cut_off: bool,
}

impl<R: BufRead> Reader<R> {
    /// Reads the first line. Mistakes are shown under `name`.
    pub fn new(name: String, file: R) -> Result<Self, String> {
        let mut reader = Self { name, file, line_number: 0, start: 0, is_cut_off: false };
        let first = reader.line().ok().flatten().unwrap_or_default();
        let first = String::from_utf8(first).unwrap_or_default();
        reader.start = match first
            .trim_start_matches('\u{feff}')
            .split_whitespace()
            .collect::<Vec<_>>()[..]
        {
            [MARK, VERSION, start, ..] => {
                let start = DateTime::parse_from_rfc3339(start)
                    .ok()
                    .and_then(|it| it.timestamp_nanos_opt());
                start
                    .ok_or_else(|| reader.mistake("expected a time such as 2030-01-31T19:30:00Z"))?
            }
            [MARK, version, ..] if version != VERSION => {
                return Err(reader
                    .mistake(format!("version {version} of the format needs a later Crosspatch")));
            }
            _ => {
                return Err(reader
                    .mistake("this is no recording in UTF-8; make one with `crosspatch record`"));
            }
        };
        Ok(reader)
    }

    fn mistake(&self, why: impl AsRef<str>) -> String {
        format!("{}:{}: {}", self.name, self.line_number, Escaped(why.as_ref().as_bytes()))
    }

    fn line(&mut self) -> Result<Option<Vec<u8>>, String> {
        let mut line = Vec::new();
        self.line_number += 1;
        let read = (&mut self.file).take(LONGEST_LINE as u64).read_until(b'\n', &mut line);
        match read.map_err(|why| self.mistake(why.to_string()))? {
            0 => Ok(None),
            LONGEST_LINE if !line.ends_with(b"\n") => {
                Err(self.mistake("this line is past the limit of 5 MiB"))
            }
            _ => Ok(Some(line)),
        }
    }

    /// The next packet, with its nanoseconds from the start.
    pub fn read(&mut self) -> Result<Option<(u64, Arrival)>, String> {
        while let Some(line) = self.line()? {
            match parse_line(&line) {
                Ok(None) => {}
                Ok(packet) => return Ok(packet),
                Err(why) if line.ends_with(b"\n") => return Err(self.mistake(why)),
                Err(_) => self.is_cut_off = true,
            }
        }
        Ok(None)
    }
}

/// `None` for a line that is skipped.
fn parse_line(line: &[u8]) -> Result<Option<(u64, Arrival)>, String> {
    let line = str::from_utf8(line).map_err(|_| "this is not UTF-8")?.trim();
    if line.is_empty() || line.starts_with('#') {
        return Ok(None);
    }
    let (seconds, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let seconds = seconds.parse().ok().filter(|seconds| (0.0..LONGEST_TIME).contains(seconds));
    let seconds: f64 = seconds.ok_or("expected the seconds from the start, such as 1.5")?;
    Ok(Some(((seconds * 1e9).round() as u64, parse_arrival(rest)?)))
}
