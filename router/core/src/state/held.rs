//! The keys that are down at an input, each with the routes that its press took.

use std::sync::Arc;

use smallvec::SmallVec;

use super::route::RouteState;
use crate::rig::route::Entry;
use crate::voices::keys::Keys;

/// A key that is down.
#[derive(Clone)]
pub(crate) struct Press {
    pub entries: SmallVec<[(Arc<Entry>, Arc<RouteState>); 4]>,
    pub link: u64,
    /// When the press takes effect, if it was timed.
    pub due: u64,
}

pub(crate) type Held = Keys<Press>;
