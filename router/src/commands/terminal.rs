//! Printing, for people and for programs.

use std::fmt::Display;
use std::io::Write;

use crosspatch_core::Rig;
use serde::Serialize;

use crate::replies::to_json;

/// Prints a line in one write, so that the log cannot cut into it. False if nobody is reading any more.
pub fn print(line: impl Display) -> bool {
    std::io::stdout().write_all(format!("{line}\n").as_bytes()).is_ok()
}

pub fn count(count: usize, what: &str) -> String {
    format!("{count} {what}{}", if count == 1 { "" } else { "s" })
}

pub fn summary(rig: &Rig) -> String {
    format!("{}, {}", count(rig.endpoints().count(), "endpoint"), count(rig.route_count(), "route"))
}

/// Text from a router, which may be on another machine, made safe for the terminal.
pub fn safe_text(text: &str) -> String {
    text.lines()
        .map(|line| crosspatch_wire::notation::Escaped(line.as_bytes()).to_string())
        .collect::<Vec<_>>()
        .join("\n")
}

/// JSON in which nothing can act on a terminal. Its own rules leave some such characters bare.
pub fn safe_json(reply: &impl Serialize) -> String {
    let escape = |c: char| match crosspatch_wire::notation::is_unprintable(c) {
        true => format!("\\u{:04x}", u32::from(c)),
        false => c.into(),
    };
    to_json(reply).chars().map(escape).collect()
}
