//! What watchers and recorders are given: a copy of the traffic, as compact events.
//!
//! A routing thread only appends bytes to a buffer of its own, and adds that to the shared one
//! after its packets have left. Reading and formatting are the watchers' work.

use std::cell::{Cell, RefCell};
use std::fmt::Arguments;
use std::io::Write;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::rig::{Endpoint, EndpointId};
use crate::{DropReason, Now};

/// What may wait for the next [`Feed::take`].
const MOST_BYTES: usize = 8 << 20;
/// An endpoint's stories may take a byte in this many nanoseconds, which is about 70,000 short
/// messages a second, after a burst that is worth `BURST`.
const BYTE_TIME: u64 = 150;
const BURST: u64 = 50_000_000;
const HEAD: usize = 18;

/// What a route did with a message that it matched.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Verdict {
    Passed,
    Filtered,
    Muted,
}

/// A story is a `Begin`, and the events up to the next one.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Event<'a> {
    /// A packet arrived, at nanoseconds since 1970. With no source, the router acted by itself.
    Begin {
        time: i64,
        source: Option<EndpointId>,
        packet: &'a [u8],
    },
    Matched {
        number: u32,
        line: u32,
        verdict: Verdict,
    },
    /// `wait` is how long the scheduler holds it.
    Left {
        to: EndpointId,
        wait: u64,
        is_absent: bool,
        message: &'a [u8],
    },
    Dropped {
        reason: DropReason,
        text: &'a [u8],
    },
}

/// Events in the order in which they were added.
#[derive(Default)]
pub struct Events {
    bytes: Vec<u8>,
    /// How many stories are missing among them.
    pub skipped: u64,
}

impl Events {
    /// The memory that they take.
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    /// Each event.
    pub fn iter(&self) -> impl Iterator<Item = Event<'_>> {
        let mut rest = &self.bytes[..];
        std::iter::from_fn(move || {
            let (head, after) = rest.split_first_chunk::<HEAD>()?;
            let word = |at: usize| u32::from_ne_bytes([0, 1, 2, 3].map(|byte| head[at + byte]));
            let (id, amount) = (word(6), u64::from(word(10)) | u64::from(word(14)) << 32);
            let body;
            (body, rest) = after.split_at_checked(word(2) as usize)?;
            Some(match (head[0], usize::from(head[1])) {
                (0, has_source) => Event::Begin {
                    time: amount as i64,
                    source: (has_source > 0).then_some(EndpointId(id)),
                    packet: body,
                },
                (1, verdict) => Event::Matched {
                    number: id,
                    line: amount as u32,
                    verdict: [Verdict::Passed, Verdict::Filtered, Verdict::Muted][verdict],
                },
                (2, absent) => Event::Left {
                    to: EndpointId(id),
                    wait: amount,
                    is_absent: absent > 0,
                    message: body,
                },
                (_, reason) => Event::Dropped { reason: DropReason::ALL[reason], text: body },
            })
        })
    }

    #[inline]
    fn push(&mut self, event: Event<'_>) {
        let (kind, detail, id, amount, body) = match event {
            Event::Begin { time, source, packet } => {
                (0, source.is_some().into(), source.map_or(0, |id| id.0), time as u64, packet)
            }
            Event::Matched { number, line, verdict } => {
                (1, verdict as u8, number, line.into(), &[][..])
            }
            Event::Left { to, wait, is_absent, message } => {
                (2, is_absent.into(), to.0, wait, message)
            }
            Event::Dropped { reason, text } => (3, reason as u8, 0, 0, text),
        };
        if self.bytes.len() > MOST_BYTES {
            self.skipped += u64::from(kind == 0);
            return;
        }
        let mut head = [kind; HEAD];
        head[1] = detail;
        let words = [body.len() as u32, id, amount as u32, (amount >> 32) as u32];
        head[2..].copy_from_slice(words.map(u32::to_ne_bytes).as_flattened());
        self.bytes.extend_from_slice(&head);
        self.bytes.extend_from_slice(body);
    }
}

/// One kind of event, from all routing threads.
#[derive(Default)]
pub struct Feed {
    is_on: AtomicBool,
    events: Mutex<Events>,
}

impl Feed {
    /// Starts or stops it. While it is off it costs nothing.
    pub fn switch(&self, is_on: bool) {
        if self.is_on.swap(is_on, Relaxed) != is_on {
            self.take();
        }
    }

    /// What has come since the last call.
    pub fn take(&self) -> Events {
        std::mem::take(&mut self.events.lock())
    }

    #[inline]
    fn add(&self, new: &mut Events) {
        if new.bytes.is_empty() && new.skipped == 0 {
            return;
        }
        let mut events = self.events.lock();
        if events.bytes.len() > MOST_BYTES {
            new.skipped +=
                new.iter().filter(|event| matches!(event, Event::Begin { .. })).count() as u64;
        } else {
            events.bytes.extend_from_slice(&new.bytes);
        }
        events.skipped += std::mem::take(&mut new.skipped);
        new.bytes.clear();
    }
}

/// The router's two feeds.
#[derive(Default)]
pub struct Feeds {
    /// What became of each message. A flood is sampled.
    pub stories: Feed,
    /// A `Begin` for every packet that arrives, as an OSC message or bundle. Its time is on the
    /// clock that never steps.
    pub arrivals: Feed,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Telling {
    #[default]
    Unwatched,
    BetweenStories,
    /// Where in the buffer the story began.
    Story(usize),
    Skipping,
}

/// A routing thread's side of the feeds.
#[derive(Default)]
pub(crate) struct Teller {
    state: Cell<Telling>,
    is_recording: Cell<bool>,
    now: Cell<Now>,
    stories: RefCell<Events>,
    arrivals: RefCell<Events>,
    text: RefCell<Vec<u8>>,
}

impl Teller {
    #[inline]
    pub fn prepare(&self, feeds: &Feeds, now: Now) {
        let is_watched = feeds.stories.is_on.load(Relaxed);
        self.state.set(if is_watched { Telling::BetweenStories } else { Telling::Unwatched });
        self.is_recording.set(feeds.arrivals.is_on.load(Relaxed));
        self.now.set(now);
    }

    #[inline]
    pub fn hand_in(&mut self, feeds: &Feeds) {
        feeds.stories.add(self.stories.get_mut());
        feeds.arrivals.add(self.arrivals.get_mut());
    }

    fn time(&self) -> i64 {
        self.now.get().mono as i64 + self.now.get().wall_offset
    }

    #[inline]
    pub fn record(&self, source: EndpointId, packet: &[u8]) {
        if self.is_recording.get() {
            let event =
                Event::Begin { time: self.now.get().mono as i64, source: Some(source), packet };
            self.arrivals.borrow_mut().push(event);
        }
    }

    #[inline]
    pub fn begin(&self, source: &Endpoint, message: &[u8]) {
        if self.state.get() != Telling::Unwatched {
            self.open(&source.live.told_until, Some(source.id), message);
        }
    }

    #[inline]
    fn open(&self, told_until: &AtomicU64, source: Option<EndpointId>, packet: &[u8]) {
        let mut stories = self.stories.borrow_mut();
        if told_until.load(Relaxed) > self.now.get().mono + BURST {
            stories.skipped += 1;
            return self.state.set(Telling::Skipping);
        }
        self.state.set(Telling::Story(stories.size()));
        stories.push(Event::Begin { time: self.time(), source, packet });
    }

    #[inline]
    pub fn end(&self, source: &Endpoint) {
        match self.state.get() {
            Telling::Unwatched => return,
            Telling::Story(start) => {
                let cost = (self.stories.borrow().size() - start) as u64 * BYTE_TIME;
                let told_until = &source.live.told_until;
                told_until.store(told_until.load(Relaxed).max(self.now.get().mono) + cost, Relaxed);
            }
            _ => {}
        }
        self.state.set(Telling::BetweenStories);
    }

    /// Adds to the story under way. Outside one, it is a story of its own at that endpoint's cost.
    #[inline]
    pub fn tell<'e>(&self, about: &Endpoint, event: impl FnOnce() -> Event<'e>) {
        match self.state.get() {
            Telling::Unwatched | Telling::Skipping => {}
            Telling::Story(_) => self.stories.borrow_mut().push(event()),
            Telling::BetweenStories => {
                self.open(&about.live.told_until, None, &[]);
                if self.state.get() != Telling::Skipping {
                    self.stories.borrow_mut().push(event());
                }
                self.end(about);
            }
        }
    }

    /// A drop outside a story, such as a damaged packet, is told only if `about` is known.
    pub fn dropped(&self, about: Option<&Endpoint>, reason: DropReason, detail: Arguments<'_>) {
        let about = match (self.state.get(), about) {
            (Telling::Story(_), _) => None,
            (Telling::BetweenStories, Some(about)) => Some(about),
            _ => return,
        };
        about.inspect(|about| self.open(&about.live.told_until, None, &[]));
        if self.state.get() != Telling::Skipping {
            let mut text = self.text.borrow_mut();
            text.clear();
            let _ = text.write_fmt(detail);
            self.stories.borrow_mut().push(Event::Dropped { reason, text: &text });
        }
        about.inspect(|about| self.end(about));
    }

    #[inline]
    pub fn is_between_stories(&self) -> bool {
        self.state.get() == Telling::BetweenStories
    }
}
