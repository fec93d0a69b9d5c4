//! The small types that every layer uses.

pub(crate) mod flags;
pub(crate) mod ids;
pub(crate) mod observer;
pub(crate) mod origin;
pub(crate) mod report;
pub(crate) mod stroke;
pub(crate) mod wording;
