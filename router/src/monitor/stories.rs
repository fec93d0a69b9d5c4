//! Chooses among the stories of the core's feed, and tells them as JSON.

use std::fmt::Write;
use std::hash::BuildHasher;
use std::time::Instant;

use crosspatch_core::feed::{Event, Events, Verdict};
use crosspatch_core::{EndpointId, Rig};
use crosspatch_pattern::Pattern;
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::Message;
use serde_json::{Value, json};

/// How much of a message's text is shown, and how many results of one message.
const LONGEST_TEXT: usize = 2000;
const MOST_EVENTS: usize = 100;

/// The address of a valid message, without checking the rest of it.
pub fn address_of(message: &[u8]) -> &[u8] {
    Message::parse_untagged(message).map_or(&[], |message| message.address())
}

/// A message that came or went, and whether it came.
pub fn message_in(event: Event<'_>) -> Option<(EndpointId, &[u8], bool)> {
    match event {
        Event::Begin { source: Some(source), packet, .. } => Some((source, packet, true)),
        Event::Left { to, message, .. } => Some((to, message, false)),
        _ => None,
    }
}

pub fn name_of(rig: &Rig, id: EndpointId) -> &str {
    rig.endpoint(id).map_or("(removed)", |endpoint| &endpoint.name)
}

/// A message in the text form, cut off if it is very long.
fn show(message: &[u8]) -> String {
    struct Bounded(String);
    impl Write for Bounded {
        fn write_str(&mut self, more: &str) -> std::fmt::Result {
            self.0.push_str(more);
            if self.0.len() > LONGEST_TEXT { Err(std::fmt::Error) } else { Ok(()) }
        }
    }
    let mut text = Bounded(String::new());
    match Message::parse(message).map(|message| write!(text, "{message}")) {
        Ok(Ok(())) => text.0,
        Ok(Err(_)) => text.0 + " ...",
        Err(_) => "(an empty bundle)".into(),
    }
}

/// Which messages a watcher wants.
#[derive(serde::Deserialize)]
pub struct FilterQuery {
    /// `endpoint`, `/pattern` or `endpoint:/pattern`.
    #[serde(default)]
    pattern: String,
    /// Part of an address or of an endpoint's name.
    #[serde(default)]
    text: String,
    /// How many a second.
    pub most: Option<u32>,
}

pub struct Filter {
    endpoint: Option<EndpointId>,
    pattern: Pattern,
    text: Vec<u8>,
}

impl Filter {
    pub fn new(query: &FilterQuery, rig: &Rig) -> Result<Self, String> {
        let (name, pattern) = match query.pattern.trim() {
            pattern if pattern.starts_with('/') => ("", pattern),
            both => both.split_once(':').unwrap_or((both, "")),
        };
        let pattern = if pattern.is_empty() { Ok(Pattern::any()) } else { Pattern::parse(pattern) };
        Ok(Self {
            endpoint: (!name.is_empty()).then(|| rig.require(name).map(|it| it.id)).transpose()?,
            pattern: pattern.map_err(|why| why.to_string())?,
            text: query.text.trim().into(),
        })
    }

    fn takes_all(&self) -> bool {
        self.endpoint.is_none() && self.pattern.is_any() && self.text.is_empty()
    }

    fn is_in(&self, text: &[u8]) -> bool {
        self.text.is_empty()
            || text.windows(self.text.len()).any(|part| part.eq_ignore_ascii_case(&self.text))
    }

    pub fn takes(&self, rig: &Rig, id: EndpointId, address: &[u8]) -> bool {
        self.endpoint.is_none_or(|only| only == id)
            && self.pattern.matches(address)
            && (self.is_in(address) || self.is_in(name_of(rig, id).as_bytes()))
    }

    fn takes_story(&self, rig: &Rig, story: &[Event<'_>]) -> bool {
        let takes = |event: &Event<'_>| match (event, message_in(*event)) {
            (_, Some((id, message, _))) => self.takes(rig, id, address_of(message)),
            // A damaged packet has no address, but its text begins with the endpoint's name.
            (Event::Dropped { text, .. }, _) => {
                let is_own = |id| {
                    text.strip_prefix(name_of(rig, id).as_bytes())
                        .is_some_and(|it| it.starts_with(b":"))
                };
                self.pattern.is_any() && self.endpoint.is_none_or(is_own) && self.is_in(text)
            }
            _ => false,
        };
        self.takes_all() || story.iter().any(takes)
    }
}

/// Passes so many stories a second. The second half of them is kept for addresses that have not
/// been shown lately, so that a flood hides no rare cue.
pub struct Sampler {
    filter: Filter,
    rate: f64,
    allowance: f64,
    refilled: Instant,
    shown: foldhash::HashSet<u64>,
    forgotten: Instant,
}

impl Sampler {
    pub fn new(filter: Filter, rate: u32) -> Self {
        let (rate, now) = (f64::from(rate), Instant::now());
        Self {
            filter,
            rate,
            allowance: rate,
            refilled: now,
            shown: Default::default(),
            forgotten: now,
        }
    }

    /// The stories that pass, and how many more would have.
    pub fn choose(&mut self, rig: &Rig, events: &Events) -> (Vec<Value>, u64) {
        let elapsed = std::mem::replace(&mut self.refilled, Instant::now()).elapsed();
        self.allowance = self.rate.min(self.allowance + elapsed.as_secs_f64() * self.rate);
        if self.forgotten.elapsed().as_millis() > 500 {
            self.shown.clear();
            self.forgotten = Instant::now();
        }
        let (mut chosen, mut skipped, mut story) = (Vec::new(), 0, Vec::new());
        let mut events = events.iter().peekable();
        while let Some(begin) = events.next() {
            story.clear();
            story.push(begin);
            story.extend(std::iter::from_fn(|| {
                events.next_if(|it| !matches!(it, Event::Begin { .. }))
            }));
            if !self.filter.takes_story(rig, &story) {
                continue;
            }
            let first = story.iter().find_map(|event| message_in(*event));
            let key = self
                .shown
                .hasher()
                .hash_one(first.map(|(id, message, _)| (id, address_of(message))));
            if self.allowance >= 1.0 && (self.shown.insert(key) || self.allowance > self.rate / 2.0)
            {
                self.allowance -= 1.0;
                chosen.push(tell(rig, &story));
            } else {
                skipped += 1;
            }
        }
        (chosen, skipped)
    }
}

fn tell(rig: &Rig, story: &[Event<'_>]) -> Value {
    let mut told = json!({ "time": 0, "from": null, "message": null });
    let (mut routes, mut left, mut dropped) = (Vec::new(), Vec::new(), Vec::new());
    for event in story.iter().take(MOST_EVENTS) {
        match *event {
            Event::Begin { time, source, packet } => {
                told["time"] = ((time / 1000) as f64 / 1e6).into();
                told["from"] = source.map(|id| name_of(rig, id)).into();
                told["message"] = source.map(|_| show(packet)).into();
            }
            Event::Matched { number, line, verdict } => {
                let verdict = match verdict {
                    Verdict::Passed => "passed",
                    Verdict::Filtered => "filtered",
                    Verdict::Muted => "muted",
                };
                routes.push(json!({ "number": number, "line": line, "verdict": verdict }));
            }
            Event::Left { to, wait, is_absent, message } => left.push(json!({
                "to": name_of(rig, to), "message": show(message), "wait": wait as f64 / 1e9, "absent": is_absent,
            })),
            Event::Dropped { reason, text } => {
                let text = Escaped(&text[..text.len().min(LONGEST_TEXT)]).to_string();
                dropped.push(json!({ "reason": reason.name(), "text": text }));
            }
        }
    }
    (told["routes"], told["left"], told["dropped"]) = (routes.into(), left.into(), dropped.into());
    told
}
