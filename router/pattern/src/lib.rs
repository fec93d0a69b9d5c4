//! Crosspatch's address patterns and route table; internal.
//!
//! Written by hand because glob and regex crates know neither OSC's dialect nor the reverse
//! question, which plain routes an incoming pattern names.
//!
//! Addresses are bytes. A *character* is a UTF-8 sequence, or one byte where there is none.
//! Matching never recurses and costs at most the pattern's length times the address's.

mod error;
mod glob;
mod pattern;
mod syntax;
mod table;

pub use error::PatternError;
pub use pattern::{Captures, Part, Pattern, escape};
pub use table::{Found, Hit, Table};

/// The longest pattern, in bytes, whether in a route or incoming.
pub const MAX_LENGTH: usize = 1024;

/// The most parts with wildcards that a route's pattern may have.
pub const MAX_CAPTURES: usize = 32;
