//! Messages that arrive by hand, from a test or from a recording.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use crosspatch_plugin::Packet;
use crosspatch_script::Time as Now;
use crosspatch_wire::format::{Codec, Decoder, Format};
use crosspatch_wire::osc::{self, Message};

use super::core::Core;
use super::worker::Worker;
use crate::base::ids::EndpointId;
use crate::base::observer::DropReason;
use crate::base::origin::Origin;
use crate::routing::keys::release_link;
use crate::routing::lights;

/// Makes packets arrive at endpoints without their transports.
pub struct Injector {
    /// It stands for a link of each endpoint, which no transport may have.
    link: u64,
    decoders: BTreeMap<EndpointId, Option<Decoder>>,
}

impl Injector {
    /// One whose packets come by a link of this number.
    pub fn new(link: u64) -> Self {
        Self { link, decoders: BTreeMap::new() }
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
        if self.deadline().is_some_and(|deadline| deadline <= now.mono) {
            self.fall_silent(core, worker, now);
        }
        let Some(running) = core.running() else { return };
        let Some(source) = running.endpoint(id) else { return };
        let decoder = self.decoders.entry(id).or_default();
        let refuse = |worker: &mut Worker, why: &dyn std::fmt::Display| {
            core.enter(worker, now, |matcher| {
                let reporter = matcher.runner.emitter.context.reporter;
                reporter.drop_message(&source.name, DropReason::Damaged, format_args!("{why}"));
            });
        };
        if let Err(why) = osc::validate(packet) {
            return refuse(worker, &why);
        }
        let is_midi = source.is_midi();
        if is_midi && !osc::is_bundle(packet) && !packet.starts_with(b"/tempo\0") {
            // As bytes, so that composite forms appear as they would from a device.
            let codec = Codec { format: Format::Midi, ..Default::default() };
            let decoder = decoder.get_or_insert_with(|| Decoder::new(&codec, false));
            let encoded = codec.encode(packet, &mut Vec::new(), &mut |bytes| {
                core.receive(worker, id, self.link, decoder, &[Packet::new(bytes)], now);
            });
            return encoded.unwrap_or_else(|why| refuse(worker, &why));
        }
        core.enter(worker, now, |matcher| {
            let mut origin = Origin { source: Some((id, self.link)), ..Origin::default() };
            source.state.received.fetch_add(1, Relaxed);
            matcher.runner.emitter.context.reporter.feed.record(id, packet);
            let message = Message::parse(packet).ok().filter(|_| !osc::is_bundle(packet));
            match (message, source.codec.dialect()) {
                (Some(message), Some(dialect)) => {
                    let reporter = matcher.runner.emitter.context.reporter;
                    if let Err(why) =
                        lights::inject(matcher, (source, dialect), &message, &mut origin)
                    {
                        reporter.drop_message(
                            &source.name,
                            DropReason::Damaged,
                            format_args!("{why}"),
                        );
                    }
                }
                (Some(message), None) => matcher.route(source, &message, false, &mut origin),
                _ => matcher.route_bundle(source, packet, origin),
            }
        });
    }

    /// When half of a 14-bit MIDI value has waited long enough for the other.
    pub fn deadline(&self) -> Option<u64> {
        self.decoders.values().flatten().filter_map(Decoder::deadline).min()
    }

    /// Routes the halves that wait.
    pub fn fall_silent(&mut self, core: &Core, worker: &mut Worker, now: Now) {
        for (&id, decoder) in &mut self.decoders {
            if let Some(decoder) = decoder.as_mut().filter(|it| it.deadline().is_some()) {
                decoder.fall_silent();
                core.receive(worker, id, self.link, decoder, &[Packet::new(&[])], now);
                // If its endpoint has gone, nothing has read the silence.
                decoder.feed(&[], now.mono, &mut |_| {});
            }
        }
    }

    /// Releases the notes that its packets left sounding.
    pub fn release_notes(&mut self, core: &Core, worker: &mut Worker, now: Now) {
        self.fall_silent(core, worker, now);
        core.enter(worker, now, |matcher| {
            let running = matcher.runner.emitter.context.running;
            for source in self.decoders.keys().filter_map(|&id| running.endpoint(id)) {
                release_link(&mut matcher.runner, source, self.link);
            }
        });
    }
}
