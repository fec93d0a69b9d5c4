//! The scheduler's thread. It sleeps until just before a deadline and spins for the rest, because
//! a sleep alone wakes late.

use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::priority::{Priority, Role};
use super::{Shared, clock};

const SPIN_TIME: u64 = 300_000;
/// At most one part in this many of a wait is spun, so that a dense schedule costs little.
const SPIN_SHARE: u64 = 25;

#[derive(Default)]
pub struct Alarm {
    has_rung: Mutex<bool>,
    bell: Condvar,
}

impl Alarm {
    pub fn ring(&self) {
        *self.has_rung.lock() = true;
        self.bell.notify_one();
    }

    /// False if it rang before the deadline.
    fn wait_until(&self, deadline: Option<u64>) -> bool {
        let left =
            deadline.map_or(u64::MAX >> 8, |deadline| deadline.saturating_sub(clock::mono()));
        let sleep = Duration::from_nanos(left - SPIN_TIME.min(left / SPIN_SHARE));
        let mut has_rung = self.has_rung.lock();
        if left > 0 {
            self.bell.wait_while_for(&mut has_rung, |has_rung| !*has_rung, sleep);
        }
        if std::mem::take(&mut *has_rung) && left > 0 {
            return false;
        }
        drop(has_rung);
        while deadline.is_some_and(|deadline| clock::mono() < deadline) {
            std::hint::spin_loop();
        }
        true
    }
}

pub fn run(shared: &Shared, alarm: &Alarm) {
    // SAFETY: it only asks Linux not to round this thread's sleeps up.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::prctl(libc::PR_SET_TIMERSLACK, 1);
    }
    let mut priority = Priority::new(Role::Scheduler);
    loop {
        priority.review(clock::mono(), false);
        if alarm.wait_until(shared.core.next_deadline()) {
            shared.route(|core, worker, now| core.handle_timeout(worker, now));
        }
    }
}
