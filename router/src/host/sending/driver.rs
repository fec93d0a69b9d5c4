//! How much to hand to a driver that can say what it still holds. It has no I/O and no clock.
//!
//! The baud rate is only where it starts, since many USB boards ignore theirs. What a driver says
//! may be too much: cdc-acm counts a whole buffer for each write that is under way.

/// How long the bytes in a driver may need to leave, in nanoseconds.
pub const HOLD: u64 = 16_000_000;
const LARGEST_WINDOW: usize = 64 << 10;
/// The time over which a busy wire's speed is measured.
const SAMPLE: u64 = 2 * HOLD;
const MILLISECOND: u64 = 1_000_000;

pub struct Driver {
    /// How many bytes it may hold, and how many that is by the baud rate.
    window: usize,
    least: usize,
    /// The most that it can be holding.
    held: usize,
    wait: Option<Wait>,
    /// Whether it was last seen to be no faster than its baud rate.
    pub keeps_to_baud: bool,
}

/// A time in which messages wait for the driver, and it is never found empty.
struct Wait {
    since: u64,
    last_seen: u64,
    last_moved: u64,
    sampled_since: u64,
    sampled: usize,
}

impl Driver {
    pub fn new(byte_time: u64) -> Self {
        let least = ((HOLD / byte_time.max(1)) as usize).clamp(1, LARGEST_WINDOW);
        Self { window: least, least, held: 0, wait: None, keeps_to_baud: false }
    }

    /// How many more bytes it may be given. It is asked only if it may be full.
    pub fn room(&mut self, now: u64, unsent: impl FnOnce() -> usize) -> usize {
        if self.held >= self.window {
            let held = unsent().min(self.held);
            let gone = std::mem::replace(&mut self.held, held) - held;
            self.learn(now, gone);
        }
        let room = self.window.saturating_sub(self.held);
        if room == 0 {
            self.wait.get_or_insert(Wait {
                since: now,
                last_seen: now,
                last_moved: now,
                sampled_since: now,
                sampled: 0,
            });
        }
        room
    }

    fn learn(&mut self, now: u64, gone: usize) {
        let Some(wait) = &mut self.wait else { return };
        if self.held == 0 {
            // The wire ran dry while messages waited.
            if wait.last_seen - wait.since < HOLD / 2 {
                (self.window, self.keeps_to_baud) = (LARGEST_WINDOW.min(2 * self.window), false);
            }
            self.wait = None;
            return;
        }
        (wait.last_seen, wait.sampled) = (now, wait.sampled + gone);
        if gone > 0 {
            wait.last_moved = now;
        }
        if let elapsed @ SAMPLE.. = now.saturating_sub(wait.sampled_since) {
            let carried = (wait.sampled as u64 * HOLD / elapsed) as usize;
            self.window = carried.clamp(self.least, LARGEST_WINDOW);
            self.keeps_to_baud = wait.sampled > 0 && carried <= 2 * self.least;
            (wait.sampled_since, wait.sampled) = (now, 0);
        }
    }

    pub fn spend(&mut self, bytes: usize) {
        self.held = self.held.saturating_add(bytes);
    }

    /// Nothing waits for it any more.
    pub fn relax(&mut self) {
        self.wait = None;
    }

    /// When to ask again, if it is full.
    pub fn resume(&self, now: u64) -> Option<u64> {
        let wait = self.wait.as_ref().filter(|_| self.held >= self.window)?;
        let busy = (now.saturating_sub(wait.since) / 4).clamp(MILLISECOND, HOLD / 4);
        Some(now + busy.max(now.saturating_sub(wait.last_moved) / 32).min(50 * MILLISECOND))
    }

    /// Whether the device has stopped taking bytes.
    pub fn is_stalled(&self) -> bool {
        self.wait.as_ref().is_some_and(|wait| wait.last_seen - wait.last_moved > 16 * HOLD)
    }
}
