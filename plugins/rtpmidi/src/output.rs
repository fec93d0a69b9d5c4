//! The sending half, which routing threads call.

use std::sync::Arc;

use crosspatch_net::Bell;
use crosspatch_plugin::{Packet, Sender};
use parking_lot::Mutex;

use crate::node::Node;
use crate::stream::is_midi;

#[derive(Clone)]
pub struct Output {
    pub node: Arc<Mutex<Node>>,
    pub bell: Bell,
    /// The links that the router wants ended.
    pub unwanted: Arc<Mutex<Vec<u64>>>,
}

impl Sender for Output {
    fn send(&mut self, link: u64, packets: &[Packet<'_>]) -> usize {
        let node = &mut *self.node.lock();
        let (now, mut taken) = (node.host.now(), 0);
        let (Some(index), Some(sockets)) = (node.index_of(link), &node.sockets) else {
            // The router is about to hear that the link has gone, and keeps the endings for the next.
            return 0;
        };
        let (host, session) = (&node.host, &mut node.roster.sessions[index]);
        let sent = session.with_outgoing(sockets, |outgoing, mut send| {
            for midi in packets.iter().map(Packet::bytes) {
                if !is_midi(midi) {
                    host.dropped(1, "RTP-MIDI carries only MIDI, and neither F4 nor F5");
                } else if !outgoing.offer(midi, now, &mut send) {
                    break;
                }
                taken += 1;
            }
            outgoing.flush(now, &mut send);
        });
        if let Err(why) = sent {
            let offered = packets[..taken].iter().map(Packet::bytes).filter(|it| is_midi(it));
            match (session.outgoing.write_off(offered), &session.peer) {
                (0, peer) => host.warn(format_args!(
                    "cannot reach {peer}: {why}; endings and levels will follow when it is back"
                )),
                (lost, peer) => host.dropped(lost, format_args!("cannot send to {peer}: {why}")),
            }
        }
        session.is_awaited |= taken < packets.len();
        if let Some(due) = session.outgoing.deadline().filter(|&due| due < node.planned) {
            node.planned = due;
            self.bell.ring();
        }
        taken
    }

    fn close_link(&mut self, link: u64) {
        self.unwanted.lock().push(link);
        self.bell.ring();
    }

    fn unsent(&mut self, link: u64) -> Option<usize> {
        let node = self.node.lock();
        Some(node.index_of(link).map_or(0, |index| node.roster.sessions[index].outgoing.unsent()))
    }

    fn discard(&mut self, link: u64) -> bool {
        let mut node = self.node.lock();
        let is_behind = |&index: &usize| node.roster.sessions[index].outgoing.unsent() > 0;
        let (Some(index), now) = (node.index_of(link).filter(is_behind), node.host.now()) else {
            return false;
        };
        node.with_session(index, |session, sockets| {
            session.with_outgoing(sockets, |outgoing, mut send| outgoing.discard(now, &mut send))
        });
        self.bell.ring();
        true
    }
}
