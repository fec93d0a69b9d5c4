//! What each routing thread owns.

use crate::base::flags::Sweep;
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
    /// What each Panic and mute since the last flush has called off. Sweep the links' queues, and then flush.
    #[inline]
    pub fn sweeps(&self) -> &[Sweep] {
        &self.outbox.inward.sweeps
    }
}
