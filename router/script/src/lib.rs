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
mod host;
mod limits;
mod load;
mod message;
mod music;
mod script;
mod stage;
mod timers;
mod value;

pub use facts::Facts;
pub use host::{Effects, Incoming, Mistake, ReadText, Sent, Time};
pub use script::Script;
pub use stage::Globals;

/// The result of a function that scripts call.
type Outcome<T> = Result<T, Box<rhai::EvalAltResult>>;
