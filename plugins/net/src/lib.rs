//! Socket code that the transports share. This crate is internal.

mod address;
pub mod mdns;
mod streams;
pub mod websocket;

pub use address::{Address, Lookup, bind, plain, refusal};
pub use streams::{StreamSender, Streams, Way};
