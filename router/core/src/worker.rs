//! What each routing thread owns: reusable buffers, and the packets that are ready to leave.

use std::ops::Range;

use crate::dispatch::Pending;
use crate::rig::EndpointId;
use crate::routing::Buffers;
use crate::scheduler::Task;

/// A thread's buffers. They grow to the largest batch and are then reused.
#[derive(Default)]
pub struct Worker {
    pub(crate) buffers: Buffers,
    pub(crate) pending: Pending,
    pub(crate) outbox: Outbox,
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
}

/// How a packet is to be treated on its way out.
#[derive(Clone, Copy, Default)]
pub(crate) struct Marks {
    /// Whether it starts a note, and whether it ends one.
    pub press: bool,
    pub release: bool,
    pub reliable: bool,
    pub link: Option<u64>,
}

#[derive(Default)]
pub(crate) struct Outbox {
    bytes: Vec<u8>,
    /// By endpoint number.
    packets: Vec<Vec<(Range<usize>, Marks)>>,
    /// The endpoints that have packets.
    used: Vec<EndpointId>,
    /// What is for the scheduler, by its time. It goes there only once the packets have left, or
    /// the scheduler's thread could overtake them: a note's release before the note.
    pub later: Vec<(u64, Later)>,
    pub later_bytes: Vec<u8>,
}

pub(crate) enum Later {
    Packet(EndpointId, Range<usize>, Marks),
    Task(Task),
}

impl Outbox {
    pub fn push_later(&mut self, due: u64, to: EndpointId, packet: &[u8], marks: Marks) {
        let start = self.later_bytes.len();
        self.later_bytes.extend_from_slice(packet);
        self.later.push((due, Later::Packet(to, start..self.later_bytes.len(), marks)));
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
        self.bytes.extend_from_slice(packet);
        self.packets[index].push((start..self.bytes.len(), marks));
    }
}

/// One endpoint's packets, in order.
#[derive(Clone)]
pub struct Packets<'a> {
    bytes: &'a [u8],
    packets: std::slice::Iter<'a, (Range<usize>, Marks)>,
}

impl<'a> Iterator for Packets<'a> {
    type Item = Outgoing<'a>;

    #[inline]
    fn next(&mut self) -> Option<Outgoing<'a>> {
        let (range, Marks { release, reliable, link, .. }) = self.packets.next()?.clone();
        Some(Outgoing { bytes: &self.bytes[range], release, reliable, link })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.packets.size_hint()
    }
}

impl Outbox {
    /// Hands over all that is ready, one batch for each endpoint.
    pub fn flush(&mut self, mut send: impl FnMut(EndpointId, Packets<'_>)) {
        let Outbox { bytes, packets, used, .. } = self;
        for id in used.drain(..) {
            let packets = &mut packets[id.0 as usize];
            send(id, Packets { bytes, packets: packets.iter() });
            packets.clear();
        }
        bytes.clear();
    }
}
