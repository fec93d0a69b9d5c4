//! Takes the core's feeds while somebody reads them, and lets each reader go at its own pace.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crosspatch_core::feed::{Event, Events, Feed, Feeds};
use parking_lot::Mutex;
use tokio::sync::{Notify, watch};

use super::address_table::AddressTable;
use crate::host::shared::Shared;

const TICK: Duration = Duration::from_millis(10);
/// A reader that is further behind than this misses what is older, and is told how much.
const MOST_KEPT_BYTES: usize = 16 << 20;
const LONGEST_KEPT: Duration = Duration::from_secs(5);
const FINISH_TIME: Duration = Duration::from_millis(500);

struct Batch {
    events: Arc<Events>,
    taken: Instant,
    /// How many stories came before it.
    position: u64,
}

#[derive(Default)]
struct Backlog {
    batches: VecDeque<Batch>,
    /// The number of the first batch, and the position after the last.
    first: u64,
    end: u64,
    is_finished: bool,
}

struct Channel {
    feed: fn(&Feeds) -> &Feed,
    backlog: watch::Sender<Backlog>,
}

impl Channel {
    fn pump(&self, router: &Shared) -> Option<Arc<Events>> {
        let (feed, is_read) = ((self.feed)(&router.core.feeds), !self.backlog.is_closed());
        feed.switch(is_read);
        let events =
            Some(Arc::new(feed.take())).filter(|events| events.size() > 0 || events.skipped > 0);
        self.backlog.send_if_modified(|backlog| {
            let mut size: usize = backlog.batches.iter().map(|batch| batch.events.size()).sum();
            while let Some(oldest) = backlog.batches.front()
                && (!is_read || size > MOST_KEPT_BYTES || oldest.taken.elapsed() > LONGEST_KEPT)
            {
                size -= oldest.events.size();
                backlog.batches.pop_front();
                backlog.first += 1;
            }
            let Some(events) = events.clone() else { return false };
            let count = events.iter().filter(|event| matches!(event, Event::Begin { .. })).count();
            let position = backlog.end + events.skipped;
            backlog.end = position + count as u64;
            backlog.batches.push_back(Batch { events, taken: Instant::now(), position });
            true
        });
        events
    }
}

struct Parts {
    router: Arc<Shared>,
    stories: Channel,
    arrivals: Channel,
    addresses: Mutex<AddressTable>,
    has_reader: Notify,
}

impl Parts {
    /// Whether anybody is still reading.
    fn pump(&self) -> bool {
        self.stories.pump(&self.router).inspect(|events| self.addresses.lock().note(events));
        self.arrivals.pump(&self.router);
        !(self.stories.backlog.is_closed() && self.arrivals.backlog.is_closed())
    }
}

pub struct Hub(Arc<Parts>);

impl Hub {
    pub fn new(router: Arc<Shared>, runtime: &tokio::runtime::Runtime) -> Self {
        let parts = Arc::new(Parts {
            router,
            stories: Channel { feed: |feeds| &feeds.stories, backlog: Default::default() },
            arrivals: Channel { feed: |feeds| &feeds.arrivals, backlog: Default::default() },
            addresses: Mutex::default(),
            has_reader: Notify::new(),
        });
        let hub = Self(parts.clone());
        runtime.spawn(async move {
            loop {
                match parts.pump() {
                    true => tokio::time::sleep(TICK).await,
                    false => parts.has_reader.notified().await,
                }
            }
        });
        hub
    }

    fn read(&self, channel: &Channel) -> Reader {
        // What is waiting is for those who were there before.
        self.0.pump();
        let backlog = channel.backlog.subscribe();
        (channel.feed)(&self.0.router.core.feeds).switch(true);
        self.0.has_reader.notify_one();
        let now = channel.backlog.borrow();
        Reader {
            backlog,
            next: now.first + now.batches.len() as u64,
            position: now.end,
            last: None,
        }
    }

    /// What becomes of each message from now on.
    pub fn stories(&self) -> Reader {
        self.read(&self.0.stories)
    }

    /// Each packet that arrives from now on.
    pub fn arrivals(&self) -> Reader {
        self.read(&self.0.arrivals)
    }

    /// Makes a reader end after all that has happened so far.
    pub fn end_soon(&self, reader: &mut Reader) {
        self.0.pump();
        let backlog = reader.backlog.borrow();
        reader.last = Some(backlog.first + backlog.batches.len() as u64);
    }

    pub fn watchers(&self) -> usize {
        self.0.stories.backlog.receiver_count() + self.0.arrivals.backlog.receiver_count()
    }

    pub fn addresses(&self) -> &Mutex<AddressTable> {
        &self.0.addresses
    }

    /// Lets the readers reach the end.
    pub async fn finish(&self) {
        self.0.pump();
        for channel in [&self.0.stories, &self.0.arrivals] {
            channel.backlog.send_modify(|backlog| backlog.is_finished = true);
            let _ = tokio::time::timeout(FINISH_TIME, channel.backlog.closed()).await;
        }
    }
}

pub struct Reader {
    backlog: watch::Receiver<Backlog>,
    next: u64,
    position: u64,
    /// The batch before which it stops.
    last: Option<u64>,
}

impl Reader {
    /// The next events, and how many stories this reader has missed before them. `None` is the end.
    pub async fn next(&mut self) -> Option<(Arc<Events>, u64)> {
        if self.last.is_some_and(|last| self.next >= last) {
            return None;
        }
        let end = |backlog: &Backlog| backlog.first + backlog.batches.len() as u64;
        let has_more =
            |backlog: &Backlog| end(backlog) > self.next.max(backlog.first) || backlog.is_finished;
        let backlog = self.backlog.wait_for(has_more).await.ok()?;
        let index = self.next.saturating_sub(backlog.first) as usize;
        let batch = backlog.batches.get(index)?;
        let missed = batch.position - self.position;
        self.next = backlog.first + index as u64 + 1;
        self.position = backlog
            .batches
            .get(index + 1)
            .map_or(backlog.end, |next| next.position - next.events.skipped);
        Some((batch.events.clone(), missed))
    }
}
