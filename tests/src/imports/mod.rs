//! Which files of a crate depend on which, read from its source.

mod graph;
mod modules;
mod names;
mod resolve;

pub use graph::Imports;
