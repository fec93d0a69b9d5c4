//! How fast a link may be sent to: its wire, `max_rate`, `sysex_gap` and `pause`. It has no I/O
//! and no clock, and its times are in nanoseconds.

use crosspatch_core::{LinkSettings, MaxRate};
use crosspatch_wire::format::{Codec, Format, Framing};

use super::driver::{Driver, HOLD};

/// How long a byte takes on a MIDI cable.
const MIDI_BYTE_TIME: u64 = 320_000;
/// How far `"din"` may run ahead of the cable. Interfaces have small buffers.
const DIN_LEAD: u64 = 6_000_000;
/// How early a message may leave under `max_rate`, which makes up for a timer of whole milliseconds.
const TOLERANCE: u64 = 2_000_000;
/// A plugin may claim anything.
const LONGEST_BYTE_TIME: u64 = 1_000_000_000;

/// What a transport says of a link.
#[derive(Clone, Copy, Default)]
pub struct Wire {
    /// 0 if it does not know.
    pub byte_time: u64,
    /// Whether it can tell how much is unsent.
    pub can_tell: bool,
}

#[derive(Default)]
pub struct Pace {
    is_active: bool,
    /// Where the clock counts the bytes: a byte's time, how far ahead they may be written, and when
    /// those written so far will have left.
    byte_time: u64,
    lead: u64,
    bytes_until: u64,
    message_time: u64,
    messages_until: u64,
    /// The silence after SysEx or, if `gap_ends_frames`, after every packet.
    gap: u64,
    gap_ends_frames: bool,
    paused_until: u64,
    driver: Option<Driver>,
    wire_byte_time: u64,
    quota: Option<Quota>,
}

/// For a device that is expected to hang up: how many packets it still takes, how long the rest then
/// wait for that, and until when.
struct Quota {
    left: usize,
    wait: u64,
    until: u64,
}

impl Pace {
    /// Takes new settings. What has been sent keeps its time, as far as they allow.
    pub fn tune(&mut self, settings: &LinkSettings, codec: &Codec, wire: Wire, now: u64) {
        self.wire_byte_time = wire.byte_time.min(LONGEST_BYTE_TIME);
        let minded = if settings.max_rate == MaxRate::Unlimited { 0 } else { self.wire_byte_time };
        self.driver = (minded > 0 && wire.can_tell).then(|| Driver::new(minded));
        (self.byte_time, self.lead) = (if wire.can_tell { 0 } else { minded }, HOLD);
        self.message_time = 0;
        match settings.max_rate {
            MaxRate::Din if self.byte_time < MIDI_BYTE_TIME => {
                (self.byte_time, self.lead) = (MIDI_BYTE_TIME, DIN_LEAD)
            }
            MaxRate::Messages(rate) => self.message_time = (1e9 / rate) as u64,
            _ => {}
        }
        self.gap_ends_frames = codec.framing == Some(Framing::Pause);
        self.gap = match codec.format {
            Format::Midi => settings.sysex_gap.as_nanos() as u64,
            // Twice, so that a device that waits as long as we do is sure of it.
            _ if self.gap_ends_frames => 2 * codec.pause.unwrap_or(0),
            _ => 0,
        };
        self.messages_until = self.messages_until.min(now + self.message_time);
        if self.byte_time == 0 {
            self.bytes_until = 0;
        }
        if self.gap == 0 {
            self.paused_until = 0;
        }
        self.review_activity();
    }

    fn review_activity(&mut self) {
        let has_times = self.byte_time + self.message_time + self.gap > 0;
        self.is_active = self.driver.is_some() || self.quota.is_some() || has_times;
    }

    /// After so many more packets, the device has a while to hang up before it is sent the rest.
    pub fn expect_hang_up(&mut self, now: u64, packets: usize, wait: u64) {
        self.quota = Some(Quota { left: packets, wait, until: now + wait });
        self.is_active = true;
    }

    /// If not, nothing here needs the time.
    #[inline]
    pub fn is_active(&self) -> bool {
        self.is_active
    }

    /// How many bytes may be handed over now.
    #[inline]
    pub fn byte_room(&mut self, now: u64, unsent: impl FnOnce() -> usize) -> usize {
        let free = self.lead.saturating_sub(self.bytes_until.saturating_sub(now));
        let room = match self.byte_time {
            0 => usize::MAX,
            byte_time => free.div_ceil(byte_time) as usize,
        };
        match &mut self.driver {
            Some(driver) if room > 0 => room.min(driver.room(now, unsent)),
            _ => room,
        }
    }

    /// How many packets may begin now, before it is asked again.
    #[inline]
    pub fn packet_room(&self, now: u64) -> usize {
        if !self.is_active {
            return usize::MAX;
        }
        match self.quota {
            Some(Quota { left, until, .. }) if left > 0 || now < until => {
                left.min(self.room_by_rate(now))
            }
            _ => self.room_by_rate(now),
        }
    }

    fn room_by_rate(&self, now: u64) -> usize {
        let free = (now + TOLERANCE).saturating_sub(self.messages_until.max(now));
        match (self.message_time, self.gap) {
            (0, 0) => usize::MAX,
            _ if now < self.paused_until || free == 0 => 0,
            (message_time, 0) => free.div_ceil(message_time) as usize,
            _ => 1,
        }
    }

    #[inline]
    pub fn spend(&mut self, now: u64, packets: usize, bytes: usize) {
        if !self.is_active {
            return;
        }
        self.bytes_until = self.bytes_until.max(now) + bytes as u64 * self.byte_time;
        self.messages_until = self.messages_until.max(now) + packets as u64 * self.message_time;
        self.driver.iter_mut().for_each(|driver| driver.spend(bytes));
        match &mut self.quota {
            Some(quota) if quota.left > 0 => {
                (quota.left, quota.until) = (quota.left.saturating_sub(packets), now + quota.wait)
            }
            Some(quota) if now >= quota.until => {
                self.quota = None;
                self.review_activity();
            }
            _ => {}
        }
    }

    /// Begins the pause if that packet needs one. It counts from the last byte on the cable.
    #[inline]
    pub fn pause_after(&mut self, now: u64, packet: &[u8]) {
        if self.gap > 0 && (self.gap_ends_frames || packet.first() == Some(&0xf0)) {
            let cable = if self.gap_ends_frames { self.wire_byte_time } else { MIDI_BYTE_TIME };
            let byte_time = self.byte_time.max(cable);
            let end = self.bytes_until.max(now + packet.len() as u64 * byte_time);
            self.paused_until = end + self.gap;
        }
    }

    /// When to try again, after there was no room. A frame that has begun waits only for bytes.
    pub fn resume(&self, now: u64, is_in_frame: bool) -> u64 {
        let bytes = self.bytes_until.saturating_sub(self.lead - self.lead / 4);
        let driver = self.driver.as_ref().and_then(|driver| driver.resume(now)).unwrap_or(0);
        let packets = self.paused_until.max((self.messages_until + 1).saturating_sub(TOLERANCE));
        let spent = self.quota.as_ref().filter(|quota| quota.left == 0);
        let packets = packets.max(spent.map_or(0, |quota| quota.until));
        bytes.max(driver).max(if is_in_frame { 0 } else { packets }).max(now + 1)
    }

    /// Nothing waits any more.
    #[inline]
    pub fn relax(&mut self) {
        self.driver.iter_mut().for_each(Driver::relax);
    }

    /// What had been handed over was cut short.
    pub fn cut(&mut self, now: u64) {
        self.bytes_until = self.bytes_until.min(now + self.lead);
        self.paused_until = self.paused_until.min(now + self.gap);
    }

    /// How long so much will take to leave, as far as is known.
    pub fn time_for(&self, now: u64, packets: usize, bytes: usize) -> u64 {
        let is_true = self.driver.as_ref().is_some_and(|driver| driver.keeps_to_baud);
        let byte_time = self.byte_time.max(if is_true { self.wire_byte_time } else { 0 });
        let for_bytes = self.bytes_until.saturating_sub(now) + bytes as u64 * byte_time;
        // The first of them does not wait for its own turn to end.
        let turns = packets.saturating_sub(1) as u64;
        let for_packets = self.messages_until.saturating_sub(now) + turns * self.message_time;
        for_bytes.max(for_packets).max(self.paused_until.saturating_sub(now))
    }

    /// The pauses that lie between so many packets, of which so many are SysEx.
    pub fn gaps_for(&self, packets: usize, sysex: usize) -> u64 {
        let count = if self.gap_ends_frames { packets } else { sysex };
        count.min(packets.saturating_sub(1)) as u64 * self.gap
    }

    /// Whether all that was handed over has left.
    pub fn is_idle(&self, now: u64, unsent: impl FnOnce() -> usize) -> bool {
        self.bytes_until.max(self.messages_until).max(self.paused_until) <= now
            && (self.driver.is_none() || unsent() == 0)
    }

    pub fn is_stalled(&self) -> bool {
        self.driver.as_ref().is_some_and(Driver::is_stalled)
    }

    /// Whether a driver with so many bytes holds much more than it would if it were paced.
    pub fn is_overfull(&self, unsent: usize) -> bool {
        self.driver.is_none() && (unsent as u64).saturating_mul(self.wire_byte_time) > 3 * HOLD
    }
}
