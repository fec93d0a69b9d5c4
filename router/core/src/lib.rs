//! The routing core. It does no I/O and reads no clock: it takes packets and a time, and gives
//! packets and its next deadline.
//!
//! A [`RouteFile`] compiles to a constant [`Rig`]. The [`Core`] joins that to all that changes, as
//! [`Running`], and routes on the caller's thread, into that thread's [`Worker`].
//!
//! Each folder imports only from those below it; `docs/architecture.md` has their order.
//! This crate is internal: its items may change in any release.

mod base;
mod config;
mod controls;
mod engine;
mod input;
mod mapping;
mod output;
mod rig;
mod routing;
pub mod simulate;
mod state;
mod trace;
mod voices;

/// Editing a route file, from text to text.
pub mod edit {
    pub use crate::config::edit::change::{Change, apply, with_only_route};
    pub use crate::config::edit::checking::{Located, check_unused_script, locate};
    pub use crate::config::edit::powers::{
        is_fixed, judge_endpoints, judge_settings, open_settings,
    };
    pub use crate::config::edit::saved::encode_like;
    pub use crate::config::edit::secrets::{hide_secrets, restore_secrets};
    pub use crate::config::edit::values::{Step, document};
    pub use crate::config::encoding::decode;
}

/// What watchers and recorders are given.
pub mod feed {
    pub use crate::trace::events::{Event, Events, Verdict};
    pub use crate::trace::feed::{Feed, Feeds};
    pub use crate::trace::history::{History, Past};
}

/// What is saved of a show, so that it can outlive a crash.
pub mod recovery {
    pub use crate::state::capture::Capture;
    pub use crate::state::restore::{Inheritance, Resumed};
    pub use crate::state::snapshot::{Bytes, ScriptsSnapshot, Snapshot};
}

pub use base::flags::{Cause, Ending, Merge, Sweep};
pub use base::ids::{EndpointId, MuteTarget};
pub use base::observer::{DropReason, Level, Observer};
pub use base::report::{FindingView, Report};
pub use config::encoding::ReadFile;
pub use config::file::RouteFile;
pub use config::profile::file::{read_profile, shipped_profiles};
pub use config::schema::schema;
pub use config::settings::{Editing, Monitor, Settings};
pub use config::transports::{KeyInfo, KeyRole, TransportInfo};
pub use crosspatch_script::{Facts, Time as Now};
pub use engine::core::Core;
pub use engine::injector::Injector;
pub use engine::links::Greeting;
pub use engine::worker::Worker;
pub use input::receiver::Received;
pub use output::outbox::Ready;
pub use rig::allow::Allow;
pub use rig::changes::{describe_changes, untouched_scripts};
pub use rig::compiled::{MarkedRoute, Rig};
pub use rig::endpoint::Endpoint;
pub use rig::link::{LinkSettings, MaxRate};
pub use rig::profile::{ControlKind, Profile, ProfileControl, ValueRange, first_address};
pub use state::backlog::Backlog;
pub use state::batch::{Outgoing, Packets};
pub use state::endpoint::RunningEndpoint;
pub use state::namespace::{Node, count_seen, describe_node, names_below};
pub use state::running::Running;
pub use state::views::{
    HolderView, RouteView, VoiceView, route_views, suspensions, variable_views, voice_views,
};
