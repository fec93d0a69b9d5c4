//! Numbers for senders' addresses, which are too long to travel in a [`Peer`].

#[cfg(target_os = "linux")]
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::SocketAddr;

use crosspatch_plugin::Peer;

const MAX_PEERS: usize = 256;

/// The senders heard from most recently, the latest first.
#[derive(Default)]
pub struct Peers {
    recent: Vec<(Peer, SocketAddr)>,
    issued: u128,
}

impl Peers {
    /// The peer for a sender; nobody, if its socket has no name to reply to.
    pub fn heard(&mut self, address: SocketAddr) -> Peer {
        if address.is_unnamed() {
            return Peer::default();
        }
        match self.recent.iter().position(|(_, known)| same(known, &address)) {
            Some(index) => self.recent[..=index].rotate_right(1),
            None => {
                self.issued += 1;
                self.recent.truncate(MAX_PEERS - 1);
                self.recent.insert(0, (Peer::opaque(self.issued), address));
            }
        }
        self.recent[0].0
    }

    pub fn address(&self, peer: Peer) -> Option<&SocketAddr> {
        self.recent.iter().find(|(known, _)| *known == peer).map(|(_, address)| address)
    }
}

fn same(one: &SocketAddr, other: &SocketAddr) -> bool {
    #[cfg(target_os = "linux")]
    if one.as_abstract_name() != other.as_abstract_name() {
        return false;
    }
    one.as_pathname() == other.as_pathname()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_silent_sender_is_forgotten_and_its_number_not_reused() {
        let address = |number: usize| SocketAddr::from_pathname(format!("/{number}")).unwrap();
        let mut peers = Peers::default();
        let (regular, silent) = (peers.heard(address(0)), peers.heard(address(1)));
        for number in 2..=MAX_PEERS {
            peers.heard(address(number));
            assert_eq!(peers.heard(address(0)), regular);
        }
        assert!(peers.address(silent).is_none());
        assert!(same(peers.address(regular).unwrap(), &address(0)));
    }
}
