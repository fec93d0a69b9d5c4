//! The core's entry points: packets, links and time.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arc_swap::ArcSwapOption;
use crosspatch_plugin::Packet;
use crosspatch_script::Script;
use crosspatch_wire::format::{Decoded, Decoder, Format};
use crosspatch_wire::osc::Message;
use parking_lot::Mutex;

use crate::dispatch::{Cause, Pass};
use crate::feed::Feeds;
use crate::loops::Tracks;
use crate::rig::{Endpoint, EndpointId, Rig};
use crate::routing::Buffers;
use crate::scheduler::{Scheduler, Task};
use crate::worker::{Later, Marks, Outbox, Packets, Worker};
use crate::{DropReason, Now, Observer};

/// How many tasks one `handle_timeout` runs, so that the first of many leave without waiting.
const TASKS_AT_ONCE: usize = 256;
const CLOCKS_PER_BEAT: f64 = 24.0;
const CLOCK: &[u8] = b"/clock\0\0,\0\0\0";

/// What became of a batch.
#[derive(Clone, Copy, Debug, Default)]
pub struct Received {
    /// The last packet that held a valid message: replies go to its sender.
    pub last_good: Option<usize>,
    /// Whether the stream cannot be followed any further.
    pub hang_up: bool,
    /// How many packets at the end are to be given again, after a flush has made room.
    pub left: usize,
}

/// The router without its I/O. Any thread may call it, with its own [`Worker`], and then flushes
/// that worker.
pub struct Core {
    pub(crate) rig: ArcSwapOption<Rig>,
    pub(crate) scheduler: Mutex<Scheduler>,
    /// The time of the earliest task that is not known to be finished.
    earliest: AtomicU64,
    /// The traffic, for those who watch or record it.
    pub feeds: Feeds,
    pub(crate) loops: Tracks,
    pub(crate) observer: Arc<dyn Observer>,
}

impl Core {
    /// A core that routes nothing until its first [`switch`](Self::switch).
    pub fn new(observer: Arc<dyn Observer>) -> Self {
        Self {
            rig: None.into(),
            scheduler: Mutex::default(),
            earliest: u64::MAX.into(),
            feeds: Feeds::default(),
            loops: Tracks::default(),
            observer,
        }
    }

    /// The rig that is running.
    pub fn rig(&self) -> Option<Arc<Rig>> {
        self.rig.load_full()
    }

    /// How many messages wait for their time.
    pub fn scheduled(&self) -> usize {
        self.scheduler.lock().packet_count()
    }

    #[inline]
    pub(crate) fn pass<R: Default>(
        &self,
        worker: &mut Worker,
        now: Now,
        work: impl FnOnce(&mut Pass<'_>, &mut Buffers) -> R,
    ) -> R {
        match self.rig.load().as_deref() {
            Some(rig) => self.pass_over(rig, worker, now, work),
            None => R::default(),
        }
    }

    #[inline]
    pub(crate) fn pass_over<R>(
        &self,
        rig: &Rig,
        worker: &mut Worker,
        now: Now,
        work: impl FnOnce(&mut Pass<'_>, &mut Buffers) -> R,
    ) -> R {
        let Worker { buffers, pending, outbox, teller } = worker;
        teller.prepare(&self.feeds, now);
        let (sender, has_orphans, silenced_versions) = Default::default();
        let mut pass = Pass {
            core: self,
            rig,
            now,
            pending,
            outbox,
            teller,
            sender,
            has_orphans,
            silenced_versions,
        };
        let result = work(&mut pass, buffers);
        pass.dispatch();
        if pass.has_orphans {
            pass.silence_orphans();
        }
        // A suspended script will not end its notes.
        for version in std::mem::take(&mut pass.silenced_versions) {
            pass.silence(|_, cause| cause.version == version);
        }
        if !pass.outbox.copies.is_empty() {
            pass.route_copies(buffers);
        }
        result
    }

    /// Routes what arrived on one link of an endpoint.
    pub fn receive(
        &self,
        worker: &mut Worker,
        id: EndpointId,
        link: u64,
        decoder: &mut Decoder,
        packets: &[Packet<'_>],
        now: Now,
    ) -> Received {
        self.pass(worker, now, |pass, buffers| {
            let mut received = Received::default();
            let Some(source) = pass.rig.endpoint(id) else { return received };
            let mut count = 0;
            for (index, packet) in packets.iter().enumerate() {
                if index > 0 && pass.outbox.is_heavy() {
                    received.left = packets.len() - index;
                    break;
                }
                if source.allow.0.is_some()
                    && let Some(sender) = packet.peer.socket_addr()
                    && !source.allow.admits(sender.ip())
                {
                    let detail = format_args!("{} is not in `allow`", sender.ip());
                    pass.drop_message(&source.name, DropReason::Refused, detail);
                    continue;
                }
                if source.answers_queries {
                    pass.sender = packet.peer;
                }
                let cause = Cause {
                    source: Some((id, link)),
                    reliable: packet.is_reliable(),
                    ..Cause::default()
                };
                decoder.feed(packet.bytes(), now.mono, &mut |decoded| {
                    if let Decoded::Fault(fault) = &decoded {
                        received.hang_up |= fault.is_fatal();
                        return match packet.peer.socket_addr() {
                            Some(sender) => pass.drop_message(
                                &source.name,
                                DropReason::Damaged,
                                format_args!("from {sender}: {fault}"),
                            ),
                            None => pass.drop_message(
                                &source.name,
                                DropReason::Damaged,
                                format_args!("{fault}"),
                            ),
                        };
                    }
                    received.last_good = Some(index);
                    count += u64::from(!matches!(decoded, Decoded::Composite(_)));
                    pass.arrive(buffers, source, decoded, cause);
                });
            }
            source.live.received.fetch_add(count, Ordering::Relaxed);
            received
        })
    }

    /// A device or peer has appeared.
    pub fn link_up(&self, worker: &mut Worker, id: EndpointId, link: u64, now: Now) {
        self.pass(worker, now, |pass, _| {
            let Some(endpoint) = pass.rig.endpoint(id) else { return };
            let mut links = endpoint.live.links.lock();
            links.retain(|&known| known != link);
            links.push(link);
            drop(links);
            let keepalive = endpoint.keepalive.iter().flat_map(|keepalive| &keepalive.messages);
            for message in endpoint.on_connect.iter().chain(keepalive) {
                pass.emit(
                    id,
                    message,
                    Cause { only_link: Some(link), is_upkeep: true, ..Cause::default() },
                );
            }
            pass.call_scripts(|script, now, effects| {
                script.on_connect(&endpoint.name, now, effects)
            });
        });
    }

    /// A device or peer has gone. What it was holding is released.
    pub fn link_down(&self, worker: &mut Worker, id: EndpointId, link: u64, now: Now) {
        self.pass(worker, now, |pass, buffers| {
            let Some(endpoint) = pass.rig.endpoint(id) else { return };
            let was_output =
                endpoint.live.links.lock().extract_if(.., |known| *known == link).count() > 0;
            pass.release_link(buffers, endpoint, link);
            if !was_output {
                return;
            }
            pass.call_scripts(|script, now, effects| {
                script.on_disconnect(&endpoint.name, now, effects)
            });
        });
    }

    /// Runs what is due. One thread calls this, flushes, and then asks for the next deadline.
    pub fn handle_timeout(&self, worker: &mut Worker, now: Now) {
        self.pass(worker, now, |pass, buffers| {
            for _ in 0..TASKS_AT_ONCE {
                let Some((due, task)) = self.scheduler.lock().pop_due(now.mono) else { break };
                pass.run_task(buffers, due, task);
                pass.dispatch();
                if pass.outbox.is_heavy() {
                    break;
                }
            }
        });
    }

    /// When [`handle_timeout`](Self::handle_timeout) next has work.
    pub fn next_deadline(&self) -> Option<u64> {
        let scheduler = self.scheduler.lock();
        self.earliest.store(scheduler.next_due().unwrap_or(u64::MAX), Ordering::Release);
        scheduler.next_due()
    }

    pub(crate) fn earliest(&self) -> u64 {
        self.earliest.load(Ordering::Acquire)
    }

    pub(crate) fn schedule(&self, due: u64, task: Task) {
        self.scheduler.lock().add(due, task);
        self.announce(due);
    }

    /// Hands over all that a worker has ready, one batch for each endpoint.
    #[inline]
    pub fn flush(&self, worker: &mut Worker, send: impl FnMut(EndpointId, Packets<'_>)) {
        let was_heavy = worker.outbox.is_heavy();
        worker.outbox.flush(send);
        worker.teller.hand_in(&self.feeds);
        if !worker.outbox.later.is_empty() {
            self.schedule_later(&mut worker.outbox);
        }
        if was_heavy {
            *worker = Worker::default();
        }
    }

    pub(crate) fn schedule_later(&self, outbox: &mut Outbox) {
        for (due, later) in outbox.later.drain(..) {
            match later {
                Later::Task(task) => self.scheduler.lock().add(due, task),
                Later::Packet(to, range, marks) => {
                    if !self.scheduler.lock().add_packet(due, to, &outbox.later_bytes[range], marks)
                    {
                        let rig = self.rig.load();
                        let name = rig
                            .as_ref()
                            .and_then(|rig| rig.endpoint(to))
                            .map_or("router", |output| &output.name);
                        let detail = format_args!(
                            "the scheduler holds its limit of 48 MiB; if the sender's clock is wrong, set timing = \"ignore\""
                        );
                        self.observer.dropped(name, DropReason::Scheduler, detail);
                    }
                }
            }
            self.announce(due);
        }
        outbox.later_bytes.clear();
    }

    pub(crate) fn announce(&self, due: u64) {
        if self.earliest.fetch_min(due, Ordering::AcqRel) > due {
            self.observer.deadline_moved();
        }
    }

    /// Starts, changes or, with 0, stops the MIDI clock of an output.
    pub(crate) fn set_tempo(&self, output: &Endpoint, packet: &[u8], now: Now) {
        let tempo = Message::parse(packet).ok().and_then(|message| message.args().next()?.number());
        let Some(tempo) = tempo.filter(|tempo| *tempo == 0.0 || (1.0..=1000.0).contains(tempo))
        else {
            let detail =
                format_args!("/tempo takes 1 to 1000 beats a minute, or 0 to stop the clock");
            return self.observer.dropped(&output.name, DropReason::Unencodable, detail);
        };
        let period =
            if tempo == 0.0 { 0 } else { (60e9 / (tempo * CLOCKS_PER_BEAT)).round() as u64 };
        let mut clock = output.live.clock_period.lock();
        if clock.replace(period).is_none() {
            self.schedule(now.mono, Task::MidiClock(output.id));
        }
    }
}

impl Pass<'_> {
    #[inline]
    fn arrive(
        &mut self,
        buffers: &mut Buffers,
        source: &Endpoint,
        decoded: Decoded<'_>,
        mut cause: Cause,
    ) {
        match decoded {
            Decoded::Message { message, original } => {
                self.teller.record(source.id, message.bytes());
                if !self.admit(buffers, source, message, &mut cause) {
                    return;
                }
                if source.codec.format == Format::Text {
                    buffers.original.extend_from_slice(original);
                }
                self.route(buffers, source, message, false, cause);
                buffers.original.clear();
            }
            Decoded::Composite(message) => self.route(buffers, source, message, true, cause),
            Decoded::Bundle(packet) => {
                self.teller.record(source.id, packet);
                self.abandon_probe(buffers, source);
                self.route_bundle(buffers, source, packet, cause);
            }
            Decoded::Fault(_) => {}
        }
        self.dispatch();
    }

    fn run_task(&mut self, buffers: &mut Buffers, due: u64, task: Task) {
        // After a stall, what repeats goes on from now instead of catching up in a burst.
        let now = self.now.mono;
        let next = |period: u64| {
            if now - due > period.max(100_000_000) { now + period } else { due + period }
        };
        match task {
            Task::Send { to, packet, marks } => {
                self.send_now(to, &packet, marks);
                self.core.scheduler.lock().recycle(packet);
            }
            Task::Pace { route, key } => self.pace_step(buffers, &route, key, false),
            Task::Timers => self.call_scripts(Script::run_timers),
            Task::LoopProbe(id) => self.judge_probe(buffers, id),
            Task::Keepalive(id) => {
                let Some(endpoint) = self.rig.endpoint(id) else { return };
                let Some(keepalive) = &endpoint.keepalive else { return };
                if !endpoint.live.links.lock().is_empty() {
                    keepalive.messages.iter().for_each(|message| {
                        self.emit(id, message, Cause { is_upkeep: true, ..Cause::default() })
                    });
                }
                self.core.schedule(next(keepalive.every), task);
            }
            Task::MidiClock(id) => {
                let Some(endpoint) = self.rig.endpoint(id) else { return };
                let mut clock = endpoint.live.clock_period.lock();
                *clock = clock.filter(|&period| period > 0);
                if let Some(period) = *clock {
                    self.core.schedule(next(period), task);
                    self.send_now(id, CLOCK, Marks::default());
                }
            }
        }
    }
}
