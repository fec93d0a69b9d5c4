//! The sending half, and the open links that it shares with the receiving half.

use std::collections::BTreeMap;
use std::sync::Arc;

use crosspatch_net::Usage;
use crosspatch_net::websocket::link::Link;
use crosspatch_plugin::{Host, Packet, Sender};
use parking_lot::Mutex;

const NOT_TEXT: &str = "a packet is not UTF-8, so it cannot be a text message; \
    set `format = \"text\"` and send only text, or remove `frames = \"text\"`";

/// Each link has its own lock, so that reading one never holds up sending to another.
#[derive(Clone, Default)]
pub struct Links(Arc<Mutex<BTreeMap<u64, Arc<Mutex<Link>>>>>, Usage);

impl Links {
    pub fn usage(&self) -> Usage {
        self.1.clone()
    }

    pub fn insert(&self, id: u64, link: Link) {
        self.0.lock().insert(id, Arc::new(Mutex::new(link)));
    }

    pub fn remove(&self, id: u64) {
        self.0.lock().remove(&id);
    }

    pub fn with<R>(&self, id: u64, work: impl FnOnce(&mut Link) -> R) -> Option<R> {
        let link = self.0.lock().get(&id).cloned()?;
        Some(work(&mut link.lock()))
    }
}

pub struct WebSocketSender {
    pub host: Host,
    pub links: Links,
    pub sends_text: bool,
}

impl Sender for WebSocketSender {
    fn send(&mut self, link: u64, packets: &[Packet<'_>]) -> usize {
        let left_out = |why: &str| self.host.dropped(1, why);
        // A peer must hang up on a text message that is not UTF-8.
        let fits = |packet: &Packet<'_>| !self.sends_text || str::from_utf8(packet.bytes()).is_ok();
        let mut done = 0;
        while done < packets.len() {
            let run = &packets[done..];
            let run = &run[..run.iter().take_while(|packet| fits(packet)).count()];
            if run.is_empty() {
                left_out(NOT_TEXT);
                done += 1;
                continue;
            }
            let taken = self.links.with(link, |link| link.send(run, self.sends_text, left_out));
            taken.inspect(|_| self.links.1.note());
            done += taken.unwrap_or(0);
            if taken != Some(run.len()) {
                break;
            }
        }
        done
    }

    fn close_link(&mut self, link: u64) {
        self.links.with(link, |link| link.hang_up("the router hung up".into()));
    }
}
