//! From the packets of a link to the messages that are routed.

pub(crate) mod loop_guard;
pub(crate) mod receiver;
