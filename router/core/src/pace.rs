//! A route's `smooth` and `rate_limit`: values that leave over time. The last one always arrives.

use std::sync::Arc;

use crosspatch_wire::midi::key_event;
use crosspatch_wire::osc::{Arg, Message};

use crate::dispatch::{Cause, Pass};
use crate::mapping::Misfit;
use crate::rig::{Route, hash_of};
use crate::routing::Buffers;
use crate::scheduler::Task;
use crate::shape::State;

/// The time between the steps of a glide, unless a rate limit sets it.
pub(crate) const GLIDE_STEP: u64 = 10_000_000;
const LARGEST_WAITING: usize = 4096;
/// For one route.
const MOST_WAITING: usize = 1 << 20;
/// What an address keeps for its next message.
const KEPT_CAPACITY: usize = 128;

pub(crate) struct Pace {
    /// The least time between two messages to one address.
    pub interval: u64,
    /// How long a glide to a new value takes; 0 for none.
    pub glide: u64,
}

/// One outgoing address.
#[derive(Default)]
pub(crate) struct Paced {
    target: usize,
    is_copy: bool,
    /// The newest message, if it has yet to leave.
    waiting: Vec<u8>,
    free_at: u64,
    /// The last value that left, and when the glide from it is to end.
    value: Option<f64>,
    arrives_at: u64,
}

fn first_number(message: Message<'_>) -> Option<(usize, Arg<'_>, f64)> {
    message.args().enumerate().find_map(|(place, arg)| {
        Some((place, arg, arg.number().filter(|value| value.is_finite())?))
    })
}

impl Pass<'_> {
    /// Whether a mapped message leaves now. Notes and timed messages always do.
    pub fn pace(
        &mut self,
        route: &Arc<Route>,
        target: usize,
        mapped: &[u8],
        cause: &Cause,
    ) -> Result<bool, Misfit> {
        let (Some(pace), Ok(message), now) = (&route.pace, Message::parse(mapped), self.now.mono)
        else {
            return Ok(true);
        };
        let is_note = cause.key.is_some() || key_event(&message).is_some();
        if is_note || self.time_of(cause) > now + route.delay || mapped.len() > LARGEST_WAITING {
            return Ok(true);
        }
        let key = hash_of((target, message.address()));
        let State { paced, waiting, .. } = &mut *route.state.lock();
        let paced = paced.of(key)?;
        let value = first_number(message).map(|(.., value)| value);
        let glides = pace.glide > 0 && paced.value.zip(value).is_some_and(|(from, to)| from != to);
        let is_idle = paced.waiting.is_empty();
        if is_idle && !glides && now >= paced.free_at {
            (paced.value, paced.free_at) = (value, now + pace.interval);
            return Ok(true);
        }
        let total = *waiting - paced.waiting.len() + mapped.len();
        if total > MOST_WAITING {
            return Err(Misfit::TooMuchWaiting);
        }
        *waiting = total;
        paced.waiting.clear();
        paced.waiting.shrink_to(KEPT_CAPACITY.max(mapped.len()));
        paced.waiting.extend_from_slice(mapped);
        paced.is_copy = cause.is_copy;
        (paced.target, paced.arrives_at) = (target, now + pace.glide);
        if is_idle {
            self.outbox.schedule(paced.free_at.max(now), Task::Pace { route: route.clone(), key });
        }
        Ok(false)
    }

    /// Sends an address's next value or, to `finish`, its last.
    pub fn pace_step(&mut self, buffers: &mut Buffers, route: &Arc<Route>, key: u64, finish: bool) {
        let State { paced, waiting, .. } = &mut *route.state.lock();
        let (Some(pace), Ok(paced), now) = (&route.pace, paced.of(key), self.now.mono) else {
            return;
        };
        let Ok(newest) = Message::parse(&paced.waiting) else { return };
        let steps_left =
            if finish { 1 } else { paced.arrives_at.saturating_sub(now) / pace.interval + 1 };
        let (mut message, mut is_new, goal) = (newest, true, first_number(newest));
        let mut value = goal.map(|(.., value)| value);
        let is_last = match goal.zip(paced.value) {
            Some(((place, arg, goal), from)) if steps_left > 1 && !matches!(arg, Arg::Bool(_)) => {
                let next = from + (goal - from) / steps_left as f64;
                let step = match arg {
                    Arg::Float(_) => Arg::Float(next as f32),
                    Arg::Double(_) => Arg::Double(next),
                    Arg::Long(_) => Arg::Long(next.round() as i64),
                    _ => Arg::Int(next.round() as i32),
                };
                is_new =
                    matches!(step, Arg::Float(_) | Arg::Double(_)) || next.round() != from.round();
                message = buffers
                    .scratch
                    .replace_arg(newest, place, step, &mut buffers.mapped)
                    .unwrap_or(newest);
                value = Some(next);
                false
            }
            _ => true,
        };
        let at = Some(now + route.delay).filter(|_| route.delay > 0);
        for &to in route.targets[paced.target].endpoints.iter().filter(|_| is_new) {
            self.emit(
                to,
                message.bytes(),
                Cause { at, reliable: route.reliable, is_copy: paced.is_copy, ..Cause::default() },
            );
        }
        (paced.value, paced.free_at) = (value, now + pace.interval);
        if is_last {
            *waiting -= paced.waiting.len();
            paced.waiting.clear();
            paced.waiting.shrink_to(KEPT_CAPACITY);
        } else {
            self.outbox.schedule(paced.free_at, Task::Pace { route: route.clone(), key });
        }
    }
}
