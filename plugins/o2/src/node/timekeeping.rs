//! Following the clock reference, or being it.
//!
//! O2 leaves the choice to its programs. Routers with `clock = "auto"` agree among themselves: one
//! offers the clock when nobody does, going on from the time that it has, and gives it up to any
//! that was chosen on purpose or has been running for longer. Its `_cs` carries the property
//! `auto`, with its ensemble time at the moment of announcing.

use crosspatch_wire::osc::Arg;

use super::data::time::CLOCK;
use super::state::Node;
use crate::clock::request_interval;
use crate::config::ClockRole;
use crate::directory::{Entry, Party};
use crate::message::{Dialect, Head, Message, body, time_arg};
use crate::name::Name;

/// How long a new process looks for a reference, before it starts a time of its own.
const SEARCH_TIME: f64 = 0.4;
/// Each process with a better claim gets this long to make it, up to `LONGEST_TURN`.
const TURN_TIME: f64 = 0.1;
const LONGEST_TURN: f64 = 2.0;
/// Nothing can depend on a time that is this young, so it may step.
const YOUTH: f64 = 3.0;
const MOST_REQUESTS: usize = 16;

/// The time that an automatic reference gave in its properties.
fn announced_time(properties: &[u8]) -> Option<f64> {
    str::from_utf8(properties).ok()?.strip_prefix(";auto:")?.strip_suffix(';')?.parse().ok()
}

impl Node {
    fn ensemble_time(&self) -> Option<f64> {
        self.clock.course.map(|course| course.ensemble(self.now()))
    }

    fn own_clock_properties(&self) -> Vec<u8> {
        let time = self.ensemble_time().filter(|_| self.config.clock == ClockRole::Auto);
        time.map_or(";".into(), |time| format!(";auto:{time:.3};")).into()
    }

    pub(super) fn refresh_own_clock_service(&mut self) {
        if self.time.is_reference {
            let _ = self
                .directory
                .apply(Party::Router, Entry::service(CLOCK, Some(&self.own_clock_properties())));
        }
    }

    fn set_reference(&mut self, is_reference: bool, now: f64) {
        if is_reference {
            self.clock.start(now);
            self.host.info("this router now keeps the ensemble's clock");
        }
        (self.time.is_reference, self.time.followed) = (is_reference, None);
        let properties = is_reference.then(|| self.own_clock_properties());
        self.change(Party::Router, Entry::service(CLOCK, properties.as_deref()));
    }

    pub(super) fn announce_synchronised(&mut self, connections: &[u64]) {
        if self.time.has_announced {
            let name = self.name.to_string();
            connections
                .iter()
                .for_each(|&id| self.say_on(id, b"!_o2/cs/cs", &[Arg::Str(name.as_bytes())]));
        }
    }

    /// The other references that answer, each with its lead over local time if it is automatic.
    fn references(&mut self, now: f64) -> Vec<(Name, Option<f64>)> {
        let providers = self.directory.services.get(CLOCK).into_iter().flatten();
        let all: Vec<_> = providers
            .filter_map(|(party, text)| {
                if let Party::Process(name) = party {
                    Some((*name, announced_time(text)))
                } else {
                    None
                }
            })
            .collect();
        let rivals = &mut self.time.rivals;
        rivals.retain(|rival, _| all.iter().any(|(name, _)| name == rival));
        let leads = all
            .into_iter()
            .map(|(name, time)| (name, time.map(|time| *rivals.entry(name).or_insert(time - now))));
        leads.filter(|(name, _)| self.peers.get(name).is_some_and(|peer| !peer.is_silent)).collect()
    }

    pub(super) fn keep_time(&mut self, now: f64) {
        let (others, own_lead) =
            (self.references(now), self.clock.course.map(|course| course.offset_at(now)));
        // The margins overlap, so that of two rivals at least one always gives way.
        let is_senior = |&(name, lead): &(Name, Option<f64>)| match lead.zip(own_lead) {
            Some((lead, own)) if name > self.name => lead > own - 2.0,
            Some((lead, own)) => lead > own + 1.0,
            None => true,
        };
        let has_senior = others.iter().any(is_senior);
        match (self.config.clock, self.time.is_reference) {
            (ClockRole::Reference, false) if self.has_waited_to_lead(now, &others) => {
                self.set_reference(true, now)
            }
            (ClockRole::Auto, true) if has_senior => self.set_reference(false, now),
            (ClockRole::Auto, false) if others.is_empty() => self.claim_in_turn(now),
            _ => {
                self.time.vacant_since =
                    self.time.vacant_since.filter(|_| self.config.clock == ClockRole::Reference)
            }
        }
        if !self.time.is_reference {
            self.follow(&others, now);
        }
        if self.clock.course.is_some() && !std::mem::replace(&mut self.time.has_announced, true) {
            self.announce_synchronised(&self.listeners());
        }
    }

    /// A chosen reference that joins a running ensemble learns its time first, so that it has no jump.
    fn has_waited_to_lead(&mut self, now: f64, others: &[(Name, Option<f64>)]) -> bool {
        let due = self.time.vacant_since.unwrap_or(0.0)
            + if others.is_empty() { SEARCH_TIME } else { LONGEST_TURN };
        self.wake_at(due.max(now + 0.001));
        now >= due || self.clock.course.is_some()
    }

    fn claim_in_turn(&mut self, now: f64) {
        let has_time = self.clock.course.is_some();
        let better = self.peers.iter().filter(|(name, peer)| {
            !peer.is_silent && (peer.is_synchronised, **name) > (has_time, self.name)
        });
        let turns = better
            .map(
                |(_, peer)| if peer.is_synchronised == has_time { TURN_TIME } else { LONGEST_TURN },
            )
            .sum::<f64>();
        let due = *self.time.vacant_since.get_or_insert(now)
            + turns.min(LONGEST_TURN)
            + if has_time { 0.0 } else { SEARCH_TIME };
        match now >= due {
            true => self.set_reference(true, now),
            false => self.wake_at(due),
        }
    }

    fn follow(&mut self, others: &[(Name, Option<f64>)], now: f64) {
        // A newcomer that has not yet given way must not draw followers.
        let rank = |(name, lead): &&(Name, Option<f64>)| {
            (lead.is_none(), lead.is_some() && self.time.followed == Some(*name), *name)
        };
        let best = others.iter().max_by_key(rank).map(|(name, _)| *name);
        if std::mem::replace(&mut self.time.followed, best) != best {
            self.time.requests.clear();
            self.time.next_request = now;
            self.clock.change_reference(self.ensemble_time().is_none_or(|time| time < YOUTH));
            best.inspect(|name| {
                self.host.info(format_args!("following the clock of {}", name.address()))
            });
        }
        let Some(reference) = best else { return };
        if now >= self.time.next_request {
            let (reply, time) = (format!("!{}/cs/put", self.name), &mut self.time);
            // Where nothing answers, there is no hurry.
            let samples = if time.requests.len() < MOST_REQUESTS {
                self.clock.sample_count()
            } else {
                usize::MAX
            };
            (time.serial, time.next_request) =
                (time.serial.wrapping_add(1), now + request_interval(samples));
            time.requests.drain(..time.requests.len().saturating_sub(MOST_REQUESTS - 1));
            let serial = time.serial;
            self.time.requests.push_back((serial, self.now()));
            self.say(
                Party::Process(reference),
                b"!_cs/get",
                &[Arg::Int(serial), Arg::Str(reply.as_bytes())],
                false,
            );
        }
        self.wake_at(self.time.next_request);
    }

    pub(super) fn hear_time(&mut self, serial: i32, told: f64) {
        let (now, requests) = (self.now(), &mut self.time.requests);
        let Some(at) = requests.iter().position(|request| request.0 == serial) else { return };
        let sent = requests[at].1;
        requests.drain(..=at);
        self.time.followed.inspect(|&name| self.note_answer(name));
        let had_time = self.clock.course.is_some();
        if self.clock.hear(sent, told, now) {
            self.host.warn("the ensemble's clock has stepped by more than a second");
        }
        if !had_time {
            self.wake_at(now);
        }
    }

    /// Answers a client, or else whoever the reply's address names.
    pub(super) fn tell_time(&mut self, serial: Arg<'_>, reply: &[u8], client: Option<Party>) {
        let Some(time) = self.ensemble_time() else { return };
        match client {
            Some(client) => self.say(client, reply, &[serial, time_arg(time)], false),
            None => self.reply(reply, &[serial, time_arg(time)]),
        }
    }

    pub(super) fn tell_round_trip(&mut self, reply: &[u8]) {
        let (name, [mean, least]) =
            (self.name.to_string(), self.clock.round_trip().unwrap_or_default());
        self.reply(
            reply,
            &[Arg::Str(name.as_bytes()), Arg::Float(mean as f32), Arg::Float(least as f32)],
        );
    }

    fn reply(&mut self, address: &[u8], args: &[Arg<'_>]) {
        let message =
            Message { head: Head::default(), address, body: &body(args, Dialect::default()) };
        let to = matches!(address, [b'/' | b'!', ..])
            .then(|| self.provider(message.service_and_rest().0))
            .flatten();
        let _ = to.map(|to| self.transmit(to, &message));
    }
}
