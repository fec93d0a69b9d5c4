//! One endpoint at run time: what its own thread shares with those that send to it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use crosspatch_core::{Allow, Endpoint, EndpointId, LinkSettings, Outgoing, Ready, Sweep};
use crosspatch_plugin::Handover;
use crosspatch_wire::format::Codec;
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::clock;
use super::desk::SystemThread;
use super::input::Input;
use super::lag::Lag;
use super::pulse::{Blockage, Call, Pulse};
use super::sending::detour::{Detour, Waiting};
use super::sending::output::Output;
use super::shared::Shared;
use crate::plugins::{Instance, Plugin};

/// How often a thread that waits for a plugin looks whether that has blocked.
const GLANCE: Duration = Duration::from_millis(20);

/// The option at fault, and why a transport gave up.
pub type Failure = (Option<String>, String);

/// What an endpoint is to be.
#[derive(Clone, PartialEq)]
pub struct TransportConfig {
    pub plugin: Plugin,
    pub transport: String,
    pub options: Vec<(String, String)>,
    pub codec: Codec,
    pub allow: Allow,
}

impl TransportConfig {
    pub fn new(endpoint: &Endpoint, plugin: Plugin) -> Self {
        Self {
            plugin,
            transport: endpoint.transport.clone(),
            options: endpoint.options.clone(),
            codec: endpoint.codec.clone(),
            allow: endpoint.allow.clone(),
        }
    }
}

/// What an endpoint's thread is asked to do, and how that has gone.
#[derive(Default)]
pub struct Control {
    /// `None` tells the thread to close and end.
    pub wanted: Option<TransportConfig>,
    /// How opening went, once the thread has tried `wanted`.
    pub outcome: Option<Result<(), Failure>>,
    /// The last of `wanted` that the thread has begun to open.
    pub tried: Option<TransportConfig>,
    pub blockage: Option<Blockage>,
    /// The thread, while it polls.
    pub thread: Option<SystemThread>,
    pub failure: Option<Failure>,
    pub handovers: Vec<Handover>,
    pub waiting_for: String,
    /// Whether links that carry over are greeted as new, since they may lead somewhere else.
    pub is_rewired: bool,
    pub has_ended: bool,
    /// The output as it was last seen, for when it cannot be.
    seen: PortView,
}

pub struct Port {
    pub(super) id: EndpointId,
    pub(super) name: String,
    pub(super) shared: Arc<Shared>,
    /// A plugin that blocks keeps this locked, so only the endpoint's own threads may wait for it.
    pub(super) output: Mutex<Output>,
    pub(super) detour: Detour,
    /// The instance, for as long as it may be woken.
    pub(super) sleeper: Mutex<Option<Instance>>,
    /// The plugin's sending calls, its wakes, and the calls of the endpoint's own thread.
    pub(super) sending: Arc<Pulse>,
    pub(super) waking: Pulse,
    pub(super) own: Pulse,
    /// Set once the router has gone on without its blocked plugin, which then has no more say.
    pub(super) is_abandoned: AtomicBool,
    pub(super) inputs: Mutex<BTreeMap<u64, Arc<Mutex<Input>>>>,
    /// Taken after `output`, never before it.
    pub(super) control: Mutex<Control>,
    pub(super) last_heard: AtomicU64,
    pub(super) lag: Lag,
    /// The earliest time at which silence may end a frame of one of its inputs, or `u64::MAX`.
    pub(super) frame_deadline: AtomicU64,
    /// Whether the log has said that text comes with no line ending.
    pub(super) has_advised_on_text: AtomicBool,
    /// Whether its transport has asked if other endpoints are up.
    pub(super) asks_about_others: AtomicBool,
    pub(super) changed: Condvar,
    pub(super) needs_attention: AtomicBool,
}

enum Entrance<'a> {
    Direct(MutexGuard<'a, Output>),
    Detour(MutexGuard<'a, Waiting>),
}

impl Port {
    /// A port that keeps what is sent to it until it has been started.
    pub fn new(endpoint: &Endpoint, shared: Arc<Shared>) -> Arc<Self> {
        let mut output = Output::default();
        output.name.clone_from(&endpoint.name);
        output.expect_format(&endpoint.codec);
        output.hold();
        let sending = output.pulse.clone();
        let (id, name, output) = (endpoint.id, endpoint.name.clone(), Mutex::new(output));
        let (inputs, control, last_heard, changed, needs_attention) = Default::default();
        Arc::new(Self {
            id,
            name,
            shared,
            output,
            detour: Detour::default(),
            sleeper: None.into(),
            sending,
            waking: Pulse::default(),
            own: Pulse::default(),
            is_abandoned: false.into(),
            inputs,
            control,
            last_heard,
            lag: Lag::default(),
            frame_deadline: u64::MAX.into(),
            has_advised_on_text: false.into(),
            asks_about_others: false.into(),
            changed,
            needs_attention,
        })
    }

    /// Makes the thread look at `control`.
    pub fn alert(&self) {
        self.needs_attention.store(true, Ordering::Release);
        self.changed.notify_all();
        self.wake();
    }

    pub fn wake(&self) {
        if let Some(instance) = self.reach(&self.sleeper).as_deref().and_then(Option::as_ref) {
            // SAFETY: any thread may wake, and the instance leaves this lock before it is closed.
            self.waking.during(Call::Wake, || unsafe { instance.wake() })
        }
    }

    /// Takes a lock under which the plugin is called, unless that has blocked.
    #[inline]
    pub(super) fn reach<'a, T>(&self, lock: &'a Mutex<T>) -> Option<MutexGuard<'a, T>> {
        loop {
            let guard = lock.try_lock_for(GLANCE);
            if guard.is_some() || self.detour.is_open() {
                return guard;
            }
        }
    }

    #[inline]
    fn enter(&self) -> Entrance<'_> {
        loop {
            if self.detour.is_open() {
                if let Some(waiting) = self.detour.enter() {
                    return Entrance::Detour(waiting);
                }
            } else if let Some(output) = self.reach(&self.output).filter(|_| !self.detour.is_open())
            {
                return Entrance::Direct(output);
            }
        }
    }

    #[inline]
    pub(super) fn send(&self, ready: &mut Ready) {
        match self.enter() {
            Entrance::Direct(mut output) => {
                let packets = ready.packets();
                if !packets.is_empty() {
                    output.send(packets);
                    self.mind_deadline(&mut output);
                }
            }
            Entrance::Detour(mut waiting) => waiting.push(&self.name, ready.packets()),
        }
    }

    /// The same for packets that the core has not made.
    pub(super) fn send_packets<'a>(&self, packets: impl Iterator<Item = Outgoing<'a>> + Clone) {
        match self.enter() {
            Entrance::Direct(mut output) => {
                output.send(packets);
                self.mind_deadline(&mut output);
            }
            Entrance::Detour(mut waiting) => waiting.push(&self.name, packets),
        }
    }

    pub(super) fn sweep(&self, sweep: Sweep) {
        match self.enter() {
            Entrance::Direct(mut output) => {
                output.sweep(self.id, sweep);
                self.mind_deadline(&mut output);
            }
            Entrance::Detour(mut waiting) => waiting.sweep(&self.name, self.id, sweep),
        }
    }

    pub(super) fn configure(&self, settings: LinkSettings) {
        match self.enter() {
            Entrance::Direct(mut output) => {
                output.configure(settings);
                self.mind_deadline(&mut output);
            }
            Entrance::Detour(mut waiting) => waiting.settings = Some(settings),
        }
    }

    pub(super) fn deliver_detoured(&self) {
        let mut output = self.output.lock();
        self.detour.deliver(self.id, &mut output);
        self.mind_deadline(&mut output);
    }

    pub(super) fn input_links(&self) -> Vec<u64> {
        self.inputs.lock().keys().copied().collect()
    }

    pub(super) fn asks_about_others(&self) -> bool {
        self.asks_about_others.load(Ordering::Acquire)
    }

    pub(super) fn is_abandoned(&self) -> bool {
        self.is_abandoned.load(Ordering::Acquire)
    }

    pub fn view(&self) -> PortView {
        let (output, mut control) = (self.reach(&self.output), self.control.lock());
        if let Some(output) = output {
            let links = output.links.iter().filter(|link| !link.is_input);
            control.seen = PortView {
                links: links.map(|link| link.text.clone()).collect(),
                sent: output.sent,
                queued: output.queued(),
                behind: output.behind(),
                merged: output.merged,
                ..PortView::default()
            };
        }
        let (detoured, since) = self.detour.backlog();
        let waited = Duration::from_nanos(since.map_or(0, |it| clock::mono().saturating_sub(it)));
        let failure = control.outcome.clone().and_then(Result::err).map(|(_, why)| why);
        PortView {
            waiting_for: control.waiting_for.clone(),
            failure: control.blockage.map(|it| it.to_string()).or(failure),
            queued: control.seen.queued + detoured,
            behind: control.seen.behind.max(waited),
            ..control.seen.clone()
        }
    }

    /// Wakes the thread if a link now needs it sooner than it had planned.
    pub fn mind_deadline(&self, output: &mut Output) {
        if std::mem::take(&mut output.has_new_deadline) {
            self.wake();
        }
    }
}

/// An endpoint's transport, as an operator is shown it.
#[derive(Clone, Default)]
pub struct PortView {
    /// What each link is.
    pub links: Vec<String>,
    pub waiting_for: String,
    pub failure: Option<String>,
    /// How many packets were handed to it, and how many wait in its queues.
    pub sent: u64,
    pub queued: usize,
    /// How far behind its slowest link is, and how many levels have given way to newer ones.
    pub behind: Duration,
    pub merged: u64,
}
