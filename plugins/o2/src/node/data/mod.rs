//! The parts of a node's state. They send nothing.

pub mod calls;
pub mod clients;
pub mod peer;
pub mod time;
