//! What each routing thread owns: reusable buffers, and the packets that are ready to leave.

use std::ops::Range;

use crosspatch_plugin::Peer;

use crate::dispatch::Pending;
use crate::feed::Teller;
use crate::rig::{Endpoint, EndpointId};
use crate::routing::Buffers;
use crate::scheduler::Task;

/// What a packet's bookkeeping is counted as, beside its bytes.
pub(crate) const ENTRY_BYTES: usize = 64;
/// An outbox that holds this much is flushed before more is routed.
const HEAVY: usize = 2 << 20;

/// A thread's buffers. They are reused, unless a batch has made them very large.
#[derive(Default)]
pub struct Worker {
    pub(crate) buffers: Buffers,
    pub(crate) pending: Pending,
    pub(crate) outbox: Outbox,
    pub(crate) teller: Teller,
}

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

/// How a packet is to be treated on its way out.
#[derive(Clone, Copy, Default)]
pub(crate) struct Marks {
    /// Whether it starts a note, and whether it ends one.
    pub press: bool,
    pub release: bool,
    pub reliable: bool,
    /// It keeps a connection going, and so passes a mute.
    pub is_upkeep: bool,
    /// It came of a copy, and so is not copied again.
    pub is_copy: bool,
    pub link: Option<u64>,
    /// Its place in [`Outbox::askers`], from 1, if it is a reply.
    pub asker: u32,
}

#[derive(Default)]
pub(crate) struct Outbox {
    bytes: Vec<u8>,
    /// By endpoint number.
    packets: Vec<Vec<(Range<usize>, Marks)>>,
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
    Packet(EndpointId, Range<usize>, Marks),
    Task(Task),
}

impl Outbox {
    /// Roughly the memory that its content takes.
    #[inline]
    pub fn weight(&self) -> usize {
        self.bytes.len() + self.later_bytes.len() + (self.count + self.later.len()) * ENTRY_BYTES
    }

    #[inline]
    pub fn is_heavy(&self) -> bool {
        self.weight() > HEAVY
    }

    pub fn push_later(&mut self, due: u64, to: EndpointId, packet: &[u8], marks: Marks) {
        let start = self.later_bytes.len();
        self.later_bytes.extend_from_slice(packet);
        self.later.push((due, Later::Packet(to, start..self.later_bytes.len(), marks)));
    }

    #[inline]
    pub fn copy(&mut self, output: &Endpoint, packet: &[u8], marks: Marks) {
        if let Some(place) = output.copies_to.filter(|_| !marks.is_copy) {
            self.copy_bytes.extend_from_slice(packet);
            self.copies.push((place, self.copy_bytes.len()));
        }
    }

    pub fn schedule(&mut self, due: u64, task: Task) {
        self.later.push((due, Later::Task(task)));
    }

    #[inline]
    pub fn push(&mut self, to: EndpointId, packet: &[u8], marks: Marks) {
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
        self.packets[index].push((start..self.bytes.len(), marks));
    }
}

/// One endpoint's packets, in order.
#[derive(Clone)]
pub struct Packets<'a> {
    bytes: &'a [u8],
    askers: &'a [Peer],
    packets: std::slice::Iter<'a, (Range<usize>, Marks)>,
}

impl<'a> Iterator for Packets<'a> {
    type Item = Outgoing<'a>;

    #[inline]
    fn next(&mut self) -> Option<Outgoing<'a>> {
        let (range, Marks { release, reliable, link, asker, .. }) = self.packets.next()?.clone();
        let asker = self.askers.get((asker as usize).wrapping_sub(1));
        Some(Outgoing { bytes: &self.bytes[range], release, reliable, link, asker })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.packets.size_hint()
    }
}

impl Outbox {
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
