//! How long input may have waited, where its transport cannot say.
//!
//! The thread of an endpoint with `expire` looks for input several times within that time. When it
//! comes too late, all that it finds counts as being as old as the stall, until it has caught up.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;

use super::clock;

const LOOKS_WITHIN_LIMIT: u64 = 4;
const SHORTEST_POLL: u64 = 5_000_000;
/// A transport's own threads, and a peer whose buffer was full, get this long to bring what they hold.
const GRACE: u64 = 50_000_000;
/// One is too few, since a poll may only accept a client whose input the next one finds.
const EMPTY_POLLS: u8 = 3;
/// Under a flood no poll is ever empty.
const LONGEST_CATCHING_UP: u64 = 1_000_000_000;

#[derive(Default)]
pub struct Lag {
    /// The endpoint's `expire` in nanoseconds, or 0.
    limit: AtomicU64,
    watch: Mutex<Watch>,
}

/// Its times are those of [`clock::with_sleep`].
#[derive(Default)]
struct Watch {
    /// When the thread should look next.
    due: Option<u64>,
    stall: Option<Stall>,
}

struct Stall {
    began: u64,
    ended: u64,
    /// How many polls that do not wait have begun since anything arrived.
    polls: u8,
}

impl Watch {
    fn look(&mut self, now: u64, limit: u64) {
        if let Some(began) = self.due.take_if(|due| now.saturating_sub(*due) >= limit) {
            self.stall = Some(Stall { began, ended: now, polls: 0 });
        }
    }

    fn before_poll(&mut self, now: u64, limit: u64, longest: u64) -> u64 {
        self.look(now, limit);
        self.stall.take_if(|it| it.polls >= EMPTY_POLLS || now > it.ended + LONGEST_CATCHING_UP);
        let mut timeout = longest.min((limit / LOOKS_WITHIN_LIMIT).max(SHORTEST_POLL));
        if let Some(stall) = &mut self.stall {
            let grace = (stall.ended + GRACE).saturating_sub(now);
            stall.polls += u8::from(grace == 0);
            timeout = timeout.min(grace);
        }
        self.due = Some(now + timeout);
        timeout
    }

    fn age_of_input(&mut self, now: u64, limit: u64) -> Option<u64> {
        self.look(now, limit);
        let stall = self.stall.as_mut()?;
        stall.polls = 0;
        Some(now.saturating_sub(stall.began))
    }
}

impl Lag {
    /// Tells whether that is a change.
    pub fn set_limit(&self, expire: Option<Duration>) -> bool {
        let limit = expire.map_or(0, |expire| expire.as_nanos() as u64);
        let is_changed = self.limit.swap(limit, Relaxed) != limit;
        if is_changed {
            *self.watch.lock() = Watch::default();
        }
        is_changed
    }

    pub fn is_watched(&self) -> bool {
        self.limit.load(Relaxed) != 0
    }

    /// Gives the timeout for the endpoint's next poll.
    #[inline]
    pub fn before_poll(&self, longest: u64) -> u64 {
        match self.limit.load(Relaxed) {
            0 => longest,
            limit => self.watch.lock().before_poll(clock::with_sleep(), limit, longest),
        }
    }

    /// How long what arrives now may have waited, if it has been through a stall.
    #[inline]
    pub fn age_of_input(&self) -> Option<u64> {
        match self.limit.load(Relaxed) {
            0 => None,
            limit => self.watch.lock().age_of_input(clock::with_sleep(), limit),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: u64 = 1_000_000;
    const LIMIT: u64 = 400 * MS;

    #[test]
    fn silence_is_no_stall() {
        let (mut watch, mut now) = (Watch::default(), 0);
        (0..100).for_each(|_| now += watch.before_poll(now, LIMIT, u64::MAX) + MS);
        assert_eq!(watch.age_of_input(now, LIMIT), None);
    }

    #[test]
    fn input_is_old_until_polls_come_back_empty() {
        let mut watch = Watch::default();
        assert_eq!(watch.before_poll(0, LIMIT, u64::MAX), 100 * MS);
        assert_eq!(watch.age_of_input(2100 * MS, LIMIT), Some(2000 * MS));
        for now in (2200..2300).map(|ms| ms * MS) {
            assert_eq!(watch.before_poll(now, LIMIT, u64::MAX), 0);
            assert!(watch.age_of_input(now, LIMIT).is_some());
        }
        (0..=EMPTY_POLLS).for_each(|_| _ = watch.before_poll(2300 * MS, LIMIT, u64::MAX));
        assert_eq!(watch.age_of_input(2300 * MS, LIMIT), None);
    }

    #[test]
    fn a_flood_does_not_stay_old() {
        let mut watch = Watch::default();
        watch.before_poll(0, LIMIT, 0);
        let is_old = |now: &u64| {
            watch.before_poll(*now, LIMIT, 0);
            watch.age_of_input(*now, LIMIT).is_some()
        };
        assert_eq!((500..5000).map(|ms| ms * MS).take_while(is_old).count(), 1001);
    }
}
