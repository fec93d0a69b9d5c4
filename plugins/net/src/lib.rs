//! Socket code that the transports share. This crate is internal.

mod address;
mod budget;
pub mod mdns;
mod streams;
pub mod websocket;

pub use address::{Address, Lookup, admit, bind, plain, refusal};
pub use budget::{Budget, Share};
pub use streams::{StreamSender, Streams, Way};
