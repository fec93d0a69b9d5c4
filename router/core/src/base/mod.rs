//! The small types that every layer uses.

pub(crate) mod duration;
pub(crate) mod ids;
pub(crate) mod observer;
pub(crate) mod origin;
pub(crate) mod report;
