//! Finds the routes that a message matches, and has each one run.

use std::sync::Arc;

use crosspatch_plugin::Peer;
use crosspatch_wire::midi::{key_event, write_release};
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::{self, Event, Message};

use super::queries::answer;
use super::releases::release_key;
use super::runner::RouteRunner;
use crate::base::observer::DropReason;
use crate::base::origin::Origin;
use crate::output::context::Context;
use crate::output::time_tags::Bundle;
use crate::rig::route::{Entry, Route, names_composite};
use crate::state::endpoint::RunningEndpoint;
use crate::state::held::Press;
use crate::trace::events::Verdict;
use crate::voices::keys::SUSTAIN;

pub(crate) struct Matcher<'a> {
    pub runner: RouteRunner<'a>,
    /// Who sent the packet that is being routed, if its endpoint answers queries.
    pub asker: Peer,
    /// Whether a key was let go whose routes have been edited.
    pub has_orphans: bool,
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
                Event::Message(bytes) => self.route(source, Message::parse(bytes)?, false, origin),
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
        for (id, end) in copies.drain(..) {
            let packet = &bytes[std::mem::replace(&mut start, end)..end];
            let Some(place) = self.runner.emitter.context.running.endpoint(id) else { continue };
            let origin = Origin { source: Some((id, 0)), is_copy: true, ..Origin::default() };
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
        let plain = plain.filter(|route| !source.is_muted() && !running.state_of(route).is_muted());
        for target in
            plain.flat_map(|route| &route.targets).filter(|target| target.address.is_none())
        {
            target.endpoints.iter().for_each(|&to| self.runner.emitter.emit(to, &[], origin));
        }
    }

    #[inline]
    pub fn route(
        &mut self,
        source: RunningEndpoint<'_>,
        message: Message<'_>,
        composite: bool,
        origin: Origin,
    ) {
        let feed = self.runner.emitter.context.reporter.feed;
        feed.begin(source, message.bytes());
        if !(source.answers_queries
            && answer(&mut self.runner.emitter, source, self.asker, message, &origin))
        {
            source.remember(message.bytes());
            let composite =
                composite || (source.has_taps && message.address().starts_with(b"/_tap/"));
            self.follow_routes(source, message, composite, origin);
        }
        feed.end(source);
    }

    #[inline(always)]
    fn follow_routes(
        &mut self,
        source: RunningEndpoint<'_>,
        message: Message<'_>,
        composite: bool,
        mut origin: Origin,
    ) {
        let Context { running, reporter, .. } = self.runner.emitter.context;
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
        let mut last: Option<&Arc<Route>> = None;
        let matches = hits.iter().map(|hit| (&entries[hit.index as usize], hit.expanded));
        let matches =
            matches.filter(|(entry, _)| !composite || names_composite(&entry.pattern, address));
        // A route fires once, however many of its `from` entries match.
        let matches = matches.filter(|(entry, expanded)| {
            *expanded
                || last.replace(&entry.route).is_none_or(|last| !Arc::ptr_eq(last, &entry.route))
        });
        let mut was_muted = false;
        let matches = matches.filter(|(entry, _)| {
            let is_muted = source.is_muted() || running.state_of(&entry.route).is_muted();
            if is_muted {
                was_muted = true;
                reporter.report_match(source, &entry.route, Verdict::Muted);
            }
            !is_muted
        });

        let mut fired = false;
        if let Some((key, down)) = key_event(&message) {
            let link = origin.source.map_or(0, |(_, link)| link);
            let mut press = Press {
                entries: matches
                    .map(|(entry, _)| (entry.clone(), running.state_of(&entry.route).clone()))
                    .collect(),
                link,
                due: self.runner.emitter.time_of(&origin),
            };
            let earlier = source.state.held.lock().slot(key).take();
            let is_stale = |(entry, _): &(Arc<Entry>, _)| {
                !running.rig.versions.contains(&entry.route.version())
            };
            let edited =
                earlier.as_ref().is_some_and(|earlier| earlier.entries.iter().any(is_stale));
            match earlier {
                Some(earlier) if !down || key.index == SUSTAIN => press.entries = earlier.entries,
                // Struck again before its release, which the old routes would now never see.
                Some(mut earlier) if edited => {
                    earlier.entries.retain(|entry| is_stale(entry));
                    let mut release = Vec::new();
                    write_release(key, &mut release);
                    release_key(&mut self.runner, source, &release, &earlier);
                }
                _ => {}
            }
            (origin.key, origin.release) = (Some(key), !down);
            for (entry, state) in &press.entries {
                self.runner.run(source, (entry, state), address, message, origin);
                fired = true;
            }
            *source.state.held.lock().slot(key) = (down && fired).then_some(press);
            self.has_orphans |= edited;
        } else {
            for (entry, expanded) in matches {
                let address = entry.pattern.plain().filter(|_| expanded).unwrap_or(address);
                self.runner.run(
                    source,
                    (entry, running.state_of(&entry.route)),
                    address,
                    message,
                    origin,
                );
                fired = true;
            }
        }
        if !fired && was_muted {
            let what = if source.is_muted() { "it" } else { "its route" };
            reporter.drop_message(&source.name, DropReason::Muted, format_args!("{what} is muted"));
        } else if !fired && !gave_up && !composite && !source.is_sent_tap {
            reporter.drop_message(
                &source.name,
                DropReason::NoRoute,
                format_args!("no route takes {}", Escaped(&address[..address.len().min(200)])),
            );
        }
        self.runner.buffers.found = Some(found);
    }
}
