//! What MIDI spreads over several messages or packs into SysEx: 14-bit controllers, parameters,
//! time code, show and machine control, and the tempo of the clock.

use super::address::{MMC, MSC, RATES, write_formatted};
use crate::osc::{Arg, write_message};

const NULL_PARAMETER: u16 = 16383;
const CLOCKS_PER_BEAT: u32 = 24;
/// A longer gap than this, at under 10 beats a minute, means that the clock stopped.
const LONGEST_CLOCK_GAP: u64 = 250_000_000;

#[derive(Clone, Copy, Default)]
struct Channel {
    /// The 14-bit controllers. A high byte leaves the low one alone, as some gear sends that first.
    controllers: [u16; 32],
    /// The selected parameter's kind and number.
    parameter: Option<(&'static str, u16)>,
    data: u16,
}

#[derive(Default)]
pub(crate) struct Composites {
    channels: [Channel; 16],
    quarter_frames: [u8; 8],
    /// A bit for each quarter frame since the last whole time.
    frames_seen: u8,
    beat_began: u64,
    last_clock: u64,
    clocks: u32,
    tempo: f32,
}

fn set_half(value: &mut u16, is_high: bool, byte: u8) -> u16 {
    *value =
        if is_high { *value & 127 | u16::from(byte) << 7 } else { *value & !127 | u16::from(byte) };
    *value
}

fn time_args(time: [u8; 4]) -> [Arg<'static>; 5] {
    let [hours, minutes, seconds, frames] =
        [time[0] & 31, time[1] & 63, time[2] & 63, time[3] & 31].map(|part| Arg::Int(part.into()));
    [hours, minutes, seconds, frames, Arg::Float(RATES[usize::from(time[0] >> 5 & 3)])]
}

impl Composites {
    /// Appends the composite message, if any, that a whole MIDI message completes.
    pub fn read(&mut self, midi: &[u8], now: u64, out: &mut Vec<u8>) {
        let int = |byte: u8| Arg::Int(byte.into());
        match *midi {
            [status @ 0xb0..=0xbf, controller, value] => self.channels[usize::from(status & 15)]
                .read((status & 15) + 1, controller, value, out),
            [0xf1, piece] => {
                self.quarter_frames[usize::from(piece >> 4)] = piece & 15;
                self.frames_seen =
                    if piece >> 4 == 0 { 1 } else { self.frames_seen | 1 << (piece >> 4) };
                if self.frames_seen == 0xff {
                    let part =
                        |at: usize| self.quarter_frames[at] | self.quarter_frames[at + 1] << 4;
                    write_message(out, b"/mtc", time_args([part(6), part(4), part(2), part(0)]));
                    self.frames_seen = 0;
                }
            }
            [0xf8] => self.count_clock(now, out),
            [0xf0, 0x7f, _, 1, 1, h, m, s, f, 0xf7] => {
                write_message(out, b"/mtc", time_args([h, m, s, f]))
            }
            [0xf0, 0x7f, device, 6, 0x44, 6, 1, h, m, s, f, _, 0xf7] => write_message(
                out,
                b"/mmc/locate",
                time_args([h, m, s, f]).into_iter().chain([int(device)]),
            ),
            [0xf0, 0x7f, device, 6, command @ 1..=13, 0xf7] => write_formatted(
                out,
                format_args!("/mmc/{}", MMC[usize::from(command) - 1]),
                &[int(device)],
            ),
            [0xf0, 0x7f, device, 2, format, command @ 1..=11, ref data @ .., 0xf7] => {
                let (device, format) = (int(device), int(format));
                let mut write = |args: &[Arg<'_>]| {
                    write_formatted(
                        out,
                        format_args!("/msc/{}", MSC[usize::from(command) - 1]),
                        args,
                    )
                };
                let wide = |low: u8, high: u8| Arg::Int(i32::from(high) << 7 | i32::from(low));
                match (command, data) {
                    (4, &[h, m, s, f, _, ref cue @ ..]) => {
                        let ([cue, list, path], [h, m, s, f, rate]) =
                            (cue_args(cue), time_args([h, m, s, f]));
                        write(&[cue, list, path, device, format, h, m, s, f, rate]);
                    }
                    (6, &[a, b, c, d, ..]) => write(&[wide(a, b), wide(c, d), device, format]),
                    (7, &[number, ..]) => write(&[int(number), device, format]),
                    (8..=10, _) => write(&[device, format]),
                    (4 | 6 | 7, _) => {}
                    _ => {
                        let [cue, list, path] = cue_args(data);
                        write(&[cue, list, path, device, format]);
                    }
                }
            }
            _ => {}
        }
    }

    /// Measures each whole beat, so that the jitter of single clocks averages out.
    fn count_clock(&mut self, now: u64, out: &mut Vec<u8>) {
        self.clocks += 1;
        if now.saturating_sub(std::mem::replace(&mut self.last_clock, now)) > LONGEST_CLOCK_GAP {
            (self.beat_began, self.clocks, self.tempo) = (now, 0, 0.0);
        } else if self.clocks == CLOCKS_PER_BEAT {
            let tempo = (600e9 / now.saturating_sub(self.beat_began).max(1) as f32).round() / 10.0;
            (self.beat_began, self.clocks) = (now, 0);
            if tempo <= 1000.0 && (tempo - self.tempo).abs() > tempo / 300.0 {
                self.tempo = tempo;
                write_message(out, b"/tempo", [Arg::Float(tempo)]);
            }
        }
    }
}

fn cue_args(data: &[u8]) -> [Arg<'_>; 3] {
    let mut fields = data.split(|&byte| byte == 0);
    [(); 3].map(|()| Arg::Str(fields.next().unwrap_or_default()))
}

impl Channel {
    fn read(&mut self, channel: u8, controller: u8, byte: u8, out: &mut Vec<u8>) {
        let selected = self.parameter.filter(|&(_, number)| number != NULL_PARAMETER);
        let ((kind, number), value) = match (controller, selected) {
            (98..=101, _) => {
                let kind = if controller < 100 { "nrpn" } else { "rpn" };
                let mut number =
                    self.parameter.filter(|known| known.0 == kind).map_or(0, |known| known.1);
                let parameter = Some((kind, set_half(&mut number, controller % 2 == 1, byte)));
                // Some gear selects the same parameter again before each step.
                if std::mem::replace(&mut self.parameter, parameter) != parameter {
                    self.data = 0;
                }
                return;
            }
            (6 | 38, Some(parameter)) => {
                (parameter, set_half(&mut self.data, controller == 6, byte))
            }
            (96 | 97, Some(parameter)) => {
                self.data = self
                    .data
                    .saturating_add_signed(if controller == 96 { 1 } else { -1 })
                    .min(16383);
                (parameter, self.data)
            }
            (..64, _) => (
                ("cc14", u16::from(controller % 32)),
                set_half(
                    &mut self.controllers[usize::from(controller % 32)],
                    controller < 32,
                    byte,
                ),
            ),
            _ => return,
        };
        write_formatted(
            out,
            format_args!("/ch/{channel}/{kind}/{number}"),
            &[Arg::Int(value.into())],
        );
    }
}
