//! The packets that a routing thread has ready, for now and for later.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;

use super::inward::Inward;
use crate::base::flags::{Label, SendFlags};
use crate::base::ids::EndpointId;
use crate::rig::endpoint::Endpoint;
use crate::state::batch::{Batch, Packets};
use crate::state::endpoint::RunningEndpoint;
use crate::state::scheduler::Task;
use crate::state::timeline::Timeline;

/// What a packet's bookkeeping is counted as, beside its bytes.
pub(crate) const ENTRY_BYTES: usize = 64;
/// An outbox that holds this much is flushed before more is routed.
const FLUSH_AT: usize = 2 << 20;

#[derive(Default)]
pub(crate) struct Outbox {
    /// By endpoint number.
    outputs: Vec<ForOutput>,
    /// The endpoints that have packets.
    used: VecDeque<EndpointId>,
    /// Roughly the memory that its content takes.
    weight: usize,
    /// What is for the scheduler, by its time. It goes there only once the packets have left, or
    /// the scheduler's thread could overtake them.
    later: Vec<(u64, Later)>,
    /// The earliest time of a packet among that.
    first_due: Option<u64>,
    later_bytes: Vec<u8>,
    later_labels: Vec<Label>,
    /// Copies of what has left, for the routes that read them.
    pub copies: Vec<Copied>,
    pub copy_bytes: Vec<u8>,
    pub inward: Inward,
    /// Scratch buffers for a packet on its way in.
    pub(super) encoded: Vec<u8>,
    pub(super) sifted: Vec<u8>,
}

#[derive(Default)]
struct ForOutput {
    batch: Batch,
    is_used: bool,
    /// Set once this thread has put packets in the output's lane. The rest then follow them.
    lane: Option<Arc<Mutex<Batch>>>,
}

/// What one endpoint is to be sent, apart from the worker that made it.
pub struct Ready {
    /// The endpoint.
    pub to: EndpointId,
    batch: Batch,
    lane: Option<Arc<Mutex<Batch>>>,
}

impl Ready {
    /// There may be none. Ask only once it is this thread's turn at the endpoint: the packets of
    /// its lane keep their order by that.
    #[inline]
    pub fn packets(&mut self) -> Packets<'_> {
        if let Some(lane) = self.lane.take() {
            let mut lane = lane.lock();
            lane.append(&mut self.batch);
            self.batch.append(&mut lane);
        }
        self.batch.packets()
    }
}

pub(crate) struct Copied {
    /// Where it arrives, and its end among the bytes.
    pub place: EndpointId,
    pub end: usize,
    pub is_cleanup: bool,
}

enum Later {
    Packet { to: EndpointId, bytes: Range<usize>, labels: Range<usize>, flags: SendFlags },
    Task(Task),
}

impl Outbox {
    #[inline]
    pub fn weight(&self) -> usize {
        self.weight
    }

    #[inline]
    pub fn needs_flush(&self) -> bool {
        self.weight > FLUSH_AT
    }

    #[inline]
    fn output(&mut self, to: EndpointId) -> &mut ForOutput {
        let index = to.0 as usize;
        if self.outputs.len() <= index {
            self.outputs.resize_with(index + 1, ForOutput::default);
        }
        if !std::mem::replace(&mut self.outputs[index].is_used, true) {
            self.used.push_back(to);
        }
        &mut self.outputs[index]
    }

    #[inline]
    pub fn push(&mut self, to: EndpointId, packet: &[u8], flags: SendFlags) {
        self.weight += packet.len() + ENTRY_BYTES;
        self.output(to).batch.push(packet, flags);
    }

    /// Makes what is ready for an endpoint the greeting of one of its links.
    pub fn keep_for(&mut self, to: EndpointId, link: u64) {
        if let Some(output) = self.outputs.get_mut(to.0 as usize) {
            output.batch.keep_for(link);
        }
    }

    pub fn push_order(&mut self, message: &[u8]) {
        self.weight += message.len() + ENTRY_BYTES;
        self.inward.orders.push(message);
    }

    /// Gives the number by which a reply names its asker.
    pub fn add_asker(&mut self, to: EndpointId, asker: crosspatch_plugin::Peer) -> u32 {
        let askers = &mut self.output(to).batch.askers;
        askers.push(asker);
        askers.len() as u32
    }

    /// Fixes the place of this thread's packets among those of other threads.
    pub fn move_to_lane(&mut self, output: RunningEndpoint<'_>) {
        let own = self.output(output.id);
        own.lane.get_or_insert_with(|| output.state.lane.clone()).lock().append(&mut own.batch);
    }

    pub fn push_later(
        &mut self,
        due: u64,
        to: EndpointId,
        packet: &[u8],
        labels: &[Label],
        flags: SendFlags,
    ) {
        let (first_byte, first_label) = (self.later_bytes.len(), self.later_labels.len());
        self.later_bytes.extend_from_slice(packet);
        self.later_labels.extend_from_slice(labels);
        self.weight += packet.len() + ENTRY_BYTES;
        let (bytes, labels) =
            (first_byte..self.later_bytes.len(), first_label..self.later_labels.len());
        self.first_due = Some(self.first_due().min(due));
        self.later.push((due, Later::Packet { to, bytes, labels, flags }));
    }

    /// The earliest time of a packet that the scheduler has yet to be given.
    pub fn first_due(&self) -> u64 {
        self.first_due.unwrap_or(u64::MAX)
    }

    pub fn schedule(&mut self, due: u64, task: Task) {
        self.weight += ENTRY_BYTES;
        self.later.push((due, Later::Task(task)));
    }

    #[inline]
    pub fn copy(&mut self, output: &Endpoint, packet: &[u8], flags: SendFlags) {
        if let Some(place) = output.copies_to.filter(|_| !flags.is_copy) {
            self.copy_bytes.extend_from_slice(packet);
            self.copies.push(Copied {
                place,
                end: self.copy_bytes.len(),
                is_cleanup: flags.is_cleanup,
            });
        }
    }

    /// Gives the scheduler what is for later, and tells `refused` of each packet that finds no room.
    #[inline]
    pub fn hand_to_scheduler(&mut self, timeline: &Timeline, refused: impl Fn(EndpointId)) {
        for (due, later) in self.later.drain(..) {
            match later {
                Later::Task(task) => timeline.scheduler.lock().add(due, task),
                Later::Packet { to, bytes, labels, flags } => {
                    let (packet, labels) = (&self.later_bytes[bytes], &self.later_labels[labels]);
                    if !timeline.scheduler.lock().add_packet(due, to, packet, labels, flags) {
                        refused(to);
                    }
                }
            }
            timeline.advance_deadline(due);
        }
        self.first_due = None;
        self.later_bytes.clear();
        self.later_labels.clear();
    }

    pub fn has_packets(&self) -> bool {
        !self.used.is_empty()
    }

    #[inline]
    pub fn take_ready(&mut self) -> Option<Ready> {
        let to = self.used.pop_front()?;
        let ForOutput { batch, lane, .. } = std::mem::take(&mut self.outputs[to.0 as usize]);
        Some(Ready { to, batch, lane })
    }

    #[inline]
    pub fn recycle(&mut self, mut ready: Ready) {
        ready.batch.clear();
        self.outputs[ready.to.0 as usize].batch = ready.batch;
    }

    /// Hands over all that is ready, one batch for each endpoint.
    #[inline]
    pub fn flush(&mut self, mut send: impl FnMut(EndpointId, Packets<'_>)) {
        while let Some(mut ready) = self.take_ready() {
            let (to, packets) = (ready.to, ready.packets());
            if !packets.is_empty() {
                send(to, packets);
            }
            self.recycle(ready);
        }
        self.inward.sweeps.clear();
        self.weight = 0;
    }
}
