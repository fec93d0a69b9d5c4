//! An endpoint's sessions: how each begins, is kept alive and ends.

use std::net::SocketAddr;

use crosspatch_net::random;
use crosspatch_plugin::Host;
use serde::{Deserialize, Serialize};

use crate::caller::Caller;
use crate::config::{Config, Role};
use crate::session::{Peer, Session};
use crate::sockets::{Port, Sockets};
use crate::stream::{Arrears, Heard, Style};

pub(super) const MOST_PEERS: usize = 32;

/// What the router is to be told once the node is unlocked, since it may answer by sending.
pub enum News {
    Up {
        link: u64,
        caller: Option<SocketAddr>,
        text: String,
    },
    Down {
        link: u64,
        why: String,
    },
    /// The next so many bytes of [`Mail::heard`].
    Midi {
        link: u64,
        from: SocketAddr,
        length: usize,
    },
    Writable(u64),
}

#[derive(Default)]
pub struct Mail {
    pub news: Vec<News>,
    pub heard: Heard,
}

/// All that a successor needs to go on unnoticed. A change to anything in it needs a new
/// label in `estate`.
#[derive(Serialize, Deserialize)]
pub struct Roster {
    next_link: u64,
    pub sessions: Vec<Session>,
    /// Those whose invitation to the data port has yet to come.
    pub(super) expected: Vec<Peer>,
    /// What may not have reached a session which broke off, for the next with that peer.
    owed: Vec<(Peer, Arrears)>,
    /// The SSRC and data port of each session that was ended on purpose, and is not taken back.
    pub(super) departed: Vec<(u32, SocketAddr)>,
}

impl Default for Roster {
    fn default() -> Self {
        let (sessions, expected, owed, departed) = Default::default();
        // At random, so that no link of a predecessor's is taken over by mistake.
        let next_link = random() >> 32;
        Self { next_link, sessions, expected, owed, departed }
    }
}

pub struct Node {
    pub host: Host,
    pub sockets: Option<Sockets>,
    pub roster: Roster,
    /// When the endpoint's thread means to come by.
    pub planned: u64,
    pub(super) name: String,
    style: Style,
    pub(super) caller: Option<Caller>,
    /// When a stranger may next be told goodbye.
    pub(super) next_goodbye: u64,
}

/// Adds to a list that forgets its oldest.
pub(super) fn push_bounded<T>(list: &mut Vec<T>, item: T) {
    if list.len() == MOST_PEERS {
        list.remove(0);
    }
    list.push(item);
}

impl Node {
    pub fn new(config: &Config, host: Host, mut roster: Roster) -> Self {
        let caller = match &config.role {
            Role::Connect(target) => Some(Caller::new(target, &config.name)),
            Role::Listen(_) => None,
        };
        let (name, style) = (config.name.clone(), config.style);
        roster.sessions.iter_mut().for_each(|session| session.outgoing.style = style);
        Self { host, sockets: None, roster, planned: 0, name, style, caller, next_goodbye: 0 }
    }

    /// Announces the inherited sessions, and ends those that `allow` now forbids.
    pub fn resume(&mut self, mail: &mut Mail) {
        for index in (0..self.roster.sessions.len()).rev() {
            let session = &mut self.roster.sessions[index];
            if !self.host.allows(session.peer.control()) {
                self.dismiss(index, "is no longer in `allow`", mail);
            } else if std::mem::take(&mut session.is_up) {
                self.raise(index, mail);
            }
        }
    }

    pub fn deadline(&self) -> u64 {
        let sessions = self.roster.sessions.iter().map(Session::deadline);
        sessions.chain(self.caller.as_ref().map(|it| it.deadline)).min().unwrap_or(u64::MAX)
    }

    pub fn tick(&mut self, now: u64, mail: &mut Mail) {
        for index in (0..self.roster.sessions.len()).rev() {
            self.listen_to(index, mail, |session, sockets, heard| {
                session.tick(sockets, now, heard)
            });
            let session = &mut self.roster.sessions[index];
            if session.outgoing.unsent() == 0 && std::mem::take(&mut session.is_awaited) {
                mail.news.push(News::Writable(session.link));
            }
            if session.has_failed_challenge() {
                // With no goodbye, so that it is taken back if it was only slow.
                self.break_off(index, "has given way to a new session", mail);
                (0..self.roster.sessions.len()).for_each(|heir| self.pay(heir));
            } else if session.is_gone() || (session.is_silent() && self.caller.is_some()) {
                self.dismiss(index, "has stopped answering", mail);
            } else if session.is_silent() && session.is_up {
                // A Mac does not invite again by itself, so its place is kept for a while.
                self.lower(index, "has stopped answering", mail);
                self.with_session(index, |session, sockets| {
                    session.incoming.forget_notes();
                    session.with_outgoing(sockets, |it, mut send| it.end_notes(now, &mut send))
                });
            }
        }
        if let (Some(caller), Some(sockets)) = (&mut self.caller, &self.sockets)
            && caller.deadline <= now
        {
            match self.roster.sessions[..] {
                [] => caller.invite(sockets, &self.host, now),
                _ => caller.idle(now),
            }
        }
    }

    /// Two programs on one computer may have the same SSRC, so the port decides if it can.
    pub(super) fn find(&self, source: u32, from: SocketAddr) -> Option<usize> {
        let is_its = |peer: &Peer| {
            peer.sources.contains(&source) && peer.addresses.iter().any(|it| it.ip() == from.ip())
        };
        let sessions = self.roster.sessions.iter().enumerate().filter(|(_, it)| is_its(&it.peer));
        sessions.max_by_key(|(_, it)| it.peer.addresses.contains(&from)).map(|(index, _)| index)
    }

    pub(super) fn begin(&mut self, peer: Peer) -> usize {
        let Roster { next_link, sessions, departed, .. } = &mut self.roster;
        departed.retain(|it| it.1 != peer.data());
        *next_link += 1;
        sessions.push(Session::new(*next_link, peer, self.style, self.host.now()));
        sessions.len() - 1
    }

    pub(super) fn raise(&mut self, index: usize, mail: &mut Mail) {
        let Session { link, peer, is_up, .. } = &mut self.roster.sessions[index];
        if std::mem::replace(is_up, true) {
            return;
        }
        let (caller, text) = match self.caller {
            Some(_) => (None, format!("connected to {peer}")),
            None if peer.token == 0 && peer.name.is_empty() => {
                (Some(peer.control()), format!("{peer} carries on with an earlier session"))
            }
            None => (Some(peer.control()), format!("{peer} has connected")),
        };
        mail.news.push(News::Up { link: *link, caller, text });
        self.pay(index);
    }

    /// Sends a session that is up what earlier ones with its peer have left.
    fn pay(&mut self, index: usize) {
        let (Roster { sessions, owed, .. }, now) = (&mut self.roster, self.host.now());
        let session = &mut sessions[index];
        let (Some(sockets), true) = (&self.sockets, session.is_up) else { return };
        let is_its =
            |it: &mut (Peer, Arrears)| self.caller.is_some() || it.0.is_like(&session.peer);
        // The latest first, since what has been set is not set again.
        for (_, arrears) in owed.extract_if(.., is_its).collect::<Vec<_>>().iter().rev() {
            let _ = session.with_outgoing(sockets, |it, mut send| it.pay(arrears, now, &mut send));
        }
    }

    fn lower(&mut self, index: usize, why: &str, mail: &mut Mail) {
        let now = self.host.now();
        self.listen_to(index, mail, |session, _, heard| {
            session.incoming.give_up_waiting(now, heard)
        });
        let session = &mut self.roster.sessions[index];
        self.host.fact(&session.fact(), None);
        if std::mem::take(&mut session.is_up) {
            mail.news
                .push(News::Down { link: session.link, why: format!("{} {why}", session.peer) });
        }
    }

    /// Ends a session, and accounts for what its peer has not confirmed.
    pub(super) fn break_off(&mut self, index: usize, why: &str, mail: &mut Mail) {
        self.lower(index, why, mail);
        let Session { peer, outgoing, .. } = self.roster.sessions.remove(index);
        if let count @ 1.. = outgoing.in_doubt() {
            let what = if count == 1 { "1 message".into() } else { format!("{count} messages") };
            self.host.dropped(
                count,
                format_args!(
                    "{peer} never confirmed the last {what}; its next session gets the endings, \
                     programs and controllers, but no other cues"
                ),
            );
        }
        let arrears = outgoing.arrears();
        if !arrears.is_empty() {
            push_bounded(&mut self.roster.owed, (peer, arrears));
        }
    }

    /// Keeps a session that is about to end from being taken back by a late packet.
    pub fn bar(&mut self, index: usize) {
        let peer = &self.roster.sessions[index].peer;
        push_bounded(&mut self.roster.departed, (peer.sources[Port::Data as usize], peer.data()));
    }

    /// Ends a session from our side.
    pub fn dismiss(&mut self, index: usize, why: &str, mail: &mut Mail) {
        let (peer, now) = (self.roster.sessions[index].peer.clone(), self.host.now());
        self.with_session(index, |session, sockets| session.leave_at_once(sockets, now));
        if !self.roster.sessions[index].has_spoken && self.caller.is_some() {
            self.host.warn(format_args!("{peer} accepts, but does not answer clock sync"));
        }
        self.break_off(index, why, mail);
        self.caller.iter_mut().for_each(|caller| caller.start_over(Some(peer.clone()), now));
    }

    /// Invites nobody from now on.
    pub fn stop_calling(&mut self) {
        if let (Some(caller), Some(sockets)) = (&mut self.caller, &self.sockets) {
            caller.withdraw(sockets);
            caller.deadline = u64::MAX;
        }
    }

    pub fn index_of(&self, link: u64) -> Option<usize> {
        self.roster.sessions.iter().position(|it| it.link == link)
    }

    pub fn with_session<R>(
        &mut self,
        index: usize,
        work: impl FnOnce(&mut Session, &Sockets) -> R,
    ) -> Option<R> {
        self.sockets.as_ref().map(|sockets| work(&mut self.roster.sessions[index], sockets))
    }

    /// Posts what a session's incoming stream yields during `work`.
    pub(super) fn listen_to(
        &mut self,
        index: usize,
        Mail { news, heard }: &mut Mail,
        work: impl FnOnce(&mut Session, &Sockets, &mut Heard),
    ) {
        let before = heard.midi.len();
        self.with_session(index, |session, sockets| work(session, sockets, heard));
        let Session { link, peer, .. } = &self.roster.sessions[index];
        if let length @ 1.. = heard.midi.len() - before {
            news.push(News::Midi { link: *link, from: peer.control(), length });
        }
        match (std::mem::take(&mut heard.lost), std::mem::take(&mut heard.cut_off)) {
            (0, 0) => {}
            (lost, 0) => self.host.dropped(lost, format_args!("the network lost packets from {peer}")),
            (lost, _) => self.host.dropped(
                lost.max(1),
                format_args!(
                    "the network lost packets from {peer}, and no recovery journal says what was in \
                     them, so its notes and pedals were released"
                ),
            ),
        }
    }
}
