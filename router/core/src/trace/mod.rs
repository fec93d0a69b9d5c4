//! What watchers, recorders and the log are told.

pub(crate) mod events;
pub(crate) mod feed;
pub(crate) mod reporter;
pub(crate) mod writer;
