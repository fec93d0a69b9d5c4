//! Finds the routes that a message matches, and takes it through each.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crosspatch_pattern::{Captures, Found, Part, Pattern};
use crosspatch_wire::midi::{key_event, write_release};
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::{self, Event, Message};

use crate::DropReason;
use crate::dispatch::{Bundle, Cause, Pass};
use crate::feed::{self, Verdict};
use crate::mapping::{Inputs, Misfit, Scratch};
use crate::notes::{Press, SUSTAIN};
use crate::rig::{Endpoint, Entry, Route};

/// Buffers that routing reuses, so that it allocates nothing.
#[derive(Default)]
pub(crate) struct Buffers {
    found: Option<Box<Found>>,
    captures: Captures,
    pub scratch: Scratch,
    shaped: Vec<u8>,
    pub mapped: Vec<u8>,
    /// The packet as it arrived, while a message of a text endpoint is routed.
    pub original: Vec<u8>,
}

/// Why a route sends nothing.
pub(crate) enum Stop {
    /// It is not meant to.
    Filtered,
    Misfit(Misfit),
}

impl From<Misfit> for Stop {
    fn from(misfit: Misfit) -> Self {
        Self::Misfit(misfit)
    }
}

impl Route {
    fn event(&self, verdict: Verdict) -> feed::Event<'static> {
        feed::Event::Matched { number: self.number, line: self.line as u32, verdict }
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the route at line {}", self.line)
    }
}

/// Whether a pattern spells out the kind of a composite MIDI address, such as `nrpn` or `msc`.
pub(crate) fn names_composite(pattern: &Pattern, address: &[u8]) -> bool {
    let kind = address
        .split(|&byte| byte == b'/')
        .nth(if address.starts_with(b"/ch/") { 3 } else { 1 })
        .unwrap_or_default();
    pattern.parts().any(|part| match part {
        Part::Plain(plain) => plain == kind,
        Part::Wild(text) => text.split(['{', ',', '}']).any(|choice| choice.as_bytes() == kind),
        Part::AnyDepth => false,
    })
}

impl Pass<'_> {
    /// Routes each message of a valid packet.
    pub fn route_bundle(
        &mut self,
        buffers: &mut Buffers,
        source: &Endpoint,
        packet: &[u8],
        mut cause: Cause,
    ) {
        let mut is_empty = false;
        buffers.found.get_or_insert_default().set_in_bundle(true);
        let _ = osc::walk(packet, &mut |event| {
            match event {
                Event::Open(tag) => {
                    let wall = self.now.mono as i64 + self.now.wall_offset;
                    let own = if tag.is_immediate() {
                        0
                    } else {
                        (tag.to_unix_nanos(wall) - self.now.wall_offset).max(1) as u64
                    };
                    let bundle =
                        Bundle { parent: cause.bundle, tag, due: own.max(self.time_of(&cause)) };
                    cause.bundle = Some(self.pending.bundles.len() as u32);
                    self.pending.bundles.push(bundle);
                }
                Event::Message(bytes) => {
                    self.route(buffers, source, Message::parse(bytes)?, false, cause)
                }
                Event::Close => {
                    if is_empty {
                        self.route_empty_bundle(source, cause);
                    }
                    cause.bundle =
                        cause.bundle.and_then(|index| self.pending.bundles[index as usize].parent);
                }
            }
            is_empty = matches!(event, Event::Open(_));
            Ok(())
        });
        buffers.found.get_or_insert_default().set_in_bundle(false);
    }

    /// Routes the copies of what has left.
    pub fn route_copies(&mut self, buffers: &mut Buffers) {
        let (mut copies, mut bytes) =
            (std::mem::take(&mut self.outbox.copies), std::mem::take(&mut self.outbox.copy_bytes));
        let mut start = 0;
        for (id, end) in copies.drain(..) {
            let packet = &bytes[std::mem::replace(&mut start, end)..end];
            let Some(place) = self.rig.endpoint(id) else { continue };
            let cause = Cause { source: Some((id, 0)), is_copy: true, ..Cause::default() };
            self.route_bundle(buffers, place, packet, cause);
            self.dispatch();
        }
        bytes.clear();
        (self.outbox.copies, self.outbox.copy_bytes) = (copies, bytes);
    }

    /// With no address to match, it goes where everything goes unchanged.
    fn route_empty_bundle(&mut self, source: &Endpoint, cause: Cause) {
        let routes = source.routes.iter().flat_map(|routes| &routes.catch_alls);
        let plain = routes.filter(|route| route.script.is_none() && route.when.is_none());
        let plain = plain.filter(|route| !source.is_muted() && !route.state.is_muted.load(Relaxed));
        for target in
            plain.flat_map(|route| &route.targets).filter(|target| target.address.is_none())
        {
            target.endpoints.iter().for_each(|&to| self.emit(to, &[], cause));
        }
    }

    #[inline]
    pub fn route(
        &mut self,
        buffers: &mut Buffers,
        source: &Endpoint,
        message: Message<'_>,
        composite: bool,
        cause: Cause,
    ) {
        self.teller.begin(source, message.bytes());
        if !(source.answers_queries && self.answer(source, message, &cause)) {
            source.remember(message.bytes());
            let composite =
                composite || (source.has_taps && message.address().starts_with(b"/_tap/"));
            self.follow_routes(buffers, source, message, composite, cause);
        }
        self.teller.end(source);
    }

    #[inline(always)]
    fn follow_routes(
        &mut self,
        buffers: &mut Buffers,
        source: &Endpoint,
        message: Message<'_>,
        composite: bool,
        mut cause: Cause,
    ) {
        let address = message.address();
        let mut found = buffers.found.take().unwrap_or_default();
        let mut gave_up = false;
        let (hits, entries) = match &source.routes {
            Some(routes) => {
                routes.table.find(address, &mut found);
                gave_up = found.gave_up();
                if gave_up {
                    let detail = format_args!(
                        "an incoming pattern is past the limit of 1,024 bytes, or of work for matching"
                    );
                    self.drop_message(&source.name, DropReason::Pattern, detail);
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
        let (teller, mut was_muted) = (self.teller, false);
        let matches = matches.filter(|(entry, _)| {
            let is_muted = source.is_muted() || entry.route.state.is_muted.load(Relaxed);
            if is_muted {
                was_muted = true;
                teller.tell(source, || entry.route.event(Verdict::Muted));
            }
            !is_muted
        });

        let mut fired = false;
        if let Some((key, down)) = key_event(&message) {
            let link = cause.source.map_or(0, |(_, link)| link);
            let mut press = Press {
                entries: matches.map(|(entry, _)| entry.clone()).collect(),
                link,
                due: self.time_of(&cause),
            };
            let earlier = source.live.held.lock().slot(key).take();
            let is_stale = |entry: &Arc<Entry>| !self.rig.versions.contains(&entry.route.version());
            let edited =
                earlier.as_ref().is_some_and(|earlier| earlier.entries.iter().any(is_stale));
            match earlier {
                Some(earlier) if !down || key.index == SUSTAIN => press.entries = earlier.entries,
                // Struck again before its release, which the old routes would now never see.
                Some(mut earlier) if edited => {
                    earlier.entries.retain(|entry| is_stale(entry));
                    let mut release = Vec::new();
                    write_release(key, &mut release);
                    self.release_key(buffers, source, &release, &earlier);
                }
                _ => {}
            }
            (cause.key, cause.release) = (Some(key), !down);
            for entry in &press.entries {
                self.fire(buffers, source, entry, address, message, cause);
                fired = true;
            }
            *source.live.held.lock().slot(key) = (down && fired).then_some(press);
            self.has_orphans |= edited;
        } else {
            for (entry, expanded) in matches {
                let address = entry.pattern.plain().filter(|_| expanded).unwrap_or(address);
                self.fire(buffers, source, entry, address, message, cause);
                fired = true;
            }
        }
        if !fired && was_muted {
            let what = if source.is_muted() { "it" } else { "its route" };
            self.drop_message(&source.name, DropReason::Muted, format_args!("{what} is muted"));
        } else if !fired && !gave_up && !composite && !source.holds_copies {
            self.drop_message(
                &source.name,
                DropReason::NoRoute,
                format_args!("no route takes {}", Escaped(&address[..address.len().min(200)])),
            );
        }
        buffers.found = Some(found);
    }

    /// Takes a message through one route that it matches.
    #[inline]
    pub fn fire(
        &mut self,
        buffers: &mut Buffers,
        source: &Endpoint,
        entry: &Entry,
        address: &[u8],
        message: Message<'_>,
        cause: Cause,
    ) {
        entry.route.state.matched.fetch_add(1, Relaxed);
        let outcome = self.try_fire(buffers, source, entry, address, message, cause);
        let verdict = if matches!(outcome, Err(Stop::Filtered)) {
            Verdict::Filtered
        } else {
            Verdict::Passed
        };
        self.teller.tell(source, || entry.route.event(verdict));
        if let Err(Stop::Misfit(why)) = outcome {
            let shown = Escaped(&address[..address.len().min(200)]);
            self.drop_message(
                &source.name,
                DropReason::Mapping,
                format_args!("{} cannot take {shown}: {why}", entry.route),
            );
        }
    }

    #[inline]
    fn try_fire(
        &mut self,
        buffers: &mut Buffers,
        source: &Endpoint,
        entry: &Entry,
        address: &[u8],
        message: Message<'_>,
        mut cause: Cause,
    ) -> Result<(), Stop> {
        let Buffers { captures, scratch, shaped, mapped, original, .. } = buffers;
        let route = &entry.route;
        entry.pattern.captures_of_match(address, captures);
        let mut inputs = Inputs { address, captures, message };
        if route.when.as_ref().is_some_and(|when| !when.holds(&inputs)) {
            return Err(Stop::Filtered);
        }
        if let Some(inverse) = &route.inverse {
            inputs.message = inverse.apply(&inputs, scratch, shaped)?;
            inputs.address = inputs.message.address();
        } else if let Some(shape) = &route.shape {
            inputs.message = shape.apply(&inputs, &route.state, scratch, shaped)?;
        }
        (cause.line, cause.version) = (route.line as u32, route.version());
        cause.reliable |= route.reliable;
        if route.delay > 0 {
            cause.at = Some(self.time_of(&cause).max(self.now.mono) + route.delay);
        }
        for (index, target) in route.targets.iter().enumerate() {
            if let (Some(script), None) = (&route.script, &target.address)
                && route.mapping.is_empty()
                && std::ptr::eq(inputs.address, inputs.message.address())
            {
                self.run_script(script, source, &inputs, inputs.message, &target.endpoints, cause);
                continue;
            }
            mapped.clear();
            route.mapping.apply(target.address.as_ref(), &inputs, scratch, mapped)?;
            // An address made from what arrived can be anything.
            if mapped[0] != b'/' && (osc::is_bundle(mapped) || Message::parse(mapped).is_err()) {
                return Err(Misfit::BadAddress.into());
            }
            if route.two_way && route.is_echo(message.bytes(), mapped, self.now.mono) {
                return Err(Stop::Filtered);
            }
            if let Some(script) = &route.script {
                let message = Message::parse(mapped).map_err(|_| Misfit::BadAddress)?;
                self.run_script(script, source, &inputs, message, &target.endpoints, cause);
            } else if route.pace.is_none() || self.pace(route, index, mapped, &cause)? {
                let unchanged = !original.is_empty() && mapped == message.bytes();
                for &to in &target.endpoints {
                    if !(unchanged && self.emit_verbatim(source, to, original, mapped, &cause)) {
                        self.emit(to, mapped, cause);
                    }
                }
            }
        }
        Ok(())
    }
}
