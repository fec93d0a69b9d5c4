//! The o2lite clients and o2ws pages, and the messages that are held for them.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use crate::directory::Party;
use crate::message::LARGEST;

/// The C client's buffer.
const LARGEST_FOR_LITE: usize = 4096;

pub struct Client {
    pub far: SocketAddr,
    /// A page has none.
    pub udp: Option<SocketAddr>,
    pub is_synchronised: bool,
}

#[derive(Default)]
pub struct Clients {
    /// By connection, which is also the number that the client is given.
    pub all: BTreeMap<u64, Client>,
    /// Clients have no scheduler. By the bits of the time, which is positive, and then by arrival.
    pub held: BTreeMap<(u64, u64), (u64, Vec<u8>)>,
    pub held_bytes: usize,
    pub arrivals: u64,
}

impl Clients {
    pub fn is_web(&self, id: u64) -> bool {
        self.all.get(&id).is_some_and(|client| client.udp.is_none())
    }

    pub fn udp_addresses(&self) -> impl Iterator<Item = (Party, SocketAddr)> + Clone {
        self.all.iter().filter_map(|(id, client)| Some((Party::Client(*id), client.udp?)))
    }

    /// The connection, the UDP address and the largest message.
    pub fn way_to(&self, id: u64) -> Option<(u64, Option<SocketAddr>, usize)> {
        self.all.get(&id).map(|client| {
            (id, client.udp, if client.udp.is_some() { LARGEST_FOR_LITE } else { LARGEST })
        })
    }

    pub fn describe(&self, id: u64) -> String {
        let describe = |client: &Client| {
            format!(
                "the {} client {}",
                if client.udp.is_some() { "o2lite" } else { "o2ws" },
                client.far
            )
        };
        self.all.get(&id).map(describe).unwrap_or_default()
    }
}
