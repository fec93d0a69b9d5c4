//! Two made-up devices on a two-way route. Each may echo, round, lag and report by itself.

use std::collections::VecDeque;

use fastrand::Rng;

use super::runs::{for_seeds, pick};
use crate::bench::*;

const TICK: u64 = 5;
const REST: u64 = 4000;

#[derive(Debug)]
struct Device {
    name: &'static str,
    /// From 0 to 1, in so many steps.
    value: f64,
    steps: f64,
    echoes: bool,
    reports: bool,
    /// Each way, in milliseconds.
    lag: u64,
    inbound: VecDeque<(u64, f64)>,
    outbound: VecDeque<(u64, f64)>,
}

impl Device {
    fn new(name: &'static str, steps: f64, may_report: bool, rng: &mut Rng) -> Self {
        let (echoes, reports, lag) =
            (rng.bool(), may_report && rng.bool(), pick(rng, &[0, 5, 20, 60, 100]));
        Self {
            name,
            value: 0.0,
            steps,
            echoes,
            reports,
            lag,
            inbound: VecDeque::new(),
            outbound: VecDeque::new(),
        }
    }

    fn set(&mut self, value: f64, tells: bool, now: u64) {
        self.value = (value * self.steps).round() / self.steps;
        self.outbound.extend(tells.then_some((now + self.lag, self.value)));
    }

    fn packet(&self, value: f64) -> Vec<u8> {
        match self.name {
            "keys" => vec![0xb0, 7, (value * 127.0).round() as u8],
            _ => message(&format!("/level/1 {:?}", value as f32)),
        }
    }
}

fn arrived(cable: &mut VecDeque<(u64, f64)>, now: u64) -> Option<f64> {
    cable.front().filter(|(time, _)| *time <= now)?;
    cable.pop_front().map(|(_, value)| value)
}

struct Desk {
    rng: Rng,
    bench: Bench,
    devices: [Device; 2],
    now: u64,
    last_sent_to: [u64; 2],
    story: Vec<String>,
}

impl Desk {
    fn tick(&mut self, may_report: bool) {
        self.now += TICK;
        let mut lines = self.bench.wait(TICK);
        for device in &mut self.devices {
            while let Some(value) = arrived(&mut device.inbound, self.now) {
                device.set(value, device.echoes, self.now);
            }
            if may_report && device.reports && self.rng.u8(..40) == 0 {
                device.set(device.value, true, self.now);
            }
            while let Some(value) = arrived(&mut device.outbound, self.now) {
                self.story.push(format!("{} {} says {:.1}", self.now, device.name, value * 127.0));
                lines.extend(self.bench.send_bytes(device.name, &device.packet(value)));
            }
        }
        for line in lines {
            let (side, value) = match line.strip_prefix("b:/level/1 ") {
                Some(value) => (1, value.parse().unwrap()),
                None => (
                    0,
                    f64::from(
                        u8::from_str_radix(&line[line.len() - 3..line.len() - 1], 16).unwrap(),
                    ) / 127.0,
                ),
            };
            let device = &mut self.devices[side];
            self.story.push(format!("{}     {} gets {:.1}", self.now, device.name, value * 127.0));
            device.inbound.push_back((self.now + device.lag, value));
            self.last_sent_to[side] = self.now;
        }
    }

    /// Moves one side to somewhere else, perhaps while a second hand is on the other.
    fn sweep(&mut self, side: usize, is_contested: bool) {
        let (from, count, gap) =
            (self.devices[side].value, self.rng.u64(3..40), pick(&mut self.rng, &[1, 2, 6, 12]));
        let to = (from + 0.3 + self.rng.f64() * 0.4).fract();
        let (mut said, mut moving_since) = (0, u64::MAX);
        for step in 1..=count {
            let device = &mut self.devices[side];
            let before = device.value;
            device.set(from + (to - from) * step as f64 / count as f64, false, self.now);
            if device.value != before {
                device.set(device.value, true, self.now);
                said += 1;
                // The first may pass for an echo, and a move takes two.
                moving_since = if said == 3 { self.now + device.lag + TICK } else { moving_since };
            }
            if is_contested && self.now > moving_since && self.rng.bool() {
                self.devices[1 - side].set(self.rng.f64(), true, self.now);
            }
            (0..gap).for_each(|_| self.tick(true));
            let is_slow = self.devices[side].steps * (to - from).abs() * 200.0
                < (count * gap * TICK) as f64 * 2.0;
            self.check(
                is_slow || self.last_sent_to[side] <= moving_since,
                "something was sent against a moving hand",
            );
        }
    }

    fn rest(&mut self) {
        (0..REST / TICK).for_each(|tick| self.tick(tick < 100));
        let [near, far] = &self.devices;
        let rounding = 0.5 / near.steps + 0.5 / far.steps + 1e-6;
        self.check((near.value - far.value).abs() <= rounding, "they differ at rest");
        self.check(
            self.last_sent_to.iter().all(|time| time + REST / 2 < self.now),
            "the traffic goes on",
        );
        self.story.clear();
    }

    #[track_caller]
    fn check(&self, holds: bool, what: &str) {
        assert!(holds, "{}\n{what}: {:?}", self.story.join("\n"), self.devices);
    }
}

#[test]
fn two_devices_come_to_rest_at_one_value_and_no_hand_is_fought() {
    for_seeds(6000, 100, |mut rng| {
        let keys = pick(&mut rng, &["", "change_only = true", "rate_limit = 50"]);
        let keys =
            format!("two_way = true\nscale = {{ from = [0, 127], to = [0.0, 1.0] }}\n{keys}");
        let steps = pick(&mut rng, &[1023.0, 160.0, 100.0, 32.0]);
        let devices =
            [Device::new("keys", 127.0, false, &mut rng), Device::new("b", steps, true, &mut rng)];
        let (from, to, keys) = match rng.u8(..3) {
            0 => ("keys:/ch/1/cc/7", "b:/level/1", keys),
            1 => ("keys:/ch/1/cc/{7..0}", "b:/level/{1..8}", keys),
            _ => ("keys:/ch/1/cc/*", "b:/level/${$1 - 6 * bank}", keys + "\n[variable]\nbank = 1"),
        };
        let bench = Bench::new(&route(from, to, &keys));
        let mut desk =
            Desk { rng, bench, devices, now: 0, last_sent_to: [0; 2], story: vec![keys] };
        desk.devices[1].set(0.0, true, 0);
        desk.rest();
        for _ in 0..5 {
            let (side, is_contested) = (desk.rng.usize(..2), desk.rng.u8(..4) == 0);
            desk.sweep(side, is_contested);
            desk.rest();
        }
    });
}
