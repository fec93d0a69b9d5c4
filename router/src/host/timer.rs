//! The scheduler's thread. It sleeps until just before a deadline and spins for the rest, because
//! a sleep alone wakes late.

use std::net::UdpSocket;
use std::sync::LazyLock;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::clock;
use super::priority::{Priority, Role};
use super::shared::Shared;

const SPIN_TIME: u64 = 400_000;
/// What [`warm_up_network`] may take.
const WARM_UP_TIME: u64 = 60_000;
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

    /// Sleeps until just before the deadline. False if it rang first.
    fn sleep_towards(&self, deadline: Option<u64>) -> bool {
        let left =
            deadline.map_or(u64::MAX >> 8, |deadline| deadline.saturating_sub(clock::mono()));
        let sleep = Duration::from_nanos(left - SPIN_TIME.min(left / SPIN_SHARE));
        let mut has_rung = self.has_rung.lock();
        if left > 0 {
            self.bell.wait_while_for(&mut has_rung, |has_rung| !*has_rung, sleep);
        }
        !std::mem::take(&mut *has_rung) || left == 0
    }

    fn has_rung(&self) -> bool {
        *self.has_rung.lock()
    }
}

/// After a sleep the system's network code has left the processor's cache, and the first send takes
/// ten times as long as the next. So the first is an empty datagram from a socket to itself.
fn warm_up_network() {
    static SOCKET: LazyLock<Option<UdpSocket>> = LazyLock::new(|| {
        let socket = UdpSocket::bind("127.0.0.1:0").ok()?;
        socket.connect(socket.local_addr().ok()?).and(socket.set_nonblocking(true)).ok()?;
        Some(socket)
    });
    if let Some(socket) = &*SOCKET {
        let _ = (socket.send(&[]), socket.recv(&mut [0]));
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
        let deadline = shared.core.next_deadline();
        if !alarm.sleep_towards(deadline) {
            continue;
        }
        if deadline.is_some_and(|due| due > clock::mono() + WARM_UP_TIME) {
            warm_up_network();
        }
        // Asking the core while nothing is due keeps its code in the processor's cache.
        loop {
            let is_last = deadline.is_none_or(|due| clock::mono() >= due) || alarm.has_rung();
            shared.route(|core, worker, now| core.handle_timeout(worker, now));
            if is_last {
                break;
            }
        }
    }
}
