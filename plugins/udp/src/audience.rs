//! The senders that `reply = "all"` answers.

use std::net::SocketAddr;

pub const MOST_SENDERS: usize = 64;
/// In nanoseconds, like the times below, which are the router's and so outlast an instance.
const MEMORY: u64 = 600_000_000_000;

#[derive(Default)]
pub struct Audience {
    reply_port: Option<u16>,
    /// Each sender, and when it was last heard.
    heard: Vec<(SocketAddr, u64)>,
    /// The sender whose packets are being routed. They may cause output before it is listed.
    pub arriving: Option<SocketAddr>,
}

impl Audience {
    pub fn new(reply_port: Option<u16>) -> Self {
        Self { reply_port, ..Self::default() }
    }

    fn destination(&self, mut sender: SocketAddr) -> SocketAddr {
        sender.set_port(self.reply_port.unwrap_or(sender.port()));
        sender
    }

    /// Notes a good sender. Gives the one that had to make room, if that was still being answered.
    pub fn hear(&mut self, sender: SocketAddr, now: u64) -> Option<SocketAddr> {
        let to = self.destination(sender);
        match self.heard.iter().position(|known| self.destination(known.0) == to) {
            Some(at) => self.heard[at] = (sender, now.max(self.heard[at].1)),
            None if self.heard.len() < MOST_SENDERS => self.heard.push((sender, now)),
            None => {
                let quietest = self.heard.iter_mut().min_by_key(|known| known.1)?;
                let (gone, heard) = std::mem::replace(quietest, (sender, now));
                return (now < heard + MEMORY).then_some(gone);
            }
        }
        None
    }

    /// Fills `list` with where output goes. `last_good` is the last sender of a valid packet.
    pub fn list(&self, last_good: Option<SocketAddr>, now: u64, list: &mut Vec<SocketAddr>) {
        let recent = self.heard.iter().filter(|known| now < known.1 + MEMORY);
        list.clear();
        list.extend(recent.map(|known| self.destination(known.0)));
        let newcomer = last_good.filter(|_| last_good == self.arriving);
        let newcomer = newcomer.map(|it| self.destination(it)).filter(|it| !list.contains(it));
        list.extend(newcomer);
    }

    /// A line for each sender, for a successor.
    pub fn save(&self) -> Vec<u8> {
        self.heard
            .iter()
            .flat_map(|(sender, time)| format!("{sender} {time}\n").into_bytes())
            .collect()
    }

    pub fn restore(&mut self, saved: &[u8], is_allowed: impl Fn(SocketAddr) -> bool) {
        let read = |line: &str| {
            let (sender, time) = line.split_once(' ')?;
            Some((sender.parse().ok()?, time.parse().ok()?))
        };
        let lines = str::from_utf8(saved).unwrap_or_default().lines();
        for (sender, time) in lines.filter_map(read).filter(|known| is_allowed(known.0)) {
            self.hear(sender, time);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(port: u16) -> SocketAddr {
        ([127, 0, 0, 1], port).into()
    }

    fn ports(audience: &Audience, now: u64) -> Vec<u16> {
        let mut list = Vec::new();
        audience.list(Some(at(1)), now, &mut list);
        list.iter().map(SocketAddr::port).collect()
    }

    #[test]
    fn a_sender_is_forgotten_ten_minutes_after_it_was_last_heard() {
        let mut audience = Audience::default();
        for (port, time) in [(1, 0), (2, 0), (2, 5)] {
            audience.hear(at(port), time);
        }
        let mut successor = Audience::default();
        successor.restore(&audience.save(), |_| true);
        for audience in [audience, successor] {
            assert_eq!(ports(&audience, MEMORY - 1), [1, 2]);
            assert_eq!(ports(&audience, MEMORY), [2]);
            assert!(ports(&audience, MEMORY + 5).is_empty());
        }
    }

    #[test]
    fn the_quietest_makes_room() {
        let mut audience = Audience::default();
        (0..MOST_SENDERS as u16).for_each(|n| _ = audience.hear(at(n), n.into()));
        assert_eq!(audience.hear(at(0), 100), None);
        assert_eq!(audience.hear(at(900), 101), Some(at(1)));
        assert_eq!(ports(&audience, 102).len(), MOST_SENDERS);
    }

    #[test]
    fn with_a_reply_port_each_computer_gets_one_copy() {
        let mut audience = Audience::new(Some(9000));
        (1..100).for_each(|port| _ = audience.hear(at(port), 0));
        audience.arriving = Some(at(1));
        assert_eq!(ports(&audience, 1), [9000]);
    }
}
