//! Hosting o2lite clients and o2ws pages, whose services this process presents as its own.

use std::net::SocketAddr;

use crosspatch_wire::osc::Arg;

use super::data::clients::Client;
use super::state::{News, Node, Role};
use crate::directory::Party;
use crate::message::{Head, Message};

const MOST_HELD_BYTES: usize = 8 << 20;
/// Beyond the router's own horizon, a sender's clock is taken to be wrong.
const LONGEST_HOLD: f64 = 600.0;
const HELD_OVERHEAD: usize = 64;

impl Node {
    pub(super) fn admit_client(&mut self, id: u64, args: &[Arg<'_>]) {
        let Some(far) = self.sockets.far_end(id) else { return };
        let is_web = self.roles.get(&id).is_some_and(|role| role.0 == Role::Stranger(true));
        let udp = match *args {
            [Arg::Str(ensemble)] if is_web && ensemble == self.config.ensemble.as_bytes() => None,
            [Arg::Str(_), Arg::Int(port)] if !is_web && self.config.o2lite != Some(false) => {
                Some(SocketAddr::new(far.ip(), port as u16))
            }
            _ => return self.hang_up(id, "it names another ensemble"),
        };
        self.clients.all.insert(id, Client { far, udp, is_synchronised: false });
        self.assign(id, Role::Client, f64::INFINITY);
        self.say_on(id, b"!_o2/id", &[Arg::Int(id as i32)]);
        self.news.push(News::Came(id, format!("{} joined", self.clients.describe(id))));
    }

    pub(super) fn take_from_client(&mut self, path: &[u8], from: Option<Party>, args: &[Arg<'_>]) {
        let Some(request) = path.strip_prefix(b"/o2lite/").or(path.strip_prefix(b"/ws/")) else {
            return;
        };
        match (request, from, args) {
            (b"cs/get", _, &[Arg::Int(id), serial, Arg::Str(reply)]) => {
                self.tell_time(serial, reply, Some(Party::Client(id as u64)))
            }
            (b"sv", Some(client @ Party::Client(_)), group) => self.take_entries(client, group),
            (b"cs/cs", Some(Party::Client(id)), _) => {
                self.clients.all.entry(id).and_modify(|it| it.is_synchronised = true);
            }
            (b"st", Some(Party::Client(id)), &[name @ Arg::Str(service)]) => {
                let status = self.provider(service).map_or(-1, |party| self.status_code(party));
                self.say_on(id, b"!_o2/st", &[name, Arg::Int(status)]);
            }
            (b"ls", Some(Party::Client(id)), _) => self.list_services(id),
            _ => {}
        }
    }

    /// O2's number for where a service is, and whether both ends have the time.
    fn status_code(&self, party: Party) -> i32 {
        let (place, has_time) = match party {
            Party::Router => (0, true),
            Party::Process(name) => {
                (1, self.peers.get(&name).is_some_and(|peer| peer.is_synchronised))
            }
            Party::Client(id) => {
                (2, self.clients.all.get(&id).is_some_and(|client| client.is_synchronised))
            }
        };
        place + if has_time && self.clock.course.is_some() { 4 } else { 0 }
    }

    fn list_services(&mut self, id: u64) {
        let row = |(name, providers): (&Vec<u8>, &crate::directory::Providers)| {
            let party = self.provider(name)?;
            let process =
                if let Party::Process(name) = party { name.to_string() } else { "_o2".into() };
            let properties = providers.get(&party)?.get(1..).unwrap_or_default().to_vec();
            Some((name.clone(), self.status_code(party), process, properties))
        };
        let rows: Vec<_> =
            self.directory.services.iter().filter_map(row).chain([Default::default()]).collect();
        for (name, status, process, properties) in rows {
            self.say_on(
                id,
                b"!_o2/ls",
                &[
                    Arg::Str(&name),
                    Arg::Int(status),
                    Arg::Str(process.as_bytes()),
                    Arg::Str(&properties),
                ],
            );
        }
    }

    pub(super) fn send_when_due(&mut self, id: u64, message: &Message<'_>) -> Result<(), String> {
        let message =
            Message { head: Head { is_copy: false, hops: 0, ..message.head }, ..*message };
        let (now, time) = (self.now(), message.head.time);
        let Some(due) = self
            .clock
            .course
            .map(|course| course.local(time))
            .filter(|&due| time > 0.0 && due > now)
        else {
            self.release_held(now);
            return self.transmit(Party::Client(id), &message);
        };
        let (clients, mut bytes) = (&mut self.clients, Vec::new());
        if due > now + LONGEST_HOLD || clients.held_bytes > MOST_HELD_BYTES {
            return Err(
                "messages for clients are held for up to 10 minutes, and up to 8 MiB".into()
            );
        }
        message.write(&mut bytes);
        (clients.held_bytes, clients.arrivals) =
            (clients.held_bytes + bytes.len() + HELD_OVERHEAD, clients.arrivals + 1);
        clients.held.insert((time.to_bits(), clients.arrivals), (id, bytes));
        self.wake_at(due);
        Ok(())
    }

    pub(super) fn release_held(&mut self, now: f64) {
        while let (Some(first), Some(course)) = (self.clients.held.first_entry(), self.clock.course)
        {
            let due = course.local(f64::from_bits(first.key().0));
            // Beyond the longest hold, the clock has stepped back and would strand it.
            if due > now && due <= now + LONGEST_HOLD {
                return self.wake_at(due);
            }
            let (id, bytes) = first.remove();
            self.clients.held_bytes -= bytes.len() + HELD_OVERHEAD;
            if let Some(Err(why)) =
                Message::parse(&bytes).map(|message| self.transmit(Party::Client(id), &message))
            {
                self.host.dropped(1, why);
            }
        }
    }
}
