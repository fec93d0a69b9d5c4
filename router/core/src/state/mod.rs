//! All that changes while a rig runs.

pub(crate) mod backlog;
pub(crate) mod batch;
pub(crate) mod capture;
pub(crate) mod endpoint;
pub(crate) mod habits;
pub(crate) mod held;
pub(crate) mod lamps;
pub(crate) mod namespace;
pub(crate) mod restore;
pub(crate) mod route;
pub(crate) mod running;
pub(crate) mod scheduler;
mod sent_values;
pub(crate) mod snapshot;
mod time_code;
pub(crate) mod timeline;
pub(crate) mod universes;
pub(crate) mod views;
