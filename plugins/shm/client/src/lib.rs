//! One side of a Crosspatch shared-memory segment: two lock-free queues of packets.
//!
//! [`Writer::send`] and [`Reader::receive`] never block, allocate or call the system, so an audio
//! thread may use them. Each queue holds 2 MiB, and a full one refuses. `crosspatch_shm.h` states
//! the layout.

mod bell;
mod segment;

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use segment::{RING_BYTES, Segment};

/// The largest packet.
pub const MAX_PACKET: usize = 1 << 20;

/// Attaches to the segment of this name, and makes it if there is none. What the other side sent
/// before now is discarded. Dropping both halves detaches.
pub fn attach(name: &str) -> io::Result<(Writer, Reader)> {
    let segment = Arc::new(Segment::open(name)?);
    let (own, other) = (segment.side, 1 - segment.side);
    let (head, tail) = (segment.head(own).load(Acquire) & !3, segment.head(other).load(Acquire));
    segment.head(own).store(head, Release);
    segment.tail(other).store(tail, Release);
    segment.visits(own).fetch_add(1, Release);
    bell::ring(segment.bell(other));
    Ok((Writer { segment: segment.clone(), head }, Reader { segment, tail }))
}

/// The bytes that a packet takes in a queue.
fn record_len(len: usize) -> u32 {
    4 + len.next_multiple_of(4) as u32
}

/// The sending half.
pub struct Writer {
    segment: Arc<Segment>,
    head: u32,
}

impl Writer {
    /// False if there is no room, or the packet is over [`MAX_PACKET`].
    pub fn send(&mut self, packet: &[u8]) -> bool {
        let (segment, side) = (&*self.segment, self.segment.side);
        let used = self.head.wrapping_sub(segment.tail(side).load(Acquire));
        if packet.len() > MAX_PACKET || used > RING_BYTES - record_len(packet.len()) {
            return false;
        }
        segment.word(side, self.head).store(packet.len() as u32, Relaxed);
        for (offset, chunk) in (4..).step_by(4).zip(packet.chunks(4)) {
            let mut word = [0; 4];
            word[..chunk.len()].copy_from_slice(chunk);
            segment
                .word(side, self.head.wrapping_add(offset))
                .store(u32::from_ne_bytes(word), Relaxed);
        }
        self.head = self.head.wrapping_add(record_len(packet.len()));
        segment.head(side).store(self.head, Release);
        true
    }

    /// Wakes the other side if it sleeps, so that it reads now rather than at its next look. This
    /// one may call the system.
    pub fn wake(&self) {
        bell::ring_if_asleep(self.segment.bell(1 - self.segment.side));
    }
}

/// Why [`Reader::receive`] skipped something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Skipped {
    /// A packet was larger than the buffer.
    TooLarge,
    /// The other side wrote an impossible index or length, so all that was waiting.
    Corrupt,
}

/// The receiving half.
pub struct Reader {
    segment: Arc<Segment>,
    tail: u32,
}

impl Reader {
    /// Copies out the next packet, if there is one, and gives its length.
    pub fn receive(&mut self, buffer: &mut [u8]) -> Result<Option<usize>, Skipped> {
        let (segment, side) = (&*self.segment, 1 - self.segment.side);
        let (head, tail) = (segment.head(side).load(Acquire), self.tail);
        let used = head.wrapping_sub(tail);
        if used == 0 {
            // A spoiled tail would make the queue look full to its writer for good.
            if segment.tail(side).load(Relaxed) != tail {
                segment.tail(side).store(tail, Release);
            }
            return Ok(None);
        }
        let len = segment.word(side, tail).load(Relaxed) as usize;
        let result = if used > RING_BYTES || len > MAX_PACKET || record_len(len) > used {
            self.tail = head;
            Err(Skipped::Corrupt)
        } else {
            self.tail = tail.wrapping_add(record_len(len));
            buffer.get_mut(..len).ok_or(Skipped::TooLarge).map(|buffer| {
                for (offset, chunk) in (4..).step_by(4).zip(buffer.chunks_mut(4)) {
                    chunk.copy_from_slice(
                        &segment.word(side, tail.wrapping_add(offset)).load(Relaxed).to_ne_bytes()
                            [..chunk.len()],
                    );
                }
                Some(len)
            })
        };
        segment.tail(side).store(self.tail, Release);
        result
    }

    /// Sleeps until the other side calls [`Writer::wake`] or attaches, or for `timeout`. It may
    /// return early.
    pub fn wait(&self, timeout: Duration) {
        let (segment, side) = (&*self.segment, self.segment.side);
        let is_empty = || segment.head(1 - side).load(Acquire) == self.tail;
        bell::sleep(segment.bell(side), timeout, is_empty);
    }

    /// Gives a function with which another thread ends this or the next [`Self::wait`].
    pub fn waker(&self) -> impl Fn() + Send + Sync + use<> {
        let segment = self.segment.clone();
        move || bell::ring(segment.bell(segment.side))
    }

    /// A number that changes each time the other side attaches.
    pub fn peer_visits(&self) -> u32 {
        self.segment.visits(1 - self.segment.side).load(Acquire)
    }

    /// Whether the other side is attached. This one does call the system.
    pub fn peer_is_present(&self) -> bool {
        self.segment.peer_is_present()
    }

    /// Where the segment lies in memory, for the router's guard against a file that is cut short.
    #[doc(hidden)]
    pub fn addresses(&self) -> std::ops::Range<usize> {
        self.segment.addresses()
    }

    /// The state of the segment's file, for the same guard.
    #[doc(hidden)]
    pub fn metadata(&self) -> io::Result<std::fs::Metadata> {
        self.segment.metadata()
    }
}
