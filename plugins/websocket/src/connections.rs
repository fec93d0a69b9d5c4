//! Every connection of an endpoint, from its handshake to its end.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use crosspatch_net::CallingBack;
use crosspatch_net::websocket::handshake::{Handshake, Progress};
use crosspatch_net::websocket::link::Inbox;
use crosspatch_plugin::{Host, Packet, Peer};

use crate::sender::Links;

const MAX_LINKS: usize = 256;
const MAX_HANDSHAKES: usize = 64;
const HANDSHAKE_TIME: Duration = Duration::from_secs(5);
const BATCH: usize = 32;

/// Who is at the other end.
pub enum Remote {
    Client(SocketAddr),
    /// With its URL.
    Server(String),
}

struct Opening {
    handshake: Box<Handshake>,
    remote: Remote,
    deadline: Instant,
}

pub struct Connections {
    host: Host,
    links: Links,
    calling_back: CallingBack,
    /// Numbers only grow, so the first is the oldest.
    opening: BTreeMap<u64, Opening>,
    remotes: BTreeMap<u64, Remote>,
    /// Connections that are due a turn.
    ready: Vec<u64>,
    inbox: Inbox,
}

impl Connections {
    pub fn new(host: Host, links: Links) -> Self {
        Self {
            calling_back: CallingBack::new(host.clone(), links.usage()),
            host,
            links,
            opening: BTreeMap::new(),
            remotes: BTreeMap::new(),
            ready: Vec::new(),
            inbox: Inbox::default(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.opening.is_empty() && self.remotes.is_empty()
    }

    pub fn is_calling_back(&self) -> bool {
        self.calling_back.time_left().is_some()
    }

    /// How long [`serve`](Self::serve) can wait if no socket stirs.
    pub fn patience(&self) -> Duration {
        let for_handshakes = match self.opening.first_key_value() {
            _ if !self.ready.is_empty() => Duration::ZERO,
            Some((_, oldest)) => oldest.deadline.saturating_duration_since(Instant::now()),
            None => Duration::MAX,
        };
        for_handshakes.min(self.calling_back.time_left().unwrap_or(Duration::MAX))
    }

    /// Takes on a new connection. If too many are opening the oldest goes, so that silent callers
    /// cannot keep others out.
    pub fn add(&mut self, id: u64, remote: Remote, progress: Progress) {
        self.settle(id, remote, Instant::now() + HANDSHAKE_TIME, progress);
        if self.opening.len() > MAX_HANDSHAKES
            && let Some((_, oldest)) = self.opening.pop_first()
        {
            self.report_failure(
                &oldest.remote,
                &format!("the limit is {MAX_HANDSHAKES} unfinished handshakes"),
            );
        }
    }

    pub fn mark_ready(&mut self, id: u64) {
        if !self.ready.contains(&id) {
            self.ready.push(id);
        }
    }

    /// Gives each ready connection one turn.
    pub fn serve(&mut self) {
        let mut ready = std::mem::take(&mut self.ready);
        ready.retain(|&id| self.take_turn(id));
        ready.append(&mut self.ready);
        self.ready = ready;
        self.calling_back.review();
        while let Some(oldest) =
            self.opening.first_entry().filter(|oldest| oldest.get().deadline <= Instant::now())
        {
            let why = format!("no WebSocket handshake within {} seconds", HANDSHAKE_TIME.as_secs());
            let remote = oldest.remove().remote;
            self.report_failure(&remote, &why);
        }
    }

    /// Returns whether the connection needs another turn.
    fn take_turn(&mut self, id: u64) -> bool {
        if let Some(Opening { handshake, remote, deadline }) = self.opening.remove(&id) {
            self.settle(id, remote, deadline, handshake.advance());
            return false;
        }
        let Some(outcome) = self.links.with(id, |link| link.take_turn(&mut self.inbox)) else {
            return false;
        };
        self.deliver(id);
        match outcome {
            Ok(turn) => {
                if turn.drained {
                    self.host.writable(id);
                }
                turn.unfinished
            }
            Err(why) => {
                match self.remotes.remove(&id) {
                    Some(Remote::Client(address)) => {
                        self.host.link_down(id, format_args!("{address} left: {why}"))
                    }
                    _ => self.calling_back.hung_up(id, format!("disconnected: {why}")),
                }
                self.links.remove(id);
                false
            }
        }
    }

    fn deliver(&self, id: u64) {
        let peer = match self.remotes.get(&id) {
            Some(Remote::Client(address)) => (*address).into(),
            _ => Peer::default(),
        };
        let mut messages = self.inbox.messages().peekable();
        while messages.peek().is_some() {
            let mut batch = [Packet::default(); BATCH];
            let mut count = 0;
            for (slot, message) in batch.iter_mut().zip(&mut messages) {
                *slot = Packet::new(message).with_peer(peer);
                count += 1;
            }
            self.host.receive(id, &batch[..count]);
        }
    }

    fn settle(&mut self, id: u64, remote: Remote, deadline: Instant, progress: Progress) {
        match progress {
            Progress::Waiting(handshake) => {
                self.opening.insert(id, Opening { handshake, remote, deadline });
            }
            Progress::Failed(why) => self.report_failure(&remote, &why),
            Progress::Open(_) if self.remotes.len() >= MAX_LINKS => {
                self.report_failure(&remote, &format!("the limit is {MAX_LINKS} clients"));
            }
            Progress::Open(link) => {
                self.links.insert(id, *link);
                match &remote {
                    Remote::Client(address) => self.host.link_accepted(
                        id,
                        (*address).into(),
                        format_args!("{address} connected"),
                    ),
                    Remote::Server(url) => {
                        self.calling_back.answered(id, format_args!("connected to {url}"))
                    }
                }
                self.remotes.insert(id, remote);
                // Messages may have come in with the handshake.
                self.mark_ready(id);
            }
        }
    }

    fn report_failure(&self, remote: &Remote, why: &str) {
        match remote {
            Remote::Client(address) => self.host.warn(format_args!("refused {address}: {why}")),
            Remote::Server(url) => self.host.waiting(format_args!("waiting for {url}: {why}")),
        }
    }
}
