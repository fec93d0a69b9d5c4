//! WebSocket connections that never block, for the transports that have them.
#![allow(missing_docs)]

pub mod handshake;
pub mod link;
