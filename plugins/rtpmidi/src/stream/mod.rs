//! One direction of a session's MIDI, with its recovery journal. It has no I/O and no clock.

mod arrears;
mod channel;
mod history;
mod incoming;
mod journal;
#[cfg(test)]
mod model;
mod outgoing;
mod packet;
mod repair;
mod tally;
#[cfg(test)]
mod tests;
mod time;

pub use arrears::Arrears;
pub use incoming::{Heard, Incoming};
pub use outgoing::{Outgoing, Style};
pub use packet::{has_commands, is_midi, source_of, take};
pub use time::{MILLISECOND, SECOND, TICK};
