//! The addresses that have come and gone while somebody watched, with their recent values.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use crosspatch_core::EndpointId;
use crosspatch_core::feed::{Event, Events};
use crosspatch_wire::osc::Message;

use super::events::{address_of, message_in};

const MOST_ADDRESSES: usize = 2048;
const LARGEST_MESSAGE: usize = 1024;
const SECOND: i64 = 1_000_000_000;
/// A plot has this many points, each the last value in its step of time.
const POINTS: usize = 50;
const STEP: i64 = SECOND / 10;
/// A full table forgets those that have been silent for this long.
pub const SILENCE: i64 = 10 * SECOND;

pub struct Address {
    pub endpoint: EndpointId,
    pub is_input: bool,
    pub last: Vec<u8>,
    pub count: u64,
    pub time: i64,
    /// The values of earlier steps.
    pub history: VecDeque<f32>,
}

impl Address {
    pub fn value(&self) -> Option<f32> {
        let number = Message::parse(&self.last).ok()?.args().find_map(|arg| arg.number())?;
        Some(number as f32).filter(|value| value.is_finite())
    }
}

#[derive(Default)]
pub struct AddressTable {
    by_hash: foldhash::HashMap<u64, Address>,
    purged: i64,
}

impl AddressTable {
    pub fn iter(&self) -> impl Iterator<Item = &Address> {
        self.by_hash.values()
    }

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
