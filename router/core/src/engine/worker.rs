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
