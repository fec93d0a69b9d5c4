//! Waiting messages in the order in which they will leave, and by control, subject and age.
//! Every step takes constant time. [`Queue`](super::queue::Queue) decides who goes where.

use crosspatch_core::Merge;
use foldhash::HashMap;

use super::chain::{Chain, Id, Slab};
use super::parcel::{OVERHEAD, Parcel};

const ORDER: usize = 0;
const CONTROL: usize = 1;
const SUBJECT: usize = 2;
const SPARE: usize = 3;
const AGE: usize = 4;

/// An earlier lane leaves before a later one.
#[derive(Clone, Copy, Default, PartialEq)]
enum Lane {
    Clock,
    Endings,
    #[default]
    Main,
}

#[derive(Clone, Copy)]
pub enum Place {
    WithClocks,
    WithEndings,
    Last,
    /// Only behind one in the main lane, and not before one with the same subject.
    Behind(Id),
    /// Next to one with the same subject, which is about to be removed.
    InsteadOf(Id),
}

#[derive(Default)]
pub struct Entry {
    pub parcel: Parcel,
    /// An ending that it has replaced, which leaves after all if this value is given up.
    pub replaced: Option<Box<Parcel>>,
    /// When its value came, and since when its control has been waiting.
    pub arrived: u64,
    pub since: u64,
    /// It never falls along the main lane.
    rank: u64,
    lane: Lane,
    /// Whether a newer value of its level waits too.
    is_stale: bool,
}

impl Entry {
    pub fn new(parcel: Parcel, now: u64) -> Self {
        Self { parcel, arrived: now, since: now, ..Self::default() }
    }

    pub fn ending(&self) -> Option<&Parcel> {
        Some(&self.parcel).filter(|parcel| parcel.is_ending()).or(self.replaced.as_deref())
    }

    /// Which chain of spare levels it is in.
    fn spare(&self) -> Option<usize> {
        let is_level = self.is_stale || matches!(self.parcel.merge, Merge::Level(_));
        (is_level && !self.parcel.is_ending()).then_some(usize::from(!self.is_stale))
    }

    /// What it adds to each of the sums.
    fn sums(&self) -> Sums {
        let mut weights = [0, self.replaced.as_ref().map_or(0, |ending| ending.weight())];
        weights[usize::from(self.parcel.is_ending())] += self.parcel.weight();
        Sums {
            packets: self.parcel.count(),
            bytes: self.parcel.bytes.len(),
            sysex: usize::from(self.parcel.bytes.starts_with(&[0xf0])),
            weights,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Sums {
    pub packets: usize,
    pub bytes: usize,
    /// How many of the packets would be SysEx, if they are MIDI.
    pub sysex: usize,
    /// The memory of all but endings, and that of the endings.
    pub weights: [usize; 2],
}

impl Sums {
    fn change(&mut self, by: Self, operation: fn(usize, usize) -> usize) {
        self.packets = operation(self.packets, by.packets);
        self.bytes = operation(self.bytes, by.bytes);
        self.sysex = operation(self.sysex, by.sysex);
        self.weights = [0, 1].map(|class| operation(self.weights[class], by.weights[class]));
    }
}

#[derive(Default)]
pub struct Lineup {
    entries: Slab<Entry, 5>,
    lanes: [Chain; 3],
    /// Of the main lane, in its order.
    controls: HashMap<u64, Chain>,
    subjects: HashMap<u64, Chain>,
    /// The stale levels, and the others.
    spare: [Chain; 2],
    /// All but endings, as they arrived.
    by_age: Chain,
    last_rank: u64,
    sums: Sums,
}

impl Lineup {
    #[inline]
    pub fn sums(&self) -> Sums {
        self.sums
    }

    /// The memory that it keeps for entries that have left.
    #[inline]
    pub fn slack(&self) -> usize {
        self.entries.unused() * OVERHEAD
    }

    pub fn get(&self, id: Id) -> &Entry {
        &self.entries[id]
    }

    pub fn iter(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.lanes.iter().flat_map(|&lane| self.entries.iter(ORDER, lane))
    }

    /// The first of each lane.
    pub fn heads(&self) -> impl Iterator<Item = Id> {
        self.lanes.iter().filter_map(Chain::first)
    }

    pub fn of_control(&self, control: u64) -> Chain {
        self.controls.get(&control).copied().unwrap_or_default()
    }

    pub fn last_with_subject(&self, subject: u64) -> Option<Id> {
        self.subjects.get(&subject)?.last()
    }

    /// The one that has waited longest, endings apart.
    pub fn oldest(&self) -> Option<Id> {
        self.by_age.first()
    }

    /// All but endings, the newest first.
    pub fn droppable(&self) -> impl Iterator<Item = Id> {
        std::iter::successors(self.by_age.last(), |&id| self.entries.before(AGE, id))
    }

    pub fn stale_level(&self) -> Option<Id> {
        self.spare[0].first()
    }

    pub fn fresh_level(&self) -> Option<Id> {
        self.spare[1].first()
    }

    /// It may say no for neighbours, but never says yes wrongly.
    pub fn is_later(&self, one: Id, other: Id) -> bool {
        self.entries[one].rank > self.entries[other].rank
    }

    pub fn add(&mut self, mut entry: Entry, place: Place) -> Id {
        self.last_rank += 1;
        let behind;
        (entry.lane, behind) = match place {
            Place::WithClocks => (Lane::Clock, None),
            Place::WithEndings => (Lane::Endings, None),
            Place::Last => (Lane::Main, None),
            Place::Behind(other) | Place::InsteadOf(other) => (Lane::Main, Some(other)),
        };
        entry.rank = behind.map_or(self.last_rank, |other| self.entries[other].rank);
        let (lane, subject, control) = (entry.lane, entry.parcel.subject, entry.parcel.control());
        let id = self.entries.add(entry);
        self.entries.link(ORDER, &mut self.lanes[lane as usize], id, behind);
        if lane == Lane::Main {
            let twin = behind.filter(|_| matches!(place, Place::InsteadOf(_)));
            self.entries.link(SUBJECT, self.subjects.entry(subject).or_default(), id, twin);
            if let Some(control) = control {
                self.entries.link(CONTROL, self.controls.entry(control).or_default(), id, None);
            }
        }
        self.enter_value(id);
        id
    }

    pub fn remove(&mut self, id: Id) -> Entry {
        self.withdraw_value(id);
        let Entry { lane, ref parcel, .. } = self.entries[id];
        let keys = [
            (SUBJECT, &mut self.subjects, Some(parcel.subject)),
            (CONTROL, &mut self.controls, parcel.control()),
        ];
        for (strand, chains, key) in keys.into_iter().filter(|_| lane == Lane::Main) {
            let Some((key, chain)) = key.and_then(|key| Some((key, chains.get_mut(&key)?))) else {
                continue;
            };
            self.entries.unlink(strand, chain, id);
            if chain.first().is_none() {
                chains.remove(&key);
            }
        }
        self.entries.unlink(ORDER, &mut self.lanes[lane as usize], id);
        self.entries.take(id)
    }

    /// Puts back the ending that an entry had replaced. False if there is none.
    pub fn restore_ending(&mut self, id: Id) -> bool {
        if self.entries[id].replaced.is_none() {
            return false;
        }
        self.withdraw_value(id);
        let entry = &mut self.entries[id];
        if let Some(mut ending) = entry.replaced.take() {
            // It stays in the chains that it is in.
            (ending.subject, ending.merge) = (entry.parcel.subject, entry.parcel.merge);
            entry.parcel = *ending;
        }
        self.enter_value(id);
        true
    }

    /// Notes that what waits of a control is out of date. Each entry is visited once in its life.
    pub fn mark_stale(&mut self, control: u64) {
        let mut next = self.of_control(control).last();
        while let Some(id) = next.filter(|&id| !self.entries[id].is_stale) {
            if let Some(spare) = self.entries[id].spare() {
                self.entries.unlink(SPARE, &mut self.spare[spare], id);
            }
            self.entries[id].is_stale = true;
            if let Some(spare) = self.entries[id].spare() {
                self.entries.link(SPARE, &mut self.spare[spare], id, None);
            }
            next = self.entries.before(CONTROL, id);
        }
    }

    fn enter_value(&mut self, id: Id) {
        self.sums.change(self.entries[id].sums(), usize::saturating_add);
        if let Some(spare) = self.entries[id].spare() {
            self.entries.link(SPARE, &mut self.spare[spare], id, None);
        }
        if !self.entries[id].parcel.is_ending() {
            self.entries.link(AGE, &mut self.by_age, id, None);
        }
    }

    fn withdraw_value(&mut self, id: Id) {
        self.sums.change(self.entries[id].sums(), usize::saturating_sub);
        if let Some(spare) = self.entries[id].spare() {
            self.entries.unlink(SPARE, &mut self.spare[spare], id);
        }
        if !self.entries[id].parcel.is_ending() {
            self.entries.unlink(AGE, &mut self.by_age, id);
        }
    }
}
