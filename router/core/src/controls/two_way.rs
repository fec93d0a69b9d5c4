//! One record for each control of a `two_way` route: what each side last had, and whose hand is on it.
//!
//! A side's message is an echo if it repeats what that side was just sent. A level may come back
//! rounded, late or twice, and what cannot be told from a real move is not thrown away: it is held
//! until the control rests, and goes on if it is still the last word.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::base::ids::EndpointId;
use crate::rig::route::Entry;

const MS: u64 = 1_000_000;
/// How long after a message its return counts as an echo, unless the side is known to be slower.
const ECHO_TIME: u64 = 250 * MS;
/// The same while it is not known whether a side echoes, and the most that it can become.
const UNKNOWN_ECHO_TIME: u64 = 600 * MS;
const LONGEST_ECHO_TIME: u64 = 2000 * MS;
/// A lamp's echo looks like a press, so it has to be prompt.
const LAMP_ECHO_TIME: u64 = 50 * MS;
/// A hand is on a control while its values change at least this often.
const MOVE_TIME: u64 = 250 * MS;
const MOST_AWAITED: usize = 512;
/// How far an echo may be off, as a part of the range: at first, and once a side's steps are known.
const USUAL_ROUNDING: f64 = 0.02;
const FINEST_ROUNDING: f64 = 0.01;
const COARSEST_ROUNDING: f64 = 1.0 / 16.0;
pub(crate) const LARGEST_KEPT: usize = 256;

/// The side in `from`, and the side in `to`.
pub(crate) const NEAR: usize = 0;
pub(crate) const FAR: usize = 1;

#[derive(Default)]
pub(crate) struct TwoWay {
    pub sides: [Side; 2],
    /// Whether it has shown itself to be a level.
    pub is_level: bool,
    /// Its value, in the near side's terms.
    pub value: Option<f64>,
    /// When the scheduler is next to look at it; 0 for never.
    pub settles_at: u64,
}

#[derive(Default)]
pub(crate) struct Side {
    /// What it was sent lately, the oldest first.
    awaited: VecDeque<(Word, u64)>,
    last_sent: Option<f64>,
    last_sent_at: u64,
    /// Whether that was the router's own doing, which nothing would repeat if a word crossed it.
    pub is_being_corrected: bool,
    /// The last that it said, and the last that went on from it.
    heard: Option<Word>,
    passed: Option<Word>,
    changed_at: u64,
    moving_until: u64,
    /// How long its last echo took, or that it let one go by.
    lag: Option<u64>,
    is_silent: bool,
    /// How long what it is sent may wait in its link's queue.
    pub queue_time: u64,
    /// Whether the last that it said was neither an echo nor went on.
    was_doubted: bool,
    /// The least that two of its values have differed by, and how many changes that is from.
    step: Option<(f64, u8)>,
    /// The message that gives it the control's present value.
    pub shown: Vec<u8>,
    pub doubt: Option<Doubt>,
    pub doubted: Vec<u8>,
}

/// A message of one side.
#[derive(Clone, Copy)]
pub(crate) struct Word {
    pub endpoint: EndpointId,
    pub hash: u64,
    /// In the near side's terms.
    pub value: Option<f64>,
}

/// A word that is looked at again when its control rests.
pub(crate) struct Doubt {
    pub entry: Arc<Entry>,
    pub source: (EndpointId, u64),
    pub until: u64,
    /// Whether what its side was last sent may have crossed it on the way.
    pub has_crossed: bool,
    /// Whether it has gone on already, and only its own side may need it.
    pub has_passed: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Nature {
    /// With its range.
    Level(f64),
    Event,
    Lamp,
}

pub(crate) enum Heard {
    Real,
    Echo,
    /// Until when it is to be held, and [`Doubt::has_crossed`].
    Doubtful(u64, bool),
}

impl TwoWay {
    pub fn is_idle(&self, now: u64) -> bool {
        !self.is_level && self.sides.iter().all(|side| side.last_sent_at + LONGEST_ECHO_TIME < now)
    }

    pub fn moves_until(&self, side: usize) -> u64 {
        self.sides[side].moving_until
    }

    pub fn hear(&mut self, from: usize, word: Word, nature: Nature, now: u64) -> Heard {
        let others_move = self.moves_until(1 - from);
        let is_contested = self.sides[1 - from].doubt.is_some();
        let side = &mut self.sides[from];
        let is_repeat = side.note(word);
        side.expire(now);
        let heard = match nature {
            // Saying the same again does not overrule the other side.
            Nature::Level(_) if is_repeat && is_contested => Heard::Echo,
            Nature::Level(range) => side.hear_level(
                word,
                range,
                // A desk that limits a value answers each new one alike.
                is_repeat && !side.was_doubted && (from == FAR || others_move > now),
                others_move,
                now,
            ),
            Nature::Event => side.hear_event(word, ECHO_TIME + side.queue_time, now),
            Nature::Lamp => side.hear_event(word, LAMP_ECHO_TIME, now),
        };
        side.was_doubted = matches!(heard, Heard::Doubtful(..))
            && (!is_repeat || side.was_doubted)
            && others_move > now
            && side.lag.is_some();
        if let Heard::Real = heard {
            // An echo that cannot have come yet is still to come.
            let under_way = side.round_trip();
            side.awaited
                .retain(|&(sent, time)| sent.endpoint != word.endpoint || now < time + under_way);
            side.doubt = None;
        }
        heard
    }

    /// A side's word has passed the stages, and is the control's value. If what that side was
    /// sent just before may yet overwrite it there, this gives the time to set that right.
    pub fn pass(&mut self, from: usize, word: Word, now: u64) -> Option<u64> {
        (self.value, self.sides[1 - from].doubt) = (word.value, None);
        let side = &mut self.sides[from];
        let is_same = |before: Word| {
            before.value == word.value && (word.value.is_some() || before.hash == word.hash)
        };
        if !side.passed.replace(word).is_some_and(is_same) {
            if now < side.changed_at + MOVE_TIME {
                side.moving_until = now + MOVE_TIME;
            }
            side.changed_at = now;
        }
        let may_cross =
            (1..=ECHO_TIME + side.queue_time).contains(&now.saturating_sub(side.last_sent_at));
        let is_overwritten = may_cross && side.last_sent.is_some() && side.last_sent != word.value;
        let is_under_way = now < side.last_sent_at + side.round_trip();
        (is_overwritten && (side.moving_until > now || is_under_way)).then_some(now + MOVE_TIME)
    }
}

impl Side {
    /// It is sent a word, which takes effect at `time`.
    pub fn expect(&mut self, word: Word, time: u64, now: u64) {
        self.expire(now);
        self.is_being_corrected = false;
        if self.awaited.len() >= MOST_AWAITED {
            self.awaited.pop_front();
        }
        self.awaited.push_back((word, time));
        (self.last_sent, self.last_sent_at) = (word.value, time);
    }

    pub fn was_sent_at(&self, time: u64) -> bool {
        self.last_sent_at == time
    }

    pub fn show(&mut self, message: &[u8]) {
        self.shown.clear();
        self.shown.extend_from_slice(if message.len() <= LARGEST_KEPT { message } else { &[] });
    }

    /// False if it is too large to keep.
    pub fn hold(&mut self, message: &[u8], doubt: Doubt) -> bool {
        if message.len() <= LARGEST_KEPT {
            message.clone_into(&mut self.doubted);
            self.doubt = Some(doubt);
        }
        message.len() <= LARGEST_KEPT
    }

    /// Tells whether it only says the same again.
    fn note(&mut self, word: Word) -> bool {
        let before = self.heard.replace(word);
        let gap = before.and_then(|before| Some((before.value? - word.value?).abs()));
        if let Some(gap) = gap.filter(|gap| *gap > 0.0) {
            let (step, count) = self.step.unwrap_or((gap, 0));
            self.step = Some((step.min(gap), count.saturating_add(1)));
        }
        before.is_some_and(|before| (before.endpoint, before.hash) == (word.endpoint, word.hash))
    }

    fn expire(&mut self, now: u64) {
        while self
            .awaited
            .front()
            .is_some_and(|&(_, time)| time + LONGEST_ECHO_TIME + self.queue_time < now)
        {
            self.awaited.pop_front();
            (self.lag, self.is_silent) = (None, true);
        }
    }

    /// A little over what its echoes take, if it is known to echo promptly.
    fn round_trip(&self) -> u64 {
        self.lag.filter(|&lag| lag <= ECHO_TIME).map_or(0, |lag| lag + lag / 4) + self.queue_time
    }

    fn echo_time(&self) -> u64 {
        let unknown = if self.is_silent { ECHO_TIME } else { UNKNOWN_ECHO_TIME };
        self.lag.map_or(unknown, |lag| (2 * lag).clamp(ECHO_TIME, LONGEST_ECHO_TIME))
            + self.queue_time
    }

    fn hear_event(&mut self, word: Word, echo_time: u64, now: u64) -> Heard {
        let is_echo = |&(sent, time): &(Word, u64)| {
            (sent.endpoint, sent.hash) == (word.endpoint, word.hash) && now <= time + echo_time
        };
        let at = self.awaited.iter().position(is_echo);
        at.and_then(|at| self.awaited.remove(at)).map_or(Heard::Real, |_| Heard::Echo)
    }

    fn hear_level(
        &mut self,
        word: Word,
        range: f64,
        may_be_stale: bool,
        others_move: u64,
        now: u64,
    ) -> Heard {
        let rounding = match self.step {
            Some((step, 2..)) => {
                (step * 0.51).clamp(range * FINEST_ROUNDING, range * COARSEST_ROUNDING)
            }
            _ => range * USUAL_ROUNDING,
        };
        let distance = |sent: &Word| match sent.value.zip(word.value) {
            _ if sent.hash == word.hash => 0.0,
            Some((sent, heard)) => (sent - heard).abs(),
            None => f64::INFINITY,
        };
        let echo_time = self.echo_time();
        let ours = || {
            self.awaited.iter().enumerate().filter(|(_, (sent, _))| sent.endpoint == word.endpoint)
        };
        let newest = ours().next_back().map(|(at, &(sent, time))| (at, distance(&sent), time));
        // The newest may be later than any: to take it for an echo loses nothing.
        let in_time = ours().filter(|&(at, &(_, time))| {
            now <= time + echo_time || newest.is_some_and(|it| it.0 == at)
        });
        let nearest = in_time
            .map(|(at, &(sent, time))| (at, distance(&sent), now.saturating_sub(time)))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        let has_crossed = now <= self.last_sent_at + echo_time;
        if let (Some((at, off, age)), Some((last, last_off, last_time))) =
            (nearest.filter(|it| it.1 <= rounding), newest)
        {
            let is_late = age
                > if at == last && self.lag.is_none() && others_move + echo_time < now {
                    ECHO_TIME + self.queue_time
                } else {
                    echo_time
                };
            if !is_late || off == 0.0 {
                self.lag = Some(age.saturating_sub(self.queue_time));
            }
            if !is_late {
                let mut place = 0..;
                self.awaited
                    .retain(|(sent, _)| place.next() > Some(at) || sent.endpoint != word.endpoint);
                self.doubt.take_if(|doubt| !doubt.has_passed);
                return match last_off <= rounding {
                    true => Heard::Echo,
                    false => Heard::Doubtful((last_time + age + ECHO_TIME).max(others_move), true),
                };
            }
        }
        match () {
            () if may_be_stale && has_crossed && newest.is_some() => Heard::Echo,
            () if others_move > now => Heard::Doubtful(others_move, has_crossed),
            // It is reported twice, and the hand may be about to move on.
            () if may_be_stale && now < self.last_sent_at + MOVE_TIME => {
                Heard::Doubtful(self.last_sent_at + MOVE_TIME, false)
            }
            () if self.is_being_corrected && has_crossed => Heard::Doubtful(now + MOVE_TIME, true),
            () => Heard::Real,
        }
    }
}
