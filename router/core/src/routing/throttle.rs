//! A route's `smooth` and `rate_limit`: values that leave over time. The last one always arrives.

use std::sync::Arc;

use crosspatch_wire::midi::key_event;
use crosspatch_wire::osc::{Arg, Message};

use super::buffers::Buffers;
use crate::base::ids::hash_of;
use crate::base::origin::Origin;
use crate::controls::records::RouteRecords;
use crate::mapping::error::MappingError;
use crate::output::emitter::Emitter;
use crate::rig::route::Route;
use crate::state::route::{RouteState, RunningRoute};
use crate::state::scheduler::Task;

const LARGEST_WAITING: usize = 4096;
/// For one route.
const MOST_WAITING: usize = 1 << 20;
/// What an address keeps for its next message.
const KEPT_CAPACITY: usize = 128;

fn first_number(message: Message<'_>) -> Option<(usize, Arg<'_>, f64)> {
    message.args().enumerate().find_map(|(place, arg)| {
        Some((place, arg, arg.number().filter(|value| value.is_finite())?))
    })
}

/// Whether a mapped message leaves now. Notes and timed messages always do.
pub(crate) fn pace(
    emitter: &mut Emitter<'_>,
    route: &Arc<Route>,
    state: &Arc<RouteState>,
    target: usize,
    mapped: &[u8],
    origin: &Origin,
) -> Result<bool, MappingError> {
    let (Some(pace), Ok(message), now) =
        (&route.pace, Message::parse(mapped), emitter.context.now.mono)
    else {
        return Ok(true);
    };
    let is_note = origin.key.is_some() || key_event(&message).is_some();
    if is_note || emitter.time_of(origin) > now + route.delay || mapped.len() > LARGEST_WAITING {
        return Ok(true);
    }
    let key = hash_of((target, message.address()));
    let RouteRecords { paced, waiting, .. } = &mut *state.records.lock();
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
        return Err(MappingError::TooMuchWaiting);
    }
    *waiting = total;
    paced.waiting.clear();
    paced.waiting.shrink_to(KEPT_CAPACITY.max(mapped.len()));
    paced.waiting.extend_from_slice(mapped);
    paced.is_copy = origin.is_copy;
    (paced.target, paced.arrives_at) = (target, now + pace.glide);
    if is_idle {
        let route = RunningRoute { config: route.clone(), state: state.clone() };
        emitter.outbox.schedule(paced.free_at.max(now), Task::Pace { route, key });
    }
    Ok(false)
}

/// Sends an address's next value or, to `finish`, its last.
pub(crate) fn pace_step(
    emitter: &mut Emitter<'_>,
    buffers: &mut Buffers,
    paced_route: &RunningRoute,
    key: u64,
    finish: bool,
) {
    let RunningRoute { config: route, state } = paced_route;
    let RouteRecords { paced, waiting, .. } = &mut *state.records.lock();
    let (Some(pace), Ok(paced), now) = (&route.pace, paced.of(key), emitter.context.now.mono)
    else {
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
            is_new = matches!(step, Arg::Float(_) | Arg::Double(_)) || next.round() != from.round();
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
        emitter.emit(
            to,
            message.bytes(),
            Origin { at, reliable: route.reliable, is_copy: paced.is_copy, ..Origin::default() },
        );
    }
    (paced.value, paced.free_at) = (value, now + pace.interval);
    if is_last {
        *waiting -= paced.waiting.len();
        paced.waiting.clear();
        paced.waiting.shrink_to(KEPT_CAPACITY);
    } else {
        emitter.outbox.schedule(paced.free_at, Task::Pace { route: paced_route.clone(), key });
    }
}
