//! What every routing thread shares, and the one way into the core.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::ArcSwap;
use crosspatch_core::{Core, DropReason, EndpointId, Now, Sweep, Worker};

use super::clock;
use super::port::{Port, PortView};
use crate::log;

/// The fact in which a transport gives its IP address and port.
pub const LISTENING: &str = "listening";

pub struct Shared {
    pub core: Core,
    /// Rung when the rig changes, or the address at which an endpoint listens.
    pub rewired: tokio::sync::Notify,
    /// By endpoint number.
    pub(super) ports: ArcSwap<Vec<Option<Arc<Port>>>>,
    pub(super) spin: AtomicBool,
    pub(super) has_connected: AtomicBool,
}

impl Shared {
    /// Calls the core, and sends what it gives, all on this thread.
    #[inline]
    pub fn route(&self, call: impl FnOnce(&Core, &mut Worker, Now)) {
        thread_local!(static WORKER: Cell<Option<Box<Worker>>> = const { Cell::new(None) });
        let mut worker = WORKER.try_with(Cell::take).ok().flatten().unwrap_or_default();
        call(&self.core, &mut worker, clock::now());
        worker.sweeps().iter().for_each(|&sweep| self.sweep_queues(sweep));
        let ports = self.ports.load();
        self.core.flush(&mut worker, |id, packets| match ports.get(id.0 as usize) {
            Some(Some(port)) => {
                let mut output = port.output.lock();
                output.send(packets);
                port.mind_deadline(&mut output);
            }
            _ => log::dropped(
                "router",
                DropReason::Absent,
                packets.count() as u64,
                format_args!("the endpoint was removed"),
            ),
        });
        let _ = WORKER.try_with(|slot| slot.set(Some(worker)));
    }

    pub fn view(&self, id: EndpointId) -> PortView {
        self.ports
            .load()
            .get(id.0 as usize)
            .and_then(|port| Some(port.as_ref()?.view()))
            .unwrap_or_default()
    }

    /// Releases every note, and drops all that is scheduled or queued.
    pub fn panic(&self) {
        self.route(Core::panic);
    }

    fn sweep_queues(&self, sweep: Sweep) {
        for port in self.ports.load().iter().flatten() {
            let mut output = port.output.lock();
            match sweep.is_panic() {
                true => output.clear_queues(DropReason::Panic, "a panic cleared its queue"),
                false => output.drop_muted(|cause| sweep.takes(port.id, cause)),
            }
            port.mind_deadline(&mut output);
        }
    }

    pub(super) fn wake_askers(&self) {
        let ports = self.ports.load();
        let askers =
            ports.iter().flatten().filter(|port| port.asks_about_others.load(Ordering::Acquire));
        askers.for_each(|port| port.wake());
    }
}
