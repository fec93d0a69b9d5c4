//! From a message that has arrived to those that its routes and scripts make of it.

pub(crate) mod buffers;
pub(crate) mod matcher;
pub(crate) mod queries;
pub(crate) mod releases;
pub(crate) mod runner;
pub(crate) mod scripts;
pub(crate) mod throttle;
