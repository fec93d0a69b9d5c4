//! The levels of a lighting output, and when each universe is next sent. It has no I/O and no clock.
//!
//! They are kept here, and not in a queue or a plugin, so that no Panic, edit, swap or pulled cable
//! can lose one.

use std::collections::BTreeMap;

use crosspatch_wire::dmx::{
    CHANNELS, Channels, Dialect, Frame, Levels, MOST_UNIVERSES, Patch, enttec,
};

const MILLISECOND: u64 = 1_000_000;
/// How long 512 levels take on a DMX cable.
const FRAME_TIME: u64 = 22_676_000;
/// Frames that were held up for no longer than this may follow each other at once.
const CATCH_UP: u64 = 250 * MILLISECOND;
/// A change is sent three times. These repeats are too far apart to come between a stream's frames.
const QUICK_REPEATS: u8 = 2;
const QUICK_REPEAT: u64 = 50 * MILLISECOND;
const SLOW_REPEAT: u64 = 850 * MILLISECOND;

pub struct Stage {
    dialect: Dialect,
    universes: BTreeMap<u16, Box<Universe>>,
    /// Whether the widget is yet to be turned to input.
    must_listen: bool,
}

struct Universe {
    levels: Levels,
    /// The channels that a greeting leaves alone.
    set: Channels,
    change: Option<Change>,
    /// Whether receivers know it, and whether the transport may not.
    was_sent: bool,
    is_resumed: bool,
    last_sent: u64,
    last_changed: u64,
    /// When the frame rate next allows a change.
    turn: u64,
    quick_repeats: u8,
}

#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
enum Change {
    /// Only the receiver may be new.
    Greeting,
    Controls,
    Frame,
}

impl Universe {
    fn new(levels: Levels) -> Box<Self> {
        Box::new(Self {
            levels,
            set: Channels::default(),
            change: Some(Change::Controls),
            was_sent: false,
            is_resumed: false,
            last_sent: 0,
            last_changed: 0,
            turn: 0,
            quick_repeats: 0,
        })
    }

    fn due(&self, dialect: Dialect) -> Option<u64> {
        match self.change {
            Some(_) if self.last_sent == 0 => Some(0),
            Some(Change::Greeting) => Some(0),
            Some(Change::Frame) => Some(self.turn),
            Some(Change::Controls) => Some(self.turn.max(self.last_sent + FRAME_TIME)),
            // A widget repeats by itself.
            None if dialect == Dialect::Enttec => None,
            None if self.quick_repeats > 0 => Some(self.last_sent + QUICK_REPEAT),
            None => Some(self.last_sent + SLOW_REPEAT),
        }
    }

    fn note_sent(&mut self, now: u64) {
        if let Some(change) = self.change.take().filter(|&it| it != Change::Greeting) {
            let credit = match change {
                Change::Frame if self.last_changed > 0 && now - self.last_changed <= CATCH_UP => {
                    CATCH_UP
                }
                Change::Frame => 2 * FRAME_TIME,
                _ => 0,
            };
            self.turn = self.turn.max(now.saturating_sub(credit)) + FRAME_TIME;
            (self.last_changed, self.quick_repeats) = (now, QUICK_REPEATS);
        } else {
            self.quick_repeats = self.quick_repeats.saturating_sub(1);
        }
        (self.last_sent, self.was_sent, self.is_resumed) = (now, true, false);
    }
}

impl Stage {
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, universes: BTreeMap::new(), must_listen: false }
    }

    /// The universes that the other protocol has too stay as they are.
    pub fn change_dialect(&mut self, dialect: Dialect) {
        self.dialect = dialect;
        self.universes.retain(|number, _| dialect.universes().contains(number));
    }

    /// False if there is no room for its universe. A greeting gives only the levels to start with.
    pub fn apply(&mut self, patch: &Patch<'_>, is_greeting: bool) -> bool {
        if self.universes.len() >= MOST_UNIVERSES && !self.universes.contains_key(&patch.universe) {
            return false;
        }
        let universe =
            self.universes.entry(patch.universe).or_insert_with(|| Universe::new([0; CHANNELS]));
        let mut channels = patch.channels();
        match is_greeting {
            true => channels = channels & !universe.set,
            false => universe.set = universe.set | channels,
        }
        if patch.apply(channels, &mut universe.levels) {
            let change = if patch.is_frame() { Change::Frame } else { Change::Controls };
            universe.change = universe.change.max(Some(change));
        }
        true
    }

    /// Whether a patch would take the place of a frame that could have left.
    pub fn would_skip(&self, patch: &Patch<'_>, now: u64) -> bool {
        let is_ready = |it: &Universe| it.change == Some(Change::Frame) && it.turn <= now;
        patch.is_frame() && self.universes.get(&patch.universe).is_some_and(|it| is_ready(it))
    }

    /// What is at the other end may be new, and is sent everything.
    pub fn greet(&mut self, only_listens: bool) {
        self.must_listen = only_listens && self.universes.is_empty();
        for universe in self.universes.values_mut() {
            universe.change = universe.change.or(Some(Change::Greeting));
            universe.is_resumed = universe.was_sent;
        }
    }

    pub fn has_changes(&self) -> bool {
        self.universes.values().any(|it| it.change.is_some())
    }

    pub fn deadline(&self) -> Option<u64> {
        let dues = self.universes.values().filter_map(|it| it.due(self.dialect));
        dues.chain(self.must_listen.then_some(0)).min()
    }

    /// Appends the packets that are due, and gives the size of each.
    pub fn take_due(&mut self, now: u64, out: &mut Vec<u8>) -> usize {
        if std::mem::take(&mut self.must_listen) {
            out.extend(enttec::LISTEN);
            return out.len();
        }
        for (&number, universe) in &mut self.universes {
            if universe.due(self.dialect).is_some_and(|due| due <= now) {
                let note = if universe.is_resumed { Frame::RESUMED } else { 0 };
                match self.dialect {
                    Dialect::Enttec => enttec::write_levels(&universe.levels, out),
                    _ => Frame { universe: number, note, levels: &universe.levels }.write(out),
                }
                universe.note_sent(now);
            }
        }
        if self.dialect == Dialect::Enttec { out.len().max(1) } else { Frame::SIZE }
    }

    pub fn levels(&self) -> Vec<(u16, Levels)> {
        self.universes.iter().map(|(&number, it)| (number, it.levels)).collect()
    }

    /// Takes up what an earlier process was sending.
    pub fn restore(&mut self, number: u16, levels: &Levels) {
        if self.dialect.universes().contains(&number) && self.universes.len() < MOST_UNIVERSES {
            let mut universe = Universe::new(*levels);
            (universe.set, universe.was_sent) = (Channels::ALL, true);
            self.universes.insert(number, universe);
        }
    }
}

#[cfg(test)]
mod tests;
