//! Who provides a service, and the way to them.

use crosspatch_wire::osc::Arg;

use super::state::Node;
use crate::directory::Party;
use crate::message::{Dialect, Head, LARGEST, Message, body};
use crate::name::Name;

impl Node {
    pub(super) fn provider(&self, service: &[u8]) -> Option<Party> {
        if let Some((name, None)) = Name::parse(service) {
            return self.peers.contains_key(&name).then_some(Party::Process(name));
        }
        let mut all = self.directory.services.get(service)?.keys().rev().copied();
        let is_silent = |party: &Party| matches!(party, Party::Process(name) if self.peers.get(name).is_some_and(|it| it.is_silent));
        all.clone().find(|party| !is_silent(party)).or(all.next())
    }

    /// Sends by the way that the message asks for.
    pub(super) fn transmit(&mut self, to: Party, message: &Message<'_>) -> Result<(), String> {
        let (connection, udp, largest) = match to {
            Party::Process(name) => {
                self.peers.get(&name).map(|peer| (peer.connection, Some(peer.udp), LARGEST))
            }
            Party::Client(id) => self.clients.way_to(id),
            Party::Router => None,
        }
        .ok_or("its receiver has gone")?;
        if 16 + message.address.len() + message.body.len() > largest {
            return Err(format!("it is past its receiver's limit of {largest} bytes"));
        }
        match udp.filter(|_| !message.head.is_reliable) {
            Some(udp) => self.sockets.send_datagram(udp, message),
            None => self.sockets.send(connection, message),
        }
    }

    /// Sends a message of the process's own.
    pub(super) fn say(&mut self, to: Party, address: &[u8], args: &[Arg<'_>], is_reliable: bool) {
        let head = Head { is_reliable, ..Head::default() };
        let _ =
            self.transmit(to, &Message { head, address, body: &body(args, Dialect::default()) });
    }

    /// The same, on a connection that may have no party yet.
    pub(super) fn say_on(&mut self, id: u64, address: &[u8], args: &[Arg<'_>]) {
        let _ = self.sockets.send(
            id,
            &Message { head: Head::RELIABLE, address, body: &body(args, Dialect::default()) },
        );
    }
}
