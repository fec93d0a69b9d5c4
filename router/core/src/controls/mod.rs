//! Records by address, and the logic on them. Nothing here sends.

pub(crate) mod buttons;
pub(crate) mod kinds;
pub(crate) mod laps;
mod motion;
pub(crate) mod pacing;
pub(crate) mod probes;
pub(crate) mod records;
pub(crate) mod stages;
mod table;
pub(crate) mod two_way;
