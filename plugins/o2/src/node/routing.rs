//! Takes each message to the provider of its service, and makes the copies that taps ask for.

use crosspatch_wire::notation::Escaped;

use super::Node;
use crate::directory::Party;
use crate::message::{Head, LARGEST, Message};
use crate::name::Name;

/// How often a message is copied or passed on, which is O2's limit for taps.
const MOST_HOPS: u32 = 3;
const MOST_DEPTH: usize = 16;

impl Node {
    pub(super) fn provider(&self, service: &[u8]) -> Option<Party> {
        if let Some((name, None)) = Name::parse(service) {
            return self.peers.contains_key(&name).then_some(Party::Process(name));
        }
        let mut all = self.directory.services.get(service)?.keys().rev().copied();
        let is_silent = |party: &Party| matches!(party, Party::Process(name) if self.peers.get(name).is_some_and(|it| it.is_silent));
        all.clone().find(|party| !is_silent(party)).or(all.next())
    }

    /// Handles what arrived from the network.
    pub(super) fn take(
        &mut self,
        message: Message<'_>,
        from: Option<Party>,
        connection: Option<u64>,
    ) {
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

    pub(super) fn route(&mut self, message: Message<'_>, from: Option<Party>) {
        let mut for_router = Vec::new();
        self.route_within(message, from, MOST_DEPTH, &mut for_router);
        self.deliver(&for_router, message.is_bundle().then_some(message.head.time), from);
    }

    fn route_within<'a>(
        &mut self,
        message: Message<'a>,
        from: Option<Party>,
        depth: usize,
        for_router: &mut Vec<Message<'a>>,
    ) {
        let (service, hops) = (message.service_and_rest().0, message.head.hops);
        let outcome = match self.receiver(&message) {
            None => Err(format!(
                "nobody offers the service `{}`",
                Escaped(&service[..service.len().min(63)])
            )),
            Some(to @ Party::Process(_))
                if matches!(from, Some(Party::Router | Party::Client(_))) =>
            {
                self.send_to_process(to, &message)
            }
            // The sender has not yet heard that the service has moved.
            Some(to @ Party::Process(_))
                if Some(to) != from && hops < MOST_HOPS && !message.head.is_copy =>
            {
                self.send_to_process(
                    to,
                    &Message { head: Head { hops: hops + 1, ..message.head }, ..message },
                )
            }
            Some(Party::Process(_)) => Err(format!("`{}` is not offered here", Escaped(service))),
            Some(_) if message.head.time > 0.0 && self.clock.course.is_none() => {
                Err("it has a time, and the ensemble has no clock yet; see `clock`".into())
            }
            Some(_) if message.is_bundle() => match message.elements().filter(|_| depth > 0) {
                Some(elements) => {
                    for element in elements {
                        let head = Head {
                            is_reliable: true,
                            time: element.head.time.max(message.head.time),
                            ..element.head
                        };
                        self.route_within(Message { head, ..element }, from, depth - 1, for_router);
                    }
                    Ok(())
                }
                None => {
                    Err(format!("a bundle is damaged, or nested past the limit of {MOST_DEPTH}"))
                }
            },
            Some(party) => {
                self.copy_to_taps(&message);
                match party {
                    Party::Client(id) => self.send_when_due(id, &message),
                    _ => {
                        for_router.push(message);
                        Ok(())
                    }
                }
            }
        };
        outcome.unwrap_or_else(|why| self.host.dropped(1, why));
    }

    /// A copy is for whoever tapped here, whoever else has a service of that name.
    fn receiver(&self, message: &Message<'_>) -> Option<Party> {
        let service = message.service_and_rest().0;
        let tappers = self.directory.taps.values().flat_map(|tappers| tappers.keys());
        let mut own = tappers
            .filter(|(party, name)| !party.is_remote() && name == service)
            .map(|(party, _)| *party);
        message.head.is_copy.then(|| own.next()).flatten().or_else(|| self.provider(service))
    }

    fn copy_to_taps(&mut self, message: &Message<'_>) {
        let ((service, rest), head) = (message.service_and_rest(), message.head);
        let Some(tappers) =
            self.directory.taps.get(service).filter(|_| head.hops < MOST_HOPS).cloned()
        else {
            return;
        };
        for ((party, name), mode) in tappers {
            let is_reliable = if mode == 0 { head.is_reliable } else { mode == 1 };
            let head = Head { is_reliable, is_copy: true, hops: head.hops + 1, time: head.time };
            let copy = Message {
                head,
                address: &[&message.address[..1], &name, rest].concat(),
                body: message.body,
            };
            let outcome = match party {
                Party::Process(_) => self.transmit(party, &copy),
                Party::Client(id) => self.send_when_due(id, &copy),
                Party::Router => {
                    self.deliver(&[copy], None, None);
                    continue;
                }
            };
            outcome.unwrap_or_else(|why| self.host.dropped(1, why));
        }
    }

    fn send_to_process(&mut self, to: Party, message: &Message<'_>) -> Result<(), String> {
        let now = self.now();
        if let Party::Process(name) = to
            && let Some(peer) = self.peers.get_mut(&name)
        {
            if message.head.time > 0.0 && !peer.is_synchronised {
                return Err(format!("it has a time, and {} has no clock yet", name.address()));
            } else if now - std::mem::replace(&mut peer.used, now) > 1.0 {
                self.wake_at(now);
            }
        }
        self.transmit(to, message)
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
}
