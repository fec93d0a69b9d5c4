//! The real core on a made-up clock, with no devices.

use std::fmt::Arguments;
use std::sync::Arc;

use crosspatch_script::Time as Now;
use crosspatch_wire::dmx::Patch;
use crosspatch_wire::format::{Codec, Decoded, Decoder};
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::{self, Event, Message};
use parking_lot::Mutex;

use crate::base::observer::{DropReason, Level, Observer};
use crate::engine::core::Core;
use crate::engine::injector::Injector;
use crate::engine::worker::Worker;
use crate::mapping::inputs::arg_of;
use crate::rig::compiled::Rig;
use crate::rig::endpoint::Endpoint;
use crate::rig::test::Addressed;

pub(super) const START: Now =
    Now { mono: 1_000_000_000_000, wall_offset: 1_800_000_000_000_000_000 };
/// How many messages or remarks are shown.
pub(super) const MOST_EXPLAINED: usize = 40;
/// How many messages one step may cause.
pub(super) const MOST_OUTPUT: usize = 100_000;

#[derive(Default)]
pub(super) struct SimulationLog(pub Mutex<Vec<String>>);

impl Observer for SimulationLog {
    fn dropped(&self, subject: &str, reason: DropReason, detail: Arguments<'_>) {
        self.log(Level::Warning, subject, format_args!("dropped ({}): {detail}", reason.name()));
    }

    fn log(&self, _: Level, subject: &str, text: Arguments<'_>) {
        let mut remarks = self.0.lock();
        if remarks.len() < MOST_EXPLAINED {
            remarks.push(Escaped(format!("{subject}: {text}").as_bytes()).to_string());
        }
    }

    fn deadline_moved(&self) {}
}

pub(super) struct Simulation {
    pub rig: Arc<Rig>,
    core: Core,
    worker: Worker,
    pub now: Now,
    pub log: Arc<SimulationLog>,
    injector: Injector,
    /// Each packet that left, with its time.
    left: Vec<(u64, String, Vec<u8>)>,
}

impl Simulation {
    pub fn start(rig: Arc<Rig>) -> Self {
        let remarks = Arc::new(SimulationLog::default());
        let (core, mut worker) = (Core::new(remarks.clone()), Worker::default());
        rig.scripts.values().for_each(|script| script.make_repeatable());
        core.switch(&mut worker, rig.clone(), START);
        Self {
            rig,
            core,
            worker,
            now: START,
            log: remarks,
            injector: Injector::new(0),
            left: Vec::new(),
        }
    }

    /// One that has got past what its scripts send as they start.
    pub fn at_rest(rig: Arc<Rig>) -> Self {
        let mut simulation = Self::start(rig);
        simulation.wait(0, MOST_OUTPUT);
        simulation.left.clear();
        simulation
    }

    pub fn send(&mut self, (name, packet): &Addressed) {
        match self.rig.named(name) {
            // So that a test can go to a scene, which the router then sends.
            Some(source) if source.is_router && !packet.starts_with(b"/link/") => {
                self.core.order(&mut self.worker, packet, self.now)
            }
            Some(source) => {
                self.injector.inject(&self.core, &mut self.worker, source.id, packet, self.now)
            }
            None => {}
        }
        self.wait(0, MOST_OUTPUT);
    }

    /// Nothing more is coming, so half of a 14-bit MIDI value need not wait for the other.
    pub fn fall_silent(&mut self) {
        self.injector.fall_silent(&self.core, &mut self.worker, self.now);
    }

    pub fn wait(&mut self, time: u64, most: usize) {
        let end = self.now.mono + time;
        loop {
            self.core.flush(&mut self.worker, |id, packets| {
                let name = self.rig.endpoint(id).map_or("", |endpoint| &endpoint.name);
                self.left.extend(
                    packets.map(|packet| {
                        (self.now.mono - START.mono, name.into(), packet.bytes.into())
                    }),
                );
            });
            let silence = self.injector.deadline();
            let due = self.core.next_deadline().into_iter().chain(silence).min();
            let Some(due) = due.filter(|&due| due <= end && self.left.len() <= most) else { break };
            self.now.mono = self.now.mono.max(due);
            if silence == Some(due) {
                self.fall_silent();
            } else {
                self.core.handle_timeout(&mut self.worker, self.now);
            }
        }
        self.now.mono = end;
    }

    /// The scene and the variables, as the `router` endpoint would be told to set them.
    pub fn steering(&self) -> Vec<String> {
        let running = self.core.running();
        let scene = running.as_ref().and_then(|it| it.scene());
        let scene = scene.map(|(_, name)| format!("/scene {}", osc::Arg::Str(name.as_bytes())));
        let variables =
            self.rig.variables.iter().filter_map(|(it, _)| {
                Some(format!("/variable/{} {}", it.name, arg_of(&it.get())?))
            });
        scene.into_iter().chain(variables).collect()
    }

    /// What has left, as the messages that a receiver would read.
    pub fn take_output(&mut self) -> Vec<(u64, Addressed)> {
        let mut output = Vec::new();
        for (time, name, packet) in std::mem::take(&mut self.left) {
            let messages = self
                .rig
                .named(&name)
                .map(|endpoint| read_back(endpoint, &packet))
                .unwrap_or_default();
            output.extend(messages.into_iter().map(|message| (time, (name.clone(), message))));
        }
        output
    }
}

pub(super) fn read_back(endpoint: &Endpoint, packet: &[u8]) -> Vec<Vec<u8>> {
    if endpoint.is_lights() {
        return Patch::parse(packet).map(|it| it.messages()).unwrap_or_default();
    }
    let mut messages = Vec::new();
    // As a datagram, a packet is whole without a frame or a line ending.
    let codec = Codec { slashless: true, stream: false, ..endpoint.codec.clone() };
    Decoder::new(&codec, false).feed(packet, 0, &mut |decoded| match decoded {
        Decoded::Message { message, .. } => messages.push(message.bytes().into()),
        Decoded::Bundle(bundle) => {
            let _ = osc::walk(bundle, &mut |event| {
                if let Event::Message(bytes) = event {
                    messages.push(bytes.into());
                }
                Ok(())
            });
        }
        Decoded::Composite(_) | Decoded::Levels(_) | Decoded::Fault(_) => {}
    });
    messages
}

pub(super) fn show((name, bytes): &Addressed) -> String {
    Message::parse(bytes).map(|message| format!("{name}:{message}")).unwrap_or_default()
}
