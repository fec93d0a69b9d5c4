use crosspatch_wire::notation::parse_message;
use crosspatch_wire::osc::Message;

use super::*;

const START: u64 = 1000 * MILLISECOND;

/// A stage on a made-up clock, and the time and first level of each frame that it has sent.
struct Bench {
    stage: Stage,
    now: u64,
    sent: Vec<(u64, u8)>,
}

impl Bench {
    fn new() -> Self {
        Self { stage: Stage::new(Dialect::Sacn), now: START, sent: Vec::new() }
    }

    fn send(&mut self, message: &str, is_greeting: bool) -> bool {
        let (message, mut patch) = (parse_message(message).unwrap(), Vec::new());
        Patch::encode(&Message::parse(&message).unwrap(), Dialect::Sacn, &mut patch).unwrap();
        let fits = self.stage.apply(&Patch::parse(&patch).unwrap(), is_greeting);
        self.wait_until(self.now - START);
        fits
    }

    fn wait_until(&mut self, time: u64) {
        while let Some(due) = self.stage.deadline().filter(|&due| due <= START + time) {
            self.now = self.now.max(due);
            let mut frames = Vec::new();
            let size = self.stage.take_due(self.now, &mut frames);
            let time = (self.now - START) / MILLISECOND;
            let first = |frame| (time, Frame::parse(frame).unwrap().levels[0]);
            self.sent.extend(frames.chunks(size).map(first));
        }
        self.now = START + time;
    }
}

#[test]
fn a_change_leaves_at_once_and_three_times_and_then_within_each_second() {
    let mut bench = Bench::new();
    bench.send("/u/1/ch/1 9", false);
    bench.wait_until(500 * MILLISECOND);
    bench.send("/u/1/ch/1 9", false);
    bench.wait_until(2000 * MILLISECOND);
    assert_eq!(bench.sent, [(0, 9), (50, 9), (100, 9), (950, 9), (1800, 9)]);
}

#[test]
fn a_flood_keeps_to_the_frame_rate_and_ends_at_its_last_value() {
    for (address, most) in [("/u/1/ch/1", 45), ("/u/1", 47)] {
        let mut bench = Bench::new();
        for step in 0..1000 {
            bench.wait_until(step * MILLISECOND);
            bench.send(&format!("{address} {}", step % 250 + 1), false);
        }
        assert!((43..=most).contains(&bench.sent.len()), "{address}: {}", bench.sent.len());
        bench.wait_until(1023 * MILLISECOND);
        assert_eq!(bench.sent.last().unwrap().1, 250);
    }
}

#[test]
fn frames_that_were_held_up_all_leave() {
    let mut bench = Bench::new();
    for frame in 1..=200 {
        let held_until = if frame % 50 > 40 { frame / 50 * 50 + 50 } else { frame };
        bench.wait_until(held_until * 1000 * MILLISECOND / 44);
        bench.send(&format!("/u/1 {frame}"), false);
    }
    let mut levels: Vec<_> = bench.sent.iter().map(|&(_, level)| level).collect();
    levels.dedup();
    assert_eq!(levels, Vec::from_iter(1..=200));
}

#[test]
fn a_greeting_leaves_alone_what_the_show_has_set() {
    let mut bench = Bench::new();
    bench.send("/u/1 1 1", true);
    bench.send("/u/1/ch/1 0", false);
    bench.send("/u/1 5 5", true);
    assert_eq!(bench.stage.levels()[0].1[..2], [0, 5]);
}

#[test]
fn universes_have_a_limit() {
    let mut bench = Bench::new();
    (1..=MOST_UNIVERSES as u16).for_each(|number| bench.stage.restore(number, &[0; CHANNELS]));
    assert!(bench.send("/u/1024 1", false) && !bench.send("/u/1025 1", false));
}
