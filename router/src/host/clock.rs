//! The time that the core is given.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};
use std::time::{Instant, SystemTime};

use crosspatch_core::Now;

/// The clock starts here, so that times in the recent past are still above zero.
const START: u64 = 1 << 50;
/// A smaller change is noise from reading two clocks, and would reorder equal time tags.
const SMALLEST_STEP: u64 = 200_000;

static FIRST: AtomicU64 = AtomicU64::new(START);
static ORIGIN: LazyLock<(Instant, u64)> = LazyLock::new(|| (Instant::now(), FIRST.load(Relaxed)));
static WALL_OFFSET: AtomicI64 = AtomicI64::new(0);

/// Nanoseconds that never step.
pub fn mono() -> u64 {
    let (origin, first) = &*ORIGIN;
    first + origin.elapsed().as_nanos() as u64
}

/// Has [`mono`] go on from an earlier process's time. It must not have been read yet.
pub fn start_at(time: u64) {
    FIRST.store(time.clamp(START, 1 << 60), Relaxed);
}

/// Nanoseconds that never step and, unlike [`mono`], go on while the computer sleeps.
#[cfg(unix)]
pub fn with_sleep() -> u64 {
    #[cfg(target_os = "linux")]
    const CLOCK: libc::clockid_t = libc::CLOCK_BOOTTIME;
    #[cfg(not(target_os = "linux"))]
    const CLOCK: libc::clockid_t = libc::CLOCK_MONOTONIC;
    of_system(CLOCK)
}

#[cfg(unix)]
pub(super) fn of_system(clock: libc::clockid_t) -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the struct outlives the call.
    unsafe { libc::clock_gettime(clock, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

/// On Windows, [`mono`] goes on while the computer sleeps.
#[cfg(not(unix))]
pub fn with_sleep() -> u64 {
    mono()
}

/// The system clock's lead over [`mono`]. An interruption makes it too small, so a message that is
/// timed by it is never early.
fn read_clocks() -> Now {
    let wall = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i64);
    let mono = mono();
    Now { mono, wall_offset: wall - mono as i64 }
}

pub fn now() -> Now {
    let (mut now, known) = (read_clocks(), WALL_OFFSET.load(Relaxed));
    if now.wall_offset.abs_diff(known) < SMALLEST_STEP {
        return Now { wall_offset: known, ..now };
    }
    // A real step, or an interrupted reading: the best of several tells.
    now.wall_offset = (0..5).map(|_| read_clocks().wall_offset).max().unwrap_or(known);
    if now.wall_offset.abs_diff(known) < SMALLEST_STEP {
        return Now { wall_offset: known, ..now };
    }
    WALL_OFFSET.store(now.wall_offset, Relaxed);
    now
}
