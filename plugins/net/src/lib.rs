//! Socket code that the transports share. This crate is internal.

mod address;

pub use address::{Address, Lookup, bind, plain, refusal};
