//! The time that the core is given.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Instant, SystemTime};

use crosspatch_core::Now;

/// The clock starts here, so that times in the recent past are still above zero.
const START: u64 = 1 << 50;
/// A smaller change is noise from reading two clocks, and would reorder equal time tags.
const SMALLEST_STEP: u64 = 200_000;

static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
static WALL_OFFSET: AtomicI64 = AtomicI64::new(0);

/// Nanoseconds that never step.
pub fn mono() -> u64 {
    START + ORIGIN.elapsed().as_nanos() as u64
}

pub fn now() -> Now {
    loop {
        let wall = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i64);
        let (mono, known) = (mono(), WALL_OFFSET.load(Relaxed));
        if (wall - mono as i64).abs_diff(known) < SMALLEST_STEP {
            return Now { mono, wall_offset: known };
        }
        // Only a reading that was not interrupted shows a real step.
        let after = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i64);
        if after.abs_diff(wall) < SMALLEST_STEP / 10 {
            WALL_OFFSET.store(wall - mono as i64, Relaxed);
            return Now { mono, wall_offset: wall - mono as i64 };
        }
    }
}
