//! Numbered messages on every lane, and the check of each one that returns.

use std::net::SocketAddr;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crosspatch_tests::{PATIENCE, UdpPeer, eventually, show};

use crate::ways::is_lights;

/// A new Unix socket is reached at once, but its link begins afresh only at the other end's next
/// look, five times a second. No event shows that from outside.
const UNIX_NOTICE: Duration = Duration::from_millis(600);
const BURST: u64 = 10;
/// Numbers wrap here, so that MIDI can carry them.
const WRAP: u64 = 1 << 14;

#[derive(Clone, Copy, Default, PartialEq)]
enum Health {
    /// Every message must return, in order.
    Whole,
    #[default]
    Broken,
    /// It is whole again once a message after this one returns.
    Mending(u64),
}

#[derive(Clone, Default)]
pub struct Lane {
    pub name: &'static str,
    pub offered: u64,
    pub returned: u64,
    latest: u64,
    health: Health,
}

pub struct Load {
    desk: UdpPeer,
    /// The least time between bursts.
    round_time: Duration,
    lanes: Mutex<Vec<Lane>>,
}

impl Load {
    pub fn new(names: impl Iterator<Item = &'static str>, round_time: Duration) -> Self {
        let desk = UdpPeer::new();
        desk.0.set_read_timeout(Some(round_time)).unwrap();
        Self {
            desk,
            round_time,
            lanes: Mutex::new(names.map(|name| Lane { name, ..Lane::default() }).collect()),
        }
    }

    pub fn address(&self) -> SocketAddr {
        self.desk.address()
    }

    pub fn lanes(&self) -> Vec<Lane> {
        self.lanes.lock().unwrap().clone()
    }

    /// Sends a burst on each lane, and waits for those of the lanes that are whole.
    pub fn round(&self, router: SocketAddr) {
        let began = Instant::now();
        // Nothing below reads while no lane is whole and sending is slow, so the socket would fill.
        self.desk.0.set_nonblocking(true).unwrap();
        while self.listen() {}
        self.desk.0.set_nonblocking(false).unwrap();
        for lane in self.lanes.lock().unwrap().iter_mut() {
            for _ in 0..BURST {
                lane.offered += 1;
                self.desk.send(router, &format!("/{} {}", lane.name, lane.offered % WRAP));
            }
        }
        let is_due = |lane: &&Lane| lane.health == Health::Whole && lane.latest < lane.offered;
        let awaited = || self.lanes.lock().unwrap().iter().find(is_due).map(|lane| lane.name);
        while awaited().is_some() || began.elapsed() < self.round_time {
            assert!(began.elapsed() < PATIENCE, "{:?} has lost a message", awaited());
            self.listen();
        }
    }

    /// Whether a message came.
    pub fn listen(&self) -> bool {
        let mut buffer = [0; 64];
        let Ok(len) = self.desk.0.recv(&mut buffer) else { return false };
        let (text, mut lanes) = (show(&buffer[..len]), self.lanes.lock().unwrap());
        let (name, number) = text[1..].split_once(' ').unwrap();
        let lane = lanes.iter_mut().find(|lane| lane.name == name).unwrap();
        let behind = number.parse().ok().and_then(|number| lane.offered.checked_sub(number));
        let number =
            lane.offered - behind.unwrap_or_else(|| panic!("{text} was never sent")) % WRAP;
        // After a fault, lights bring their level again, or none.
        if is_lights(name)
            && lane.health != Health::Whole
            && (number <= lane.latest || text.ends_with(" 0"))
        {
            return true;
        }
        assert!(number > lane.latest, "{name} brought {number} after {}", lane.latest);
        match lane.health {
            Health::Whole if is_lights(name) => {}
            Health::Whole => assert_eq!(number, lane.latest + 1, "{name} has lost a message"),
            Health::Mending(after) if number > after => lane.health = Health::Whole,
            _ => {}
        }
        (lane.latest, lane.returned) = (number, lane.returned + 1);
        true
    }

    /// Lets these lanes lose messages during `fault`, and waits until they carry them again.
    pub fn breaking(&self, names: &[&str], fault: impl FnOnce()) {
        let set = |health: fn(&Lane) -> Health| {
            let mut lanes = self.lanes.lock().unwrap();
            let own = lanes.iter_mut().filter(|lane| names.contains(&lane.name));
            own.for_each(|lane| lane.health = health(lane));
        };
        set(|_| Health::Broken);
        fault();
        if names.contains(&"unix") {
            std::thread::sleep(UNIX_NOTICE);
        }
        set(|lane| Health::Mending(lane.offered));
        eventually(&format!("{names:?} carry messages"), || {
            self.lanes().iter().all(|lane| lane.health == Health::Whole)
        });
    }
}
