//! The sources of one universe, and the levels that they make together. It has no I/O and no clock.

use std::net::SocketAddrV4;

use crosspatch_wire::dmx::{CHANNELS, Levels};

use crate::saved::{restore_address, save_address};

/// How far back a packet's number may be for it to count as late, and not as a new beginning.
const LATE: i8 = -19;

/// One packet of a source.
#[derive(Clone, Copy)]
pub struct Sighting<'a> {
    /// What the source is known by.
    pub id: [u8; 16],
    /// Where it is now.
    pub from: SocketAddrV4,
    /// What it calls itself, if anything.
    pub name: &'a [u8],
    /// The highest takes the universe.
    pub priority: u8,
    /// `None` if it does not number its packets.
    pub sequence: Option<u8>,
    /// From channel 1. `None` if the packet carries something else.
    pub levels: Option<&'a [u8]>,
}

pub(crate) struct Source {
    pub id: [u8; 16],
    pub from: SocketAddrV4,
    pub name: String,
    pub priority: u8,
    pub sequence: Option<u8>,
    pub heard: u64,
    pub levels: Levels,
}

impl Source {
    /// How far a packet's number is behind the last, if it is a late one. A repeat is 0 behind.
    pub fn lateness(&self, sighting: &Sighting<'_>) -> Option<u8> {
        let step = sighting.sequence?.wrapping_sub(self.sequence?) as i8;
        (LATE..=0).contains(&step).then(|| step.unsigned_abs())
    }

    pub fn describe(&self) -> String {
        match &*self.name {
            "" => self.from.ip().to_string(),
            name => format!("\"{name}\" at {}, priority {}", self.from.ip(), self.priority),
        }
    }

    pub fn save(&self) -> Vec<u8> {
        let from = save_address(self.from);
        let small = [self.priority, self.sequence.is_some().into(), self.sequence.unwrap_or(0)];
        let heard = self.heard.to_be_bytes();
        [&self.id[..], &from, &small, &heard, &self.levels, self.name.as_bytes()].concat()
    }

    pub fn restore(data: &[u8]) -> Option<Self> {
        let (&id, data) = data.split_first_chunk()?;
        let (&from, data) = data.split_first_chunk()?;
        let (&[priority, is_numbered, sequence], data) = data.split_first_chunk()?;
        let (&heard, data) = data.split_first_chunk()?;
        let (&levels, name) = data.split_first_chunk()?;
        Some(Self {
            id,
            from: restore_address(from),
            name: String::from_utf8_lossy(name).into(),
            priority,
            sequence: (is_numbered != 0).then_some(sequence),
            heard: u64::from_be_bytes(heard),
            levels,
        })
    }
}

pub(crate) struct Universe {
    /// Those that lose are kept too, so that they can take over at once.
    pub sources: Vec<Source>,
    pub levels: Levels,
    /// Whether the router has yet to be given its levels, and until when they wait.
    pub is_owed: bool,
    pub waits_until: u64,
    /// A source that was last heard before this has no say until it is heard again.
    doubts_before: u64,
    /// The packets for which it had no room, since they were last counted.
    pub refused: u64,
    pub next_refusal: u64,
}

impl Universe {
    pub fn new(waits_until: u64) -> Self {
        let (sources, is_owed, doubts_before, refused, next_refusal) = Default::default();
        let levels = [0; CHANNELS];
        Self { sources, levels, is_owed, waits_until, doubts_before, refused, next_refusal }
    }

    /// Those that would take over from a lost source must have been heard since `time`.
    pub fn doubt_heirs(&mut self, lost: &Source, time: u64) {
        if self.sources.iter().all(|it| it.priority <= lost.priority) {
            self.doubts_before = self.doubts_before.max(time);
        }
    }

    fn trusted(&self) -> impl Iterator<Item = &Source> {
        self.sources.iter().filter(|it| it.heard >= self.doubts_before)
    }

    pub fn top_priority(&self) -> Option<u8> {
        self.trusted().map(|source| source.priority).max()
    }

    /// The highest level of each channel, among the sources of the highest priority. With no source,
    /// the levels stay.
    pub fn take_highest(&mut self) {
        let Some(top) = self.top_priority() else { return };
        let mut levels = [0u8; CHANNELS];
        for source in self.trusted().filter(|it| it.priority == top) {
            let pairs = levels.iter_mut().zip(&source.levels);
            pairs.for_each(|(level, own)| *level = (*level).max(*own));
        }
        self.levels = levels;
    }

    /// What one source has changed since `before` wins, if it has equals.
    pub fn take_latest(&mut self, place: usize, before: &Levels) {
        let (top, source) = (self.top_priority(), &self.sources[place]);
        if Some(source.priority) != top {
            return;
        } else if self.trusted().filter(|it| Some(it.priority) == top).count() == 1 {
            self.levels = source.levels;
        }
        let all = self.levels.iter_mut().zip(source.levels.iter().zip(before));
        all.filter(|(_, (new, old))| new != old).for_each(|(level, (new, _))| *level = *new);
    }
}
