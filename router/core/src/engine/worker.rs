//! What each routing thread owns.

use crate::output::outbox::Outbox;
use crate::output::pending::Pending;
use crate::routing::buffers::Buffers;
use crate::trace::writer::FeedWriter;

/// A thread's buffers. They are reused, unless a batch has made them very large.
#[derive(Default)]
pub struct Worker {
    pub(crate) buffers: Buffers,
    pub(crate) pending: Pending,
    pub(crate) outbox: Outbox,
    pub(crate) feed: FeedWriter,
}

impl Worker {
    /// Whether a route has caused a Panic since this was last asked. If so, empty the queues, and then flush.
    #[inline]
    pub fn take_panic(&mut self) -> bool {
        std::mem::take(&mut self.outbox.inward.has_panicked)
    }
}
