//! From the packets of a link to the messages that are routed.

pub(crate) mod receiver;
pub(crate) mod sensing;
