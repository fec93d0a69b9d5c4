//! Getting a connection to each process that is known of, and getting it again after a drop.

use std::net::SocketAddr;
use std::time::Duration;

use crosspatch_wire::osc::Arg;

use super::state::{GREETING_TIME, Node, Role};
use crate::name::{Name, hexadecimal};

const VERSION: i32 = 0x02_0001;
/// The kinds of `dy`.
const INFORMATION: i32 = 50;
const BE_MY_HUB: i32 = 51;
const HUB_REPLY: i32 = 52;
const CALL_ME_BACK: i32 = 53;
const CONNECT: i32 = 54;

/// One `sv` has to stay under 64 KiB.
const ENTRIES_AT_ONCE: usize = 32;
const RETRY: f64 = 0.25;
/// A process that does not answer is called less often after a minute, and given up after a day.
const SLOW_RETRY: f64 = 5.0;
const KEEN_TIME: f64 = 60.0;
const LONGEST_ABSENCE: f64 = 86_400.0;
/// A host that refuses this often no longer has the process.
const MOST_REFUSALS: u32 = 8;

/// What a `dy` says.
struct Greeting {
    name: Name,
    udp_port: u16,
    kind: i32,
}

impl Node {
    fn dy(&mut self, id: u64, about: (Name, u16), kind: i32) {
        let [public, internal] = [about.0.public, about.0.internal].map(|ip| format!("{ip:08x}"));
        let ensemble = self.config.ensemble.clone();
        let [ensemble, public, internal] =
            [&ensemble, &public, &internal].map(|text| Arg::Str(text.as_bytes()));
        let [tcp, udp] = [about.0.port, about.1].map(|port| Arg::Int(port.into()));
        self.say_on(
            id,
            b"!_o2/dy",
            &[ensemble, Arg::Int(VERSION), public, internal, tcp, udp, Arg::Int(kind)],
        );
    }

    fn call(&mut self, far: SocketAddr, role: Role, kind: i32) -> std::io::Result<()> {
        let id = self.sockets.dial(far)?;
        self.assign(id, role, GREETING_TIME);
        self.dy(id, (self.name, self.udp_port), kind);
        if kind != CALL_ME_BACK {
            self.describe_self(id);
        }
        Ok(())
    }

    pub(super) fn make_calls(&mut self, now: f64) {
        let peers = &self.peers;
        self.calls.contacts.retain(|name, contact| {
            peers.contains_key(name)
                || (contact.refusals < MOST_REFUSALS && now - contact.known_at < LONGEST_ABSENCE)
        });
        for index in 0..self.calls.targets.len() {
            let target = &mut self.calls.targets[index];
            if target.name.is_some_and(|name| self.peers.contains_key(&name) || name == self.name) {
                continue;
            } else if target.next_call <= now {
                target.next_call = now + RETRY;
                let outcome = match target.lookup.poll(Duration::ZERO) {
                    Some(Ok(far)) => self.call_target(index, far),
                    other => other.transpose().map(drop),
                };
                outcome.unwrap_or_else(|why| self.miss_target(index, &why.to_string()));
            }
            self.wake_at(self.calls.targets[index].next_call);
        }
        let absent: Vec<_> = self
            .calls
            .contacts
            .keys()
            .filter(|name| !self.peers.contains_key(name))
            .copied()
            .collect();
        for name in absent {
            let is_dialled = self.is_dialled(name.address().into());
            let Some(contact) = self.calls.contacts.get_mut(&name) else { continue };
            let (is_due, udp_port) = (contact.next_call <= now, contact.udp_port);
            if is_due {
                contact.next_call =
                    now + if now - contact.known_at < KEEN_TIME { RETRY } else { SLOW_RETRY };
            }
            self.due = self.due.min(contact.next_call);
            if is_due && !is_dialled {
                // The lower name makes the lasting connection.
                let (role, kind) = if self.name < name {
                    (Role::Calling(name, udp_port), CONNECT)
                } else {
                    (Role::Beckoning(name), CALL_ME_BACK)
                };
                let _ = self.call(name.address().into(), role, kind);
            }
        }
    }

    fn is_dialled(&self, far: SocketAddr) -> bool {
        self.roles.keys().any(|&id| self.sockets.far_end(id) == Some(far))
    }

    fn call_target(&mut self, index: usize, far: SocketAddr) -> std::io::Result<()> {
        let known = self
            .peers
            .keys()
            .chain([&self.name])
            .copied()
            .find(|name| far == name.address().into());
        match known {
            Some(name) => self.reach_target(index, name),
            None if self.is_dialled(far) => {}
            // Only this kind of greeting is answered with a name.
            None => self.call(far, Role::Asking(index), BE_MY_HUB)?,
        }
        Ok(())
    }

    fn reach_target(&mut self, index: usize, name: Name) {
        let target = &mut self.calls.targets[index];
        (target.name, target.complaint) = (Some(name), String::new());
        self.ask_hub(name);
    }

    fn read_greeting(&self, args: &[Arg<'_>]) -> Result<Greeting, String> {
        let &[
            Arg::Str(ensemble),
            Arg::Int(version),
            Arg::Str(public),
            Arg::Str(internal),
            Arg::Int(tcp),
            Arg::Int(udp),
            Arg::Int(kind),
        ] = args
        else {
            return Err("its greeting is not of O2 version 2".into());
        };
        if ensemble != self.config.ensemble.as_bytes() || version >> 16 != VERSION >> 16 {
            return Err("it is of another ensemble, or another major version of O2".into());
        }
        let read = || {
            let name = Name {
                public: hexadecimal(public)?,
                internal: hexadecimal(internal)?,
                port: tcp.try_into().ok()?,
            };
            Some(Greeting { name, udp_port: udp.try_into().ok()?, kind })
        };
        read().ok_or_else(|| "its greeting is damaged".into())
    }

    /// The first `dy` on a connection.
    pub(super) fn take_greeting(&mut self, id: u64, role: Role, args: &[Arg<'_>]) {
        let Greeting { name, udp_port, kind } = match self.read_greeting(args) {
            Ok(greeting) => greeting,
            Err(why) => return self.hang_up(id, &why),
        };
        match (role, kind) {
            (Role::Asking(index), HUB_REPLY) if name == self.name => {
                self.hang_up(id, "that is this router itself");
                self.calls.targets[index].name = Some(name);
            }
            (Role::Asking(index), HUB_REPLY) => {
                self.admit(id, name, udp_port);
                self.reach_target(index, name);
            }
            (Role::Stranger(_), BE_MY_HUB | CONNECT) => {
                if kind == BE_MY_HUB {
                    self.dy(id, (self.name, self.udp_port), HUB_REPLY);
                }
                if name != self.name {
                    self.describe_self(id);
                    self.admit(id, name, udp_port);
                }
            }
            (Role::Stranger(_), CALL_ME_BACK) => {
                self.hang_up(id, "");
                // If it has lost a connection that we still hold, writing to that shows it.
                self.ask_if_alive(name, true);
                self.learn_of(name, udp_port);
            }
            _ => self.hang_up(id, "its greeting is of an unknown kind"),
        }
    }

    pub(super) fn take_introduction(&mut self, args: &[Arg<'_>]) {
        if let Ok(Greeting { name, udp_port, kind: INFORMATION }) = self.read_greeting(args) {
            self.learn_of(name, udp_port);
        }
    }

    /// Acts as a hub: of the newcomer and each other process, the lower is told of the higher.
    pub(super) fn introduce(&mut self, newcomer: Name) {
        for other in
            self.peers.keys().copied().filter(|&other| other != newcomer).collect::<Vec<_>>()
        {
            let [lower, higher] = [newcomer.min(other), newcomer.max(other)];
            if let (Some(to), Some(about)) = (self.peers.get(&lower), self.peers.get(&higher)) {
                self.dy(to.connection, (higher, about.udp.port()), INFORMATION);
            }
        }
    }

    /// What a process says first on a connection.
    fn describe_self(&mut self, id: u64) {
        self.refresh_own_clock_service();
        self.announce_synchronised(&[id]);
        let directory = std::mem::take(&mut self.directory);
        let own: Vec<_> = directory.entries(|party| !party.is_remote()).collect();
        own.chunks(ENTRIES_AT_ONCE)
            .chain(own.is_empty().then_some(&[][..]))
            .for_each(|some| self.announce_on(&[id], some));
        self.directory = directory;
    }
}
