//! Random rings of gear that echoes, and players whose repeats look just like a loop.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::runs::{for_seeds, pick};
use crate::bench::*;

/// Devices `d0`, `d1` and so on, and what is on its way back from them.
struct Stage {
    bench: Bench,
    formats: Vec<&'static str>,
    /// In nanoseconds; `None` for a device that echoes nothing.
    lags: Vec<Option<u64>>,
    returning: BTreeMap<(u64, usize), (usize, Vec<u8>)>,
    /// The device and time of each packet that left.
    left: Vec<(usize, u64)>,
    /// The value in each that left for device 0.
    heard: Vec<u8>,
}

impl Stage {
    fn new(rng: &mut Rng, echoes: &[bool], longest_lag: u64, routes: &[(usize, usize)]) -> Self {
        let formats: Vec<_> = echoes.iter().map(|_| pick(rng, &["osc", "midi", "text"])).collect();
        let endpoints = formats
            .iter()
            .enumerate()
            .map(|(n, format)| format!("[endpoint.d{n}]\ntype = 'wire'\nformat = '{format}'\n"));
        let routes =
            routes.iter().map(|(from, to)| route(&format!("d{from}"), &format!("d{to}"), ""));
        let bench = Bench::new(&endpoints.chain(routes).collect::<String>());
        let lags = echoes
            .iter()
            .map(|echoes| echoes.then(|| pick(rng, &[MS / 2, 2 * MS, 9 * MS, longest_lag])))
            .collect();
        Self {
            bench,
            formats,
            lags,
            returning: BTreeMap::new(),
            left: Vec::new(),
            heard: Vec::new(),
        }
    }

    fn play(&mut self, device: usize, [status, number, value]: [u8; 3]) {
        let text = format!("/ch/1/{}/{number} {value}", if status == 0x90 { "note" } else { "cc" });
        let bytes = match self.formats[device] {
            "midi" => vec![status, number, value],
            "text" => text.into(),
            _ => message(&text),
        };
        self.bench.feed(&format!("d{device}"), &bytes);
        self.collect();
    }

    fn collect(&mut self) {
        for (name, bytes) in self.bench.packets() {
            let (device, now) = (name[1..].parse().unwrap(), self.bench.now.mono);
            self.left.push((device, now));
            if device == 0 {
                let text =
                    || String::from_utf8_lossy(&bytes).trim().rsplit(' ').next()?.parse().ok();
                self.heard.extend(if self.formats[0] == "text" {
                    text()
                } else {
                    bytes.last().copied()
                });
            }
            if let Some(lag) = self.lags[device] {
                self.returning.insert((now + lag, self.left.len()), (device, bytes));
            }
        }
    }

    fn wait(&mut self, nanos: u64) {
        let end = self.bench.now.mono + nanos;
        while self.bench.now.mono < end {
            let next = [
                self.returning.keys().next().map(|it| it.0),
                self.bench.core.next_deadline(),
                Some(end),
            ];
            self.bench.pass_time(
                next.into_iter().flatten().min().unwrap().saturating_sub(self.bench.now.mono),
            );
            self.collect();
            while let Some(first) =
                self.returning.first_entry().filter(|it| it.key().0 <= self.bench.now.mono)
            {
                let (device, bytes) = first.remove();
                self.bench.feed(&format!("d{device}"), &bytes);
                self.collect();
            }
        }
    }
}

fn gesture(rng: &mut Rng) -> Vec<[u8; 3]> {
    pick(
        rng,
        &[
            &[[0xb0, 60, 1]][..],
            &[[0x90, 38, 127]],
            &[[0x90, 38, 127], [0x90, 38, 0]],
            &[[0xb0, 7, 1], [0xb0, 7, 2], [0xb0, 8, 1]],
            &[
                [0xb0, 99, 1],
                [0xb0, 98, 2],
                [0xb0, 6, 3],
                [0xb0, 99, 1],
                [0xb0, 98, 4],
                [0xb0, 6, 5],
            ],
        ],
    )
    .into()
}

#[test]
fn every_loop_dies() {
    for_seeds(6000, 150, |mut rng| {
        // Device 0 only feeds the ring, and hears it.
        let size = rng.usize(1..4);
        let mut routes: Vec<_> = (1..=size).map(|n| (n, n % size + 1)).chain([(0, 1)]).collect();
        routes.extend(rng.bool().then_some((size, 0)));
        let echoes: Vec<_> = (0..=size).map(|n| n > 0).collect();
        let mut stage =
            Stage::new(&mut rng, &echoes, if size == 1 { 40 * MS } else { 100 * MS }, &routes);
        let player = rng.usize(..2);
        for bytes in gesture(&mut rng) {
            stage.play(player, bytes);
            stage.wait(rng.u64(..200 * MS));
        }
        stage.wait(60_000 * MS);
        let (last, log) = (stage.left.last().unwrap().1, stage.bench.log());
        assert!(
            last + 20_000 * MS < stage.bench.now.mono,
            "{routes:?} {:?} {:?}\n{log}",
            stage.lags,
            stage.formats
        );
    });
}

#[test]
fn no_honest_repeat_is_delayed_or_lost() {
    for_seeds(6000, 500, |mut rng| {
        // Device 1 echoes to the player's lamps, and passes that on to a synth too.
        let mut stage =
            Stage::new(&mut rng, &[false, true, false], 40 * MS, &[(0, 1), (1, 0), (1, 2)]);
        let (gesture, gap, jitter) =
            (gesture(&mut rng), pick(&mut rng, &[1, 5, 20, 100]) * MS, rng.bool());
        let (mut played, mut values) = (Vec::new(), Vec::new());
        for bytes in gesture.into_iter().cycle().take(if gap == MS { 5000 } else { 500 }) {
            played.push(stage.bench.now.mono);
            values.push(bytes[2]);
            stage.play(0, bytes);
            stage.wait(if jitter { rng.u64(gap / 2..gap * 3 / 2) } else { gap });
        }
        stage.wait(5000 * MS);
        let times = |device| stage.left.iter().filter(move |it| it.0 == device).map(|it| it.1);
        assert!(times(1).eq(played.iter().copied()), "the player was delayed");
        assert!(
            times(2).eq(played.iter().map(|time| time + stage.lags[1].unwrap())),
            "the synth was delayed"
        );
        assert!(stage.heard == values, "the echoes were lost or reordered");
        assert_eq!(stage.bench.log(), "");
    });
}
