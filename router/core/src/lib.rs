//! The routing core. It does no I/O and reads no clock: it takes packets and a time, and gives
//! packets and its next deadline.
//!
//! A [`RouteFile`] compiles to an immutable [`Rig`]. The [`Core`] routes against the current rig,
//! on the caller's thread, into that thread's [`Worker`].
//!
//! This crate is internal: its items may change in any release.

mod allow;
mod condition;
mod config;
mod dispatch;
mod engine;
pub mod feed;
mod loops;
mod mapping;
mod namespace;
mod notes;
mod observer;
mod operator;
mod overview;
mod pace;
pub mod rehearsal;
mod report;
mod rig;
mod routing;
mod scale;
mod scheduler;
mod scripting;
mod shape;
mod switching;
mod timing;
mod two_way;
mod worker;

pub use allow::Allow;
pub use config::{KeyInfo, Monitor, ReadFile, RouteFile, Settings, TransportInfo, schema};
pub use crosspatch_script::{Facts, Time as Now};
pub use engine::{Core, Received};
pub use namespace::Node;
pub use observer::{DropReason, Level, Observer};
pub use operator::{Injector, Mutable};
pub use overview::RouteView;
pub use report::Report;
pub use rig::{Endpoint, EndpointId, Rig};
pub use worker::{Outgoing, Packets, Worker};
