//! What every routing thread shares.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arc_swap::ArcSwap;
use crosspatch_core::{Core, EndpointId};

use super::errands::Errands;
use super::port::{Port, PortView};

/// The fact in which a transport gives its IP address and port.
pub const LISTENING: &str = "listening";

pub struct Shared {
    pub core: Core,
    /// Rung when the rig changes, or the address at which an endpoint listens.
    pub rewired: tokio::sync::Notify,
    /// By endpoint number.
    pub(super) ports: ArcSwap<Vec<Option<Arc<Port>>>>,
    pub(super) errands: Errands<Self>,
    pub(super) spin: AtomicBool,
    pub(super) has_connected: AtomicBool,
}

impl Shared {
    pub(super) fn port(&self, id: EndpointId) -> Option<Arc<Port>> {
        self.ports.load().get(id.0 as usize)?.clone()
    }

    pub fn view(&self, id: EndpointId) -> PortView {
        self.port(id).map(|port| port.view()).unwrap_or_default()
    }
}
