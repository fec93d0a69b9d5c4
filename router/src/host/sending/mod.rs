//! An endpoint's way out: its links, their pace, and what waits for them.

pub mod advice;
mod chain;
pub mod detour;
mod driver;
mod habit;
mod lighting;
mod lineup;
mod outlet;
pub mod output;
mod owed;
mod pace;
pub mod parcel;
mod pipe;
mod queue;
mod stage;
