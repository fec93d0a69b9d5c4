//! Where an endpoint's output waits once its plugin has blocked, so that no routing thread calls
//! that plugin. A courier's thread does, until the plugin has behaved for a while.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crosspatch_core::{DropReason, EndpointId, LinkSettings, Outgoing, Sweep};
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::advice;
use super::output::Output;
use super::queue::Queue;
use crate::host::clock;

const PROBATION: Duration = Duration::from_secs(60);
const MOST_SWEEPS: usize = 256;

#[derive(Default)]
pub struct Detour {
    /// It changes only under the lock.
    is_open: AtomicBool,
    waiting: Mutex<Waiting>,
    bell: Condvar,
}

/// What the output has yet to be given.
#[derive(Default)]
pub struct Waiting {
    pub settings: Option<LinkSettings>,
    /// They are older than the queue, which has been swept already.
    sweeps: Vec<Sweep>,
    queue: Queue,
    closes: Option<Instant>,
}

impl Waiting {
    pub fn push<'a>(&mut self, name: &str, packets: impl Iterator<Item = Outgoing<'a>>) {
        self.queue.push(packets, clock::mono(), usize::MAX);
        let lost = std::mem::take(&mut self.queue.tally).overflowed;
        advice::count(name, DropReason::QueueFull, lost, advice::QUEUE_IS_FULL);
    }

    pub fn sweep(&mut self, name: &str, id: EndpointId, sweep: Sweep) {
        let lost = self.queue.drop_caused(|cause| sweep.takes(id, cause));
        let reason = if sweep.is_panic() { DropReason::Panic } else { DropReason::Muted };
        advice::count(name, reason, lost, "they were waiting for a plugin that had blocked");
        if sweep.is_panic() {
            self.sweeps.clear();
        }
        if self.sweeps.len() < MOST_SWEEPS {
            self.sweeps.push(sweep);
        }
    }

    fn is_empty(&self) -> bool {
        self.queue.is_empty() && self.sweeps.is_empty() && self.settings.is_none()
    }
}

impl Detour {
    #[inline]
    pub fn is_open(&self) -> bool {
        self.is_open.load(Relaxed)
    }

    /// Opens it, or keeps it open for longer. True if it needs a courier.
    pub fn open(&self) -> bool {
        let mut waiting = self.waiting.lock();
        waiting.closes = Some(Instant::now() + PROBATION);
        !self.is_open.swap(true, Relaxed)
    }

    /// `None` if it has closed meanwhile.
    pub fn enter(&self) -> Option<MutexGuard<'_, Waiting>> {
        let waiting = self.waiting.lock();
        self.bell.notify_one();
        self.is_open().then_some(waiting)
    }

    /// How many packets wait, and since when.
    pub fn backlog(&self) -> (usize, Option<u64>) {
        let waiting = self.waiting.lock();
        (waiting.queue.len(), waiting.queue.since())
    }

    /// For the courier: waits for something to deliver, or else closes the detour and gives false.
    pub fn wait(&self) -> bool {
        let mut waiting = self.waiting.lock();
        while waiting.is_empty() {
            let Some(closes) = waiting.closes.filter(|&closes| closes > Instant::now()) else {
                self.is_open.store(false, Relaxed);
                return false;
            };
            self.bell.wait_until(&mut waiting, closes);
        }
        true
    }

    pub fn deliver(&self, id: EndpointId, output: &mut Output) {
        let mut waiting = self.waiting.lock();
        let (settings, sweeps) = (waiting.settings.take(), std::mem::take(&mut waiting.sweeps));
        let queue = std::mem::take(&mut waiting.queue);
        drop(waiting);
        settings.into_iter().for_each(|settings| output.configure(settings));
        sweeps.into_iter().for_each(|sweep| output.sweep(id, sweep));
        output.send_late(queue);
    }

    /// Gives up all that waits but the endings.
    pub fn take_endings(&self, name: &str) -> Queue {
        let mut queue = std::mem::take(&mut self.waiting.lock().queue);
        let lost = queue.keep_only_endings();
        advice::count(name, DropReason::Absent, lost, "the plugin never returned to take them");
        queue
    }
}
