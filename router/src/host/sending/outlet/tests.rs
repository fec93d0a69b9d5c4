//! An outlet on made-up wires, with a made-up clock.

use std::collections::VecDeque;
use std::time::Duration;

use crosspatch_core::{Ending, LinkSettings, MaxRate, Merge, Outgoing};
use crosspatch_plugin::Packet;
use crosspatch_wire::format::{Codec, Format};

use super::{Outlet, Pipe, Terms};

const MS: u64 = 1_000_000;
const TICK: u64 = MS / 10;
/// A byte's time at 9600 and at 115200 baud.
const SLOW: u64 = 1_041_667;
const FAST: u64 = 86_806;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// It cannot tell what it holds.
    Pty,
    Uart,
    /// It counts a whole buffer for whatever it holds.
    CdcAcm,
}

struct Cable {
    kind: Kind,
    now: u64,
    stated_byte_time: u64,
    true_byte_time: u64,
    capacity: usize,
    buffer: VecDeque<u8>,
    free_at: u64,
    /// Each byte that reached the device, and when.
    arrived: Vec<(u8, u64)>,
}

impl Pipe for Cable {
    fn now(&self) -> u64 {
        self.now
    }

    fn send(&mut self, packets: &[Packet<'_>]) -> usize {
        packets.iter().for_each(|packet| self.buffer.extend(packet.bytes()));
        packets.len()
    }

    fn write(&mut self, bytes: &[u8]) -> usize {
        let taken = bytes.len().min(self.capacity - self.buffer.len());
        self.buffer.extend(&bytes[..taken]);
        taken
    }

    fn byte_time(&mut self) -> u64 {
        self.stated_byte_time
    }

    fn unsent(&mut self) -> Option<usize> {
        match self.kind {
            Kind::Pty => None,
            Kind::Uart => Some(self.buffer.len()),
            Kind::CdcAcm => Some(self.buffer.len().next_multiple_of(1280)),
        }
    }

    fn discard(&mut self) -> bool {
        !std::mem::take(&mut self.buffer).is_empty()
    }
}

struct Bench {
    outlet: Outlet,
    cable: Cable,
    codec: Codec,
    settings: LinkSettings,
}

fn event(bytes: &[u8]) -> Outgoing<'_> {
    let (ending, merge) = (Ending::No, Merge::Never);
    let (link, asker) = (None, None);
    Outgoing {
        bytes,
        cause: Default::default(),
        ending,
        merge,
        subject: 1,
        continues: false,
        reliable: false,
        link,
        asker,
    }
}

fn ending(bytes: &[u8]) -> Outgoing<'_> {
    Outgoing { ending: Ending::Certain, subject: 2, ..event(bytes) }
}

impl Bench {
    fn new(kind: Kind, byte_time: u64) -> Self {
        let cable = Cable {
            kind,
            now: 1000 * MS,
            stated_byte_time: byte_time,
            true_byte_time: byte_time,
            capacity: 4096,
            buffer: VecDeque::new(),
            free_at: 0,
            arrived: Vec::new(),
        };
        let codec = Codec { format: Format::Text, stream: true, ..Codec::default() };
        let settings = LinkSettings { merges: true, ..LinkSettings::default() };
        Self { outlet: Outlet::default(), cable, codec, settings }
    }

    fn with<R>(&mut self, work: impl FnOnce(&mut Outlet, &mut Cable, &Terms<'_>) -> R) -> R {
        let Self { outlet, cable, codec, settings } = self;
        work(outlet, cable, &Terms { codec, settings, peer: Default::default(), framing: None })
    }

    fn send(&mut self, packets: &[Outgoing<'_>]) {
        self.with(|it, cable, terms| it.send(cable, terms, packets.iter().copied(), usize::MAX));
    }

    fn fader(&mut self, number: u64, value: u64) {
        let text = format!("/fader/{number} {value:06}\n");
        let (merge, subject) = (Merge::Level(number), 10 + number);
        self.send(&[Outgoing { merge, subject, ..event(text.as_bytes()) }]);
    }

    fn panic(&mut self) {
        self.with(|outlet, cable, terms| {
            outlet.clear(cable, terms);
            outlet.drain(cable, terms);
        });
    }

    /// Lets time pass. As in the router, timers have whole milliseconds.
    fn run(&mut self, time: u64) {
        for _ in 0..time / TICK {
            let cable = &mut self.cable;
            cable.free_at = cable.free_at.max(cable.now);
            cable.now += TICK;
            while cable.free_at < cable.now
                && let Some(byte) = cable.buffer.pop_front()
            {
                cable.free_at += cable.true_byte_time;
                cable.arrived.push((byte, cable.free_at));
            }
            let is_due = self.outlet.deadline(&self.settings).is_some_and(|due| due <= cable.now);
            let is_writable = self.outlet.is_refused && cable.buffer.len() < cable.capacity / 2;
            if cable.now.is_multiple_of(MS) && (is_due || is_writable) {
                self.with(|outlet, cable, terms| outlet.drain(cable, terms));
            }
        }
    }

    fn bytes(&self) -> Vec<u8> {
        self.cable.arrived.iter().map(|byte| byte.0).collect()
    }

    /// Each line that arrived, and when its end did.
    fn lines(&self) -> Vec<(String, u64)> {
        let lines = self.cable.arrived.split_inclusive(|byte| byte.0 == b'\n');
        let text = |line: &[(u8, u64)]| line.iter().map(|it| char::from(it.0)).collect::<String>();
        lines.map(|line| (text(line).trim_end().into(), line[line.len() - 1].1)).collect()
    }

    fn time_of(&self, text: &str) -> u64 {
        self.lines().iter().find(|line| line.0 == text).expect(text).1
    }
}

const KINDS: [Kind; 3] = [Kind::Pty, Kind::Uart, Kind::CdcAcm];

#[test]
fn a_cue_behind_a_flood_waits_for_one_value_of_each_fader() {
    for (kind, byte_time) in KINDS.into_iter().flat_map(|kind| [(kind, SLOW), (kind, FAST)]) {
        let mut bench = Bench::new(kind, byte_time);
        let mut cues = Vec::new();
        for step in 0..=500 {
            (0..8).for_each(|number| bench.fader(number, step));
            if step % 100 == 99 {
                bench.send(&[event(format!("/cue {step}\n").as_bytes())]);
                cues.push((format!("/cue {step}"), bench.cable.now));
            }
            // Beside the message that is in flight.
            assert!((bench.cable.buffer.len() as u64).saturating_sub(16) * byte_time < 20 * MS);
            bench.run(4 * MS);
        }
        bench.run(500 * MS);
        for (cue, sent) in cues {
            let late = bench.time_of(&cue) - sent;
            assert!(late < 10 * 16 * byte_time + 40 * MS, "{kind:?}, {byte_time}: {late}");
        }
        (0..8).for_each(|number| _ = bench.time_of(&format!("/fader/{number} 000500")));
        let busy = bench.cable.arrived.len() as u64 * byte_time;
        assert!(busy > 1700 * MS, "{kind:?}, {byte_time}: the wire idled, {busy}");
    }
}

#[test]
fn a_burst_merges_at_once_where_the_speed_is_known() {
    let mut bench = Bench::new(Kind::Pty, SLOW);
    (0..1000).for_each(|value| bench.fader(0, value));
    assert_eq!(bench.outlet.waiting(), 1);
}

#[test]
fn a_link_that_keeps_up_is_not_thinned_even_after_it_was_behind() {
    for kind in KINDS {
        let mut bench = Bench::new(kind, SLOW);
        (0..100).for_each(|value| bench.fader(1, value));
        bench.run(500 * MS);
        assert!(bench.outlet.take_tally().merged > 0);
        for value in 0..50 {
            (0..4).for_each(|part| bench.fader(0, 4 * value + part));
            bench.run(90 * MS);
        }
        assert_eq!(bench.lines().iter().filter(|it| it.0.starts_with("/fader/0")).count(), 200);
    }
}

#[test]
fn a_board_that_ignores_its_baud_rate_is_not_slowed() {
    let mut bench = Bench::new(Kind::CdcAcm, SLOW);
    (bench.cable.true_byte_time, bench.cable.capacity) = (1000, 20_480);
    // 50 times what 9600 baud would carry.
    let mut waits = 0;
    for step in 0..1000 {
        (0..3).for_each(|part| bench.fader(0, 3 * step + part));
        waits += usize::from(bench.outlet.waiting() > 0);
        bench.run(MS);
    }
    // Each doubles what the driver is given.
    assert!(waits <= 8, "{waits} waits of a millisecond");
    (0..1000).for_each(|value| bench.fader(0, value));
    bench.run(30 * MS);
    assert_eq!(bench.lines().len(), 4000);
}

#[test]
fn max_rate_false_leaves_it_to_the_driver() {
    let mut bench = Bench::new(Kind::Pty, SLOW);
    bench.settings.max_rate = MaxRate::Unlimited;
    (0..200).for_each(|value| bench.fader(0, value));
    assert_eq!(bench.cable.buffer.len(), 200 * 16);
}

#[test]
fn max_rate_spaces_messages_on_streams_and_packets_alike() {
    let rates =
        [(MaxRate::Messages(50.0), 50), (MaxRate::Messages(5000.0), 5000), (MaxRate::Din, 625)];
    for ((max_rate, expected), stream) in rates.into_iter().flat_map(|it| [(it, true), (it, false)])
    {
        let mut bench = Bench::new(Kind::Pty, 0);
        (bench.settings.max_rate, bench.codec.stream) = (max_rate, stream);
        bench.send(&vec![event(b"/cue\n"); 6000]);
        bench.run(1000 * MS);
        let count = bench.lines().len();
        assert!((expected..=expected * 103 / 100).contains(&count), "{max_rate:?}: {count}");
    }
}

#[test]
fn what_has_waited_too_long_expires_but_no_ending() {
    let mut bench = Bench::new(Kind::Pty, 0);
    bench.settings.max_rate = MaxRate::Messages(10.0);
    bench.settings.expire = Some(Duration::from_millis(150));
    let zero = Outgoing { ending: Ending::Likely, ..event(b"zero\n") };
    bench.send(&[event(b"1\n"), event(b"2\n"), event(b"3\n"), event(b"4\n"), zero]);
    bench.run(1000 * MS);
    assert_eq!(bench.bytes(), b"1\n2\nzero\n");
    assert_eq!(bench.outlet.take_tally().expired, 2);
}

#[test]
fn after_panic_only_endings_and_the_message_in_flight_arrive() {
    for (kind, wait) in KINDS.into_iter().flat_map(|kind| (100..130).map(move |it| (kind, it))) {
        let mut bench = Bench::new(kind, SLOW);
        bench.send(&vec![event(b"/pixel 12 345\n"); 500]);
        bench.send(&[Outgoing { ending: Ending::Likely, ..event(b"off\n") }]);
        bench.run(wait * MS);
        bench.panic();
        let panicked = bench.cable.now;
        bench.run(300 * MS);
        let mut lines = bench.lines();
        assert_eq!(lines.pop().unwrap().0, "off");
        assert!(lines.iter().all(|it| it.0 == "/pixel 12 345" && it.1 < panicked + 50 * MS));
    }
}

#[test]
fn panic_closes_a_long_sysex_and_ends_the_pause_that_it_would_have_needed() {
    let mut bench = Bench::new(Kind::Pty, 320_000);
    bench.codec.format = Format::Midi;
    bench.settings.sysex_gap = Duration::from_millis(20);
    let sysex = [&[0xf0][..], &[1; 10_000], &[0xf7]].concat();
    bench.send(&[event(&sysex), ending(&[0x80, 60, 0])]);
    bench.run(100 * MS);
    bench.panic();
    bench.run(50 * MS);
    assert!(bench.bytes().ends_with(&[1, 0xf7, 0x80, 60, 0]));
}

#[test]
fn panic_empties_a_full_driver_unless_an_ending_is_in_it() {
    for has_ending in [false, true] {
        let mut bench = Bench::new(Kind::Uart, SLOW);
        (bench.codec.format, bench.settings.max_rate) = (Format::Osc, MaxRate::Unlimited);
        bench.send(&[event(b"first"), if has_ending { ending(b"off") } else { event(b"on") }]);
        bench.send(&vec![event(b"stale"); 1000]);
        bench.run(3 * MS);
        bench.panic();
        bench.send(&[event(b"next")]);
        bench.run(5000 * MS);
        let bytes = bench.bytes();
        if has_ending {
            assert!(bytes.starts_with(b"\xc0first\xc0\xc0off\xc0"));
            assert!(bytes.ends_with(b"\xc0stale\xc0\xc0next\xc0"));
        } else {
            assert_eq!(bytes, b"\xc0fi\xdb\xc0\xc0next\xc0");
        }
    }
}

#[test]
fn frames_that_were_taken_back_leave_no_running_status_behind() {
    let mut bench = Bench::new(Kind::Pty, 0);
    (bench.codec.format, bench.codec.running_status) = (Format::Midi, true);
    bench.cable.capacity = 4;
    bench.send(&[event(&[0x90, 1, 1]), event(&[0x90, 2, 2]), event(&[0xb0, 3, 3])]);
    bench.run(10 * MS);
    assert_eq!(bench.bytes(), [0x90, 1, 1, 2, 2, 0xb0, 3, 3]);
    assert_eq!(bench.outlet.take_sent(), 3);
}
