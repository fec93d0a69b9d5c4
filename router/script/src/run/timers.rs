//! One script's timers. They belong to the file, not to a version of it.

use std::sync::Arc;

use rhai::{FnPtr, ImmutableString};

use super::code::Code;
use crate::data::message::Msg;
use crate::data::tempo::Tempo;

/// A repeating timer that is later than this, in nanoseconds, skips the turns that it missed.
const CATCH_UP: u64 = 250_000_000;

/// When a timer is due, and the step by which it repeats.
#[derive(Clone, Copy)]
pub enum Due {
    Time { at: u64, step: Option<u64> },
    Beat { at: f64, step: Option<f64> },
}

impl Due {
    pub fn time(self, tempo: &Tempo) -> u64 {
        match self {
            Self::Time { at, .. } => at,
            Self::Beat { at, .. } => tempo.time_of(at),
        }
    }

    pub fn repeats(self) -> bool {
        matches!(self, Self::Time { step: Some(_), .. } | Self::Beat { step: Some(_), .. })
    }

    fn has_pace_of(self, other: Self) -> bool {
        match (self, other) {
            (Self::Time { step, .. }, Self::Time { step: other, .. }) => step == other,
            (Self::Beat { step, .. }, Self::Beat { step: other, .. }) => step == other,
            _ => false,
        }
    }

    /// The last turn that is not after `now`.
    fn latest(self, now: u64, tempo: &Tempo) -> Self {
        match self {
            Self::Time { at, step: Some(step) } => {
                Self::Time { at: now - (now - at) % step, step: Some(step) }
            }
            Self::Beat { at, step: Some(step) } => {
                let missed = ((tempo.beat_at(now) - at) / step).floor();
                Self::Beat { at: at + missed * step, step: Some(step) }
            }
            once => once,
        }
    }

    fn next(self) -> Option<Self> {
        Some(match self {
            Self::Time { at, step } => Self::Time { at: at.saturating_add(step?), step },
            Self::Beat { at, step } => {
                Self::Beat { at: ((at / step?).round() + 1.0) * step?, step }
            }
        })
    }
}

#[derive(Clone)]
pub enum Action {
    /// `file` and `code` are where the timer was started. That version serves a function that the
    /// running one no longer has.
    Call {
        function: FnPtr,
        file: ImmutableString,
        code: Arc<Code>,
    },
    Send {
        endpoint: ImmutableString,
        message: Msg,
    },
}

#[derive(Clone)]
pub struct Timer {
    pub name: ImmutableString,
    pub due: Due,
    pub action: Action,
    /// Whether `init` or `on_start` started it.
    pub from_start: bool,
    /// See [`Incoming::cause`](crate::Incoming::cause).
    pub cause: u32,
    /// It runs on a copy of the state, and only its endings leave.
    pub is_cancelled: bool,
}

impl Timer {
    fn function(&self) -> Option<&FnPtr> {
        match &self.action {
            Action::Call { function, .. } => Some(function),
            Action::Send { .. } => None,
        }
    }

    /// Whether it is a link in a chain of `after` calls that `other` would begin again.
    fn is_continued_by(&self, other: &Self) -> bool {
        let (Some(ours), Some(theirs)) = (self.function(), other.function()) else { return false };
        !self.due.repeats()
            && !other.from_start
            && !other.is_cancelled
            && ours.fn_name() == theirs.fn_name()
            && !other.due.repeats()
            && self.name.starts_with('#')
    }
}

/// What a call does to the timers, once it has succeeded.
pub enum Change {
    Start(Timer),
    Cancel(ImmutableString),
}

/// In order of starting, which is the order in which equal times fire.
#[derive(Default)]
pub struct Timers(Vec<Timer>);

impl Timers {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn apply(&mut self, change: Change) {
        match change {
            Change::Cancel(name) => self.0.retain(|timer| timer.name != name),
            Change::Start(mut new) => {
                if let Some(index) = self.0.iter().position(|old| old.name == new.name) {
                    let old = self.0.remove(index);
                    if new.from_start && old.due.has_pace_of(new.due) {
                        new.due = old.due;
                    }
                }
                if !(new.from_start && self.0.iter().any(|old| new.is_continued_by(old))) {
                    self.0.push(new);
                }
            }
        }
    }

    pub fn cancel_one_shots(&mut self) {
        self.0.iter_mut().for_each(|timer| timer.is_cancelled = !timer.due.repeats());
    }

    pub fn take_cancelled(&mut self) -> Vec<Timer> {
        self.0.extract_if(.., |timer| timer.is_cancelled).collect()
    }

    /// Moves repeating closures to their edited form. One that fires once keeps its code, since
    /// it usually ends what that code began.
    pub fn follow_edit(&mut self, current: &Arc<Code>) {
        for timer in self.0.iter_mut().filter(|timer| timer.due.repeats() && !timer.from_start) {
            if let Action::Call { function, file, code } = &mut timer.action
                && let Some(old) = code.file_with(function, file)
                && let Some(successor) = current.successor(function, old)
            {
                (*function, *code) = (successor, current.clone());
            }
        }
    }

    /// Ends the repeating timers that `current` has no use for: those that an earlier start began
    /// and its own did not, and those whose function it lacks. Gives their names.
    pub fn end_stale(&mut self, current: &Arc<Code>) -> Vec<ImmutableString> {
        let is_stale = |timer: &mut Timer| match &timer.action {
            Action::Call { function, code, .. } if timer.due.repeats() => {
                timer.from_start && !Arc::ptr_eq(code, current)
                    || !function.is_anonymous() && current.file_with(function, "").is_none()
            }
            _ => false,
        };
        self.0.extract_if(.., is_stale).map(|timer| timer.name).collect()
    }

    /// The time and index of the first timer. Those that call functions count only `with_calls`.
    pub fn earliest(&self, tempo: &Tempo, with_calls: bool) -> Option<(u64, usize)> {
        let timers = self.0.iter().enumerate();
        let running = timers.filter(|(_, timer)| with_calls || timer.function().is_none());
        running.map(|(index, timer)| (timer.due.time(tempo), index)).min()
    }

    /// Takes one turn of the first timer, if it is due.
    pub fn take_due(&mut self, now: u64, tempo: &Tempo, with_calls: bool) -> Option<Timer> {
        let (time, index) = self.earliest(tempo, with_calls)?;
        let late = now.checked_sub(time)?;
        let mut turn = self.0[index].clone();
        if late > CATCH_UP {
            turn.due = turn.due.latest(now, tempo);
        }
        match turn.due.next() {
            Some(next) => self.0[index].due = next,
            None => drop(self.0.remove(index)),
        }
        Some(turn)
    }
}
