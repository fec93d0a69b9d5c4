//! What the operator and scripts are told of the ensemble.

use std::collections::BTreeMap;

use super::state::{Node, Told};
use crate::directory::Party;

/// How soon after one report the next may come.
const PAUSE: f64 = 0.02;
/// A clock that only drifts is right enough for a second.
const NOTABLE_ERROR: f64 = 1e-3;

impl Node {
    pub(super) fn report(&mut self, now: f64) {
        if now < self.told.at + PAUSE {
            return self.wake_at(self.told.at + PAUSE);
        }
        let facts = self.facts(now);
        let before = std::mem::replace(&mut self.told, Told { facts, at: now }).facts;
        before
            .keys()
            .filter(|key| !self.told.facts.contains_key(*key))
            .for_each(|key| self.host.fact(key, None));
        let changed = self.told.facts.iter().filter(|(key, value)| before.get(*key) != Some(value));
        changed.for_each(|(key, value)| self.host.fact(key, Some(value)));
        if self.clock.course.is_some_and(|course| {
            (course.offset_at(now + 1.0) - course.offset_at(now)).abs() > NOTABLE_ERROR
        }) {
            self.wake_at(now + PAUSE);
        }
    }

    fn facts(&self, now: f64) -> BTreeMap<String, String> {
        let mut facts = BTreeMap::new();
        let mut tell = |key: &str, value: String| drop(facts.insert(key.into(), value));
        tell("name", self.name.to_string());
        let clock = match (self.clock.course, self.time.followed) {
            _ if self.time.is_reference => "the reference".into(),
            (Some(_), Some(name)) => format!("follows {}", name.address()),
            (Some(_), None) => "runs on, with no reference".into(),
            (None, _) => "none yet".into(),
        };
        tell("clock", clock);
        if let Some(course) = self.clock.course {
            tell(".time", course.offset_at(now).to_string());
            if let Some([mean, least]) =
                self.clock.round_trip().filter(|_| self.time.followed.is_some())
            {
                tell(
                    "clock offset",
                    format!(
                        "{:+.3} ms, drifting {:+.0} ppm",
                        course.error * 1e3,
                        course.drift * 1e6
                    ),
                );
                tell(
                    "clock round trip",
                    format!("{:.3} ms, at best {:.3} ms", mean * 1e3, least * 1e3),
                );
            }
        }
        for (name, peer) in &self.peers {
            let state = match (peer.is_silent, peer.is_synchronised) {
                (true, _) => "silent",
                (false, true) => "synchronised",
                (false, false) => "has no clock",
            };
            tell(&format!("process {}", name.address()), state.into());
        }
        for (service, providers) in
            self.directory.services.iter().filter(|(name, _)| !name.starts_with(b"_"))
        {
            let (name, Some(party)) = (String::from_utf8_lossy(service), self.provider(service))
            else {
                continue;
            };
            let place = match party {
                Party::Router => "local".into(),
                Party::Process(name) => format!("remote at {}", name.address()),
                Party::Client(id) => format!("bridged to {}", self.clients.describe(id)),
            };
            let standby = if providers.len() > 1 {
                format!(", {} on standby", providers.len() - 1)
            } else {
                String::new()
            };
            tell(&format!("service {name}"), place + standby.as_str());
            for (attribute, value) in
                providers.get(&party).into_iter().flat_map(|text| properties(text))
            {
                tell(&format!("service {name} {attribute}"), value);
            }
        }
        facts
    }
}

/// Reads `;attribute:value;`, in which a backslash makes the next character plain.
fn properties(text: &[u8]) -> Vec<(String, String)> {
    let (text, mut all, mut field, mut attribute) =
        (String::from_utf8_lossy(text), Vec::new(), String::new(), None);
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => field.extend(characters.next()),
            ':' if attribute.is_none() => attribute = Some(std::mem::take(&mut field)),
            ';' => all.extend(attribute.take().zip(Some(std::mem::take(&mut field)))),
            _ => field.push(character),
        }
    }
    all
}
