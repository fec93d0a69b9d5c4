//! The messages that a link cannot take yet: which may pass, merge or be given up.
//! It has no I/O and no clock.

use crosspatch_core::{Cause, Ending, Merge, Outgoing};

use super::chain::Id;
use super::lineup::{Entry, Lineup, Place};
use super::parcel::{OVERHEAD, Parcel};

/// The memory that one queue may take. Endings may take half as much again.
pub const MOST_BYTES: usize = 2 << 20;
const MOST_WITH_ENDINGS: usize = MOST_BYTES + MOST_BYTES / 2;
/// What an empty queue keeps of its memory.
const KEPT_BYTES: usize = 64 * OVERHEAD;

const SONG_POSITION: u8 = 0xf2;
const CLOCK: u8 = 0xf8;
const START: u8 = 0xfa;
const STOP: u8 = 0xfc;

/// What has become of messages since the owner last asked. Losses are in packets.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    pub merged: u64,
    pub expired: u64,
    /// For want of room in this queue, and in the budget of all clients.
    pub overflowed: u64,
    pub over_budget: u64,
}

#[derive(Default)]
pub struct Queue {
    /// Whether levels merge once it is behind, and whether its packets are MIDI.
    pub merges: bool,
    pub is_midi: bool,
    pub tally: Tally,
    /// The rest of a message whose first packet has left. Nothing passes or touches it.
    begun: Option<Parcel>,
    lineup: Lineup,
    /// The last Start, Continue, Stop or Song Position, from which clocks are counted.
    last_transport: Option<Id>,
    is_behind: bool,
}

impl Queue {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.lineup.sums().packets == 0 && self.begun.is_none()
    }

    /// How many packets wait.
    pub fn len(&self) -> usize {
        self.lineup.sums().packets + self.begun.as_ref().map_or(0, Parcel::count)
    }

    /// The length of all its packets.
    pub fn bytes(&self) -> usize {
        self.lineup.sums().bytes + self.begun.as_ref().map_or(0, |rest| rest.bytes.len())
    }

    pub fn sysex_count(&self) -> usize {
        self.lineup.sums().sysex
    }

    #[inline]
    pub fn memory(&self) -> usize {
        self.lineup.sums().weights.iter().sum::<usize>() + self.lineup.slack()
    }

    /// Since when its first messages have been waiting.
    pub fn since(&self) -> Option<u64> {
        self.lineup.heads().map(|id| self.lineup.get(id).since).min()
    }

    /// When the oldest message that can expire came.
    pub fn oldest(&self) -> Option<u64> {
        self.lineup.oldest().map(|id| self.lineup.get(id).arrived)
    }

    #[inline]
    pub fn is_behind(&self) -> bool {
        self.is_behind
    }

    /// Its packets, in the order in which they are to leave.
    pub fn iter(&self) -> impl Iterator<Item = Outgoing<'_>> + Clone {
        let waiting = self.lineup.iter().map(|entry| &entry.parcel);
        self.begun.iter().chain(waiting).flat_map(Parcel::packets)
    }

    /// The endings that wait, with those that a newer value has replaced.
    pub fn endings(&self) -> impl Iterator<Item = &Parcel> {
        self.lineup.iter().filter_map(Entry::ending)
    }

    /// `budget` is what the clients' shared memory leaves to this link.
    pub fn push<'a>(
        &mut self,
        packets: impl Iterator<Item = Outgoing<'a>>,
        now: u64,
        budget: usize,
    ) {
        for parcel in Parcel::gather(packets) {
            if parcel.is_begun {
                self.begun = Some(parcel);
            } else if self.make_room(&parcel, budget) {
                self.insert(Entry::new(parcel, now));
            }
        }
    }

    /// Forgets so many packets, which have left.
    pub fn remove_first(&mut self, mut count: usize) {
        while count > 0 {
            let Some(parcel) = self.begun.take().or_else(|| Some(self.pop()?.parcel)) else {
                break;
            };
            self.begun = Parcel::gather(parcel.packets().skip(count)).next();
            count = count.saturating_sub(parcel.count());
        }
        self.trim();
    }

    /// From now on levels merge and endings pass, and so do those that wait already.
    pub fn fall_behind(&mut self) {
        if std::mem::replace(&mut self.is_behind, true) {
            return;
        }
        let mut entries: Vec<_> = std::iter::from_fn(|| self.pop()).collect();
        // Only clocks have left their order.
        entries.sort_by_key(|entry| entry.arrived);
        for Entry { parcel, arrived, .. } in entries {
            self.insert(Entry::new(parcel, arrived));
        }
    }

    /// Only an empty queue catches up, so [`Self::fall_behind`] visits each message once.
    pub fn catch_up(&mut self) {
        self.is_behind &= !self.is_empty();
    }

    /// Drops what came at that time or before, except for endings.
    pub fn expire(&mut self, latest: u64) {
        self.tally.expired += self.give_up_until(latest);
    }

    /// Gives how many packets it dropped.
    pub fn keep_only_endings(&mut self) -> u64 {
        self.give_up_until(u64::MAX)
    }

    /// The same for those with some causes.
    pub fn drop_caused(&mut self, wanted: impl Fn(Cause) -> bool) -> u64 {
        let ids = self.lineup.droppable().filter(|&id| wanted(self.lineup.get(id).parcel.cause));
        ids.collect::<Vec<_>>().into_iter().map(|id| self.give_up(id)).sum()
    }

    /// For when the first packets of a message did not reach the device after all.
    pub fn forget_begun(&mut self) {
        self.begun = None;
    }

    fn give_up_until(&mut self, latest: u64) -> u64 {
        let mut count = 0;
        while let Some(id) = self.lineup.oldest()
            && self.lineup.get(id).arrived <= latest
        {
            count += self.give_up(id);
        }
        self.trim();
        count
    }

    fn give_up(&mut self, id: Id) -> u64 {
        let count = self.lineup.get(id).parcel.count() as u64;
        if !self.lineup.restore_ending(id) {
            self.remove(id);
        }
        count
    }

    fn pop(&mut self) -> Option<Entry> {
        let first = self.lineup.heads().next()?;
        Some(self.remove(first))
    }

    fn remove(&mut self, id: Id) -> Entry {
        self.last_transport.take_if(|last| *last == id);
        self.lineup.remove(id)
    }

    fn trim(&mut self) {
        if self.lineup.sums().packets == 0 && self.lineup.slack() > KEPT_BYTES {
            self.lineup = Lineup::default();
        }
    }

    /// The oldest waiting value that a parcel would replace.
    fn rival(&self, parcel: &Parcel) -> Option<Id> {
        match parcel.merge {
            Merge::Level(control) if self.merges && self.is_behind => {
                self.lineup.of_control(control).first()
            }
            _ => None,
        }
    }

    /// The count to raise if a parcel does not fit.
    fn shortage(&mut self, parcel: &Parcel, budget: usize) -> Option<&mut u64> {
        let freed = self.rival(parcel).map_or(0, |id| self.lineup.get(id).parcel.weight());
        let more = parcel.weight().saturating_sub(freed);
        let weights @ [others, endings] = self.lineup.sums().weights;
        let own = weights[usize::from(parcel.is_ending())];
        let is_full = others + endings + more > MOST_WITH_ENDINGS
            || (!parcel.is_ending() && others + more > MOST_BYTES);
        match () {
            // One message of any size has room.
            () if is_full && own > 0 => Some(&mut self.tally.overflowed),
            () if own + more > budget => Some(&mut self.tally.over_budget),
            () => None,
        }
    }

    /// Gives up stale levels for a parcel, and then other levels unless it is one itself.
    fn make_room(&mut self, parcel: &Parcel, budget: usize) -> bool {
        if self.shortage(parcel, budget).is_none() {
            return true;
        }
        self.fall_behind();
        let mut outranks_levels = true;
        if let Merge::Level(control) = parcel.merge {
            self.lineup.mark_stale(control);
            outranks_levels = parcel.is_ending();
        }
        while self.shortage(parcel, budget).is_some() {
            let fresh = self.lineup.fresh_level().filter(|_| outranks_levels);
            let spare = self.lineup.stale_level().or(fresh);
            let lost = spare.map_or(parcel.count(), |id| self.lineup.get(id).parcel.count());
            if let Some(count) = self.shortage(parcel, budget) {
                *count += lost as u64;
            }
            let Some(id) = spare else { return false };
            self.give_up(id);
        }
        true
    }

    fn insert(&mut self, mut entry: Entry) {
        let parcel = &entry.parcel;
        if let Merge::Level(control) = parcel.merge {
            match self.rival(parcel) {
                Some(oldest) => return self.merge(entry, control, oldest),
                None => self.lineup.mark_stale(control),
            }
        }
        let status = parcel.bytes.first().copied().filter(|_| self.is_midi);
        let place = match status {
            Some(CLOCK) => self.last_transport.map_or(Place::WithClocks, Place::Behind),
            _ if self.may_pass(parcel) => {
                self.lineup.last_with_subject(0).map_or(Place::WithEndings, Place::Behind)
            }
            _ => Place::Last,
        };
        if status == Some(CLOCK) {
            // It holds up no ending.
            entry.parcel.subject = u64::from(CLOCK);
        }
        let id = self.lineup.add(entry, place);
        if matches!(status, Some(SONG_POSITION | START..=STOP)) && matches!(place, Place::Last) {
            self.last_transport = Some(id);
        }
    }

    /// An ending whose start still waits keeps its place: right behind that, the note would have
    /// no length.
    fn may_pass(&self, parcel: &Parcel) -> bool {
        self.is_behind
            && parcel.ending == Ending::Certain
            && parcel.merge == Merge::Never
            && parcel.subject != 0
            && self.lineup.last_with_subject(parcel.subject).is_none()
    }

    /// Replaces all that waits of a control, in the place of the oldest.
    fn merge(&mut self, mut entry: Entry, control: u64, oldest: Id) {
        let mut ending = None;
        while let Some(id) = self.lineup.of_control(control).last() {
            ending = ending.or_else(|| self.lineup.get(id).ending().cloned());
            self.tally.merged += 1;
            if id == oldest {
                break;
            }
            self.remove(id);
        }
        match ending {
            Some(ending) if entry.parcel.is_ending() => {
                entry.parcel.ending = entry.parcel.ending.max(ending.ending)
            }
            ending => entry.replaced = ending.map(Box::new),
        }
        let (subject, old) = (entry.parcel.subject, self.lineup.get(oldest));
        entry.since = old.since;
        let place = match self.lineup.last_with_subject(subject) {
            _ if subject == 0 && old.parcel.subject == 0 => Place::InsteadOf(oldest),
            // Another control sets the same thing, and this value is the later one.
            Some(other) if !self.lineup.is_later(oldest, other) => Place::Behind(other),
            _ => Place::Behind(oldest),
        };
        self.lineup.add(entry, place);
        self.remove(oldest);
    }
}

#[cfg(test)]
mod tests;
