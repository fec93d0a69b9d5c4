//! Crosspatch's rhai scripts; internal.
//!
//! Nothing here does I/O. The show's time is an argument, and only the overrun deadline reads a
//! real clock.

mod advice;
mod api;
mod compile;
mod data;
mod host;
mod invocation;
mod limits;
mod meter;
mod result;
mod run;
mod script;
mod shortcut;
mod trial;
mod watch;

pub use data::facts::Facts;
pub use data::globals::Globals;
pub use data::saved::SavedValues;
pub use data::variable::{Simple, Variable};
pub use host::{Effects, Incoming, Mistake, Note, ReadText, Sent, Time};
pub use limits::LARGEST_ENDING;
pub use meter::{bytes_allocated, bytes_held};
pub use script::Script;
