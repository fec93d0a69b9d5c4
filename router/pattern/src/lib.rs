//! Crosspatch's address patterns and route table; internal.
//!
//! Written by hand because glob and regex crates know neither OSC's dialect nor the reverse
//! question, which plain routes an incoming pattern names.
//!
//! Addresses are bytes. A *character* is a UTF-8 sequence, or one byte where there is none.
//! Matching costs at most the pattern's length times the address's, or for a part with a range a
//! fixed number of tries.

mod error;
mod glob;
mod numbers;
mod pattern;
mod segments;
mod syntax;
mod table;

pub use error::PatternError;
pub use numbers::{Numbers, note_number};
pub use pattern::{Captures, Part, Pattern, PatternPool, Slot, escape};
pub use table::{Found, Hit, Table};

/// The longest pattern, in bytes, whether in a route or incoming.
pub const MAX_LENGTH: usize = 1024;

/// The most captures that a route's pattern may have.
pub const MAX_CAPTURES: usize = 32;
