//! The tables of keys and sounding notes. Nothing here sends.

pub(crate) mod keys;
