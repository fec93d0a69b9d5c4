//! Starts a node, does its timed work, and hands what arrives to the part that it is for.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use crosspatch_plugin::Host;
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::Arg;

use super::data::calls::Calls;
use super::data::time::Timekeeping;
use super::peers::ALIVE;
use super::state::{GREETING_TIME, Node, Role};
use crate::clock::Clock;
use crate::config::Config;
use crate::directory::{Directory, Party};
use crate::message::{Head, Message};
use crate::name::Name;
use crate::sockets::{LISTENER, Sockets, UDP, WEB_LISTENER};

const AT_ONCE: usize = 64;

impl Node {
    pub fn new(host: Host, config: Config, name: Name, udp_port: u16, sockets: Sockets) -> Self {
        let now = host.now() as f64 / 1e9;
        let mut node = Self {
            calls: Calls::new(&config),
            time: Timekeeping::new(now),
            host,
            config,
            name,
            udp_port,
            sockets,
            roles: BTreeMap::new(),
            peers: BTreeMap::new(),
            clients: Default::default(),
            directory: Directory::default(),
            own_taps: Default::default(),
            clock: Clock::default(),
            wall_offset: 0,
            told: Default::default(),
            news: Vec::new(),
            news_bytes: 0,
            due: now,
            datagram: vec![0; 1 << 16],
        };
        node.config.taps.clone().iter().for_each(|service| node.tap(service, f64::INFINITY));
        node
    }

    /// Does what is due, and sends what is waiting.
    pub fn tick(&mut self) {
        let now = self.now();
        if now >= self.due {
            self.due = now + 1.0;
            let expired: Vec<_> =
                self.roles.iter().filter(|(_, role)| role.1 <= now).map(|(id, _)| *id).collect();
            expired.into_iter().for_each(|id| self.hang_up(id, "it did not answer"));
            self.watch_peers(now);
            self.make_calls(now);
            self.keep_time(now);
            self.end_taps(now);
            self.release_held(now);
            self.report(now);
        }
        self.sockets.flush();
    }

    pub fn flush(&mut self) {
        self.sockets.flush();
    }

    /// Takes some of what a socket has, and tells whether there may be more.
    pub fn serve(&mut self, id: u64) -> bool {
        match id {
            UDP => {
                let mut buffer = std::mem::take(&mut self.datagram);
                let take = |_: &usize| {
                    let datagram = self.sockets.receive_datagram(&mut buffer);
                    datagram.map(|(bytes, from)| self.take_datagram(bytes, from)).is_some()
                };
                let count = (0..AT_ONCE).take_while(take).count();
                self.datagram = buffer;
                count == AT_ONCE
            }
            LISTENER | WEB_LISTENER => match self.sockets.accept(id) {
                Some(Ok(connection)) => {
                    self.assign(connection, Role::Stranger(id == WEB_LISTENER), GREETING_TIME);
                    true
                }
                Some(Err(why)) => {
                    self.host.warn(format_args!("refused a connection: {why}"));
                    true
                }
                None => false,
            },
            _ => {
                let mut frames = Vec::new();
                let outcome = self.sockets.read(id, &mut frames);
                frames.iter().for_each(|frame| self.take_frame(id, frame));
                outcome.map_err(|why| self.hang_up(id, &why)).unwrap_or(false)
            }
        }
    }

    fn take_datagram(&mut self, bytes: &[u8], from: SocketAddr) {
        if !self.host.allows(from) {
            return self.host.dropped(1, format_args!("{from} is not in `allow`"));
        }
        let Some(message) = Message::parse(bytes) else {
            return self
                .host
                .dropped(1, format_args!("what came from {from} is no O2 version 2 message"));
        };
        self.take(message, self.party_at(from), None);
    }

    /// O2 sends datagrams from another port than its own, so often only the host tells.
    fn party_at(&self, from: SocketAddr) -> Option<Party> {
        let peers = self.peers.iter().map(|(name, peer)| (Party::Process(*name), peer.udp));
        let mut on_host =
            peers.chain(self.clients.udp_addresses()).filter(|(_, udp)| udp.ip() == from.ip());
        let exact = on_host.clone().find(|(_, udp)| *udp == from);
        exact
            .or_else(|| on_host.next().filter(|_| on_host.next().is_none()))
            .map(|(party, _)| party)
    }

    fn take_frame(&mut self, id: u64, frame: &[u8]) {
        let Some(&(role, _)) = self.roles.get(&id) else { return };
        let is_web = role == Role::Stranger(true) || self.clients.is_web(id);
        let converted = is_web.then(|| crate::text::parse(frame).unwrap_or_default());
        let Some(message) = Message::parse(converted.as_deref().unwrap_or(frame)) else {
            let far = self.sockets.far_end(id).map(|far| far.to_string()).unwrap_or_default();
            return self
                .host
                .dropped(1, format_args!("what came from {far} is no O2 version 2 message"));
        };
        match role {
            Role::Calling(name, udp_port) => {
                self.admit(id, name, udp_port);
                self.take(message, Some(Party::Process(name)), Some(id));
            }
            Role::Peer(name) | Role::Spare(name) => {
                self.take(message, Some(Party::Process(name)), Some(id))
            }
            Role::Client => self.take(message, Some(Party::Client(id)), Some(id)),
            Role::Stranger(_) | Role::Asking(_) | Role::Beckoning(_) => {
                let mut scratch = Vec::new();
                match (message.service_and_rest().1, message.args(&mut scratch), is_web) {
                    (b"/dy", Some(args), false) => self.take_greeting(id, role, &args),
                    (b"/o2lite/con", Some(args), false) | (b"/ws/dy", Some(args), true) => {
                        self.admit_client(id, &args)
                    }
                    _ => {}
                }
            }
        }
    }

    /// Handles a message to `_o2`, `_cs` or this process's name.
    fn take_system(&mut self, message: Message<'_>, from: Option<Party>, connection: Option<u64>) {
        let mut scratch = Vec::new();
        let ((service, path), Some(args)) =
            (message.service_and_rest(), message.args(&mut scratch))
        else {
            return self.host.dropped(1, format_args!("{} is damaged", Escaped(message.address)));
        };
        // Only a connection proves who speaks.
        match (path, from.filter(|_| connection.is_some()), &args[..]) {
            (b"/get", _, &[serial, Arg::Str(reply)]) if service == b"_cs" => {
                self.tell_time(serial, reply, None)
            }
            (b"/cs/put", _, &[Arg::Int(serial), Arg::Time(time)]) => {
                self.hear_time(serial, f64::from_bits(time.0))
            }
            (b"/cs/rt", _, &[Arg::Str(reply)]) => self.tell_round_trip(reply),
            _ if path.starts_with(ALIVE) => self.hear_alive(&path[ALIVE.len()..]),
            (b"/dy", Some(Party::Process(_)), args) => self.take_introduction(args),
            (b"/hub", Some(Party::Process(name)), _) => self.introduce(name),
            (b"/cs/cs", Some(Party::Process(name)), _) => self.note_synchronised(name),
            (b"/sv", Some(party @ Party::Process(_)), [_, groups @ ..]) => {
                self.take_entries(party, groups)
            }
            (path, from, args) => self.take_from_client(path, from, args),
        }
    }

    /// Handles what arrived from the network.
    fn take(&mut self, message: Message<'_>, from: Option<Party>, connection: Option<u64>) {
        if let Some(Party::Process(name)) = from {
            self.note_heard(name);
        }
        let service = message.service_and_rest().0;
        let is_own = matches!(service, b"_o2" | b"_cs")
            || Name::parse(service).is_some_and(|(name, _)| name == self.name);
        if is_own && !message.is_bundle() {
            return self.take_system(message, from, connection);
        }
        // What a host sends its clients is marked as a copy, and some send that back.
        let is_from_client = matches!(from, Some(Party::Client(_)));
        let head = if is_from_client {
            Head { is_copy: false, hops: 0, ..message.head }
        } else {
            message.head
        };
        self.route(Message { head, ..message }, from);
    }
}
