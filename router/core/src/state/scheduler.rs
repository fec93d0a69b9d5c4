//! What is to happen later, in order of time and then of arrival.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::route::RunningRoute;
use crate::base::ids::EndpointId;
use crate::base::origin::SendFlags;

/// The memory that waiting messages may take, each counted with `OVERHEAD`. Releases get a quarter
/// more, so that a full scheduler leaves no note stuck.
const MOST_BYTES: usize = 48 << 20;
const OVERHEAD: usize = 128;
const MOST_SPARE_BUFFERS: usize = 4096;
const LARGEST_SPARE_BUFFER: usize = 256;

pub(crate) enum Task {
    /// An OSC message or bundle leaves.
    Send {
        to: EndpointId,
        packet: Vec<u8>,
        flags: SendFlags,
    },
    /// A smoothed or rate-limited address takes its next step.
    Pace {
        route: RunningRoute,
        key: u64,
    },
    /// A script's timer is due.
    Timers,
    Keepalive(EndpointId),
    MidiClock(EndpointId),
    /// Messages held back as a possible loop get their verdict.
    LoopProbe(EndpointId),
}

struct Waiting {
    due: u64,
    arrival: u64,
    task: Task,
}

impl Ord for Waiting {
    fn cmp(&self, other: &Self) -> Ordering {
        (other.due, other.arrival).cmp(&(self.due, self.arrival))
    }
}

impl PartialOrd for Waiting {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Waiting {
    fn eq(&self, other: &Self) -> bool {
        self.arrival == other.arrival
    }
}

impl Eq for Waiting {}

#[derive(Default)]
pub(crate) struct Scheduler {
    heap: BinaryHeap<Waiting>,
    arrivals: u64,
    bytes: usize,
    packets: usize,
    spare: Vec<Vec<u8>>,
}

impl Scheduler {
    pub fn add(&mut self, due: u64, task: Task) {
        self.arrivals += 1;
        self.heap.push(Waiting { due, arrival: self.arrivals, task });
    }

    /// False if there is no room.
    pub fn add_packet(&mut self, due: u64, to: EndpointId, bytes: &[u8], flags: SendFlags) -> bool {
        let room = if flags.release { MOST_BYTES + MOST_BYTES / 4 } else { MOST_BYTES };
        if self.bytes + bytes.len() + OVERHEAD > room {
            return false;
        }
        self.bytes += bytes.len() + OVERHEAD;
        self.packets += 1;
        let mut packet = self.spare.pop().unwrap_or_default();
        packet.extend_from_slice(bytes);
        self.add(due, Task::Send { to, packet, flags });
        true
    }

    /// Takes back the buffer of a packet that has left the scheduler.
    pub fn recycle(&mut self, mut packet: Vec<u8>) {
        self.bytes -= packet.len() + OVERHEAD;
        self.packets -= 1;
        if self.spare.len() < MOST_SPARE_BUFFERS && packet.capacity() <= LARGEST_SPARE_BUFFER {
            packet.clear();
            self.spare.push(packet);
        }
    }

    pub fn packet_count(&self) -> usize {
        self.packets
    }

    pub fn next_due(&self) -> Option<u64> {
        self.heap.peek().map(|waiting| waiting.due)
    }

    pub fn pop_due(&mut self, now: u64) -> Option<(u64, Task)> {
        self.next_due().filter(|&due| due <= now)?;
        self.heap.pop().map(|waiting| (waiting.due, waiting.task))
    }

    /// Moves all that waits for one endpoint.
    pub fn shift(&mut self, endpoint: EndpointId, nanos: i64) {
        let mut all = std::mem::take(&mut self.heap).into_vec();
        for waiting in &mut all {
            if matches!(waiting.task, Task::Send { to, .. } if to == endpoint) {
                waiting.due = waiting.due.saturating_add_signed(nanos);
            }
        }
        self.heap = all.into();
    }

    /// Takes some tasks out early, in their order.
    pub fn extract(&mut self, wanted: impl Fn(&Task) -> bool) -> Vec<Task> {
        if !self.heap.iter().any(|waiting| wanted(&waiting.task)) {
            return Vec::new();
        }
        let (mut taken, kept): (Vec<_>, Vec<_>) =
            self.heap.drain().partition(|waiting| wanted(&waiting.task));
        self.heap = kept.into();
        taken.sort_by(|a, b| b.cmp(a));
        taken.into_iter().map(|waiting| waiting.task).collect()
    }
}
