//! Finds the session that `connect` names, and invites it until it accepts.

use std::net::SocketAddr;
use std::time::Duration;

use crosspatch_net::{Lookup, Service, admit, plain, random};
use crosspatch_plugin::Host;

use crate::bonjour;
use crate::command::{Command, Handshake};
use crate::config::Target;
use crate::session::Peer;
use crate::sockets::{Port, Sockets};
use crate::stream::{MILLISECOND, SECOND};

const RETRY: u64 = SECOND;
const SEARCH: u64 = 100 * MILLISECOND;
/// How often the data port is tried before it all begins again.
const DATA_TRIES: u32 = 5;

enum Finder {
    Host(Lookup, Option<SocketAddr>),
    Bonjour(Box<Service>),
}

pub struct Caller {
    finder: Finder,
    /// Ours. Each session has a new SSRC, so that the peer cannot take it for the last one.
    invitation: Handshake,
    /// The peer, once its control port has accepted.
    accepted: Option<Peer>,
    /// How often the port whose turn it is has been invited.
    tries: u32,
    is_refused: bool,
    /// A peer that fell silent, and may be keeping our old place.
    former: Option<Peer>,
    /// Whether the invitation went to where that was, since Bonjour has lost the name.
    is_guess: bool,
    pub deadline: u64,
}

impl Caller {
    pub fn new(target: &Target, name: &str) -> Self {
        let finder = match target {
            Target::Address(address) => Finder::Host(Lookup::new(address.clone()), None),
            Target::Bonjour(name) => {
                Finder::Bonjour(Service::new((name.clone(), bonjour::KIND.into())).into())
            }
        };
        let invitation = new_invitation(name);
        Self {
            finder,
            invitation,
            accepted: None,
            tries: 0,
            is_refused: false,
            former: None,
            is_guess: false,
            deadline: 0,
        }
    }

    /// Begins again, after a pause if the peer ended the session itself.
    pub fn start_over(&mut self, silent: Option<Peer>, now: u64) {
        self.deadline = if silent.is_some() { now } else { now + RETRY };
        (self.invitation, self.former) = (new_invitation(&self.invitation.name), silent);
        (self.accepted, self.tries) = (None, 0);
    }

    /// While there is a session, Bonjour's news must still be read.
    pub fn idle(&mut self, now: u64) {
        if let Finder::Bonjour(service) = &mut self.finder {
            let _ = service.address();
        }
        self.deadline = now + RETRY;
    }

    pub fn invite(&mut self, sockets: &Sockets, host: &Host, now: u64) {
        if let Some(peer) = self.accepted.take_if(|_| self.tries >= DATA_TRIES) {
            host.warn(format_args!(
                "{peer} accepts, but its data port does not answer; let UDP port {} through its firewall",
                peer.data().port()
            ));
            peer.say_goodbye(sockets);
            self.start_over(None, now);
        }
        self.deadline = now + RETRY;
        let next = match &self.accepted {
            Some(peer) => Ok((Port::Data, peer.data())),
            None => {
                let found = self.finder.find();
                let guess = self.former.as_ref().filter(|_| found.is_err()).map(Peer::control);
                self.is_guess = guess.is_some();
                guess.map_or(found, Ok).map(|control| (Port::Control, control))
            }
        };
        let (port, to) = match next {
            Ok(next) => next,
            Err(why) => {
                if why.is_none() || matches!(self.finder, Finder::Bonjour(_)) {
                    self.deadline = now + SEARCH;
                }
                return why.into_iter().for_each(|why| host.waiting(why));
            }
        };
        let sent = admit(host, to).and_then(|()| {
            self.former.iter().for_each(|former| former.say_goodbye(sockets));
            sockets.send(port, to, &Command::Invite(self.invitation.clone()).to_bytes())
        });
        self.tries += 1;
        match sent {
            Err(why) => host.waiting(format_args!("waiting for {to}: {why}")),
            Ok(()) if port == Port::Control && self.tries > 1 && !self.is_refused => {
                host.waiting(format_args!(
                    "waiting for {to}: no answer to the invitation; is its network MIDI session on?"
                ))
            }
            Ok(()) => {}
        }
    }

    /// Takes an `OK`, and gives the peer once both its ports have sent one.
    pub fn accept(
        &mut self,
        theirs: &Handshake,
        port: Port,
        from: SocketAddr,
        sockets: &Sockets,
    ) -> Option<Peer> {
        if theirs.token != self.invitation.token {
            return None;
        }
        let is_another = self.former.as_ref().is_some_and(|former| former.name != theirs.name);
        match (port, &self.accepted) {
            (Port::Control, None) if self.is_guess && is_another => {
                Peer::new(theirs, from, self.invitation.source).say_goodbye(sockets);
                self.start_over(None, 0);
                None
            }
            (Port::Control, None) => {
                self.accepted = Some(Peer::new(theirs, from, self.invitation.source));
                (self.tries, self.deadline, self.is_refused, self.former) = (0, 0, false, None);
                None
            }
            (Port::Data, Some(_)) => self.accepted.take().map(|peer| peer.with_data(theirs, from)),
            _ => None,
        }
    }

    pub fn refuse(&mut self, theirs: &Handshake, from: SocketAddr, host: &Host, now: u64) {
        if theirs.token == self.invitation.token {
            self.is_refused = true;
            self.start_over(None, now);
            host.waiting(format_args!(
                "waiting for {from}: it refused the invitation; let {:?} connect there, or make room for it",
                self.invitation.name
            ));
        }
    }

    /// Takes back an invitation that has been half accepted.
    pub fn withdraw(&mut self, sockets: &Sockets) {
        self.accepted.take().inspect(|peer| peer.say_goodbye(sockets));
    }
}

fn new_invitation(name: &str) -> Handshake {
    let [token, source] = [random(), random()].map(|it| (it as u32).max(1));
    Handshake::new(token, source, name)
}

impl Finder {
    /// The control port, or else what to tell the operator, if anything yet.
    fn find(&mut self) -> Result<SocketAddr, Option<String>> {
        match self {
            Self::Bonjour(service) => service.address().map_err(Some),
            Self::Host(lookup, known) => match lookup.poll(Duration::ZERO) {
                Some(Ok(address)) => Ok(*known.insert(plain(address))),
                Some(Err(why)) => {
                    known.ok_or(Some(format!("waiting for {}: {why}", lookup.address)))
                }
                None => known.ok_or(None),
            },
        }
    }
}
