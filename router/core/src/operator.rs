//! What an operator may do to a running core: mute, panic, and send by hand.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;

use crosspatch_plugin::Packet;
use crosspatch_wire::format::{Decoder, Format};
use crosspatch_wire::osc::{self, Arg, Message, write_message};

use crate::dispatch::Cause;
use crate::scheduler::Task;
use crate::{Core, DropReason, EndpointId, Now, Worker};

/// The sustain pedal up, All Sound Off and All Notes Off.
const PANIC_CONTROLLERS: [u8; 3] = [64, 120, 123];

/// What can be muted.
#[derive(Clone, Copy)]
pub enum Mutable {
    /// Both of its directions.
    Endpoint(EndpointId),
    /// A route, by its number.
    Route(u32),
}

impl Core {
    /// Releases always pass a mute, and the MIDI notes that are sounding through it end now.
    pub fn mute(&self, worker: &mut Worker, what: Mutable, is_muted: bool, now: Now) {
        self.pass(worker, now, |pass, buffers| match what {
            Mutable::Endpoint(id) => {
                let Some(endpoint) = pass.rig.endpoint(id) else { return };
                endpoint.live.is_muted.store(is_muted, Relaxed);
                if is_muted {
                    pass.release_keys(buffers, endpoint, |_| true);
                    pass.silence(|to, cause| {
                        to == id || cause.source.is_some_and(|from| from.0 == id)
                    });
                }
            }
            Mutable::Route(number) => {
                let Some(route) = pass.rig.routes.iter().find(|route| route.number == number)
                else {
                    return;
                };
                route.state.is_muted.store(is_muted, Relaxed);
                if is_muted {
                    pass.silence(|_, cause| cause.version == route.version());
                }
            }
        });
    }

    /// Releases every note, and drops every message that waits for its time.
    pub fn panic(&self, worker: &mut Worker, now: Now) {
        self.pass(worker, now, |pass, buffers| {
            let rig = pass.rig;
            rig.sources().for_each(|source| pass.release_keys(buffers, source, |_| true));
            rig.scripts.values().for_each(|script| script.forget_sends());
            pass.silence(|_, _| true);
            let is_waiting = |task: &Task| matches!(task, Task::Send { .. } | Task::Pace { .. });
            pass.cut_short(
                buffers,
                is_waiting,
                DropReason::Panic,
                "a panic cleared what was waiting",
            );
            // These also end the notes that did not come through the router.
            for output in rig.endpoints().filter(|output| output.codec.format == Format::Midi) {
                for (channel, controller) in
                    (1..=16).flat_map(|n| PANIC_CONTROLLERS.map(|cc| (n, cc)))
                {
                    let mut message = Vec::new();
                    let address = format!("/ch/{channel}/cc/{controller}");
                    write_message(&mut message, address.as_bytes(), [Arg::Int(0)]);
                    if !output.live.links.lock().is_empty() {
                        let marks = crate::worker::Marks { release: true, ..Default::default() };
                        pass.send_now(output.id, &message, marks);
                    }
                }
            }
        });
    }

    /// Sends an OSC message out of an endpoint, past all routes.
    pub fn send(&self, worker: &mut Worker, to: EndpointId, message: &[u8], now: Now) {
        self.pass(worker, now, |pass, _| pass.emit(to, message, Cause::default()));
    }
}

/// Makes packets arrive at endpoints without their transports.
pub struct Injector {
    /// It stands for a link of each endpoint, which no transport may have.
    link: u64,
    decoders: HashMap<EndpointId, Option<Decoder>>,
}

impl Injector {
    /// One whose packets come by a link of this number.
    pub fn new(link: u64) -> Self {
        Self { link, decoders: HashMap::new() }
    }

    /// Routes an OSC message or bundle, whatever the endpoint's format.
    pub fn inject(
        &mut self,
        core: &Core,
        worker: &mut Worker,
        id: EndpointId,
        packet: &[u8],
        now: Now,
    ) {
        let Some(rig) = core.rig() else { return };
        let Some(source) = rig.endpoint(id) else { return };
        let decoder = self.decoders.entry(id).or_default();
        let refuse = |why: &dyn std::fmt::Display| {
            core.observer.dropped(&source.name, DropReason::Damaged, format_args!("{why}"));
        };
        if let Err(why) = osc::validate(packet) {
            return refuse(&why);
        }
        let is_midi = source.codec.format == Format::Midi;
        if is_midi && !osc::is_bundle(packet) && !packet.starts_with(b"/tempo\0") {
            // As bytes, so that composite forms appear as they would from a device.
            let codec =
                crosspatch_wire::format::Codec { format: Format::Midi, ..Default::default() };
            let decoder = decoder.get_or_insert_with(|| Decoder::new(&codec, false));
            let encoded = codec.encode(packet, &mut Vec::new(), &mut |bytes| {
                core.receive(worker, id, self.link, decoder, &[Packet::new(bytes)], now);
            });
            return encoded.unwrap_or_else(|why| refuse(&why));
        }
        core.pass(worker, now, |pass, buffers| {
            let cause = Cause { source: Some((id, self.link)), ..Cause::default() };
            source.live.received.fetch_add(1, Relaxed);
            pass.teller.record(id, packet);
            match Message::parse(packet) {
                Ok(message) if !osc::is_bundle(packet) => {
                    pass.route(buffers, source, message, false, cause)
                }
                _ => pass.route_bundle(buffers, source, packet, cause),
            }
        });
    }

    /// Releases the notes that its packets left sounding.
    pub fn release_notes(&self, core: &Core, worker: &mut Worker, now: Now) {
        core.pass(worker, now, |pass, buffers| {
            for source in self.decoders.keys().filter_map(|&id| pass.rig.endpoint(id)) {
                pass.release_link(buffers, source, self.link);
            }
        });
    }
}
