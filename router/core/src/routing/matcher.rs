//! Finds the routes that a message matches, and has each one run.

use std::io::{Cursor, Write};
use std::sync::Arc;

use crosspatch_plugin::Peer;
use crosspatch_wire::midi::{Subject, channel_subject, composite_kinds};
use crosspatch_wire::osc::{self, Event, Message};

use super::admission;
use super::keys::{self, KeyEvent};
use super::queries::answer;
use super::runner::RouteRunner;
use super::trip::Trip;
use super::{two_way, unheard};
use crate::base::observer::DropReason;
use crate::base::origin::Origin;
use crate::base::stroke::Stroke;
use crate::base::wording::shown_address;
use crate::output::context::Context;
use crate::output::emitter::{Emitter, Manner};
use crate::output::outbox::Copied;
use crate::output::time_tags::Bundle;
use crate::rig::endpoint::Endpoint;
use crate::rig::route::{Entry, names_composite, spells_out};
use crate::state::endpoint::RunningEndpoint;
use crate::trace::events::Verdict;
use crate::trace::reporter::Reporter;

pub(crate) struct Matcher<'a> {
    pub runner: RouteRunner<'a>,
    /// Who sent the packet that is being routed, if its endpoint answers queries.
    pub asker: Peer,
    /// Carries out what routes have asked of the router, if this rig can ask anything.
    pub steer: Option<fn(&mut Matcher<'_>)>,
}

impl Matcher<'_> {
    /// Routes each message of a valid packet.
    pub fn route_bundle(&mut self, source: RunningEndpoint<'_>, packet: &[u8], mut origin: Origin) {
        let (now, mut is_empty) = (self.runner.emitter.context.now, false);
        self.runner.buffers.found.get_or_insert_default().set_in_bundle(true);
        let _ = osc::walk(packet, &mut |event| {
            match event {
                Event::Open(tag) => {
                    let wall = now.mono as i64 + now.wall_offset;
                    let own = if tag.is_immediate() {
                        0
                    } else {
                        (tag.to_unix_nanos(wall) - now.wall_offset).max(1) as u64
                    };
                    let bundle = Bundle {
                        parent: origin.bundle,
                        tag,
                        due: own.max(self.runner.emitter.time_of(&origin)),
                    };
                    origin.bundle = Some(self.runner.emitter.pending.bundles.len() as u32);
                    self.runner.emitter.pending.bundles.push(bundle);
                }
                Event::Message(bytes) => {
                    self.route(source, &Message::parse(bytes)?, false, &mut origin)
                }
                Event::Close => {
                    if is_empty {
                        self.route_empty_bundle(source, origin);
                    }
                    origin.bundle = origin.bundle.and_then(|index| {
                        self.runner.emitter.pending.bundles[index as usize].parent
                    });
                }
            }
            is_empty = matches!(event, Event::Open(_));
            Ok(())
        });
        self.runner.buffers.found.get_or_insert_default().set_in_bundle(false);
    }

    /// Routes the copies of what has left.
    pub fn route_copies(&mut self) {
        let (mut copies, mut bytes) = (
            std::mem::take(&mut self.runner.emitter.outbox.copies),
            std::mem::take(&mut self.runner.emitter.outbox.copy_bytes),
        );
        let mut start = 0;
        for Copied { place: id, end, is_cleanup } in copies.drain(..) {
            let packet = &bytes[std::mem::replace(&mut start, end)..end];
            let Some(place) = self.runner.emitter.context.running.endpoint(id) else { continue };
            let origin =
                Origin { source: Some((id, 0)), is_copy: true, is_cleanup, ..Origin::default() };
            self.route_bundle(place, packet, origin);
            self.runner.emitter.dispatch();
        }
        bytes.clear();
        (self.runner.emitter.outbox.copies, self.runner.emitter.outbox.copy_bytes) =
            (copies, bytes);
    }

    /// With no address to match, it goes where everything goes unchanged.
    fn route_empty_bundle(&mut self, source: RunningEndpoint<'_>, origin: Origin) {
        let running = self.runner.emitter.context.running;
        let routes = source.routes.iter().flat_map(|routes| &routes.catch_alls);
        let plain = routes.filter(|route| route.script.is_none() && route.when.is_none());
        let plain = plain.filter(|route| !route.has_gates && running.is_in_scene(route));
        let plain = plain.filter(|route| !source.is_muted() && !running.state_of(route).is_muted());
        for target in
            plain.flat_map(|route| &route.targets).filter(|target| target.address.is_none())
        {
            for &to in &target.endpoints {
                if let Some(output) = Emitter::output(&self.runner.emitter.context, to) {
                    self.runner.emitter.emit(output, &[], &origin, Manner::default());
                }
            }
        }
    }

    #[inline]
    pub fn route(
        &mut self,
        source: RunningEndpoint<'_>,
        message: &Message<'_>,
        composite: bool,
        origin: &mut Origin,
    ) {
        let feed = self.runner.emitter.context.reporter.feed;
        feed.begin(source, message);
        if !(source.answers_queries
            && answer(&mut self.runner.emitter, source, self.asker, *message, origin))
        {
            source.remember(message.bytes());
            let composite =
                composite || (source.has_taps && message.address().starts_with(b"/_tap/"));
            let address = message.address();
            let is_named = |entry: &Entry| !composite || names_composite(&entry.pattern, address);
            self.follow_routes(source, message, (composite, is_named), origin);
        }
        feed.end(source);
        self.let_changes_hold();
    }

    /// Routes a message that is only for some of the entries that match it, or for none.
    #[inline(never)]
    pub(super) fn route_among(
        &mut self,
        source: RunningEndpoint<'_>,
        message: &Message<'_>,
        origin: &mut Origin,
        is_for: &dyn Fn(&Entry) -> bool,
    ) {
        let feed = self.runner.emitter.context.reporter.feed;
        feed.begin(source, message);
        self.follow_routes(source, message, (true, is_for), origin);
        feed.end(source);
        self.let_changes_hold();
    }

    #[inline]
    pub fn let_changes_hold(&mut self) {
        // It routes messages itself, and sees to what those change.
        if let Some(steer) = self.steer.take() {
            steer(self);
            self.steer = Some(steer);
        }
    }

    #[inline(always)]
    fn follow_routes(
        &mut self,
        source: RunningEndpoint<'_>,
        &message: &Message<'_>,
        (composite, is_named): (bool, impl Fn(&Entry) -> bool),
        origin: &mut Origin,
    ) {
        let Context { running, reporter, tracks, now, .. } = self.runner.emitter.context;
        if running.rig.loop_guard && !source.is_sent_tap && !source.is_router {
            origin.laps = tracks.arrived(&source, &message, now.mono);
        }
        let origin = &*origin;
        let address = message.address();
        let mut found = self.runner.buffers.found.take().unwrap_or_default();
        let mut gave_up = false;
        let (hits, entries) = match &source.config.routes {
            Some(routes) => {
                routes.table.find(address, &mut found);
                gave_up = found.gave_up();
                if gave_up {
                    let detail = format_args!(
                        "an incoming pattern is past the limit of 1,024 bytes, or of work for matching"
                    );
                    reporter.drop_message(&source.name, DropReason::Pattern, detail);
                }
                (found.hits(), &routes.entries[..])
            }
            None => (&[][..], &[][..]),
        };
        // The address that arrived or, if that was a pattern, the one that it has named.
        let address_at = |place: usize, expanded: bool| {
            let routes = source.config.routes.as_ref().filter(|_| expanded);
            routes.and_then(|it| it.table.named(&found, place)).unwrap_or(address)
        };
        let mut last = 0;
        let matches = (hits.iter().enumerate())
            .map(|(place, hit)| (&entries[hit.index as usize], (place, hit.expanded)));
        let matches = matches.filter(|(entry, _)| is_named(entry));
        let is_taken = source.routes.as_ref().is_some_and(|it| it.has_fallbacks)
            && matches.clone().any(|(entry, _)| entry.route.otherwise)
            && (is_part_of_taken_composite(&source, &message)
                || matches.clone().filter(|(entry, _)| !entry.route.otherwise).any(
                    |(entry, (place, expanded))| {
                        let address = address_at(place, expanded);
                        let trip =
                            Trip::new(source, entry, running.state_of(&entry.route), message);
                        admission::takes(running, Trip { address, ..trip }, self.runner.buffers)
                    },
                ));
        let is_taken_from = |entry: &Entry| is_taken && entry.route.otherwise;
        let mut was_muted = false;
        let mut runs = |entry: &Arc<Entry>, expanded: bool| {
            let route = &entry.route;
            // A route fires once, however many of its `from` entries match.
            if (is_taken_from(entry) && !route.watches_releases())
                || (!expanded && std::mem::replace(&mut last, route.number) == route.number)
            {
                return false;
            }
            let is_muted = source.is_muted() || running.state_of(route).is_muted();
            if is_muted {
                was_muted = true;
                note_muted(&reporter, source, entry, &message, now.mono);
            }
            !is_muted
        };

        let stroke = Stroke::of(&message);
        let mut has_route = false;
        match stroke
            .map(|stroke| KeyEvent { source, message, stroke, origin })
            .filter(|it| it.stroke.is_key())
        {
            Some(key) if key.stroke.is_down => {
                has_route = key.press(
                    &mut self.runner,
                    matches.filter_map(|(entry, (_, expanded))| {
                        (runs(entry, expanded) && !is_taken_from(entry)).then_some(entry)
                    }),
                )
            }
            Some(key) if key.follow_press(&mut self.runner) => has_route = true,
            _ => {
                // The channel modes are controllers 120 to 127.
                if let [.., b'1', b'2', _] = address
                    && let Some((channel, Subject::Controller(number))) = channel_subject(address)
                {
                    has_route = keys::obey_channel_mode(
                        &mut self.runner,
                        source,
                        (channel, number),
                        origin,
                    );
                }
                for (place, hit) in hits.iter().enumerate() {
                    let (entry, expanded) = (&entries[hit.index as usize], hit.expanded);
                    if !is_named(entry) || !runs(entry, expanded) {
                        continue;
                    }
                    let address = address_at(place, expanded);
                    let trip = Trip::new(source, entry, running.state_of(&entry.route), message);
                    self.runner.run(
                        &Trip { address, stroke, is_taken: is_taken_from(entry), ..trip },
                        origin,
                    );
                    has_route = true;
                }
                stroke
                    .into_iter()
                    .for_each(|stroke| keys::put_back(&mut self.runner, source, stroke, origin));
            }
        }
        if !has_route && was_muted {
            let what = if source.is_muted() { "it" } else { "its route" };
            reporter.drop_message(&source.name, DropReason::Muted, format_args!("{what} is muted"));
        } else if !has_route
            && !gave_up
            && !composite
            && !source.is_sent_tap
            && !needs_no_route(&source, &message)
        {
            let detail = format_args!("no route takes {}", shown_address(address));
            reporter.drop_message(&source.name, DropReason::NoRoute, detail);
        }
        self.runner.buffers.found = Some(found);
    }
}

#[cold]
fn note_muted(
    reporter: &Reporter<'_>,
    source: RunningEndpoint<'_>,
    entry: &Arc<Entry>,
    message: &Message<'_>,
    now: u64,
) {
    let trip = Trip::resumed(source, entry, reporter.running.state_of(&entry.route), *message);
    if entry.route.inverse.is_some() {
        two_way::remember(&Trip { address: message.address(), ..trip }, source.id, message);
    }
    unheard::follow_muted(&trip, now);
    reporter.report_match(source, &entry.route, Verdict::Muted);
}

/// Whether a message is the router's news, a MIDI device's own heartbeat, a server's reply, or part
/// of a composite form that a route takes.
fn needs_no_route(source: &Endpoint, message: &Message<'_>) -> bool {
    let is_heartbeat =
        source.is_midi() && matches!(message.address(), b"/active_sensing" | b"/clock");
    let is_reply = source.has_replies && message.address().starts_with(b"/reply");
    source.is_router || is_heartbeat || is_reply || is_part_of_taken_composite(source, message)
}

fn is_part_of_taken_composite(source: &Endpoint, message: &Message<'_>) -> bool {
    let address = message.address();
    let is_taken = |entry: &Arc<Entry>, kind: &str| {
        let mut whole = Cursor::new([0; 16]);
        spells_out(&entry.pattern, kind.as_bytes())
            && match channel_subject(address) {
                Some((channel, Subject::Controller(number))) if kind == "cc14" => {
                    write!(whole, "/ch/{}/cc14/{}", channel + 1, number % 32).is_ok()
                        && entry.pattern.matches(&whole.get_ref()[..whole.position() as usize])
                }
                _ => true,
            }
    };
    let mut entries = source.routes.iter().flat_map(|routes| &routes.composites);
    source.is_midi()
        && entries.any(|entry| composite_kinds(message).iter().any(|kind| is_taken(entry, kind)))
}
