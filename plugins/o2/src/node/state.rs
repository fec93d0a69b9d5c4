//! All that a node knows. The files above this one give it its behaviour.

use std::collections::BTreeMap;

use crosspatch_plugin::Host;

use super::data::calls::Calls;
use super::data::clients::Clients;
use super::data::peer::Peer;
use super::data::time::Timekeeping;
use crate::clock::Clock;
use crate::config::Config;
use crate::directory::Directory;
use crate::name::Name;
use crate::sockets::Sockets;

/// The link to which the router sends. Each peer and client is a further one, for input only, so
/// that its notes end when it goes.
pub const LINK: u64 = 0;
/// How long a connection may take to say who it is, in seconds, as all times are here.
pub(super) const GREETING_TIME: f64 = 3.0;

pub enum News {
    Packet { link: u64, bytes: Vec<u8>, is_reliable: bool },
    Came(u64, String),
    Went(u64, String),
}

/// What a connection is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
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

/// The services that the router taps.
#[derive(Default)]
pub(super) struct OwnTaps {
    /// By the name under which copies come: the service, and when the tap ends.
    pub by_tapper: BTreeMap<Vec<u8>, (String, f64)>,
    pub(super) count: u64,
}

#[derive(Default)]
pub(super) struct Told {
    pub(super) facts: BTreeMap<String, String>,
    pub(super) at: f64,
}

pub struct Node {
    pub(super) host: Host,
    pub config: Config,
    pub name: Name,
    pub(super) udp_port: u16,
    pub(super) sockets: Sockets,
    /// Each connection's role, and when it is closed unless that changes.
    pub(super) roles: BTreeMap<u64, (Role, f64)>,
    pub(super) peers: BTreeMap<Name, Peer>,
    pub(super) calls: Calls,
    pub(super) clients: Clients,
    pub(super) directory: Directory,
    pub(super) own_taps: OwnTaps,
    pub clock: Clock,
    pub(super) time: Timekeeping,
    pub(super) wall_offset: i64,
    pub(super) told: Told,
    pub news: Vec<News>,
    pub news_bytes: usize,
    /// When [`Self::tick`] next has work.
    pub due: f64,
    pub(super) datagram: Vec<u8>,
}

impl Node {
    pub fn now(&self) -> f64 {
        self.host.now() as f64 / 1e9
    }

    pub(super) fn wake_at(&mut self, time: f64) {
        self.due = self.due.min(time);
    }

    pub(super) fn assign(&mut self, id: u64, role: Role, lifetime: f64) {
        let end = self.now() + lifetime;
        self.roles.insert(id, (role, end));
        self.wake_at(end);
    }
}
