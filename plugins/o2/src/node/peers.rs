//! The processes that are connected, and whether they are still there.
//!
//! O2 has no keep-alive, but every process with a clock answers a question about it. A peer that this
//! process depends on is asked often; if it falls silent, a standby takes its services.

use std::net::SocketAddr;

use crosspatch_wire::osc::Arg;

use super::data::peer::Peer;
use super::data::time::CLOCK;
use super::state::{News, Node, Role};
use crate::directory::Party;
use crate::name::Name;

/// Where the answers come, with the name of who was asked after it.
pub const ALIVE: &[u8] = b"/alive/";
/// How long a peer may say nothing before it is asked, if it is needed and if it is not.
const KEEN_PAUSE: f64 = 0.25;
const IDLE_PAUSE: f64 = 5.0;
const ASK_AGAIN: f64 = 0.08;
/// How long after the first unanswered question it counts as silent, and as gone.
const SILENT_TIME: f64 = 0.5;
const GONE_TIME: f64 = 5.0;
/// How long a peer counts as needed after a message was routed to it.
const NEEDED_TIME: f64 = 10.0;

impl Node {
    pub(super) fn admit(&mut self, id: u64, name: Name, udp_port: u16) {
        let (Some(far), now) = (self.sockets.far_end(id), self.now()) else { return };
        let link = match self.peers.get(&name).map(|old| (old.since, old.connection, old.link)) {
            // It cannot have given up the first yet, so two calls have crossed. A change of
            // connection would let messages overtake each other.
            Some((since, ..)) if now - since < GONE_TIME => {
                self.assign(id, Role::Spare(name), f64::INFINITY);
                return self.ask_if_alive(name, true);
            }
            Some((_, old, link)) => {
                self.assign(old, Role::Spare(name), f64::INFINITY);
                // It announces them again on each connection, and may have been restarted.
                self.directory.forget(Party::Process(name));
                link
            }
            None => {
                self.news.push(News::Came(id, format!("{} joined the ensemble", name.address())));
                id
            }
        };
        let (is_synchronised, is_silent, used, has_answered, asked) = Default::default();
        let peer = Peer {
            connection: id,
            since: now,
            link,
            udp: SocketAddr::new(far.ip(), udp_port),
            is_synchronised,
            is_silent,
            used,
            heard: now,
            has_answered,
            asked,
        };
        self.peers.insert(name, peer);
        self.assign(id, Role::Peer(name), f64::INFINITY);
        self.learn_of(name, udp_port);
        self.ask_hub(name);
        self.ask_if_alive(name, true);
    }

    pub(super) fn note_synchronised(&mut self, name: Name) {
        self.peers.entry(name).and_modify(|peer| peer.is_synchronised = true);
        self.wake_at(0.0);
    }

    pub(super) fn note_heard(&mut self, name: Name) {
        let now = self.now();
        let Some(peer) = self.peers.get_mut(&name) else { return };
        (peer.heard, peer.asked) = (now, peer.asked.filter(|_| !peer.has_answered));
        if std::mem::take(&mut peer.is_silent) {
            self.host.info(format_args!("{} answers again", name.address()));
            self.wake_at(now);
        }
    }

    pub(super) fn hear_alive(&mut self, name: &[u8]) {
        Name::parse(name).inspect(|&(name, _)| self.note_answer(name));
    }

    pub(super) fn note_answer(&mut self, name: Name) {
        self.peers.entry(name).and_modify(|peer| peer.has_answered = true);
        self.note_heard(name);
    }

    pub(super) fn ask_if_alive(&mut self, name: Name, is_reliable: bool) {
        let (own, party) = (format!("!{}", self.name), Party::Process(name));
        let reply = [own.as_bytes(), ALIVE, name.to_string().as_bytes()].concat();
        // In O2 itself a reference tells only the time, and a follower only its round trip.
        match self.directory.services.get(CLOCK).is_some_and(|all| all.contains_key(&party)) {
            true => self.say(party, b"!_cs/get", &[Arg::Int(0), Arg::Str(&reply)], is_reliable),
            false => self.say(party, b"!_o2/cs/rt", &[Arg::Str(&reply)], is_reliable),
        }
    }

    /// Whether its silence should be noticed at once.
    fn is_needed(&self, name: Name, peer: &Peer, now: f64) -> bool {
        let has_standby = |all: &crate::directory::Providers| {
            all.len() > 1 && all.keys().next_back() == Some(&Party::Process(name))
        };
        now - peer.used < NEEDED_TIME
            || self.time.followed == Some(name)
            || self.directory.services.values().any(has_standby)
    }

    pub(super) fn watch_peers(&mut self, now: f64) {
        for name in self.peers.keys().copied().collect::<Vec<_>>() {
            let can_answer = |peer: &&Peer| peer.has_answered || peer.is_synchronised;
            let Some(peer) = self.peers.get(&name).filter(can_answer) else { continue };
            // The lower name asks first, which serves both.
            let idle_pause = if self.name < name { IDLE_PAUSE } else { IDLE_PAUSE + 1.5 };
            let pause = if self.is_needed(name, peer, now) { KEEN_PAUSE } else { idle_pause };
            let again = if peer.has_answered { ASK_AGAIN } else { idle_pause };
            let first_due = if peer.has_answered { peer.heard + pause } else { now };
            let due = peer.asked.map_or(first_due, |(_, last)| last + again);
            if due > now {
                self.wake_at(due);
                continue;
            }
            // A gap in our own asking is a stall of this process, and says nothing of the peer.
            let first = peer
                .asked
                .filter(|(_, last)| now - last < SILENT_TIME)
                .map_or(now, |(first, _)| first);
            let (connection, silence) =
                (peer.connection, if peer.has_answered { now - first } else { 0.0 });
            if silence > GONE_TIME {
                self.hang_up(connection, "it has been silent for 5 s");
                continue;
            }
            // Where a firewall stops UDP, or datagrams are being lost, TCP may still show it.
            if peer.asked.is_some_and(|(_, last)| last == first) {
                self.ask_if_alive(name, true);
            }
            self.ask_if_alive(name, false);
            self.wake_at(now + again);
            let Some(peer) = self.peers.get_mut(&name) else { continue };
            peer.asked = Some((first, now));
            if silence > SILENT_TIME && !std::mem::replace(&mut peer.is_silent, true) {
                self.host.warn(format_args!(
                    "{} has fallen silent; any standby now has its services",
                    name.address()
                ));
            }
        }
    }
}
