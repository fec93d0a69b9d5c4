//! An endpoint's links, and sending to them without blocking.

use std::sync::Arc;
use std::time::Duration;

use crosspatch_core::{
    Backlog, Cause, DropReason, Ending, EndpointId, Greeting, LinkSettings, Outgoing, Sweep,
};
use crosspatch_net::{Budget, Share};
use crosspatch_plugin::Peer;
use crosspatch_wire::format::{Codec, Framing};

use super::advice;
use super::habit::{Habit, Visit};
use super::outlet::{Outlet, Terms};
use super::owed::Owed;
use super::parcel::Parcel;
use super::pipe::{Pipe, PluginPipe};
use super::queue::{Queue, Tally};
use super::stage::Stage;
use crate::host::clock;
use crate::host::pulse::{Call, Pulse};
use crate::plugins::Instance;

/// A link that is this many nanoseconds behind is worth a warning.
const FAR_BEHIND: u64 = 1_000_000_000;

static CLIENTS_QUEUES: Budget = Budget::new(32 << 20);

#[derive(Default)]
pub struct Link {
    pub id: u64,
    /// What it is, for people.
    pub text: String,
    /// Whether it only brings packets, and takes none.
    pub is_input: bool,
    /// Who last sent something valid, and in which framing.
    pub peer: Peer,
    pub heard_framing: Option<Framing>,
    framing: Option<Framing>,
    /// What the endpoint had sent when this link came.
    sent_before: u64,
    /// How many packets its greeting had, and when that was.
    greeting: Option<(u64, u64)>,
    /// Set while a successor has yet to announce it.
    pub is_orphan: bool,
    /// Whether it has had its chance of the endings that are owed.
    is_paid: bool,
    /// Whether it has been reported as far behind, since it last caught up.
    is_reported: bool,
    outlet: Outlet,
    /// The route file bounds the number of other links, so only those who called us have one.
    share: Option<Share>,
}

impl Link {
    pub fn new(id: u64, text: &str, is_input: bool, is_client: bool) -> Self {
        let share = is_client.then(|| CLIENTS_QUEUES.share());
        Self { id, text: text.into(), is_input, share, ..Self::default() }
    }

    /// After an edit it may lead to another device, which has heard no running status.
    pub fn forget_device(&mut self) {
        self.outlet.forget_running_status();
    }
}

/// Every sending call is made under the lock that holds this, so they come one at a time.
#[derive(Default)]
pub struct Output {
    pub name: String,
    pub codec: Codec,
    pub links: Vec<Link>,
    pub backlog: Arc<Backlog>,
    /// Shows the sending calls.
    pub pulse: Arc<Pulse>,
    settings: LinkSettings,
    instance: Option<Instance>,
    /// While the transport is opening or being replaced, what is sent waits here.
    held: Option<Queue>,
    /// Whether that is so only until a renewed link is writable.
    is_renewing: bool,
    habit: Habit,
    /// The last renewed link's greeting, for those that come while the endpoint closes.
    last_greeting: Vec<Parcel>,
    owed: Owed,
    /// When the endpoint's thread means to come by, and whether it must be woken to come sooner.
    planned: Option<u64>,
    pub has_new_deadline: bool,
    /// How many packets the links have taken, and how many levels gave way to newer ones.
    pub sent: u64,
    pub merged: u64,
    has_explained_merging: bool,
    /// For lights: their levels, and room for the frames that are made of them.
    pub stage: Option<Box<Stage>>,
    pub(super) frames: Vec<u8>,
}

impl Output {
    pub fn configure(&mut self, settings: LinkSettings) {
        if std::mem::replace(&mut self.settings, settings) != settings {
            self.has_explained_merging = false;
            self.retune();
        }
    }

    pub fn link(&mut self, id: u64) -> Option<&mut Link> {
        self.links.iter_mut().find(|link| link.id == id)
    }

    pub fn add_link(&mut self, link: Link) {
        self.links.push(Link { sent_before: self.sent, ..link });
        self.greet_lights();
    }

    /// Answers in the peer's framing. But a server keeps to the one that it was first sent.
    #[cold]
    pub fn follow_framing(&mut self, id: u64, framing: Option<Framing>) {
        let (sent, is_chosen) = (self.sent, self.codec.framing.is_some());
        let Some(link) = self.link(id) else { return };
        link.heard_framing = framing;
        let is_bound = !is_chosen && link.share.is_none() && link.sent_before != sent;
        link.framing = framing.filter(|_| !is_bound);
        if is_bound && framing == Some(Framing::Length) {
            advice::mixed_framing(&self.name);
        }
    }

    /// What one of our own calls has carried, as it ends.
    fn visit(&self, id: u64) -> Option<Visit> {
        let link = self.links.iter().find(|link| link.id == id)?;
        let ((greeting, greeted), sent) = (link.greeting?, self.sent - link.sent_before);
        let (greeting, commands) = (greeting.min(sent), sent.saturating_sub(greeting));
        let since =
            if commands > 0 { link.outlet.first_used() } else { (greeting > 0).then_some(greeted) };
        Some(Visit { greeting, commands, lasted: since.map(|it| clock::mono().saturating_sub(it)) })
    }

    /// Removes a link, and holds its queue for the one that takes its place. Says how to greet that.
    pub fn begin_renewal(&mut self, id: u64) -> Greeting {
        let greeting = self.visit(id).map_or(Greeting::Whole, |visit| {
            self.habit.renew(visit, |finding| advice::hanging_up(&self.name, &finding))
        });
        if self.held.is_none() {
            self.held = self.link(id).map(|link| link.outlet.take_queue());
            self.is_renewing = true;
        }
        if greeting == Greeting::Nothing {
            self.last_greeting.clear();
        }
        self.discard_link(id);
        greeting
    }

    /// A renewed link is sent what is for it alone, ahead of what has waited. The core greets no
    /// endpoint that `is_closing`, but its `on_exit` may need a login.
    pub fn finish_greeting(&mut self, id: u64, is_closing: bool) {
        if let Some(held) = self.held.take_if(|_| self.is_renewing) {
            let mut greeting = std::mem::take(&mut self.last_greeting);
            if !is_closing {
                greeting = Parcel::gather(held.iter().filter(|it| it.link == Some(id))).collect();
            }
            let packets = greeting.iter().flat_map(Parcel::packets);
            self.distribute(packets.map(|packet| Outgoing { link: Some(id), ..packet }));
            (self.held, self.last_greeting) = (Some(held), greeting);
        }
        let is_our_call =
            |link: &&mut Link| link.id == id && link.share.is_none() && !link.is_input;
        if let Some(link) =
            self.links.iter_mut().find(is_our_call).filter(|it| it.greeting.is_none())
        {
            let (count, now) =
                (self.sent - link.sent_before + link.outlet.waiting() as u64, clock::mono());
            link.greeting = Some((count, now));
            link.outlet.end_greeting(now, self.habit.ration(count > 0));
        }
    }

    pub fn end_renewal(&mut self) {
        if std::mem::take(&mut self.is_renewing)
            && let Some(mut held) = self.held.take()
        {
            self.expire(&mut held);
            self.distribute(held.iter().filter(|packet| packet.link.is_none()));
        }
    }

    pub fn remove_link(&mut self, id: u64) -> bool {
        self.visit(id).into_iter().for_each(|visit| self.habit.part(visit));
        self.discard_link(id)
    }

    fn discard_link(&mut self, id: u64) -> bool {
        let Some(link) = self.links.extract_if(.., |link| link.id == id).next() else {
            return false;
        };
        let owed = link.outlet.endings().filter(|ending| self.owed.add(ending)).map(Parcel::count);
        let lost = link.outlet.waiting().saturating_sub(owed.sum());
        self.count(DropReason::Absent, lost as u64, "the link went before they could leave");
        true
    }

    pub fn hang_up(&mut self, id: u64) {
        if let Some(instance) = self.instance {
            // SAFETY: a sending call, under the lock, on an instance that `detach` has not taken.
            self.pulse.during(Call::CloseLink, || unsafe { instance.close_link(id) })
        }
    }

    /// Keeps what is sent from now on until [`Self::attach`].
    pub fn hold(&mut self) {
        self.held.get_or_insert_default();
        self.is_renewing = false;
    }

    pub fn detach(&mut self) {
        self.hold();
        self.instance = None;
    }

    pub fn attach(&mut self, instance: Option<Instance>) {
        self.instance = instance;
        self.retune();
        let mut held = self.held.take().unwrap_or_default();
        self.expire(&mut held);
        self.distribute(held.iter());
        self.greet_lights();
    }

    /// Sends what has waited elsewhere.
    pub fn send_late(&mut self, mut queue: Queue) {
        self.expire(&mut queue);
        if !queue.is_empty() {
            self.send(queue.iter());
        }
    }

    fn expire(&mut self, queue: &mut Queue) {
        if let Some(expire) = self.settings.expire {
            queue.expire(clock::mono().saturating_sub(expire.as_nanos() as u64));
            self.report(std::mem::take(&mut queue.tally));
        }
    }

    pub fn is_drained(&self) -> bool {
        self.links.iter().all(|link| link.outlet.is_drained())
            && (self.links.is_empty() || !self.stage.as_ref().is_some_and(|it| it.has_changes()))
    }

    /// Whether it has a link, and what it is sent now would not wait.
    pub(super) fn is_ready(&self) -> bool {
        self.held.is_none()
            && !self.links.is_empty()
            && self.links.iter().all(|link| link.outlet.is_drained())
    }

    /// Whether all that still waits is waiting for a device, and not merely for its turn.
    pub fn is_stuck(&self) -> bool {
        self.links.iter().all(|link| link.outlet.is_drained() || link.outlet.is_stuck())
    }

    /// Whether it has a link that is slow by nature, as a cable is.
    pub fn is_slow(&mut self) -> bool {
        (0..self.links.len()).any(|index| {
            self.with_outlet(index, |outlet, pipe, _| outlet.is_paced() || pipe.unsent().is_some())
        })
    }

    pub fn queued(&self) -> usize {
        let waiting = self.links.iter().map(|link| link.outlet.waiting());
        waiting.chain(self.held.iter().map(Queue::len)).sum()
    }

    /// The endings that are owed or queued.
    pub fn unsent_endings(&self) -> impl Iterator<Item = &Parcel> {
        let queued = self.links.iter().flat_map(|link| link.outlet.endings());
        self.owed.iter().chain(queued).chain(self.held.iter().flat_map(Queue::endings))
    }

    /// How far behind its slowest link is.
    pub fn behind(&self) -> Duration {
        let now = clock::mono();
        let held = self.held.iter().filter_map(Queue::since).map(|since| now.saturating_sub(since));
        let lags = self.links.iter().map(|link| link.outlet.lag(now));
        Duration::from_nanos(lags.chain(held).max().unwrap_or(0))
    }

    /// Drops what a Panic or a mute has called off.
    pub fn sweep(&mut self, own: EndpointId, sweep: Sweep) {
        match sweep.is_panic() {
            true => self.clear_queues(DropReason::Panic, "a panic cleared its queue"),
            false => self.drop_muted(|cause| sweep.takes(own, cause)),
        }
    }

    /// Drops all that is queued, except for endings.
    pub fn clear_queues(&mut self, reason: DropReason, why: &str) {
        let mut count = self.held.as_mut().map_or(0, Queue::keep_only_endings);
        for index in 0..self.links.len() {
            count += self.with_outlet(index, |outlet, pipe, terms| outlet.clear(pipe, terms));
            self.drain_link(index);
        }
        self.count(reason, count, why);
    }

    /// Drops what is queued of some causes, except for endings.
    fn drop_muted(&mut self, wanted: impl Fn(Cause) -> bool) {
        let mut count = self.held.as_mut().map_or(0, |held| held.drop_caused(&wanted));
        for index in 0..self.links.len() {
            count += self.with_outlet(index, |outlet, _, _| outlet.drop_caused(&wanted));
        }
        self.count(DropReason::Muted, count, "it was muted while they waited for the link");
    }

    /// For the endpoint's thread: when it has to call [`Self::drain_due`].
    pub fn plan(&mut self) -> Option<u64> {
        let deadlines = self.links.iter().filter_map(|link| link.outlet.deadline(&self.settings));
        self.planned = deadlines.chain(self.next_frame()).min();
        self.planned
    }

    #[inline]
    pub fn send<'a>(&mut self, packets: impl Iterator<Item = Outgoing<'a>> + Clone) {
        if self.owed.is_empty() {
            return self.distribute(packets);
        }
        // What is owed follows a new link's greeting, and precedes any note that it could cut off.
        let is_greeting = |packet: &Outgoing<'_>| packet.link.is_some();
        self.distribute(packets.clone().take_while(is_greeting));
        let mut rest = packets.skip_while(is_greeting).peekable();
        if rest.peek().is_some() {
            self.pay();
            self.distribute(rest);
        }
    }

    /// Sends what is owed to a link that has just come up.
    pub fn pay(&mut self) {
        for index in 0..self.links.len() {
            let link = &mut self.links[index];
            if !std::mem::replace(&mut link.is_paid, true) && !link.is_input {
                let (id, owed) = (link.id, std::mem::take(&mut self.owed));
                self.distribute(owed.packets_for(id));
            }
        }
    }

    /// Drains the links whose time has come.
    pub fn drain_due(&mut self) {
        let now = clock::mono();
        for index in 0..self.links.len() {
            if self.links[index].outlet.deadline(&self.settings).is_some_and(|due| due <= now) {
                // The endpoint's thread is here, and is about to plan anew.
                self.planned = Some(0);
                self.drain_link(index);
            }
        }
        if self.next_frame().is_some_and(|due| due <= now) {
            self.planned = Some(0);
            self.send_frames(now);
        }
    }

    /// Sends what has been waiting, as far as the link takes it.
    pub fn drain_link(&mut self, index: usize) {
        self.with_outlet(index, |outlet, pipe, terms| outlet.drain(pipe, terms));
        self.next_frame().into_iter().for_each(|due| self.come_by(due));
    }

    fn retune(&mut self) {
        for index in 0..self.links.len() {
            self.links[index].outlet.retune();
            self.drain_link(index);
        }
    }

    #[inline]
    fn distribute<'a>(&mut self, packets: impl Iterator<Item = Outgoing<'a>> + Clone) {
        if self.stage.is_some() { self.set_levels(packets) } else { self.hand_out(packets) }
    }

    #[inline]
    pub(super) fn hand_out<'a>(&mut self, packets: impl Iterator<Item = Outgoing<'a>> + Clone) {
        if let Some(held) = &mut self.held {
            held.push(packets, clock::mono(), usize::MAX);
            let tally = std::mem::take(&mut held.tally);
            return self.report(tally);
        }
        let mut has_link = false;
        for index in 0..self.links.len() {
            let Link { id, is_input: false, ref share, .. } = self.links[index] else { continue };
            let own = packets.clone().filter(|packet| packet.link.is_none_or(|only| only == id));
            let budget = share.as_ref().map_or(usize::MAX, Share::room);
            self.with_outlet(index, |outlet, pipe, terms| outlet.send(pipe, terms, own, budget));
            has_link = true;
        }
        if !has_link {
            let endings = packets.clone().filter(|packet| packet.ending == Ending::Certain);
            let owed = Parcel::gather(endings).filter(|ending| self.owed.add(ending));
            let lost = packets.count() - owed.map(|ending| ending.count()).sum::<usize>();
            self.count(DropReason::Absent, lost as u64, "nothing is connected");
        }
    }

    /// Works on a link, and then books and logs what has happened to it.
    #[inline]
    fn with_outlet<R>(
        &mut self,
        index: usize,
        work: impl FnOnce(&mut Outlet, &mut PluginPipe<'_>, &Terms<'_>) -> R,
    ) -> R {
        let Link { id, peer, framing, ref mut outlet, ref mut share, .. } = self.links[index];
        // SAFETY: this is under the lock, and `detach` has not taken the instance.
        let mut pipe = unsafe { PluginPipe::new(self.instance.as_ref(), id, &self.pulse) };
        let terms = Terms { codec: &self.codec, settings: &self.settings, peer, framing };
        let result = work(outlet, &mut pipe, &terms);
        self.sent += outlet.take_sent();
        if let Some(share) = share {
            share.set(outlet.trim());
        }
        let (tally, is_drained) = (outlet.take_tally(), outlet.is_drained());
        if tally != Tally::default() {
            self.report(tally);
        }
        if !is_drained {
            self.watch(index);
        }
        result
    }

    /// Looks after a link on which something waits.
    fn watch(&mut self, index: usize) {
        // One stalled client among several says nothing of the others' echoes.
        let is_alone = self.links.iter().filter(|link| !link.is_input).nth(1).is_none();
        let link = &mut self.links[index];
        if is_alone && link.outlet.is_behind() {
            let now = clock::mono();
            self.backlog.note(link.outlet.lag(now), now);
        }
        let due = link.outlet.deadline(&self.settings);
        link.is_reported &= link.outlet.is_behind();
        if link.outlet.is_behind()
            && !link.is_reported
            && let lag @ FAR_BEHIND.. = link.outlet.lag(clock::mono())
        {
            link.is_reported = true;
            advice::far_behind(&self.name, Duration::from_nanos(lag), &self.settings);
        }
        due.into_iter().for_each(|due| self.come_by(due));
    }

    /// Has the endpoint's thread here by then.
    pub(super) fn come_by(&mut self, due: u64) {
        if self.planned.is_none_or(|planned| due < planned) {
            (self.planned, self.has_new_deadline) = (Some(due), true);
        }
    }

    fn report(&mut self, tally: Tally) {
        self.merged += tally.merged;
        if tally.merged > 0 && !std::mem::replace(&mut self.has_explained_merging, true) {
            advice::merging(&self.name);
        }
        self.count(DropReason::Expired, tally.expired, advice::EXPIRED);
        self.count(DropReason::QueueFull, tally.overflowed, advice::QUEUE_IS_FULL);
        self.count(DropReason::QueueFull, tally.over_budget, advice::BUDGET_IS_SPENT);
    }

    pub(super) fn count(&self, reason: DropReason, count: u64, why: &str) {
        advice::count(&self.name, reason, count, why);
    }
}
