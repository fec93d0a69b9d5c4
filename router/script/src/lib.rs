//! Crosspatch's rhai scripts; internal.
//!
//! Nothing here does I/O. The show's time is an argument, and only the overrun deadline reads a
//! real clock.

mod call;
mod check;
mod code;
mod engine;
mod facts;
mod functions;
mod globals;
mod host;
mod limits;
mod load;
mod message;
mod music;
mod script;
mod timers;
mod value;

pub use facts::Facts;
pub use globals::Globals;
pub use host::{Effects, Incoming, Mistake, ReadText, Sent, Time};
pub use script::Script;

/// The result of a function that scripts call.
type ScriptResult<T> = Result<T, Box<rhai::EvalAltResult>>;
