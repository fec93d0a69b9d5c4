//! From routed messages to packets: timing, bundles and formats.

pub(crate) mod context;
mod departure;
pub(crate) mod emitter;
pub(crate) mod inward;
pub(crate) mod loop_guard;
pub(crate) mod midi_clock;
pub(crate) mod outbox;
pub(crate) mod pending;
mod time_code;
pub(crate) mod time_tags;
pub(crate) mod voicing;
