//! What the loop guard remembers: what left lately, and what it is holding back.

use std::hash::{BuildHasher, Hasher};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use crate::base::ids::EndpointId;
use crate::base::origin::Origin;

const SLOTS: usize = 1024;
const MS: u64 = 1_000_000;
/// A return to the endpoint that it left by is good evidence, so it may be slow and counts more.
const ECHO: (u64, u16) = (50 * MS, 16);
const OTHER_RETURN: (u64, u16) = (4 * MS, 1);

/// What left lately, by hash; a newer message takes an older one's slot. Threads may tear a slot
/// between them, which at worst miscounts a lap.
pub(crate) struct Tracks {
    /// Every arrival reads one, so they lie apart from the rest and stay in the processor's cache.
    marks: Box<[AtomicU32; SLOTS]>,
    /// When it left; and its route's line, its endpoint and its laps.
    details: Box<[[AtomicU64; 2]; SLOTS]>,
}

impl Default for Tracks {
    fn default() -> Self {
        Self {
            marks: Box::new(std::array::from_fn(|_| Default::default())),
            details: Box::new(std::array::from_fn(|_| Default::default())),
        }
    }
}

#[inline]
fn slot_and_mark(bytes: &[u8]) -> (usize, u32) {
    let mut hasher = foldhash::fast::FixedState::default().build_hasher();
    hasher.write(bytes);
    let hash = hasher.finish();
    (hash as usize % SLOTS, (hash >> 32) as u32)
}

impl Tracks {
    #[inline]
    pub fn sent(&self, bytes: &[u8], to: EndpointId, origin: &Origin, now: u64) {
        let (slot, mark) = slot_and_mark(bytes);
        let way = u64::from(origin.line) << 32 | u64::from(to.0 << 16 | u32::from(origin.laps));
        self.marks[slot].store(mark, Relaxed);
        self.details[slot][0].store(now, Relaxed);
        self.details[slot][1].store(way, Relaxed);
    }

    /// The laps that a message has made, and the line of the route that last sent it.
    #[inline]
    pub fn returned(&self, bytes: &[u8], source: EndpointId, now: u64) -> Option<(u16, u32)> {
        let (slot, mark) = slot_and_mark(bytes);
        if self.marks[slot].load(Relaxed) != mark {
            return None;
        }
        let [time, way] = self.details[slot].each_ref().map(|cell| cell.load(Relaxed));
        // MIDI clock repeats within an echo's time by nature, and must not be held for a probe.
        let is_echo = (way >> 16) as u16 == source.0 as u16 && !bytes.starts_with(b"/clock\0");
        let (window, weight) = if is_echo { ECHO } else { OTHER_RETURN };
        (now.saturating_sub(time) <= window)
            .then(|| ((way as u16).saturating_add(weight), (way >> 32) as u32))
    }
}

/// One source's messages under suspicion.
#[derive(Default)]
pub(crate) struct Probe {
    pub held: Vec<(Vec<u8>, Origin)>,
    pub held_bytes: usize,
    pub started: u64,
    pub last_arrival: u64,
    pub silent_probes: u8,
    pub sent_by: u32,
    pub trusted_until: u64,
}
