//! Takes each message to the provider of its service, and makes the copies that taps ask for.

use crosspatch_plugin::Packet;
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::{self, Event};

use super::state::Node;
use crate::directory::Party;
use crate::message::{Head, Message, write_framed};

/// How often a message is copied or passed on, which is O2's limit for taps.
const MOST_HOPS: u32 = 3;
const MOST_DEPTH: usize = 16;

impl Node {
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

    /// Sends what the router has routed here. A bundle becomes one for each service in it.
    pub fn send(&mut self, packet: &Packet<'_>) {
        let (mut open, mut outer, mut all) = (Vec::new(), None, Vec::new());
        let walked = osc::walk(packet.bytes(), &mut |event| {
            match event {
                Event::Open(tag) => open.push(tag),
                Event::Close => drop(open.pop()),
                Event::Message(bytes) => match self.as_o2(osc::Message::parse(bytes)?, &open) {
                    Ok(Some((time, address, body))) => {
                        outer = Some(outer.unwrap_or(time).min(time));
                        all.push((time, address, body));
                    }
                    Ok(None) => {}
                    Err(why) => self.host.dropped(1, why),
                },
            }
            Ok(())
        });
        walked.unwrap_or_else(|why| {
            self.host.dropped(1, format_args!("an o2 endpoint takes OSC, but {why}"))
        });
        let head = |time| Head { is_reliable: packet.is_reliable(), time, ..Head::default() };
        let mut messages: Vec<_> = all
            .iter()
            .map(|(time, address, body)| Message { head: head(*time), address, body })
            .collect();
        messages.sort_by_key(|message| message.service_and_rest().0);
        for group in messages.chunk_by(|a, b| a.service_and_rest().0 == b.service_and_rest().0) {
            if let [only] = group {
                self.route(*only, Some(Party::Router));
                continue;
            }
            let (address, mut body) = ([b"#", group[0].service_and_rest().0].concat(), Vec::new());
            group.iter().for_each(|element| write_framed(element, &mut body));
            self.route(
                Message { head: head(outer.unwrap_or(0.0)), address: &address, body: &body },
                Some(Party::Router),
            );
        }
    }
}
