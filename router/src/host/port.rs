//! One endpoint at run time: what its own thread shares with those that send to it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use crosspatch_core::{Allow, Endpoint, EndpointId};
use crosspatch_plugin::Handover;
use crosspatch_wire::format::Codec;
use parking_lot::{Condvar, Mutex};

use super::input::Input;
use super::lag::Lag;
use super::output::Output;
use super::shared::Shared;
use crate::plugins::{Instance, Plugin};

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
    pub instance: Option<Instance>,
    pub failure: Option<Failure>,
    pub handovers: Vec<Handover>,
    pub waiting_for: String,
    /// Whether links that carry over are greeted as new, since they may lead somewhere else.
    pub is_rewired: bool,
    pub has_ended: bool,
}

pub struct Port {
    pub(super) id: EndpointId,
    pub(super) name: String,
    pub(super) shared: Arc<Shared>,
    pub(super) output: Mutex<Output>,
    pub(super) inputs: Mutex<BTreeMap<u64, Arc<Mutex<Input>>>>,
    /// Taken after `output`, never before it.
    pub(super) control: Mutex<Control>,
    pub(super) last_heard: AtomicU64,
    pub(super) lag: Lag,
    /// The earliest time at which silence may end a frame of one of its inputs, or `u64::MAX`.
    pub(super) frame_deadline: AtomicU64,
    /// Whether its transport has asked if other endpoints are up.
    pub(super) asks_about_others: AtomicBool,
    pub(super) changed: Condvar,
    pub(super) needs_attention: AtomicBool,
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
            lag: Lag::default(),
            frame_deadline: u64::MAX.into(),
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
        if let Some(instance) = self.control.lock().instance {
            // SAFETY: any thread may wake, and the instance leaves this lock before it is closed.
            unsafe { instance.wake() }
        }
    }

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
            behind: output.behind(),
            merged: output.merged,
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
#[derive(Default)]
pub struct PortView {
    /// What each link is.
    pub links: Vec<String>,
    pub waiting_for: String,
    pub failure: Option<String>,
    /// How many packets were handed to it, and how many wait in its queues.
    pub sent: u64,
    pub queued: usize,
    /// How far behind its slowest link is, and how many levels have given way to newer ones.
    pub behind: std::time::Duration,
    pub merged: u64,
}
