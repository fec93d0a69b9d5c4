//! What every handler can reach.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use axum::extract::State;
use crosspatch_core::{Rig, TransportInfo};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::refusal::Refusal;
use super::traffic::hub::Hub;
use crate::host::Shared;

/// The link by which messages that are sent by hand arrive. Those of sockets count down from it.
pub const BY_HAND: u64 = u64::MAX;

pub type AppState = State<Arc<App>>;

/// How the route file was last read.
#[derive(Clone, Default, serde::Serialize)]
pub struct Load {
    /// Counts the attempts.
    pub number: u64,
    /// Seconds since 1970.
    pub time: f64,
    pub is_applied: bool,
    pub summary: String,
    /// Mistakes and warnings, with their source lines.
    pub report: String,
}

pub struct App {
    pub router: Arc<Shared>,
    pub file: PathBuf,
    pub started: Instant,
    pub load: watch::Sender<Load>,
    pub transports: Mutex<Vec<TransportInfo>>,
    pub hub: Hub,
}

impl App {
    pub fn rig(&self) -> Result<Arc<Rig>, Refusal> {
        Ok(self.router.core.rig().ok_or("the router is stopping".to_owned())?)
    }
}
