//! Gives back to the system what reading a route file took, which is several times what its rig keeps.
//!
//! Only glibc holds on to it unasked.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Sender, channel};

/// As much as the main thread has, on which `check` compiles the same files.
const STACK_BYTES: usize = 8 << 20;

type Job = Box<dyn FnOnce() + Send>;

/// Keeps large blocks apart from the heap. Left to itself, glibc stops that once it has freed one,
/// and one flood's memory then adds to the next one's.
pub fn keep_large_blocks_apart() {
    // SAFETY: it takes no pointers.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 << 20);
    }
}

/// Two threads that take turns to compile rigs, since glibc gives each thread a heap of its own.
///
/// In one heap a new rig fills the gaps of the old, whose pages then stay, and more after each save.
#[derive(Clone)]
pub struct Heaps([Sender<Job>; 2]);

impl Heaps {
    pub fn new() -> Self {
        Self([(); 2].map(|()| {
            let (sender, jobs) = channel::<Job>();
            let thread = std::thread::Builder::new().name("compile".into()).stack_size(STACK_BYTES);
            // Without it, the work is done by whoever asks.
            let _ = thread.spawn(move || jobs.into_iter().for_each(|job| job()));
            sender
        }))
    }

    /// Waits for `work`, which allocates from the heap that is spare.
    pub fn in_spare<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> T {
        let (sender, outcome) = channel();
        let job = move || _ = sender.send(catch_unwind(AssertUnwindSafe(work)));
        self.0[0].send(Box::new(job)).unwrap_or_else(|unsent| unsent.0());
        outcome.recv().expect("each job is run").unwrap_or_else(|panic| resume_unwind(panic))
    }

    /// The spare heap now holds the rig, and the other will soon be empty.
    pub fn swap(&mut self) {
        self.0.reverse();
    }

    /// It waits until other threads have let go of the old rig, and the new one is saved.
    pub async fn give_back(self) {
        tokio::time::sleep(std::time::Duration::from_secs(1)).await;
        self.0.iter().for_each(|heap| _ = heap.send(Box::new(trim)));
    }
}

fn trim() {
    // The end of a thread's heap is given back only as a large block in it is freed.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(256 << 10)));
    // SAFETY: it takes no pointers.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}
