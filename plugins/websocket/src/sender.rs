//! The sending half, and the open links that it shares with the receiving half.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crosspatch_plugin::{Host, Packet, Sender};

use crosspatch_net::websocket::link::Link;

/// Each link has its own lock, so that reading one never holds up sending to another.
#[derive(Clone, Default)]
pub struct Links(Arc<Mutex<BTreeMap<u64, Arc<Mutex<Link>>>>>);

impl Links {
    pub fn insert(&self, id: u64, link: Link) {
        lock(&self.0).insert(id, Arc::new(Mutex::new(link)));
    }

    pub fn remove(&self, id: u64) {
        lock(&self.0).remove(&id);
    }

    pub fn with<R>(&self, id: u64, work: impl FnOnce(&mut Link) -> R) -> Option<R> {
        let link = lock(&self.0).get(&id).cloned()?;
        Some(work(&mut lock(&link)))
    }
}

/// A panic restarts the endpoint anyway, so poison says nothing new.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct WebSocketSender {
    pub host: Host,
    pub links: Links,
}

impl Sender for WebSocketSender {
    fn send(&mut self, link: u64, packets: &[Packet<'_>]) -> usize {
        let left_out = |why: &str| self.host.dropped(1, why);
        self.links.with(link, |link| link.send(packets, false, left_out)).unwrap_or(0)
    }

    fn close_link(&mut self, link: u64) {
        self.links.with(link, |link| link.hang_up("the router hung up".into()));
    }
}
