//! The routing core. It does no I/O and reads no clock: it takes packets and a time, and gives
//! packets and its next deadline.
//!
//! A [`RouteFile`] compiles to an immutable [`Rig`]. The [`Core`] routes against the current rig,
//! on the caller's thread, into that thread's [`Worker`].
//!
//! This crate is internal: its items may change in any release.

mod condition;
mod config;
mod dispatch;
mod engine;
mod loops;
mod mapping;
mod notes;
mod observer;
mod pace;
pub mod rehearsal;
mod report;
mod rig;
mod routing;
mod scale;
mod scheduler;
mod scripting;
mod shape;
mod timing;
mod two_way;
mod worker;

pub use config::{KeyInfo, ReadFile, RouteFile, Settings, TransportInfo};
pub use crosspatch_script::Time as Now;
pub use engine::{Core, Received};
pub use observer::{DropReason, Level, Observer};
pub use report::Report;
pub use rig::{Endpoint, EndpointId, Rig};
pub use worker::{Outgoing, Packets, Worker};
