//! The scheduler as all threads share it, and the deadline that its thread sleeps towards.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use super::scheduler::{Scheduler, Task};
use crate::base::observer::Observer;

pub(crate) struct Timeline {
    pub scheduler: Mutex<Scheduler>,
    /// The time of the earliest task that is not known to be finished.
    earliest: AtomicU64,
    observer: Arc<dyn Observer>,
}

impl Timeline {
    pub fn new(observer: Arc<dyn Observer>) -> Self {
        Self { scheduler: Mutex::default(), earliest: u64::MAX.into(), observer }
    }

    /// Only the thread that runs the tasks asks, once it has flushed their packets.
    pub fn next_deadline(&self) -> Option<u64> {
        let scheduler = self.scheduler.lock();
        self.earliest.store(scheduler.next_due().unwrap_or(u64::MAX), Ordering::Release);
        scheduler.next_due()
    }

    pub fn earliest(&self) -> u64 {
        self.earliest.load(Ordering::Acquire)
    }

    pub fn schedule(&self, due: u64, task: Task) {
        self.scheduler.lock().add(due, task);
        self.advance_deadline(due);
    }

    /// Wakes the tasks' thread, if it would sleep past `due`.
    pub fn advance_deadline(&self, due: u64) {
        if self.earliest.fetch_min(due, Ordering::AcqRel) > due {
            self.observer.deadline_moved();
        }
    }
}
