//! One endpoint at run time: its thread opens, polls, replaces and restarts its transport.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crosspatch_core::{Allow, Endpoint, EndpointId, Level};
use crosspatch_plugin::Handover;
use crosspatch_wire::format::Codec;
use parking_lot::{Condvar, Mutex};

use super::input::Input;
use super::output::Output;
use super::priority::{Priority, Role};
use super::{Shared, callbacks, clock};
use crate::log;
use crate::plugins::{Instance, Plugin};

const RETRY: Duration = Duration::from_millis(250);
const LONGEST_POLL: u64 = 1_000_000_000;
/// With `spin`, an endpoint's thread spins for this long after each packet.
const SPIN_TIME: u64 = 10_000_000_000;
/// A spinning thread lets others on its core run this often. Each turn costs a system call, in
/// which an arrival would have to wait.
const SPIN_TURN: u64 = 20_000;
/// How long queues may take to empty before an endpoint closes.
const DRAIN_TIME: Duration = Duration::from_secs(1);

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

#[derive(Default)]
pub struct Control {
    /// `None` tells the thread to close and end.
    wanted: Option<TransportConfig>,
    /// How opening went, once the thread has tried `wanted`.
    outcome: Option<Result<(), Failure>>,
    instance: Option<Instance>,
    pub failure: Option<Failure>,
    pub handovers: Vec<Handover>,
    pub waiting_for: String,
    /// Whether links that carry over are greeted as new, since they may lead somewhere else.
    pub is_rewired: bool,
    has_ended: bool,
}

pub struct Port {
    pub id: EndpointId,
    pub name: String,
    pub shared: Arc<Shared>,
    pub output: Mutex<Output>,
    pub inputs: Mutex<BTreeMap<u64, Arc<Mutex<Input>>>>,
    /// Taken after `output`, never before it.
    pub control: Mutex<Control>,
    pub last_heard: AtomicU64,
    /// Whether its transport has asked if other endpoints are up.
    pub asks_about_others: AtomicBool,
    changed: Condvar,
    needs_attention: AtomicBool,
}

impl Port {
    /// A port that keeps what is sent to it until it has been started.
    pub fn new(endpoint: &Endpoint, shared: Arc<Shared>) -> Arc<Self> {
        let mut output = Output::default();
        output.name.clone_from(&endpoint.name);
        output.hold();
        let (id, name, output) = (endpoint.id, endpoint.name.clone(), Mutex::new(output));
        let (inputs, control, last_heard, changed, needs_attention) = Default::default();
        Arc::new(Self {
            id,
            name,
            shared,
            output,
            inputs,
            control,
            last_heard,
            asks_about_others: false.into(),
            changed,
            needs_attention,
        })
    }

    /// Keeps what is sent from now on, if [`Self::set`] is about to change the endpoint.
    pub fn hold_for(&self, config: &TransportConfig) {
        if self.wanted().as_ref() != Some(config) {
            self.output.lock().hold();
        }
    }

    /// Starts the endpoint, changes it, or with `None` closes it.
    pub fn set(self: &Arc<Self>, wanted: Option<TransportConfig>) {
        let mut output = self.output.lock();
        let mut control = self.control.lock();
        if control.wanted == wanted {
            return;
        }
        if wanted.is_some() {
            output.hold();
        }
        control.outcome = None;
        if std::mem::replace(&mut control.wanted, wanted).is_none() {
            let port = self.clone();
            if let Err(why) =
                std::thread::Builder::new().name(self.name.clone()).spawn(move || port.run())
            {
                (control.outcome, control.has_ended) =
                    (Some(Err((None, format!("cannot start a thread: {why}")))), true);
            }
        }
        drop(control);
        self.alert();
    }

    /// Makes the thread look at `control`.
    pub fn alert(&self) {
        self.needs_attention.store(true, Ordering::Release);
        self.changed.notify_all();
        self.wake();
    }

    pub fn wake(&self) {
        if let Some(instance) = self.control.lock().instance {
            // SAFETY: any thread may wake, and the instance leaves this lock before it is closed.
            unsafe { instance.wake() }
        }
    }

    /// Waits for the latest [`Self::set`] to have been tried.
    pub fn outcome(&self, deadline: Instant) -> Result<(), Failure> {
        let mut control = self.control.lock();
        self.changed.wait_while_until(
            &mut control,
            |control| control.outcome.is_none() && !control.has_ended,
            deadline,
        );
        control.outcome.clone().unwrap_or(Ok(()))
    }

    fn wanted(&self) -> Option<TransportConfig> {
        self.control.lock().wanted.clone()
    }

    fn run(self: Arc<Self>) {
        let host = callbacks::host(&self);
        // The last config that opened, and the last that was asked for.
        let (mut good, mut tried, mut last_failure): (
            Option<TransportConfig>,
            Option<TransportConfig>,
            _,
        ) = (None, None, None);
        while let Some(wanted) = self.wanted() {
            let is_new = tried.replace(wanted.clone()).as_ref() != Some(&wanted);
            let mut inherited = std::mem::take(&mut self.control.lock().handovers);
            let is_rewired = good.as_ref().is_none_or(|good| {
                *good != TransportConfig { plugin: good.plugin, ..wanted.clone() }
            });
            if good.as_ref().is_some_and(|good| good.transport != wanted.transport) {
                inherited.clear();
            }
            self.control.lock().is_rewired = is_rewired;
            let mut opened = self.open(&host, &wanted, &inherited);
            let with_old_plugin = good
                .as_ref()
                .filter(|good| good.transport == wanted.transport && good.plugin != wanted.plugin)
                .map(|good| TransportConfig { plugin: good.plugin, ..wanted.clone() });
            match (&opened, with_old_plugin) {
                (Ok(_), _) => good = Some(wanted.clone()),
                (Err((_, why)), Some(old)) => {
                    if let Ok(instance) = self.open(&host, &old, &inherited) {
                        log::line(
                            Level::Error,
                            &self.name,
                            format_args!(
                                "the new plugin cannot open, so the old one runs on: {why}"
                            ),
                        );
                        (opened, good) = (Ok(instance), Some(old));
                    }
                }
                (Err(_), None) if !inherited.is_empty() => {
                    // The handles themselves may be what holds the port.
                    inherited.clear();
                    opened =
                        self.open(&host, &wanted, &[]).inspect(|_| good = Some(wanted.clone()));
                }
                (Err(_), None) => {}
            }
            drop(inherited);
            self.end_orphans("it was closed");
            let instance = opened.as_ref().ok().copied();
            let mut output = self.output.lock();
            output.attach(instance);
            let mut control = self.control.lock();
            control.instance = instance;
            if control.wanted.as_ref() == Some(&wanted) {
                control.outcome = Some(opened.clone().map(drop));
            }
            drop((control, output));
            self.changed.notify_all();

            let failure = match opened {
                Ok(instance) => self.serve(instance, &wanted),
                // The first failure to open is for whoever asked to report.
                Err(failure) if is_new => Some(last_failure.insert(failure).clone()),
                Err(failure) => Some(failure),
            };
            if let Some(failure) = failure {
                if instance.is_some() || last_failure.as_ref() != Some(&failure) {
                    log::limited(
                        Level::Error,
                        &self.name,
                        format_args!("{}; restarting this endpoint", failure.1),
                    );
                }
                last_failure = Some(failure);
                self.changed.wait_while_for(
                    &mut self.control.lock(),
                    |control| control.wanted.as_ref() == Some(&wanted),
                    RETRY,
                );
            }
        }
        self.control.lock().has_ended = true;
        self.changed.notify_all();
    }

    fn open(
        &self,
        host: &crosspatch_plugin::abi::Host,
        config: &TransportConfig,
        inherited: &[Handover],
    ) -> Result<Instance, Failure> {
        let mut output = self.output.lock();
        for link in &mut output.links {
            link.is_orphan = true;
            if link.peer.socket_addr().is_some_and(|peer| !config.allow.admits(peer.ip())) {
                link.peer = Default::default();
            }
        }
        let is_recoded = std::mem::replace(&mut output.codec, config.codec.clone()) != config.codec;
        drop(output);
        if is_recoded {
            for mut input in self.inputs.lock().values().map(|input| input.lock()) {
                *input = Input::new(&config.codec, input.is_client());
            }
        }
        self.control.lock().failure = None;
        // SAFETY: `run` keeps the host and this port alive until it has closed the instance.
        let instance = unsafe { config.plugin.open(host, &self.name, &config.options, inherited) };
        instance.ok_or_else(|| {
            self.control.lock().failure.take().unwrap_or((None, "the plugin did not open".into()))
        })
    }

    /// Polls an instance until it fails or is no longer wanted, and closes it.
    fn serve(&self, instance: Instance, config: &TransportConfig) -> Option<Failure> {
        self.needs_attention.store(true, Ordering::Release);
        let is_current = |control: &Control| {
            control.failure.is_none() && control.wanted.as_ref() == Some(config)
        };
        let (mut priority, mut next_turn) = (Priority::new(Role::Endpoint), 0);
        while !self.needs_attention.swap(false, Ordering::Acquire)
            || is_current(&self.control.lock())
        {
            let now = clock::mono();
            let spins = self.shared.spin.load(Ordering::Relaxed)
                && now < self.last_heard.load(Ordering::Relaxed) + SPIN_TIME;
            priority.review(now, spins);
            if spins && now >= next_turn {
                std::thread::yield_now();
                next_turn = clock::mono() + SPIN_TURN;
            }
            self.poll(instance, if spins { 0 } else { LONGEST_POLL });
        }
        drop(priority);
        let control = self.control.lock();
        let (failure, has_successor) =
            (control.failure.clone(), control.failure.is_none() && control.wanted.is_some());
        drop(control);
        let deadline = Instant::now() + DRAIN_TIME;
        while failure.is_none()
            && !has_successor
            && !self.output.lock().is_drained()
            && Instant::now() < deadline
        {
            self.poll(instance, 5_000_000);
        }
        self.output.lock().detach();
        self.control.lock().instance = None;
        // SAFETY: this is the endpoint's thread, and no other can reach the instance any more.
        unsafe { instance.close(has_successor) };
        self.shared.core.rig().inspect(|rig| rig.facts().clear(&self.name));
        if !has_successor {
            self.output.lock().links.iter_mut().for_each(|link| link.is_orphan = true);
            self.end_orphans(if failure.is_some() { "its transport failed" } else { "" });
            self.output.lock().attach(None);
        }
        failure
    }

    fn poll(&self, instance: Instance, longest: u64) {
        let resume = self.output.lock().next_resume();
        let timeout =
            resume.map_or(longest, |resume| resume.saturating_sub(clock::mono()).min(longest));
        // SAFETY: this is the endpoint's thread, and the instance is open.
        unsafe { instance.poll(timeout.div_ceil(1_000_000) as u32) };
        if resume.is_some() {
            self.output.lock().drain();
        }
    }

    fn end_orphans(&self, why: &str) {
        let orphans: Vec<_> = self
            .output
            .lock()
            .links
            .iter()
            .filter(|link| link.is_orphan)
            .map(|link| link.id)
            .collect();
        orphans.into_iter().for_each(|link| self.link_down(link, why));
    }
}

/// An endpoint's transport, as an operator is shown it.
#[derive(Default)]
pub struct PortView {
    /// What each link is.
    pub links: Vec<String>,
    pub waiting_for: String,
    pub failure: Option<String>,
    /// How many packets were handed to it, and how many wait in its queues.
    pub sent: u64,
    pub queued: usize,
}

impl Port {
    pub fn view(&self) -> PortView {
        let (output, control) = (self.output.lock(), self.control.lock());
        PortView {
            links: output
                .links
                .iter()
                .filter(|link| !link.is_input)
                .map(|link| link.text.clone())
                .collect(),
            waiting_for: control.waiting_for.clone(),
            failure: control.outcome.clone().and_then(Result::err).map(|(_, why)| why),
            sent: output.sent,
            queued: output.queued(),
        }
    }

    /// Has the thread time any pause that sending has just begun.
    pub fn time_pauses(&self, output: &mut Output) {
        if std::mem::take(&mut output.has_new_pause) {
            self.wake();
        }
    }
}
