//! Peers that believe in a session of which we know nothing, as after a crash. A Mac does not
//! invite again by itself, so they are taken back, which gives them no more than an invitation would.

use std::net::SocketAddr;

use crosspatch_net::admit;

use super::sessions::{MOST_PEERS, Node};
use crate::command::Handshake;
use crate::session::Peer;
use crate::sockets::Port;
use crate::stream::MILLISECOND;

/// The least time between two goodbyes to strangers, whoever they are.
const GOODBYE_GAP: u64 = 100 * MILLISECOND;

impl Node {
    /// Gives a sender a session unless it has one, or else says why not.
    pub(super) fn take_back(
        &mut self,
        source: u32,
        port: Port,
        from: SocketAddr,
    ) -> Result<(), String> {
        if self.find(source, from).is_some() {
            return Ok(());
        }
        admit(&self.host, from).map_err(|why| why.to_string())?;
        let (None, Some(sockets), Port::Data, 2..) =
            (&self.caller, &self.sockets, port, from.port())
        else {
            return Err("it has no session here".into());
        };
        let mut control = from;
        control.set_port(from.port() - 1);
        let peer = Peer::new(&Handshake::new(0, source, ""), control, sockets.source_for(from));
        let (sessions, now) = (&self.roster.sessions, self.host.now());
        if sessions.iter().any(|it| it.peer.data() == from) {
            // A goodbye might be taken for the end of the session that it does have.
            return Err("that belongs to an earlier session".into());
        }
        let why = if self.roster.departed.contains(&(source, from)) {
            "its session has ended; connect it again".into()
        } else if sessions.len() >= MOST_PEERS {
            format!("it has no session here, and the limit is {MOST_PEERS} peers")
        } else {
            let index = self.begin(peer);
            self.with_session(index, |session, sockets| session.take_back(sockets, now));
            return Ok(());
        };
        if self.next_goodbye <= now {
            self.next_goodbye = now + GOODBYE_GAP;
            peer.say_goodbye(sockets);
        }
        Err(why)
    }
}
