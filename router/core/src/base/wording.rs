//! Times, counts and addresses, for people.

use crosspatch_wire::notation::Escaped;

/// How much of an address a line of the log shows.
const LONGEST_SHOWN: usize = 200;

pub(crate) fn shown_address(address: &[u8]) -> Escaped<'_> {
    Escaped(&address[..address.len().min(LONGEST_SHOWN)])
}

/// "1 route", "2 routes".
pub(crate) fn counted(number: usize, thing: &str) -> String {
    format!("{number} {thing}{}", if number == 1 { "" } else { "s" })
}

/// A span of time in the unit that suits it: "11 min", "3.0 h".
pub(crate) fn format_duration(nanos: u64) -> String {
    match nanos as f64 / 1e9 {
        seconds @ ..1.0 => format!("{:.0} ms", seconds * 1e3),
        seconds @ ..120.0 => format!("{seconds:.1} s"),
        seconds @ ..7200.0 => format!("{:.0} min", seconds / 60.0),
        seconds @ ..172_800.0 => format!("{:.1} h", seconds / 3600.0),
        seconds => format!("{:.0} days", seconds / 86_400.0),
    }
}
