//! Keeps what each control has sent, within bounds.

use std::collections::HashMap;
use std::sync::Arc;

use crosspatch_core::{Endpoint, Profile, ProfileControl};
use crosspatch_wire::format::Format;
use crosspatch_wire::midi::{Subject, channel_subject};
use crosspatch_wire::osc::{Arg, Message};
use serde_json::Value;

const MOST_TRACES: usize = 1024;
const LONGEST_ADDRESS: usize = 256;
const MOST_LEADING: usize = 4;
/// A trace keeps its first samples, which show it at rest, and its latest.
const FIRST_SAMPLES: usize = 128;
const MOST_SAMPLES: usize = 512;
/// What MIDI gear sends without being touched.
const HEARTBEATS: [&[u8]; 4] = [b"/clock", b"/active_sensing", b"/quarter_frame", b"/mtc"];
const OF_THE_CLOCK: [&[u8]; 2] = [b"/tempo", b"/song_position"];

#[derive(Clone, Copy)]
pub struct Sample {
    /// In seconds from the start of listening.
    pub time: f64,
    pub value: Option<f64>,
}

/// All that one control has sent.
pub struct Trace {
    pub endpoint: String,
    pub address: Vec<u8>,
    /// The arguments before its value.
    pub leading: Vec<Value>,
    /// It is never empty.
    pub samples: Vec<Sample>,
    pub range: Option<[f64; 2]>,
    pub is_integer: bool,
    pub moves: u64,
    pub changed_at: f64,
    /// Where it last arrived by more than a wobble.
    pub rest: Sample,
    profile: Option<Arc<Profile>>,
    /// How many messages came before its first. Those of one batch have the same time.
    turn: u64,
}

pub struct Hearing {
    /// For how many seconds from the start nobody was asked to touch anything.
    pub settle: f64,
    traces: HashMap<(String, Vec<u8>, Vec<Value>), Trace>,
    heard: u64,
}

impl Hearing {
    pub fn new(settle: f64) -> Self {
        Self { settle, traces: HashMap::new(), heard: 0 }
    }

    /// In the order in which they were first heard.
    pub fn traces(&self) -> Vec<&Trace> {
        let mut all: Vec<_> = self.traces.values().collect();
        all.sort_by(|a, b| a.began().total_cmp(&b.began()).then(a.turn.cmp(&b.turn)));
        all
    }

    pub fn hear(&mut self, source: &Endpoint, message: Message<'_>, time: f64) {
        let address = message.address();
        let is_clock = source.codec.format == Format::Midi && OF_THE_CLOCK.contains(&address);
        let is_background = is_clock || HEARTBEATS.contains(&address) || source.is_router;
        if is_background || address.len() > LONGEST_ADDRESS {
            return;
        }
        if self.traces.len() >= MOST_TRACES {
            self.make_room();
        }
        let (leading, arg) = split(message);
        let key = (source.name.clone(), address.to_vec(), leading);
        let trace =
            self.traces.entry(key).or_insert_with_key(|(endpoint, address, leading)| Trace {
                endpoint: endpoint.clone(),
                address: address.clone(),
                leading: leading.clone(),
                samples: Vec::new(),
                range: None,
                is_integer: true,
                moves: 0,
                changed_at: time,
                rest: Sample { time, value: None },
                profile: source.profile.clone(),
                turn: self.heard,
            });
        self.heard += 1;
        trace.add(arg, time);
    }

    /// Forgets the half that has moved least, so that a flood of addresses cannot shut a knob out.
    fn make_room(&mut self) {
        let mut all: Vec<_> = self.traces.drain().collect();
        all.sort_by(|(_, a), (_, b)| b.moves.cmp(&a.moves).then(b.ended().total_cmp(&a.ended())));
        self.traces.extend(all.into_iter().take(MOST_TRACES / 2));
    }
}

/// The arguments that say which control it is, and its value: the first float, or else the last number.
fn split(message: Message<'_>) -> (Vec<Value>, Option<Arg<'_>>) {
    let args: Vec<_> = message.args().take(MOST_LEADING + 1).collect();
    let is_number = |arg: &Arg<'_>| arg.number().is_some_and(f64::is_finite);
    let place = match channel_subject(message.address()) {
        Some(_) => args.iter().position(is_number),
        None => (args.iter().position(|it| is_float(it) && is_number(it)))
            .or_else(|| args.iter().rposition(is_number)),
    };
    // Only what a route's `when` can hold as it is.
    let name = |arg: &Arg<'_>| match *arg {
        Arg::Int(number) => Some(number.into()),
        Arg::Str(text) => str::from_utf8(text).ok().filter(|it| is_plain_name(it)).map(Into::into),
        _ => None,
    };
    match args[..place.unwrap_or(args.len().min(MOST_LEADING))].iter().map(name).collect() {
        Some(leading) => (leading, place.map(|at| args[at])),
        None => (Vec::new(), args.into_iter().find(is_number)),
    }
}

pub fn is_plain_name(text: &str) -> bool {
    text.len() <= 64 && text.chars().all(|c| c.is_alphanumeric() || " _-./".contains(c))
}

fn is_float(arg: &Arg<'_>) -> bool {
    matches!(arg, Arg::Float(_) | Arg::Double(_))
}

impl Trace {
    fn add(&mut self, arg: Option<Arg<'_>>, time: f64) {
        // A float keeps the digits that it was sent with.
        let value = arg.and_then(|arg| match arg {
            Arg::Float(value) => value.to_string().parse().ok(),
            _ => arg.number(),
        });
        if let Some(value) = value {
            let [low, high] = self.range.unwrap_or([value; 2]);
            self.range = Some([low.min(value), high.max(value)]);
            self.is_integer &= !arg.as_ref().is_some_and(is_float);
        }
        if self.samples.last().is_none_or(|last| last.value != value) {
            (self.moves, self.changed_at) = (self.moves + 1, time);
        }
        if self
            .rest
            .value
            .zip(value)
            .is_none_or(|(rest, value)| (value - rest).abs() > self.wobble())
        {
            self.rest = Sample { time, value };
        }
        if self.samples.len() == MOST_SAMPLES {
            self.samples.drain(FIRST_SAMPLES..2 * FIRST_SAMPLES);
        }
        self.samples.push(Sample { time, value });
    }

    pub fn began(&self) -> f64 {
        self.samples[0].time
    }

    pub fn ended(&self) -> f64 {
        self.samples[self.samples.len() - 1].time
    }

    pub fn values(&self) -> impl Iterator<Item = f64> + Clone {
        self.samples.iter().filter_map(|it| it.value)
    }

    /// From its least value to its most.
    pub fn span(&self) -> f64 {
        self.range.map_or(0.0, |[low, high]| high - low)
    }

    /// Its channel from 0 and its subject, if it is a MIDI channel message, over any transport.
    pub fn midi(&self) -> Option<(u8, Subject)> {
        channel_subject(&self.address).filter(|_| self.is_integer)
    }

    /// How far it can wander while nobody touches it.
    pub fn wobble(&self) -> f64 {
        match (self.midi(), self.range) {
            (Some((_, Subject::Composite)), _)
                if !self.address.windows(4).any(|it| it == b"cc14") =>
            {
                2.0
            }
            (Some((_, Subject::Bend | Subject::Composite)), _) => 256.0,
            (Some(_), _) => 2.0,
            (None, Some([low, high])) => {
                let size = low.abs().max(high.abs());
                if self.is_integer { (0.01 * size).max(2.0) } else { 0.02 * size.max(1.0) }
            }
            (None, None) => 0.0,
        }
    }

    /// What its device's profile says of it.
    pub fn known(&self) -> Option<&ProfileControl> {
        self.profile.as_ref()?.control_at(&self.address)
    }
}

/// The words of an address, in small letters.
pub fn words(address: &str) -> impl DoubleEndedIterator<Item = String> {
    address.split(|c: char| !c.is_alphabetic()).filter(|it| !it.is_empty()).map(str::to_lowercase)
}
