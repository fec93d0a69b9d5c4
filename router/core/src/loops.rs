//! Finds and breaks feedback loops through outside gear.
//!
//! A message that arrives just after the same bytes left has made a lap. Repeats from an encoder
//! or a sensor look the same, so many laps only start a probe: the message is held back briefly.
//! If more like it arrive meanwhile they have a source of their own, and all go on, in order. Only
//! a message that falls silent whenever it is held, and returns whenever it is let go, is dropped.

use std::hash::{BuildHasher, Hasher};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::Message;

use crate::dispatch::{Cause, Pass};
use crate::rig::{Endpoint, EndpointId};
use crate::routing::Buffers;
use crate::scheduler::Task;
use crate::{DropReason, Level};

const SLOTS: usize = 1024;
const MS: u64 = 1_000_000;
/// A return to the endpoint that it left by is good evidence, so it may be slow and counts more.
const ECHO: (u64, u16) = (50 * MS, 16);
const OTHER_RETURN: (u64, u16) = (4 * MS, 1);
const SUSPICIOUS: u16 = 2048;
const PROBE_TIME: u64 = 120 * MS;
const SILENT_PROBES: u8 = 3;
const MOST_HELD_BYTES: usize = 256 << 10;
/// How long a source whose repeats proved its own is left alone.
const TRUST_TIME: u64 = 10_000 * MS;

/// What left lately, by hash; a newer message takes an older one's slot. Threads may tear a slot
/// between them, which at worst miscounts a lap.
pub(crate) struct Tracks {
    /// Every arrival reads one, so they lie apart from the rest and stay in the processor's cache.
    marks: Box<[AtomicU32; SLOTS]>,
    /// When it left; and its route's line, its endpoint and its laps.
    details: Box<[[AtomicU64; 2]; SLOTS]>,
}

impl Default for Tracks {
    fn default() -> Self {
        Self {
            marks: Box::new(std::array::from_fn(|_| Default::default())),
            details: Box::new(std::array::from_fn(|_| Default::default())),
        }
    }
}

#[inline]
fn slot_and_mark(bytes: &[u8]) -> (usize, u32) {
    let mut hasher = foldhash::fast::FixedState::default().build_hasher();
    hasher.write(bytes);
    let hash = hasher.finish();
    (hash as usize % SLOTS, (hash >> 32) as u32)
}

impl Tracks {
    #[inline]
    pub fn sent(&self, bytes: &[u8], to: EndpointId, cause: &Cause, now: u64) {
        let (slot, mark) = slot_and_mark(bytes);
        let way = u64::from(cause.line) << 32 | u64::from(to.0 << 16 | u32::from(cause.laps));
        self.marks[slot].store(mark, Relaxed);
        self.details[slot][0].store(now, Relaxed);
        self.details[slot][1].store(way, Relaxed);
    }

    /// The laps that a message has made, and the line of the route that last sent it.
    #[inline]
    fn returned(&self, bytes: &[u8], source: EndpointId, now: u64) -> Option<(u16, u32)> {
        let (slot, mark) = slot_and_mark(bytes);
        if self.marks[slot].load(Relaxed) != mark {
            return None;
        }
        let [time, way] = self.details[slot].each_ref().map(|cell| cell.load(Relaxed));
        // MIDI clock repeats within an echo's time by nature, and must not be held for a probe.
        let is_echo = (way >> 16) as u16 == source.0 as u16 && !bytes.starts_with(b"/clock\0");
        let (window, weight) = if is_echo { ECHO } else { OTHER_RETURN };
        (now.saturating_sub(time) <= window)
            .then(|| ((way as u16).saturating_add(weight), (way >> 32) as u32))
    }
}

/// One source's messages under suspicion.
#[derive(Default)]
pub(crate) struct Probe {
    held: Vec<(Vec<u8>, Cause)>,
    held_bytes: usize,
    started: u64,
    last_arrival: u64,
    silent_probes: u8,
    sent_by: u32,
    trusted_until: u64,
}

impl Pass<'_> {
    /// Whether a message goes on now.
    #[inline]
    pub fn admit(
        &mut self,
        buffers: &mut Buffers,
        source: &Endpoint,
        message: Message<'_>,
        cause: &mut Cause,
    ) -> bool {
        let (laps, line) =
            self.core.loops.returned(message.bytes(), source.id, self.now.mono).unwrap_or_default();
        cause.laps = laps;
        if laps < SUSPICIOUS && !source.live.is_probing.load(Relaxed) {
            return true;
        }
        let now = self.now.mono;
        let mut probe = source.live.probe.lock();
        let is_held_already = probe.held.iter().take(64).any(|(bytes, _)| bytes == message.bytes());
        if (laps == 0 && !is_held_already)
            || now < probe.trusted_until
            || probe.held_bytes > MOST_HELD_BYTES
        {
            drop(probe);
            // Nothing may overtake what is held.
            self.abandon_probe(buffers, source);
            cause.laps = 0;
            return true;
        }
        if probe.held.is_empty() {
            if now.saturating_sub(probe.started) > 2 * PROBE_TIME {
                probe.silent_probes = 0;
            }
            (probe.started, probe.sent_by) = (now, line);
            source.live.is_probing.store(true, Relaxed);
            self.core.schedule(now + PROBE_TIME, Task::LoopProbe(source.id));
        }
        probe.last_arrival = now;
        probe.held_bytes += message.bytes().len() + size_of::<Cause>();
        probe.held.push((message.bytes().into(), *cause));
        false
    }

    /// Lets held messages go on: their source has shown that it sends by itself.
    #[inline]
    pub fn abandon_probe(&mut self, buffers: &mut Buffers, source: &Endpoint) {
        if source.live.is_probing.load(Relaxed) {
            let mut probe = source.live.probe.lock();
            probe.trusted_until = self.now.mono + TRUST_TIME;
            self.let_go(buffers, source, &mut probe);
        }
    }

    pub fn judge_probe(&mut self, buffers: &mut Buffers, id: EndpointId) {
        let Some(source) = self.rig.endpoint(id) else { return };
        let mut probe = source.live.probe.lock();
        if probe.held.is_empty() || self.now.mono < probe.started + PROBE_TIME {
            return;
        }
        if probe.last_arrival > probe.started + PROBE_TIME / 2 {
            probe.trusted_until = self.now.mono + TRUST_TIME;
        } else {
            probe.silent_probes += 1;
        }
        if probe.silent_probes >= SILENT_PROBES {
            self.break_loop(source, &mut probe);
        }
        self.let_go(buffers, source, &mut probe);
    }

    fn break_loop(&mut self, source: &Endpoint, probe: &mut Probe) {
        let Ok(message) = Message::parse(&probe.held[0].0) else { return };
        let entries = source.routes.iter().flat_map(|routes| &routes.entries);
        let mut lines: Vec<_> = entries
            .filter(|entry| entry.pattern.matches(message.address()))
            .map(|entry| entry.route.line)
            .collect();
        lines.push(probe.sent_by as usize);
        lines.sort_unstable();
        lines.dedup();
        let routes: Vec<_> = lines.iter().map(|line| format!("the route at line {line}")).collect();
        let (address, routes) = (Escaped(message.address()), routes.join(" and "));
        let text = format_args!(
            "broke a feedback loop: {address} kept coming back through {routes}; turn off the gear's echo, or use two_way = true"
        );
        self.core.observer.log(Level::Warning, &source.name, text);
        for _ in probe.held.drain(..) {
            self.drop_message(
                &source.name,
                DropReason::Loop,
                format_args!("it was going round a feedback loop"),
            );
        }
        probe.silent_probes = 0;
    }

    fn let_go(&mut self, buffers: &mut Buffers, source: &Endpoint, probe: &mut Probe) {
        for (bytes, cause) in std::mem::take(&mut probe.held) {
            if let Ok(message) = Message::parse(&bytes) {
                self.route(buffers, source, message, false, cause);
                self.dispatch();
            }
        }
        probe.held_bytes = 0;
        source.live.is_probing.store(false, Relaxed);
    }
}
