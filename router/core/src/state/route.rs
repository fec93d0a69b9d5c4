//! What changes about a route while it runs.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::controls::records::RouteRecords;
use crate::rig::route::Route;

/// It survives edits that leave the route alone, and both directions of a two-way route share it.
#[derive(Default)]
pub(crate) struct RouteState {
    pub is_muted: AtomicBool,
    pub matched: AtomicU64,
    pub records: Mutex<RouteRecords>,
}

impl RouteState {
    #[inline]
    pub fn is_muted(&self) -> bool {
        self.is_muted.load(Relaxed)
    }
}

/// A route with its state, for what can outlive an edit.
#[derive(Clone)]
pub(crate) struct RunningRoute {
    pub config: Arc<Route>,
    pub state: Arc<RouteState>,
}
