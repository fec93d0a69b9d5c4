//! What each datagram is for: whose MIDI it is, and who may begin a session.

use std::net::SocketAddr;

use crosspatch_net::admit;

use super::sessions::{MOST_PEERS, Mail, Node, Roster, push_bounded};
use crate::command::{Command, Handshake, VERSION};
use crate::session::{Peer, Session};
use crate::sockets::Port;
use crate::stream::{has_commands, source_of};

impl Node {
    pub fn receive(&mut self, port: Port, from: SocketAddr, bytes: &[u8], mail: &mut Mail) {
        if Command::is_one(bytes) {
            // Others, such as a limit on the bit rate, may be ignored.
            return Command::read(bytes).into_iter().for_each(|it| self.obey(it, port, from, mail));
        }
        let Some(source) = source_of(bytes) else {
            return self.host.dropped(1, format_args!("what {} sent is not RTP-MIDI", from.ip()));
        };
        let index = match self.hear(source, from, mail) {
            Some(index) => index,
            None => {
                let Some(has_commands) = has_commands(bytes) else {
                    return self
                        .host
                        .dropped(1, format_args!("{} sent a damaged packet", from.ip()));
                };
                if let (Err(why), true) = (self.take_back(source, port, from), has_commands) {
                    self.host.dropped(1, format_args!("{} sent MIDI, but {why}", from.ip()));
                }
                let Some(index) = self.hear(source, from, mail) else { return };
                index
            }
        };
        let (now, mut is_readable) = (self.host.now(), true);
        self.listen_to(index, mail, |session, _, heard| {
            is_readable = session.incoming.receive(bytes, now, heard);
        });
        if !is_readable {
            let peer = &self.roster.sessions[index].peer;
            self.host.dropped(1, format_args!("{peer} sent a damaged packet"));
        }
    }

    fn obey(&mut self, command: Command, port: Port, from: SocketAddr, mail: &mut Mail) {
        match command {
            Command::Invite(theirs) => self.answer(&theirs, port, from, mail),
            Command::Accept(theirs) => {
                let is_wanted = self.roster.sessions.is_empty() && self.host.allows(from);
                let caller = self.caller.as_mut().filter(|_| is_wanted);
                if let Some(peer) =
                    caller.and_then(|it| it.accept(&theirs, port, from, self.sockets.as_ref()?))
                {
                    // Its link comes up with its answer: some peers take no MIDI until then.
                    let (index, now) = (self.begin(peer), self.host.now());
                    self.with_session(index, |session, sockets| session.lead(sockets, now));
                }
            }
            Command::Refuse(theirs) => {
                if let Some(caller) =
                    self.caller.as_mut().filter(|_| self.roster.sessions.is_empty())
                {
                    caller.refuse(&theirs, from, &self.host, self.host.now());
                }
            }
            // By its SSRC alone, since a Mac's has no token.
            Command::Leave(theirs) => {
                if let Some(index) = self.find(theirs.source, from) {
                    let session = &mut self.roster.sessions[index];
                    if !session.is_overdue() {
                        session.outgoing.presume_delivered();
                    }
                    self.bar(index);
                    self.break_off(index, "has left", mail);
                    self.caller.iter_mut().for_each(|it| it.start_over(None, self.host.now()));
                }
            }
            Command::Sync { source, step, times } => {
                if step == 0 {
                    // No message is lost if it is refused.
                    let _ = self.take_back(source, port, from);
                }
                if let Some(index) = self.find(source, from) {
                    let host = self.host.clone();
                    self.with_session(index, |it, sockets| it.sync(step, times, sockets, &host));
                    self.hear(source, from, mail);
                }
            }
            Command::Feedback { source, sequence } => {
                if let Some(index) = self.hear(source, from, mail) {
                    self.roster.sessions[index].outgoing.confirm(sequence);
                }
            }
        }
    }

    fn answer(&mut self, theirs: &Handshake, port: Port, from: SocketAddr, mail: &mut Mail) {
        let source = self.sockets.as_ref().map_or(0, |it| it.source_for(from));
        let verdict = self.judge(theirs, source, port, from, mail);
        let ours = Handshake::new(theirs.token, source, &self.name);
        let answer = match &verdict {
            Ok(_) => Command::Accept(ours),
            Err(why) => {
                let peer = Peer::new(theirs, from, 0);
                self.host.warn(format_args!("refused an invitation from {peer}: {why}"));
                Command::Refuse(Handshake { name: String::new(), ..ours })
            }
        };
        self.sockets.iter().for_each(|sockets| sockets.tell(port, from, &answer));
        if let Ok(Some(peer)) = verdict {
            // It may have restarted on another port, or be a second program with the same name.
            let namesakes = self.roster.sessions.iter_mut().filter(|it| it.peer.is_like(&peer));
            namesakes.for_each(Session::challenge);
            let index = self.begin(peer);
            self.raise(index, mail);
        }
    }

    /// Gives the peer if this invitation completes a session, or why it is refused.
    fn judge(
        &mut self,
        theirs: &Handshake,
        own_source: u32,
        port: Port,
        from: SocketAddr,
        mail: &mut Mail,
    ) -> Result<Option<Peer>, String> {
        admit(&self.host, from).map_err(|why| why.to_string())?;
        if self.caller.is_some() {
            return Err("this endpoint has `connect`; to be invited, it needs `listen`".into());
        } else if theirs.version != VERSION {
            return Err(format!(
                "it speaks version {} of the protocol, not {VERSION}",
                theirs.version
            ));
        }
        let Roster { sessions, expected, .. } = &mut self.roster;
        let is_repeated = |it: &Session| {
            it.peer.token == theirs.token
                && it.peer.addresses[port as usize] == from
                && it.peer.sources[port as usize] == theirs.source
        };
        let peer = match port {
            Port::Control if sessions.iter().any(|it| is_repeated(it) && !it.has_spoken) => {
                return Ok(None);
            }
            Port::Control => Peer::new(theirs, from, own_source),
            Port::Data => {
                let likeness = |it: &Peer| {
                    let is_alike = [it.sources[0] == theirs.source, it.token == theirs.token];
                    (it.control().ip() == from.ip() && is_alike.contains(&true))
                        .then_some((is_alike, it.data() == from))
                };
                let alike =
                    expected.iter().enumerate().filter_map(|(at, it)| Some((likeness(it)?, at)));
                match alike.max() {
                    Some((_, at)) => expected.remove(at).with_data(theirs, from),
                    None if sessions.iter().any(is_repeated) => return Ok(None),
                    None => {
                        let control = self.sockets.as_ref().map_or(0, |it| it.local.port());
                        return Err(format!("it must begin at the control port, {control}"));
                    }
                }
            }
        };
        // One that has restarted takes its own place. Another may take that of one that is silent.
        let own = sessions.iter().position(|it| it.peer.control() == peer.control());
        let replaced = match (own, sessions.len()) {
            (None, MOST_PEERS..) => Some(
                (sessions.iter().position(|it| !it.is_up))
                    .ok_or(format!("the limit is {MOST_PEERS} peers"))?,
            ),
            (own, _) => own,
        };
        if port == Port::Control {
            expected.retain(|it| it.control() != from);
            push_bounded(expected, peer);
            return Ok(None);
        }
        replaced.inspect(|&index| self.break_off(index, "is connecting again", mail));
        Ok(Some(peer))
    }

    /// Finds a sender's session, which is thereby alive.
    fn hear(&mut self, source: u32, from: SocketAddr, mail: &mut Mail) -> Option<usize> {
        let index = self.find(source, from)?;
        self.roster.sessions[index].note_life();
        self.raise(index, mail);
        Some(index)
    }
}
