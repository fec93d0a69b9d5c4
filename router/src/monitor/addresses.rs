//! The addresses that have come and gone while somebody watched, with their recent values.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use axum::Json;
use axum::extract::{Query, State};
use crosspatch_core::EndpointId;
use crosspatch_core::feed::{Event, Events};
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::Message;
use serde_json::json;

use super::api::{Answer, AppState};
use super::stories::{Filter, FilterQuery, address_of, message_in, name_of};

const MOST_ADDRESSES: usize = 2048;
const LARGEST_MESSAGE: usize = 1024;
const USUAL_LISTED: u32 = 100;
const SECOND: i64 = 1_000_000_000;
/// A plot has this many points, each the last value in its step of time.
const POINTS: usize = 50;
const STEP: i64 = SECOND / 10;
/// A full table forgets those that have been silent for this long.
const SILENCE: i64 = 10 * SECOND;

struct Address {
    endpoint: EndpointId,
    is_input: bool,
    last: Vec<u8>,
    count: u64,
    time: i64,
    /// The values of earlier steps.
    history: VecDeque<f32>,
}

impl Address {
    fn value(&self) -> Option<f32> {
        let number = Message::parse(&self.last).ok()?.args().find_map(|arg| arg.number())?;
        Some(number as f32).filter(|value| value.is_finite())
    }
}

#[derive(Default)]
pub struct Addresses {
    by_hash: foldhash::HashMap<u64, Address>,
    purged: i64,
}

impl Addresses {
    pub fn note(&mut self, events: &Events) {
        let mut now = 0;
        for event in events.iter() {
            if let Event::Begin { time, .. } = event {
                now = time;
            }
            if let Some(message) =
                message_in(event).filter(|it| (1..=LARGEST_MESSAGE).contains(&it.1.len()))
            {
                self.add(message, now);
            }
        }
    }

    fn add(&mut self, (endpoint, message, is_input): (EndpointId, &[u8], bool), time: i64) {
        let key = self.by_hash.hasher().hash_one((endpoint, is_input, address_of(message)));
        if let Some(known) = self.by_hash.get_mut(&key) {
            if known.time / STEP != time / STEP {
                known.history.extend(known.value());
                known.history.drain(..known.history.len().saturating_sub(POINTS - 1));
            }
            message.clone_into(&mut known.last);
            (known.count, known.time) = (known.count + 1, time);
            return;
        }
        if self.by_hash.len() >= MOST_ADDRESSES && time.abs_diff(self.purged) > SECOND as u64 {
            self.by_hash.retain(|_, known| time.abs_diff(known.time) < SILENCE as u64);
            self.purged = time;
        }
        if self.by_hash.len() < MOST_ADDRESSES {
            let history = VecDeque::new();
            self.by_hash.insert(
                key,
                Address { endpoint, is_input, last: message.into(), count: 1, time, history },
            );
        }
    }
}

fn values(message: &[u8]) -> String {
    let args = Message::parse(message).into_iter().flat_map(|message| message.args());
    args.map(|arg| arg.to_string()).collect::<Vec<_>>().join(" ")
}

pub async fn list(State(app): AppState, Query(query): Query<FilterQuery>) -> Answer {
    let (rig, all) = (app.rig()?, app.hub.addresses().lock());
    let filter = Filter::new(&query, &rig)?;
    let is_wanted = |it: &&Address| {
        rig.endpoint(it.endpoint).is_some() && filter.takes(&rig, it.endpoint, address_of(&it.last))
    };
    let mut listed: Vec<_> = all.by_hash.values().filter(is_wanted).collect();
    let total = listed.len();
    // By coarse time, so that busy addresses do not keep changing places in the cut.
    listed.sort_by_key(|it| {
        (std::cmp::Reverse(it.time / SILENCE), it.endpoint, address_of(&it.last))
    });
    listed.truncate(query.most.unwrap_or(USUAL_LISTED) as usize);
    let describe = |it: &Address| {
        json!({
            "endpoint": name_of(&rig, it.endpoint),
            "direction": if it.is_input { "in" } else { "out" },
            "address": Escaped(address_of(&it.last)).to_string(),
            "values": values(&it.last),
            "count": it.count,
            "time": (it.time / 1_000_000) as f64 / 1e3,
            "history": it.history.iter().copied().chain(it.value()).collect::<Vec<_>>(),
        })
    };
    Ok(Json(
        json!({ "total": total, "addresses": listed.into_iter().map(describe).collect::<Vec<_>>() }),
    ))
}
