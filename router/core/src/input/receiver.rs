//! Admits and decodes the packets of one link.

use std::sync::atomic::Ordering::Relaxed;

use crosspatch_plugin::Packet;
use crosspatch_wire::format::{Decoded, Decoder};
use crosspatch_wire::osc::{Message, retain_messages};

use super::expiry;
use super::sensing::{self, ACTIVE_SENSING};
use crate::base::observer::DropReason;
use crate::base::origin::Origin;
use crate::routing::lights;
use crate::routing::matcher::Matcher;
use crate::state::endpoint::RunningEndpoint;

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

pub(crate) struct Receiver<'p, 'a> {
    pub matcher: &'p mut Matcher<'a>,
    pub source: RunningEndpoint<'a>,
    pub link: u64,
}

impl Receiver<'_, '_> {
    #[inline]
    pub fn receive(&mut self, decoder: &mut Decoder, packets: &[Packet<'_>]) -> Received {
        let (source, context) = (self.source, self.matcher.runner.emitter.context);
        let refuse = |reason, detail: std::fmt::Arguments<'_>| {
            context.reporter.drop_message(&source.name, reason, detail)
        };
        let (mut received, mut count) = (Received::default(), 0);
        if source.is_midi() {
            sensing::note_arrival(source, self.link, context.now.mono);
            source.state.sent_values.tell(decoder);
        }
        let origin = &mut Origin { source: Some((source.id, self.link)), ..Origin::default() };
        for (index, packet) in packets.iter().enumerate() {
            if index > 0 && self.matcher.runner.emitter.outbox.needs_flush() {
                received.left = packets.len() - index;
                break;
            }
            if source.allow.0.is_some()
                && let Some(sender) = packet.peer.socket_addr()
                && !source.allow.admits(sender.ip())
            {
                refuse(DropReason::Refused, format_args!("{} is not in `allow`", sender.ip()));
                continue;
            }
            if source.answers_queries {
                self.matcher.asker = packet.peer;
            }
            (origin.reliable, origin.is_reminder) = (packet.is_reliable(), packet.is_reminder());
            let excess_age = source.link.expire.filter(|_| packet.time != 0).and_then(|expire| {
                let age = context.now.mono.saturating_sub(packet.time);
                (u128::from(age) >= expire.as_nanos()).then_some(age)
            });
            // The decoder reads old packets too, and so keeps its framing and running status.
            decoder.feed(packet.bytes(), context.now.mono, &mut |decoded| {
                if let Decoded::Fault(fault) = &decoded {
                    received.hang_up |= fault.is_fatal();
                    return match packet.peer.socket_addr() {
                        Some(sender) => {
                            refuse(DropReason::Damaged, format_args!("from {sender}: {fault}"))
                        }
                        None => refuse(DropReason::Damaged, format_args!("{fault}")),
                    };
                }
                received.last_good = Some(index);
                count += u64::from(!matches!(decoded, Decoded::Composite(_)));
                match excess_age {
                    None => self.arrive(decoded, origin),
                    Some(age) => self.arrive_late(decoded, origin, age),
                }
            });
        }
        source.state.received.fetch_add(count, Relaxed);
        received
    }

    #[cold]
    fn arrive_late(&mut self, decoded: Decoded<'_>, origin: &mut Origin, age: u64) {
        let (reporter, source) = (self.matcher.runner.emitter.context.reporter, self.source);
        let survives =
            |message: &Message<'_>| expiry::survives(reporter, &source.name, message, age);
        match &decoded {
            Decoded::Message { message, .. } if survives(message) => self.arrive(decoded, origin),
            // Its parts have been counted.
            Decoded::Composite(message) if expiry::is_ending(message) => {
                self.arrive(decoded, origin)
            }
            Decoded::Bundle(packet) => {
                let keep = |bytes: &[u8]| Message::parse(bytes).is_ok_and(|it| survives(&it));
                let mut endings = Vec::new();
                if retain_messages(packet, &mut endings, keep) > 0 {
                    self.arrive(Decoded::Bundle(&endings), origin);
                }
            }
            _ => {}
        }
    }

    #[inline(always)]
    fn arrive(&mut self, decoded: Decoded<'_>, origin: &mut Origin) {
        let (matcher, source) = (&mut *self.matcher, self.source);
        let feed = matcher.runner.emitter.context.reporter.feed;
        match decoded {
            Decoded::Message { message, original } => {
                feed.record(source.id, message.bytes());
                if source.codec.has_spelling() {
                    matcher.runner.buffers.original.extend_from_slice(original);
                } else if original == ACTIVE_SENSING && source.is_midi() {
                    sensing::start(&mut matcher.runner.emitter, source, self.link);
                }
                matcher.route(source, &message, false, origin);
                matcher.runner.buffers.original.clear();
            }
            Decoded::Composite(message) => matcher.route(source, &message, true, origin),
            Decoded::Bundle(packet) => {
                feed.record(source.id, packet);
                matcher.route_bundle(source, packet, *origin);
            }
            Decoded::Levels(frame) => lights::receive(matcher, source, frame, origin),
            Decoded::Fault(_) => {}
        }
        matcher.runner.emitter.dispatch();
    }
}
