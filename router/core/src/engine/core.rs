//! The core's entry points: packets, links, time, reloads and the operator's orders.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use crosspatch_plugin::Packet;
use crosspatch_script::Time as Now;
use crosspatch_wire::dmx::{Channels, Levels};
use crosspatch_wire::format::Decoder;
use parking_lot::Mutex;

use super::links::Greeting;
use super::news::Telling;
use super::worker::Worker;
use super::{links, operator, recovering, steering, switching, tasks};
use crate::base::ids::{EndpointId, MuteTarget};
use crate::base::observer::{DropReason, Observer};
use crate::base::origin::Origin;
use crate::controls::laps::Tracks;
use crate::input::receiver::{Received, Receiver};
use crate::output::context::Context;
use crate::output::emitter::Emitter;
use crate::output::voicing::{cut, send_by_address};
use crate::rig::compiled::Rig;
use crate::routing::keys::release_link;
use crate::routing::lights;
use crate::routing::matcher::Matcher;
use crate::routing::runner::RouteRunner;
use crate::state::batch::Packets;
use crate::state::endpoint::RunningEndpoint;
use crate::state::restore::{Inheritance, Resumed, restore};
use crate::state::running::Running;
use crate::state::scheduler::Task;
use crate::state::timeline::Timeline;
use crate::trace::feed::Feeds;
use crate::trace::reporter::Reporter;
use crate::voices::hold::Grip;

/// The router without its I/O. Any thread may call it, with its own [`Worker`], and then flushes
/// that worker.
pub struct Core {
    running: ArcSwapOption<Running>,
    /// What the first switch is to start with.
    restored: Mutex<Option<Running>>,
    timeline: Timeline,
    tracks: Tracks,
    /// The traffic, for those who watch or record it.
    pub feeds: Feeds,
    pub(super) observer: Arc<dyn Observer>,
}

impl Core {
    /// A core that routes nothing until its first [`switch`](Self::switch).
    pub fn new(observer: Arc<dyn Observer>) -> Self {
        Self {
            running: None.into(),
            restored: None.into(),
            timeline: Timeline::new(observer.clone()),
            tracks: Tracks::default(),
            feeds: Feeds::default(),
            observer,
        }
    }

    /// The rig that is running, with its state.
    pub fn running(&self) -> Option<Arc<Running>> {
        self.running.load_full()
    }

    /// The rig that is running.
    pub fn rig(&self) -> Option<Arc<Rig>> {
        self.running.load().as_ref().map(|running| running.rig.clone())
    }

    /// How many messages wait for their time.
    pub fn scheduled(&self) -> usize {
        self.timeline.scheduler.lock().packet_count()
    }

    /// Does some work against the running rig, if there is one.
    #[inline]
    pub(super) fn enter<R: Default>(
        &self,
        worker: &mut Worker,
        now: Now,
        work: impl FnOnce(&mut Matcher<'_>) -> R,
    ) -> R {
        match self.running.load().as_deref() {
            Some(running) => self.enter_with(running, worker, now, work),
            None => R::default(),
        }
    }

    /// The same, if that rig has the endpoint.
    fn enter_at(
        &self,
        worker: &mut Worker,
        id: EndpointId,
        now: Now,
        work: impl FnOnce(&mut RouteRunner<'_>, RunningEndpoint<'_>),
    ) {
        self.enter(worker, now, |Matcher { runner, .. }| {
            if let Some(endpoint) = runner.emitter.context.running.endpoint(id) {
                work(runner, endpoint);
            }
        });
    }

    #[inline]
    fn enter_with<R>(
        &self,
        running: &Running,
        worker: &mut Worker,
        now: Now,
        work: impl FnOnce(&mut Matcher<'_>) -> R,
    ) -> R {
        let Worker { buffers, pending, outbox, feed } = worker;
        feed.prepare(&self.feeds, now);
        let reporter = Reporter { running, feed, observer: &*self.observer };
        let context =
            Context { running, tracks: &self.tracks, timeline: &self.timeline, reporter, now };
        let emitter = Emitter { context, pending, outbox };
        let runner = RouteRunner { emitter, buffers, suspended: Vec::new() };
        let steer = running.rig.is_steered().then_some(steering::steer as fn(&mut Matcher<'_>));
        let mut matcher = Matcher { runner, asker: Default::default(), steer };
        let result = work(&mut matcher);
        let RouteRunner { emitter, suspended, .. } = &mut matcher.runner;
        emitter.dispatch();
        // A suspended script will not end its notes.
        for script in std::mem::take(suspended) {
            cut(emitter, |_, hold| {
                hold.by.script == script && hold.is_unclaimed() && hold.grip != Grip::Firm
            });
        }
        matcher.let_changes_hold();
        if !matcher.runner.emitter.outbox.copies.is_empty() {
            matcher.route_copies();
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
        self.enter(worker, now, |matcher| {
            match matcher.runner.emitter.context.running.endpoint(id) {
                Some(source) => Receiver { matcher, source, link }.receive(decoder, packets),
                None => Received::default(),
            }
        })
    }

    /// A device or peer has appeared.
    pub fn link_up(&self, worker: &mut Worker, id: EndpointId, link: u64, now: Now) {
        self.enter_at(worker, id, now, |runner, endpoint| {
            links::link_up(runner, endpoint, link, Greeting::Whole)
        });
    }

    /// A device has hung up one link, and answered on another. What this makes for it is marked as
    /// that link's own, so the worker must have been flushed.
    pub fn link_renewed(
        &self,
        worker: &mut Worker,
        id: EndpointId,
        [old, new]: [u64; 2],
        greeting: Greeting,
        now: Now,
    ) {
        self.enter_at(worker, id, now, |runner, endpoint| {
            links::renew(runner, endpoint, [old, new], greeting)
        });
        worker.outbox.keep_for(id, new);
    }

    /// A device or peer has gone. What it was holding is released.
    pub fn link_down(&self, worker: &mut Worker, id: EndpointId, link: u64, now: Now) {
        self.enter_at(worker, id, now, |runner, endpoint| links::link_down(runner, endpoint, link));
    }

    /// A link has stopped bringing input, but may come back to life. What it was holding is released.
    pub fn let_go(&self, worker: &mut Worker, id: EndpointId, link: u64, now: Now) {
        self.enter_at(worker, id, now, |runner, endpoint| release_link(runner, endpoint, link));
    }

    /// Runs what is due. One thread calls this, flushes, and then asks for the next deadline.
    pub fn handle_timeout(&self, worker: &mut Worker, now: Now) {
        self.enter(worker, now, |matcher| tasks::run_due_tasks(matcher, tasks::run_timers));
    }

    /// The same without the scripts' timers, which may take long. It tells whether one is due, so
    /// that another thread can call [`run_script_timers`](Self::run_script_timers) after the flush.
    pub fn handle_timeout_briefly(&self, worker: &mut Worker, now: Now) -> bool {
        let mut has_timers = false;
        self.enter(worker, now, |matcher| tasks::run_due_tasks(matcher, |_| has_timers = true));
        has_timers
    }

    /// Runs the scripts' timers that are due.
    pub fn run_script_timers(&self, worker: &mut Worker, now: Now) {
        self.enter(worker, now, |matcher| tasks::run_timers(&mut matcher.runner));
    }

    /// When [`handle_timeout`](Self::handle_timeout) next has work.
    pub fn next_deadline(&self) -> Option<u64> {
        self.timeline.next_deadline()
    }

    /// Hands over all that a worker has ready, one batch for each endpoint.
    #[inline]
    pub fn flush(&self, worker: &mut Worker, send: impl FnMut(EndpointId, Packets<'_>)) {
        let has_grown_large = worker.outbox.needs_flush();
        worker.outbox.flush(send);
        worker.feed.publish(&self.feeds);
        worker.outbox.hand_to_scheduler(&self.timeline, |to| {
            tasks::report_full_scheduler(&*self.observer, self.running.load().as_deref(), to)
        });
        if has_grown_large {
            *worker = Worker::default();
        }
    }

    /// Restores what an earlier process left. The first [`switch`](Self::switch) must be to this rig.
    pub fn resume(&self, rig: Arc<Rig>, inheritance: &Inheritance<'_>) -> Resumed {
        restore(self.restored.lock().insert(Running::new(rig, None)), inheritance)
    }

    /// After [`resume`](Self::resume): the levels that had arrived at an endpoint, and so are no news.
    pub fn resume_levels(&self, id: EndpointId, universes: &[(u16, Levels, Channels)]) {
        if let Some(endpoint) = self.restored.lock().as_ref().and_then(|it| it.endpoint(id)) {
            let mut known = endpoint.state.universes.lock();
            universes
                .iter()
                .for_each(|(number, levels, used)| known.restore(*number, levels, *used));
        }
    }

    /// The same for the levels that it was sending, and its [`flashes`](crate::RunningEndpoint::flashes).
    pub fn resume_lamps(
        &self,
        id: EndpointId,
        sent: &[(u16, Levels)],
        flashes: &[(u16, usize, u8)],
    ) {
        if let Some(endpoint) = self.restored.lock().as_ref().and_then(|it| it.endpoint(id)) {
            endpoint.state.lamps.lock().restore(sent, flashes);
        }
    }

    /// Starts routing with a rig. Flush the worker before closing endpoints: it has their releases.
    pub fn switch(&self, worker: &mut Worker, rig: Arc<Rig>, now: Now) {
        let previous = self.running.load_full();
        let old = previous.as_ref().map(|previous| &*previous.rig);
        let restored = self.restored.lock().take();
        let is_resumed = restored.is_some();
        let running =
            Arc::new(restored.unwrap_or_else(|| Running::new(rig.clone(), previous.as_deref())));
        self.enter(worker, now, |matcher| switching::leave_for(&mut matcher.runner, &running));
        switching::start_variables(old, &running);
        // Scripts get their new keys before any thread can route to them.
        self.enter_with(&running, worker, now, |matcher| {
            switching::start_scripts(&mut matcher.runner, old);
            if is_resumed {
                recovering::release_keys(&mut matcher.runner);
                recovering::pay_routers(&mut matcher.runner);
            }
        });
        switching::follow_offsets(&self.timeline, old, &rig, now.mono);
        previous.iter().for_each(|previous| switching::keep_latches(previous, &running));
        self.running.store(Some(running));
        self.enter(worker, now, |Matcher { runner, .. }| {
            switching::keep_scene(runner, previous.as_deref());
            switching::end_orphans(runner);
            previous.iter().for_each(|old| switching::recall_mutes(runner, old));
        });
        self.enter(worker, now, lights::follow_held);
        // A timer that was due during the switch may have woken the old rig.
        self.timeline.schedule(now.mono, Task::Timers);
        switching::start_keepalives(&self.timeline, old, &rig, now.mono);
    }

    /// Ends every voice, and sends each `on_exit`. Nothing else that is scheduled leaves.
    pub fn shut_down(&self, worker: &mut Worker, now: Now) {
        self.enter(worker, now, |matcher| switching::leave_for_good(&mut matcher.runner));
        self.running.store(None);
        self.timeline.scheduler.lock().extract(|_| true);
    }

    /// Only endings pass a mute. The voices that are sounding through it end now.
    pub fn mute(&self, worker: &mut Worker, target: MuteTarget, is_muted: bool, now: Now) {
        self.enter(worker, now, |matcher| {
            operator::mute(&mut matcher.runner, target, is_muted);
            lights::follow_held(matcher);
        });
    }

    /// Ends every voice, and drops all that waits for its time but endings.
    pub fn panic(&self, worker: &mut Worker, now: Now) {
        self.enter(worker, now, |matcher| {
            operator::panic(&mut matcher.runner);
            lights::follow_held(matcher);
        });
    }

    /// Changes to a scene, as `/scene` does. False if there is none of that name.
    pub fn enter_scene(&self, worker: &mut Worker, name: &str, now: Now) -> bool {
        self.enter(worker, now, |matcher| {
            let runner = &mut matcher.runner;
            let place = runner.emitter.context.running.scenes().position(|known| known == name);
            place.into_iter().for_each(|it| steering::enter_scene(runner, it, Telling::Change));
            lights::follow_held(matcher);
            place.is_some()
        })
    }

    /// Has the router obey a message as though a route had sent it there.
    pub(crate) fn order(&self, worker: &mut Worker, message: &[u8], now: Now) {
        self.enter(worker, now, |matcher| matcher.runner.emitter.outbox.push_order(message));
    }

    /// Sends an OSC message out of an endpoint, past all routes.
    pub fn send(&self, worker: &mut Worker, to: EndpointId, message: &[u8], now: Now) {
        self.enter(worker, now, |Matcher { runner, .. }| {
            let context = runner.emitter.context;
            match Emitter::output(&context, to) {
                Some(output) if output.is_router => {
                    let why = format_args!(
                        "only routes reach it; make the message arrive at a route's `from` instead"
                    );
                    context.reporter.drop_message(&output.name, DropReason::Refused, why)
                }
                Some(output) => {
                    send_by_address(&mut runner.emitter, output, message, &Origin::default())
                }
                None => {}
            }
        });
    }
}
