//! From the packets of a link to the messages that are routed.

mod expiry;
pub(crate) mod receiver;
pub(crate) mod sensing;
