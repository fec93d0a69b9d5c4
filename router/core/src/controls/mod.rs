//! Records by address, and the logic on them. Nothing here sends.

pub(crate) mod address_table;
pub(crate) mod echoes;
pub(crate) mod laps;
pub(crate) mod records;
pub(crate) mod stages;
