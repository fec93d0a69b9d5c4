//! One O2 process. The endpoint's thread and routing threads take turns at it under one lock, so
//! what it has for the router waits in `news` until that lock is free.

mod clients;
mod connecting;
mod conversion;
mod peers;
mod report;
mod routing;
mod services;
mod timekeeping;

use std::collections::BTreeMap;
use std::net::SocketAddr;

use crosspatch_plugin::Host;
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::Arg;

use crate::clock::Clock;
use crate::config::Config;
use crate::directory::{Directory, Party};
use crate::message::{Dialect, Head, Message, body};
use crate::name::Name;
use crate::sockets::{LISTENER, Sockets, UDP, WEB_LISTENER};

/// The link to which the router sends. Each peer and client is a further one, for input only, so
/// that its notes end when it goes.
pub const LINK: u64 = 0;
/// How long a connection may take to say who it is, in seconds, as all times are here.
const GREETING_TIME: f64 = 3.0;
const AT_ONCE: usize = 64;

pub enum News {
    Packet { link: u64, bytes: Vec<u8>, is_reliable: bool },
    Came(u64, String),
    Went(u64, String),
}

/// What a connection is for.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It called us, and has not said why. With `true` it is a WebSocket.
    Stranger(bool),
    /// We called a process whose name and UDP port we know.
    Calling(Name, u16),
    /// We called an entry of `peers`, and wait for its name.
    Asking(usize),
    /// We asked a process to call us back.
    Beckoning(Name),
    Peer(Name),
    /// A second connection to a peer, which it may be sending on.
    Spare(Name),
    Client,
}

pub struct Node {
    host: Host,
    pub config: Config,
    pub name: Name,
    udp_port: u16,
    sockets: Sockets,
    /// Each connection's role, and when it is closed unless that changes.
    roles: BTreeMap<u64, (Role, f64)>,
    peers: BTreeMap<Name, peers::Peer>,
    calls: connecting::Calls,
    clients: clients::Clients,
    directory: Directory,
    own_taps: services::OwnTaps,
    pub clock: Clock,
    time: timekeeping::Timekeeping,
    wall_offset: i64,
    told: report::Told,
    pub news: Vec<News>,
    pub news_bytes: usize,
    /// When [`Self::tick`] next has work.
    pub due: f64,
    datagram: Vec<u8>,
}

impl Node {
    pub fn new(host: Host, config: Config, name: Name, udp_port: u16, sockets: Sockets) -> Self {
        let now = host.now() as f64 / 1e9;
        let mut node = Self {
            calls: connecting::Calls::new(&config),
            time: timekeeping::Timekeeping::new(now),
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

    pub fn now(&self) -> f64 {
        self.host.now() as f64 / 1e9
    }

    fn wake_at(&mut self, time: f64) {
        self.due = self.due.min(time);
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

    fn assign(&mut self, id: u64, role: Role, lifetime: f64) {
        let end = self.now() + lifetime;
        self.roles.insert(id, (role, end));
        self.wake_at(end);
    }

    fn hang_up(&mut self, id: u64, why: &str) {
        let (Some((role, _)), Some(far)) = (self.roles.remove(&id), self.sockets.far_end(id))
        else {
            return;
        };
        let lost = self.sockets.close(id, matches!(role, Role::Peer(_)));
        match role {
            Role::Peer(name) => self.lose_connection(name, why),
            Role::Client => self.lose_client(id, why),
            Role::Calling(name, _) | Role::Beckoning(name) => self.calls.ended(name, why),
            Role::Asking(index) => self.miss_target(index, why),
            Role::Stranger(true) => {
                self.host.warn(format_args!("refused the page at {far}: {why}"))
            }
            Role::Stranger(false) | Role::Spare(_) => {}
        }
        if lost > 0 && matches!(role, Role::Peer(_) | Role::Client) {
            self.host.dropped(lost, format_args!("{far} went before all that was for it had left"));
        }
        self.wake_at(0.0);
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
            _ if path.starts_with(peers::ALIVE) => self.hear_alive(&path[peers::ALIVE.len()..]),
            (b"/dy", Some(Party::Process(_)), args) => self.take_introduction(args),
            (b"/hub", Some(Party::Process(name)), _) => self.introduce(name),
            (b"/cs/cs", Some(Party::Process(name)), _) => self.note_synchronised(name),
            (b"/sv", Some(party @ Party::Process(_)), [_, groups @ ..]) => {
                self.take_entries(party, groups)
            }
            (path, from, args) => self.take_from_client(path, from, args),
        }
    }

    /// Sends a message of the process's own.
    fn say(&mut self, to: Party, address: &[u8], args: &[Arg<'_>], is_reliable: bool) {
        let head = Head { is_reliable, ..Head::default() };
        let _ =
            self.transmit(to, &Message { head, address, body: &body(args, Dialect::default()) });
    }

    /// The same, on a connection that may have no party yet.
    fn say_on(&mut self, id: u64, address: &[u8], args: &[Arg<'_>]) {
        let _ = self.sockets.send(
            id,
            &Message { head: Head::RELIABLE, address, body: &body(args, Dialect::default()) },
        );
    }
}
