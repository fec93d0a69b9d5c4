//! The packets that a link cannot take yet. A full queue drops and counts the newest, and releases
//! have room of their own.

use std::collections::VecDeque;

use crosspatch_core::{DropReason, Ending, Merge, Outgoing};
use crosspatch_plugin::Peer;

use crate::log;

/// What one queue may hold, with each packet counted as `OVERHEAD` more than its length. Releases
/// get half as much again.
const MOST_BYTES: usize = 2 << 20;
const OVERHEAD: usize = 128;
const KEPT_CAPACITY: usize = 64;

struct Queued {
    bytes: Vec<u8>,
    release: bool,
    reliable: bool,
    link: Option<u64>,
    asker: Option<Peer>,
}

#[derive(Default)]
pub struct Queue {
    packets: VecDeque<Queued>,
    /// What the other packets take, and what the releases take.
    bytes: [usize; 2],
}

impl Queue {
    #[inline]
    pub fn len(&self) -> usize {
        self.packets.len()
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes[0] + self.bytes[1]
    }

    pub fn iter(&self) -> impl Iterator<Item = Outgoing<'_>> + Clone {
        self.packets.iter().map(|packet| Outgoing {
            bytes: &packet.bytes,
            ending: if packet.release { Ending::Likely } else { Ending::No },
            merge: Merge::Never,
            subject: 0,
            continues: false,
            reliable: packet.reliable,
            link: packet.link,
            asker: packet.asker.as_ref(),
        })
    }

    /// `room` is what the clients' shared budget leaves to this link.
    pub fn push(&mut self, name: &str, packet: Outgoing<'_>, room: usize) {
        let Outgoing { bytes, reliable, link, asker, .. } = packet;
        let release = packet.ending != Ending::No;
        let used = &mut self.bytes[usize::from(release)];
        let total = *used + bytes.len() + OVERHEAD;
        let why = if *used > 0 && total > MOST_BYTES >> u8::from(release) {
            "the link is too slow or has stalled, and its queue is at the limit of 2 MiB"
        } else if total > room {
            "clients have stalled, and all their queues are at the limit of 32 MiB"
        } else {
            *used = total;
            let (bytes, asker) = (bytes.into(), asker.copied());
            return self.packets.push_back(Queued { bytes, release, reliable, link, asker });
        };
        log::dropped(name, DropReason::QueueFull, 1, format_args!("{why}"));
    }

    pub fn remove_first(&mut self, count: usize) {
        for packet in self.packets.drain(..count) {
            self.bytes[usize::from(packet.release)] -= packet.bytes.len() + OVERHEAD;
        }
        self.packets.shrink_to(KEPT_CAPACITY.max(4 * self.packets.len()));
    }

    pub fn keep_only_releases(&mut self) {
        self.packets.retain(|packet| packet.release);
        self.bytes[0] = 0;
    }
}
