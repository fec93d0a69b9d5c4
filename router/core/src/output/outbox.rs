//! The packets that a routing thread has ready, for now and for later.

use std::ops::Range;

use crosspatch_plugin::Peer;

use crate::base::ids::EndpointId;
use crate::base::origin::SendFlags;
use crate::rig::endpoint::Endpoint;
use crate::state::scheduler::Task;
use crate::state::timeline::Timeline;

/// What a packet's bookkeeping is counted as, beside its bytes.
pub(crate) const ENTRY_BYTES: usize = 64;
/// An outbox that holds this much is flushed before more is routed.
const FLUSH_AT: usize = 2 << 20;

/// A packet in its endpoint's format, without stream framing.
#[derive(Clone, Copy, Debug)]
pub struct Outgoing<'a> {
    /// Its content.
    pub bytes: &'a [u8],
    /// Whether it ends a note, and so is the last thing to drop.
    pub release: bool,
    /// Whether it should go by the transport's reliable way.
    pub reliable: bool,
    /// The one link that it is for, if not all.
    pub link: Option<u64>,
    /// The one peer behind that link that it answers.
    pub asker: Option<&'a Peer>,
}

#[derive(Default)]
pub(crate) struct Outbox {
    bytes: Vec<u8>,
    /// By endpoint number.
    packets: Vec<Vec<(Range<usize>, SendFlags)>>,
    count: usize,
    /// The endpoints that have packets.
    used: Vec<EndpointId>,
    /// What is for the scheduler, by its time. It goes there only once the packets have left, or
    /// the scheduler's thread could overtake them: a note's release before the note.
    pub later: Vec<(u64, Later)>,
    pub later_bytes: Vec<u8>,
    pub askers: Vec<Peer>,
    /// Copies of what has left, for the routes that read them: where they arrive, and their end.
    pub copies: Vec<(EndpointId, usize)>,
    pub copy_bytes: Vec<u8>,
}

pub(crate) enum Later {
    Packet(EndpointId, Range<usize>, SendFlags),
    Task(Task),
}

impl Outbox {
    /// Roughly the memory that its content takes.
    #[inline]
    pub fn weight(&self) -> usize {
        self.bytes.len() + self.later_bytes.len() + (self.count + self.later.len()) * ENTRY_BYTES
    }

    #[inline]
    pub fn needs_flush(&self) -> bool {
        self.weight() > FLUSH_AT
    }

    pub fn push_later(&mut self, due: u64, to: EndpointId, packet: &[u8], flags: SendFlags) {
        let start = self.later_bytes.len();
        self.later_bytes.extend_from_slice(packet);
        self.later.push((due, Later::Packet(to, start..self.later_bytes.len(), flags)));
    }

    #[inline]
    pub fn copy(&mut self, output: &Endpoint, packet: &[u8], flags: SendFlags) {
        if let Some(place) = output.copies_to.filter(|_| !flags.is_copy) {
            self.copy_bytes.extend_from_slice(packet);
            self.copies.push((place, self.copy_bytes.len()));
        }
    }

    pub fn schedule(&mut self, due: u64, task: Task) {
        self.later.push((due, Later::Task(task)));
    }

    #[inline]
    pub fn push(&mut self, to: EndpointId, packet: &[u8], flags: SendFlags) {
        let index = to.0 as usize;
        if self.packets.len() <= index {
            self.packets.resize_with(index + 1, Vec::new);
        }
        if self.packets[index].is_empty() {
            self.used.push(to);
        }
        let start = self.bytes.len();
        self.count += 1;
        self.bytes.extend_from_slice(packet);
        self.packets[index].push((start..self.bytes.len(), flags));
    }

    /// Gives the scheduler what is for later, and tells `refused` of each packet that finds no room.
    pub fn hand_to_scheduler(&mut self, timeline: &Timeline, refused: impl Fn(EndpointId)) {
        for (due, later) in self.later.drain(..) {
            match later {
                Later::Task(task) => timeline.scheduler.lock().add(due, task),
                Later::Packet(to, range, flags) => {
                    let packet = &self.later_bytes[range];
                    if !timeline.scheduler.lock().add_packet(due, to, packet, flags) {
                        refused(to);
                    }
                }
            }
            timeline.advance_deadline(due);
        }
        self.later_bytes.clear();
    }

    /// Hands over all that is ready, one batch for each endpoint.
    pub fn flush(&mut self, mut send: impl FnMut(EndpointId, Packets<'_>)) {
        let Outbox { bytes, packets, used, askers, .. } = self;
        for id in used.drain(..) {
            let packets = &mut packets[id.0 as usize];
            send(id, Packets { bytes, askers, packets: packets.iter() });
            packets.clear();
        }
        bytes.clear();
        askers.clear();
        self.count = 0;
    }
}

/// One endpoint's packets, in order.
#[derive(Clone)]
pub struct Packets<'a> {
    bytes: &'a [u8],
    askers: &'a [Peer],
    packets: std::slice::Iter<'a, (Range<usize>, SendFlags)>,
}

impl<'a> Iterator for Packets<'a> {
    type Item = Outgoing<'a>;

    #[inline]
    fn next(&mut self) -> Option<Outgoing<'a>> {
        let (range, SendFlags { release, reliable, link, asker, .. }) =
            self.packets.next()?.clone();
        let asker = self.askers.get((asker as usize).wrapping_sub(1));
        Some(Outgoing { bytes: &self.bytes[range], release, reliable, link, asker })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.packets.size_hint()
    }
}
