//! From routed messages to packets: timing, bundles and formats.

pub(crate) mod context;
pub(crate) mod emitter;
pub(crate) mod encoding;
pub(crate) mod midi_clock;
pub(crate) mod outbox;
pub(crate) mod pending;
pub(crate) mod silencing;
pub(crate) mod time_tags;
