//! An endpoint's links, and the bounded queues of what they cannot take at once.

use std::collections::VecDeque;
use std::time::Duration;

use arrayvec::ArrayVec;
use crosspatch_core::{DropReason, Outgoing};
use crosspatch_plugin::{Packet, Peer};
use crosspatch_wire::format::{Codec, Encoder, Format, Framing};

use super::clock;
use crate::log;
use crate::plugins::Instance;

/// What one queue may hold, with each packet counted as `OVERHEAD` more than its length, and what
/// all of an endpoint's queues may hold together. Releases get half as much again.
const QUEUE_BYTES: usize = 2 << 20;
const ENDPOINT_BYTES: usize = 32 << 20;
const OVERHEAD: usize = 64;
const BATCH: usize = 64;
/// How long a byte takes on a MIDI cable: the pause after SysEx counts from its last one.
const MIDI_BYTE_TIME: u64 = 320_000;

struct Queued {
    bytes: Vec<u8>,
    release: bool,
    reliable: bool,
    link: Option<u64>,
    asker: Option<Peer>,
}

impl Queued {
    fn outgoing(&self) -> Outgoing<'_> {
        Outgoing {
            bytes: &self.bytes,
            release: self.release,
            reliable: self.reliable,
            link: self.link,
            asker: self.asker.as_ref(),
        }
    }
}

#[derive(Default)]
struct Queue {
    packets: VecDeque<Queued>,
    /// What the other packets take, and what the releases take.
    bytes: [usize; 2],
}

impl Queue {
    fn push(&mut self, name: &str, packet: Outgoing<'_>, room: usize) {
        let Outgoing { bytes, release, reliable, link, asker } = packet;
        let used = &mut self.bytes[usize::from(release)];
        if *used > 0 && *used + bytes.len() + OVERHEAD > if release { room / 2 } else { room } {
            let detail = format_args!(
                "the link is too slow or has stalled, and its queue is full at {} KiB",
                room >> 10
            );
            return log::dropped(name, DropReason::QueueFull, 1, detail);
        }
        *used += bytes.len() + OVERHEAD;
        self.packets.push_back(Queued {
            bytes: bytes.into(),
            release,
            reliable,
            link,
            asker: asker.copied(),
        });
    }
}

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
    /// Framed bytes that the stream has yet to take.
    unwritten: Vec<u8>,
    queue: Queue,
    /// When the pause after a SysEx message ends.
    paused_until: Option<u64>,
}

impl Link {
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
    pub fn add_link(&mut self, id: u64, text: &str, is_input: bool) {
        self.links.push(Link { id, text: text.into(), is_input, ..Link::default() });
    }

    pub fn link(&mut self, id: u64) -> Option<&mut Link> {
        self.links.iter_mut().find(|link| link.id == id)
    }

    pub fn remove_link(&mut self, id: u64) -> bool {
        let Some(link) = self.links.extract_if(.., |link| link.id == id).next() else {
            return false;
        };
        let lost = link.queue.packets.len() + usize::from(!link.unwritten.is_empty());
        if lost > 0 {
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
        self.send(held.packets.iter().map(Queued::outgoing));
    }

    pub fn is_drained(&self) -> bool {
        self.links.iter().all(|link| link.unwritten.is_empty() && link.queue.packets.is_empty())
    }

    pub fn queued(&self) -> usize {
        self.links
            .iter()
            .map(|link| &link.queue)
            .chain(&self.held)
            .map(|queue| queue.packets.len())
            .sum()
    }

    /// Drops all that is queued, except for releases.
    pub fn clear_queues(&mut self) {
        let before = self.queued();
        for queue in self.links.iter_mut().map(|link| &mut link.queue).chain(&mut self.held) {
            queue.packets.retain(|packet| packet.release);
            queue.bytes[0] = 0;
        }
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
            return packets.for_each(|packet| held.push(&self.name, packet, QUEUE_BYTES));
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
        let room = QUEUE_BYTES.min(ENDPOINT_BYTES / self.links.len());
        for index in 0..self.links.len() {
            let Link { id, is_input: false, .. } = self.links[index] else { continue };
            let own =
                packets.clone().filter(move |packet| packet.link.is_none_or(|only| only == id));
            let taken = if self.links[index].queue.packets.is_empty() {
                self.offer(index, own.clone())
            } else {
                0
            };
            own.skip(taken)
                .for_each(|packet| self.links[index].queue.push(&self.name, packet, room));
        }
    }

    /// Sends what has been waiting, as far as the links take it.
    pub fn drain(&mut self) {
        (0..self.links.len()).for_each(|index| self.drain_link(index));
    }

    pub fn drain_link(&mut self, index: usize) {
        let mut queue = std::mem::take(&mut self.links[index].queue);
        let taken = self.offer(index, queue.packets.iter().map(Queued::outgoing));
        for packet in queue.packets.drain(..taken) {
            queue.bytes[usize::from(packet.release)] -= packet.bytes.len() + OVERHEAD;
        }
        self.links[index].queue = queue;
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
            if !link.unwritten.is_empty() || link.paused_until.is_some() {
                return taken;
            }
            let mut batch = ArrayVec::<_, BATCH>::new();
            for packet in packets.by_ref().take(if gap.is_some() { 1 } else { BATCH }) {
                let plain =
                    Packet::new(packet.bytes).with_peer(link.peer).with_reliable(packet.reliable);
                batch.push(packet.asker.map_or(plain, |&asker| plain.reply_to(asker)));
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
                    len
                }
                // SAFETY: as above.
                batch => unsafe { instance.send(link.id, batch) }.min(len),
            };
            taken += accepted;
            self.sent += accepted as u64;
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
