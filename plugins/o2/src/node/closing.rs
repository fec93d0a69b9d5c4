//! Ending a connection, and what went with it.

use super::state::{News, Node, Role};
use crate::directory::Party;
use crate::name::Name;

impl Node {
    pub(super) fn hang_up(&mut self, id: u64, why: &str) {
        let (Some((role, _)), Some(far)) = (self.roles.remove(&id), self.sockets.far_end(id))
        else {
            return;
        };
        let lost = self.sockets.close(id, matches!(role, Role::Peer(_)));
        match role {
            Role::Peer(name) => self.lose_connection(name, why),
            Role::Client => self.lose_client(id, why),
            Role::Calling(name, _) | Role::Beckoning(name) => self.calls.ended(name, why),
            Role::Asking(index) => self.miss_target(index, why),
            Role::Stranger(true) => {
                self.host.warn(format_args!("refused the page at {far}: {why}"))
            }
            Role::Stranger(false) | Role::Spare(_) => {}
        }
        if lost > 0 && matches!(role, Role::Peer(_) | Role::Client) {
            self.host.dropped(lost, format_args!("{far} went before all that was for it had left"));
        }
        self.wake_at(0.0);
    }

    fn lose_connection(&mut self, name: Name, why: &str) {
        let spare =
            self.roles.iter().rfind(|(_, role)| role.0 == Role::Spare(name)).map(|(id, _)| *id);
        if let (Some(id), Some(peer)) = (spare, self.peers.get_mut(&name)) {
            peer.connection = id;
            self.assign(id, Role::Peer(name), f64::INFINITY);
        } else if let Some(peer) = self.peers.remove(&name) {
            self.directory.forget(Party::Process(name));
            self.news.push(News::Went(
                peer.link,
                format!("{} left the ensemble: {why}", name.address()),
            ));
            self.learn_of(name, peer.udp.port());
        }
    }

    fn lose_client(&mut self, id: u64, why: &str) {
        self.news.push(News::Went(id, format!("{} left: {why}", self.clients.describe(id))));
        self.withdraw(Party::Client(id));
        self.clients.all.remove(&id);
    }
}
