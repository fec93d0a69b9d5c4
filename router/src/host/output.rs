//! An endpoint's links, and sending to them without blocking.

use std::time::Duration;

use arrayvec::ArrayVec;
use crosspatch_core::{DropReason, Outgoing};
use crosspatch_net::{Budget, Share};
use crosspatch_plugin::{Packet, Peer};
use crosspatch_wire::format::{Codec, Encoder, Format, Framing};

use super::clock;
use super::queue::Queue;
use crate::log;
use crate::plugins::Instance;

const BATCH: usize = 64;
/// Framing stops at this much until the stream has taken it.
const CHUNK: usize = 4096;
/// How long a byte takes on a MIDI cable: the pause after SysEx counts from its last one.
const MIDI_BYTE_TIME: u64 = 320_000;

static CLIENTS_QUEUES: Budget = Budget::new(32 << 20);

#[derive(Default)]
pub struct Link {
    pub id: u64,
    /// What it is, for people.
    pub text: String,
    /// Whether it only brings packets, and takes none.
    pub is_input: bool,
    /// Who last sent something valid, and in which framing.
    pub peer: Peer,
    pub framing: Option<Framing>,
    /// Set while a successor has yet to announce it.
    pub is_orphan: bool,
    encoder: Encoder,
    /// Framed bytes that the stream has yet to take, and how many packets they began as.
    unwritten: Vec<u8>,
    unwritten_count: usize,
    queue: Queue,
    /// The route file bounds the number of other links, so only those who called us have one.
    share: Option<Share>,
    /// When the pause after a SysEx message ends.
    paused_until: Option<u64>,
}

impl Link {
    pub fn new(id: u64, text: &str, is_input: bool, is_client: bool) -> Self {
        let share = is_client.then(|| CLIENTS_QUEUES.share());
        Self { id, text: text.into(), is_input, share, ..Self::default() }
    }

    fn waiting(&self) -> usize {
        self.queue.len() + self.unwritten_count
    }

    /// Tells the budget what a client holds now.
    #[inline]
    fn settle(&mut self) {
        if let Some(share) = &mut self.share {
            if self.unwritten.is_empty() {
                self.unwritten.shrink_to(2 * CHUNK);
            }
            share.set(self.queue.bytes() + self.unwritten.capacity());
        }
    }

    /// After an edit it may lead to another device, which has heard no running status.
    pub fn forget_device(&mut self) {
        self.encoder = Encoder::default();
    }
}

/// Every sending call is made under the lock that holds this, so they come one at a time.
#[derive(Default)]
pub struct Output {
    pub name: String,
    pub codec: Codec,
    pub sysex_gap: Duration,
    pub links: Vec<Link>,
    instance: Option<Instance>,
    /// While the transport is opening or being replaced, what is sent waits here.
    held: Option<Queue>,
    /// Whether a pause has begun that the endpoint's thread must be woken to time.
    pub has_new_pause: bool,
    /// How many packets the links have taken.
    pub sent: u64,
}

impl Output {
    pub fn link(&mut self, id: u64) -> Option<&mut Link> {
        self.links.iter_mut().find(|link| link.id == id)
    }

    pub fn remove_link(&mut self, id: u64) -> bool {
        let Some(link) = self.links.extract_if(.., |link| link.id == id).next() else {
            return false;
        };
        if let lost @ 1.. = link.waiting() {
            log::dropped(
                &self.name,
                DropReason::Absent,
                lost as u64,
                format_args!("the link went before they could leave"),
            );
        }
        true
    }

    pub fn hang_up(&mut self, id: u64) {
        if let Some(instance) = self.instance {
            // SAFETY: a sending call, under the lock, on an instance that `detach` has not taken.
            unsafe { instance.close_link(id) }
        }
    }

    /// Keeps what is sent from now on until [`Self::attach`].
    pub fn hold(&mut self) {
        self.held.get_or_insert_default();
    }

    pub fn detach(&mut self) {
        self.hold();
        self.instance = None;
    }

    pub fn attach(&mut self, instance: Option<Instance>) {
        self.instance = instance;
        self.drain();
        let held = self.held.take().unwrap_or_default();
        self.send(held.iter());
    }

    pub fn is_drained(&self) -> bool {
        self.links.iter().all(|link| link.waiting() == 0)
    }

    pub fn queued(&self) -> usize {
        self.links.iter().map(Link::waiting).chain(self.held.iter().map(Queue::len)).sum()
    }

    /// Drops all that is queued, except for releases.
    pub fn clear_queues(&mut self) {
        let before = self.queued();
        let queues = self.links.iter_mut().map(|link| &mut link.queue).chain(&mut self.held);
        queues.for_each(Queue::keep_only_releases);
        if let count @ 1.. = (before - self.queued()) as u64 {
            log::dropped(
                &self.name,
                DropReason::Panic,
                count,
                format_args!("a panic cleared its queue"),
            );
        }
    }

    pub fn next_resume(&self) -> Option<u64> {
        self.links.iter().filter_map(|link| link.paused_until).min()
    }

    pub fn send<'a>(&mut self, packets: impl Iterator<Item = Outgoing<'a>> + Clone) {
        if let Some(held) = &mut self.held {
            return packets.for_each(|packet| held.push(&self.name, packet, usize::MAX));
        }
        if self.links.is_empty() {
            if let count @ 1.. = packets.count() {
                log::dropped(
                    &self.name,
                    DropReason::Absent,
                    count as u64,
                    format_args!("nothing is connected"),
                );
            }
            return;
        }
        for index in 0..self.links.len() {
            let Link { id, is_input: false, .. } = self.links[index] else { continue };
            let mut rest =
                packets.clone().filter(move |packet| packet.link.is_none_or(|only| only == id));
            let room = self.links[index].share.as_ref().map_or(usize::MAX, Share::room);
            // A packet too large for the room is refused, and must not leave the next ones queued
            // behind a link that is free.
            while self.links[index].queue.len() == 0 {
                let fitting = rest.clone().take_while(|packet| packet.bytes.len() <= room);
                let Some(next) = rest.nth(self.offer(index, fitting)) else { break };
                self.links[index].queue.push(&self.name, next, room);
            }
            let link = &mut self.links[index];
            rest.for_each(|packet| link.queue.push(&self.name, packet, room));
            link.settle();
        }
    }

    /// Sends what has been waiting, as far as the links take it.
    pub fn drain(&mut self) {
        (0..self.links.len()).for_each(|index| self.drain_link(index));
    }

    pub fn drain_link(&mut self, index: usize) {
        let mut queue = std::mem::take(&mut self.links[index].queue);
        let taken = self.offer(index, queue.iter());
        queue.remove_first(taken);
        self.links[index].queue = queue;
        self.links[index].settle();
    }

    /// Gives how many packets, from the first, the link took.
    fn offer<'a>(
        &mut self,
        index: usize,
        mut packets: impl Iterator<Item = Outgoing<'a>>,
    ) -> usize {
        let (link, Some(instance)) = (&mut self.links[index], self.instance) else { return 0 };
        let gap = Some(self.sysex_gap.as_nanos() as u64)
            .filter(|&gap| gap > 0 && self.codec.format == Format::Midi);
        link.paused_until.take_if(|&mut until| until <= clock::mono());
        let mut taken = 0;
        loop {
            if !link.unwritten.is_empty() {
                // SAFETY: a sending call, under the lock, on an instance that `detach` has not taken.
                let written = unsafe { instance.write(link.id, &link.unwritten) };
                link.unwritten.drain(..written.min(link.unwritten.len()));
            }
            if link.unwritten.is_empty() {
                self.sent += std::mem::take(&mut link.unwritten_count) as u64;
            }
            if !link.unwritten.is_empty() || link.paused_until.is_some() {
                return taken;
            }
            let (mut batch, mut size) = (ArrayVec::<_, BATCH>::new(), 0);
            for packet in packets.by_ref().take(if gap.is_some() { 1 } else { BATCH }) {
                let plain =
                    Packet::new(packet.bytes).with_peer(link.peer).with_reliable(packet.reliable);
                batch.push(packet.asker.map_or(plain, |&asker| plain.reply_to(asker)));
                size += packet.bytes.len();
                if self.codec.stream && size >= CHUNK {
                    break;
                }
            }
            let len = batch.len();
            let accepted = match &batch[..] {
                [] => return taken,
                batch if self.codec.stream => {
                    batch.iter().for_each(|packet| {
                        link.encoder.frame(
                            &self.codec,
                            link.framing,
                            packet.bytes(),
                            &mut link.unwritten,
                        )
                    });
                    link.unwritten_count = len;
                    len
                }
                // SAFETY: as above.
                batch => unsafe { instance.send(link.id, batch) }.min(len),
            };
            taken += accepted;
            self.sent += (accepted - link.unwritten_count) as u64;
            if accepted < len {
                return taken;
            }
            if let (Some(gap), sysex @ [0xf0, ..]) = (gap, batch[0].bytes()) {
                link.paused_until = Some(clock::mono() + sysex.len() as u64 * MIDI_BYTE_TIME + gap);
                self.has_new_pause = true;
            }
        }
    }
}
