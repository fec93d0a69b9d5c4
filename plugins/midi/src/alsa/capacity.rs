//! How much the receivers can take. ALSA has no back-pressure: a program whose queue overflows
//! loses the whole queue, and a driver drops what its buffer cannot hold. So we look first.

use std::time::{Duration, Instant};

use alsa::seq::{Addr, PortSubscribeIter, QuerySubsType};
use alsa::{PollDescriptors, Seq};
use crosspatch_plugin::Host;

use super::client::Client;
use super::driver::Driver;
use crate::lock::lock;

/// The most that is sent on one look, since others may fill the same queues.
const ALLOWANCE: Space = Space { events: 64, bytes: 1024, short_bytes: 1024 };
/// What a device's driver may hold of short messages: under 20 ms on a MIDI cable.
const MOST_IN_DRIVER: usize = 60;
/// The bytes of SysEx that fit in one of the kernel's events.
const EVENT_SIZE: usize = 28;
/// How long one full receiver may hold up the others.
const PATIENCE: Duration = Duration::from_millis(250);
/// How many ports that only pass messages on, such as Midi Through, are followed.
const HOPS: u8 = 3;

#[derive(Clone, Copy, Default)]
struct Space {
    events: usize,
    bytes: usize,
    /// How many of those may be short messages. SysEx has a pace of its own.
    short_bytes: usize,
}

impl Space {
    fn for_message(length: usize) -> Self {
        let events = if length > 3 { 1 + length.div_ceil(EVENT_SIZE) } else { 1 };
        Self { events, bytes: length, short_bytes: if length > 3 { 0 } else { length } }
    }

    fn holds(self, length: usize) -> bool {
        let needed = Self::for_message(length);
        self.events >= needed.events
            && self.bytes >= needed.bytes
            && self.short_bytes >= needed.short_bytes
    }
}

pub struct Room {
    port: Addr,
    host: Host,
    left: Space,
    /// The receivers that are full, and since when.
    full: Vec<(Addr, Instant)>,
    has_stuck_receiver: bool,
}

impl Room {
    pub fn at(port: Addr, host: &Host) -> Self {
        let (host, left) = (host.clone(), Space::default());
        Self { port, host, left, full: Vec::new(), has_stuck_receiver: false }
    }

    pub fn fits(&self, length: usize) -> bool {
        self.left.holds(length)
    }

    pub fn spend(&mut self, length: usize) {
        let spent = Space::for_message(length);
        self.left.events = self.left.events.saturating_sub(spent.events);
        self.left.bytes = self.left.bytes.saturating_sub(spent.bytes);
        self.left.short_bytes = self.left.short_bytes.saturating_sub(spent.bytes);
    }

    pub fn has_stuck_receiver(&self) -> bool {
        self.has_stuck_receiver
    }

    pub(super) fn measure(&mut self, client: &Client) {
        let mut receivers = Vec::new();
        find_receivers(&lock(&client.seq), client.address, self.port, HOPS, &mut receivers);
        let spaces: Vec<_> = receivers.iter().map(|(port, gauge)| (*port, gauge.read())).collect();
        let since = |port| self.full.iter().find(|full| full.0 == port).map(|full| full.1);
        self.full = (spaces.iter().filter(|(_, space)| !(space.holds(256) && space.holds(3))))
            .map(|&(port, _)| (port, since(port).unwrap_or_else(Instant::now)))
            .collect();
        let others_wait = self.full.len() < spaces.len();
        let is_stuck = |port| {
            others_wait
                && self.full.iter().any(|full| full.0 == port && full.1.elapsed() > PATIENCE)
        };
        let (mut left, mut has_stuck_receiver) = (ALLOWANCE, false);
        for (port @ Addr { client, port: number }, space) in spaces {
            if !is_stuck(port) {
                left.events = left.events.min(space.events);
                left.bytes = left.bytes.min(space.bytes);
                left.short_bytes = left.short_bytes.min(space.short_bytes);
                continue;
            }
            has_stuck_receiver = true;
            if !self.has_stuck_receiver {
                self.host.warn(format_args!(
                    "the receiver at {client}:{number} is not keeping up and will lose messages; \
                     the others carry on"
                ));
            }
        }
        (self.left, self.has_stuck_receiver) = (left, has_stuck_receiver);
    }
}

/// Where a receiver's free space is read.
enum Gauge {
    Program { free_events: usize },
    Card(Driver),
}

impl Gauge {
    fn read(&self) -> Space {
        match self {
            Self::Program { free_events } => Space { events: *free_events, ..ALLOWANCE },
            Self::Card(driver) => match driver.room_and_backlog() {
                Some((bytes, _)) if driver.is_virtual => Space { bytes, ..ALLOWANCE },
                Some((bytes, backlog)) => {
                    let short_bytes = MOST_IN_DRIVER.saturating_sub(backlog);
                    Space { bytes, short_bytes, ..ALLOWANCE }
                }
                None => ALLOWANCE,
            },
        }
    }
}

fn find_receivers(seq: &Seq, own: Addr, port: Addr, hops: u8, found: &mut Vec<(Addr, Gauge)>) {
    let is_start = port == own && hops == HOPS;
    if let Some(driver) = Driver::of(seq, port) {
        found.push((port, Gauge::Card(driver)));
    } else if let Some(free_events) = free_events(seq, port.client).filter(|_| !is_start) {
        found.push((port, Gauge::Program { free_events }));
    } else if hops > 0 {
        for next in PortSubscribeIter::new(seq, port, QuerySubsType::READ) {
            find_receivers(seq, own, next.get_dest(), hops - 1, found);
        }
    }
}

/// The kernel's `snd_seq_client_pool`. ALSA's library asks only about the caller's own.
#[repr(C)]
#[derive(Default)]
struct Pool {
    client: i32,
    output_pool: i32,
    input_pool: i32,
    output_room: i32,
    output_free: i32,
    input_free: i32,
    reserved: [u32; 16],
}

nix::ioctl_readwrite!(get_client_pool, b'S', 0x4b, Pool);

/// `None` for a part of the kernel, which has no queue.
fn free_events(seq: &Seq, client: i32) -> Option<usize> {
    let fd = (seq, None).get().ok()?.first()?.fd;
    let mut pool = Pool { client, ..Pool::default() };
    // SAFETY: `fd` is the open sequencer, and `Pool` has the layout that this request takes.
    unsafe { get_client_pool(fd, &mut pool) }.ok()?;
    // A quarter stays free for other senders.
    (pool.input_pool > 0).then(|| (pool.input_free - pool.input_pool / 4).max(0) as usize)
}
