//! The keys that are down at an input, each with the routes that its press took.

use std::sync::Arc;

use foldhash::HashMap;

use super::route::RouteState;
use crate::base::stroke::Finger;
use crate::rig::route::Entry;

/// Every key of every channel, on eight links.
const MOST_KEYS: usize = 16_384;

/// One route that a press took.
#[derive(Clone)]
pub(crate) struct Way {
    pub entry: Arc<Entry>,
    pub state: Arc<RouteState>,
    /// A bit for each target at which the press had a voice.
    pub voiced: u64,
}

#[derive(Default)]
pub(crate) struct HeldKeys {
    /// By link and key.
    keys: HashMap<(u64, Finger), Vec<Way>>,
    /// Emptied lists, so that a press allocates nothing.
    spare: Vec<Vec<Way>>,
}

impl HeldKeys {
    pub fn has_room(&self) -> bool {
        self.keys.len() < MOST_KEYS
    }

    pub fn new_list(&mut self) -> Vec<Way> {
        self.spare.pop().unwrap_or_default()
    }

    pub fn recycle(&mut self, mut ways: Vec<Way>) {
        ways.clear();
        self.spare.push(ways);
    }

    pub fn put(&mut self, link: u64, key: Finger, ways: Vec<Way>) {
        if ways.is_empty() {
            return self.recycle(ways);
        }
        self.keys.insert((link, key), ways);
    }

    pub fn take(&mut self, link: u64, key: Finger) -> Option<Vec<Way>> {
        self.keys.remove(&(link, key))
    }

    /// A link on which the key is down: this one, or else any, as when a release is sent by hand.
    pub fn link_of(&self, link: u64, key: Finger) -> Option<u64> {
        let other = || self.keys.keys().filter(|held| held.1 == key).map(|held| held.0).min();
        self.keys.contains_key(&(link, key)).then_some(link).or_else(other)
    }

    /// Copies of the ways that lead through a script.
    pub fn scripted(&self, wanted: impl Fn(u64, Finger, &Way) -> bool) -> Vec<(Finger, Way)> {
        let ways =
            self.keys.iter().flat_map(|(&held, ways)| ways.iter().map(move |way| (held, way)));
        let chosen = ways.filter(|((link, key), way)| {
            way.entry.route.script.is_some() && wanted(*link, *key, way)
        });
        chosen.map(|((_, key), way)| (key, way.clone())).collect()
    }

    pub fn forget_link(&mut self, link: u64) {
        self.keys.retain(|held, _| held.0 != link);
    }
}
