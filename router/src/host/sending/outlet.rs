//! One link's way out: frames packets and hands them over at its pace, and queues the rest.

use arrayvec::ArrayVec;
use crosspatch_core::{Cause, Ending, LinkSettings, Outgoing};
use crosspatch_plugin::{Packet, Peer};
use crosspatch_wire::format::{Codec, Encoder, Format, Framing};

use super::habit::Ration;
use super::pace::{Pace, Wire};
use super::parcel::Parcel;
use super::pipe::Pipe;
use super::queue::{Queue, Tally};

/// A link that is this many nanoseconds behind merges levels, and lets endings pass.
pub const BEHIND: u64 = 100_000_000;
const BATCH: usize = 64;
/// No more than this is framed for one write.
const CHUNK: usize = 4096;
/// A frame is not split to keep back so few bytes.
const SHORT: usize = 64;
/// Panic lets SysEx finish if no more than this is left.
const SHORT_SYSEX: usize = 256;
/// What a driver that cannot tell is taken to hold.
const UNKNOWN_BUFFER: usize = 64 << 10;
const END_OF_SYSEX: &[u8] = &[0xf7];
/// An escape that escapes nothing spoils a torn frame, and the END closes it.
const SPOILED_SLIP: &[u8] = &[0xdb, 0xc0];

/// What the endpoint and its far end say of how to send.
pub struct Terms<'a> {
    pub codec: &'a Codec,
    pub settings: &'a LinkSettings,
    pub peer: Peer,
    pub framing: Option<Framing>,
}

#[derive(Default)]
pub struct Outlet {
    queue: Queue,
    pace: Pace,
    is_tuned: bool,
    /// Whether it is tuned and `first_used` is set, so that sending has one thing to test.
    is_in_use: bool,
    /// When it was first sent something since its greeting.
    first_used: Option<u64>,
    encoder: Encoder,
    /// The rest of the one frame that a stream has begun to take. Others stay in the queue.
    unwritten: Vec<u8>,
    unfinished: Option<Unfinished>,
    /// How many bytes have been handed over since the last ending, if there was one.
    since_ending: Option<usize>,
    /// Whether the transport took less than it was offered, and so will say when it has room.
    is_refused: bool,
    /// When the pace allows more.
    resume: Option<u64>,
    sent: u64,
}

/// The packet of a frame that has begun.
struct Unfinished {
    is_sysex: bool,
    ending: Option<Parcel>,
}

impl Outlet {
    /// How many packets have yet to leave.
    pub fn waiting(&self) -> usize {
        self.queue.len() + usize::from(self.unfinished.is_some())
    }

    #[inline]
    pub fn is_drained(&self) -> bool {
        self.queue.is_empty() && self.unwritten.is_empty()
    }

    /// Whether it waits for its device, and not merely for its turn.
    pub fn is_stuck(&self) -> bool {
        self.is_refused || self.pace.is_stalled()
    }

    pub fn is_paced(&self) -> bool {
        self.pace.is_active()
    }

    pub fn is_behind(&self) -> bool {
        self.queue.is_behind()
    }

    /// Gives back what a large frame took, and says how much is left in all.
    #[inline]
    pub fn trim(&mut self) -> usize {
        if self.unwritten.is_empty() {
            self.unwritten.shrink_to(2 * CHUNK);
        }
        self.queue.memory() + self.unwritten.capacity()
    }

    /// How many packets have left since it was last asked.
    #[inline]
    pub fn take_sent(&mut self) -> u64 {
        std::mem::take(&mut self.sent)
    }

    #[inline]
    pub fn take_tally(&mut self) -> Tally {
        std::mem::take(&mut self.queue.tally)
    }

    /// The endings that have yet to leave.
    pub fn endings(&self) -> impl Iterator<Item = &Parcel> {
        let begun = self.unfinished.iter().filter_map(|it| it.ending.as_ref());
        begun.chain(self.queue.endings())
    }

    /// The whole messages that wait, for another connection.
    pub fn take_queue(&mut self) -> Queue {
        self.queue.forget_begun();
        std::mem::take(&mut self.queue)
    }

    /// Its settings or its transport have changed.
    pub fn retune(&mut self) {
        (self.is_tuned, self.is_in_use) = (false, false);
    }

    pub fn first_used(&self) -> Option<u64> {
        self.first_used
    }

    /// All that it has been sent so far was its greeting.
    pub fn end_greeting(&mut self, now: u64, ration: Option<Ration>) {
        (self.first_used, self.is_in_use) = (None, false);
        if let Some(Ration { commands, wait }) = ration {
            self.pace.expect_hang_up(now, self.queue.len() + commands, wait);
        }
    }

    pub fn forget_running_status(&mut self) {
        self.encoder = Encoder::default();
    }

    /// The longer of how long its first message has waited and how long its last will.
    pub fn lag(&self, now: u64) -> u64 {
        let Some(since) = self.queue.since() else { return 0 };
        let bytes = self.queue.bytes() + self.unwritten.len();
        let gaps = self.pace.gaps_for(self.queue.len(), self.queue.sysex_count());
        now.saturating_sub(since).max(self.pace.time_for(now, self.queue.len(), bytes) + gaps)
    }

    /// When it next needs [`Self::drain`], whatever the transport does.
    pub fn deadline(&self, settings: &LinkSettings) -> Option<u64> {
        let expiry = settings
            .expire
            .and_then(|expire| Some(self.queue.oldest()? + expire.as_nanos() as u64));
        self.resume.into_iter().chain(expiry).min()
    }

    /// `budget` is what the clients' shared memory leaves to this link.
    #[inline]
    pub fn send<'a>(
        &mut self,
        pipe: &mut impl Pipe,
        terms: &Terms<'_>,
        packets: impl Iterator<Item = Outgoing<'a>> + Clone,
        budget: usize,
    ) {
        if !self.is_in_use {
            self.begin_use(pipe, terms, packets.clone().next().is_some());
        }
        if budget < usize::MAX {
            let large = packets.clone().filter(|packet| packet.bytes.len() > budget);
            self.queue.tally.over_budget += large.count() as u64;
        }
        let packets = packets.filter(|packet| packet.bytes.len() <= budget);
        let mut taken = 0;
        if self.queue.is_empty() {
            if self.queue.is_behind() {
                self.review_idleness(pipe);
            }
            taken = self.offer(pipe, terms, packets.clone());
            if !self.is_refused && self.resume.is_none() {
                return;
            }
        }
        let now = pipe.now();
        self.queue.push(packets.skip(taken), now, budget);
        match self.resume {
            Some(due) if due <= now => self.drain(pipe, terms),
            _ => self.review(now, terms.settings),
        }
    }

    /// Sends what has been waiting, as far as the link takes it.
    pub fn drain(&mut self, pipe: &mut impl Pipe, terms: &Terms<'_>) {
        self.tune(pipe, terms);
        if !self.queue.is_empty() {
            self.review(pipe.now(), terms.settings);
        }
        let mut queue = std::mem::take(&mut self.queue);
        let taken = self.offer(pipe, terms, queue.iter());
        queue.remove_first(taken);
        self.queue = queue;
    }

    /// Gives how many packets it dropped. Endings stay.
    pub fn drop_caused(&mut self, wanted: impl Fn(Cause) -> bool) -> u64 {
        self.queue.drop_caused(wanted)
    }

    /// Drops all that waits except for endings, here and beyond, and gives how many packets at least.
    pub fn clear(&mut self, pipe: &mut impl Pipe, terms: &Terms<'_>) -> u64 {
        let count = self.queue.keep_only_endings();
        let is_long_sysex = self.unwritten.len() > SHORT_SYSEX
            && self.unfinished.as_ref().is_some_and(|it| it.is_sysex && it.ending.is_none());
        let closing = match self.empty_transport(pipe, terms) {
            Some(closing) => {
                self.queue.forget_begun();
                closing
            }
            None if is_long_sysex => END_OF_SYSEX,
            None => return count,
        };
        (self.unwritten, self.unfinished) = (closing.into(), None);
        self.forget_running_status();
        self.pace.cut(pipe.now());
        count + 1
    }

    /// Has the transport drop what it holds, if there is no ending in that and the device can find
    /// the next message's start. Gives the bytes by which it does.
    fn empty_transport(
        &mut self,
        pipe: &mut impl Pipe,
        terms: &Terms<'_>,
    ) -> Option<&'static [u8]> {
        let (unsent, codec) = (pipe.unsent(), terms.codec);
        // What a paced driver holds is gone in a moment, and is better left whole.
        let is_slow = self.is_stuck() || unsent.is_some_and(|it| self.pace.is_overfull(it));
        let closing = match (codec.format, codec.framing.or(terms.framing)) {
            _ if !codec.stream => &[],
            (Format::Midi, _) if is_slow => END_OF_SYSEX,
            (Format::Osc, None | Some(Framing::Slip)) if is_slow => SPOILED_SLIP,
            _ => return None,
        };
        let held = unsent.unwrap_or(UNKNOWN_BUFFER).saturating_add(self.unwritten.len());
        (self.since_ending.is_none_or(|since| since >= held) && pipe.discard()).then_some(closing)
    }

    #[cold]
    fn begin_use(&mut self, pipe: &mut impl Pipe, terms: &Terms<'_>, has_packets: bool) {
        self.tune(pipe, terms);
        if has_packets {
            self.first_used.get_or_insert(pipe.now());
            self.is_in_use = true;
        }
    }

    #[inline]
    fn tune(&mut self, pipe: &mut impl Pipe, terms: &Terms<'_>) {
        if !std::mem::replace(&mut self.is_tuned, true) {
            let wire = Wire { byte_time: pipe.byte_time(), can_tell: pipe.unsent().is_some() };
            let is_midi = terms.codec.format == Format::Midi;
            self.pace.tune(terms.settings, terms.codec, wire, pipe.now());
            (self.queue.merges, self.queue.is_midi) = (terms.settings.merges, is_midi);
        }
    }

    fn review(&mut self, now: u64, settings: &LinkSettings) {
        if let Some(expire) = settings.expire {
            self.queue.expire(now.saturating_sub(expire.as_nanos() as u64));
        }
        if !self.queue.is_behind() && self.lag(now) >= BEHIND {
            self.queue.fall_behind();
        }
    }

    /// A link stays behind until its wire has had a rest. Or else a flood would build up its 100 ms
    /// again after each merge.
    fn review_idleness(&mut self, pipe: &mut impl Pipe) {
        let now = pipe.now();
        if self.unwritten.is_empty() && self.pace.is_idle(now, || pipe.unsent().unwrap_or(0)) {
            self.queue.catch_up();
        }
    }

    /// Gives how many packets, from the first, the link took. If anything is left, either it is
    /// refused or has a time to resume.
    #[inline]
    fn offer<'a>(
        &mut self,
        pipe: &mut impl Pipe,
        terms: &Terms<'_>,
        packets: impl Iterator<Item = Outgoing<'a>>,
    ) -> usize {
        let now = if self.pace.is_active() { pipe.now() } else { 0 };
        let (mut packets, mut taken) = (packets.peekable(), 0);
        (self.resume, self.is_refused) = (None, false);
        while !self.is_refused {
            let is_in_frame = !self.unwritten.is_empty();
            if !is_in_frame && packets.peek().is_none() {
                self.pace.relax();
                break;
            }
            let most = if is_in_frame { 1 } else { self.pace.packet_room(now).min(BATCH) };
            let unsent = || pipe.unsent().unwrap_or(0);
            let room = if most == 0 { 0 } else { self.pace.byte_room(now, unsent) };
            if room == 0 {
                self.resume = Some(self.pace.resume(now, is_in_frame));
                break;
            }
            let batch = packets.by_ref().take(most);
            match (is_in_frame, terms.codec.stream) {
                (true, _) => self.finish_frame(pipe, now, room),
                (false, true) => taken += self.write_batch(pipe, terms, batch, now, room),
                (false, false) => taken += self.send_batch(pipe, terms, batch, now, room),
            }
        }
        taken
    }

    #[inline]
    fn send_batch<'a>(
        &mut self,
        pipe: &mut impl Pipe,
        terms: &Terms<'_>,
        packets: impl Iterator<Item = Outgoing<'a>>,
        now: u64,
        room: usize,
    ) -> usize {
        let (mut batch, mut endings, mut size) = (ArrayVec::<_, BATCH>::new(), 0u64, 0);
        for packet in packets {
            endings |= u64::from(packet.ending != Ending::No) << batch.len();
            let plain =
                Packet::new(packet.bytes).with_peer(terms.peer).with_reliable(packet.reliable);
            batch.push(packet.asker.map_or(plain, |&asker| plain.reply_to(asker)));
            size += packet.bytes.len();
            if size >= room {
                break;
            }
        }
        let taken = pipe.send(&batch);
        for (index, bytes) in batch[..taken].iter().map(Packet::bytes).enumerate() {
            self.note_handed(bytes.len(), endings >> index & 1 != 0);
            self.pace.spend(now, 1, bytes.len());
            self.pace.pause_after(now, bytes);
        }
        (self.is_refused, self.sent) = (taken < batch.len(), self.sent + taken as u64);
        taken
    }

    /// Frames several packets for one write, and takes back those of which no byte was written.
    #[inline]
    fn write_batch<'a>(
        &mut self,
        pipe: &mut impl Pipe,
        terms: &Terms<'_>,
        packets: impl Iterator<Item = Outgoing<'a>>,
        now: u64,
        room: usize,
    ) -> usize {
        let mut frames = ArrayVec::<_, BATCH>::new();
        for packet in packets {
            self.encoder.frame(terms.codec, terms.framing, packet.bytes, &mut self.unwritten);
            frames.push((self.unwritten.len(), packet));
            if self.unwritten.len() >= room.min(CHUNK) {
                break;
            }
        }
        let written = self.write(pipe, now, room);
        let (mut end, mut taken) = (0, 0);
        for &(next, packet) in &frames {
            if end >= written && next > written {
                self.forget_running_status();
                break;
            }
            self.note_handed(next - end, packet.ending != Ending::No);
            self.pace.pause_after(now, packet.bytes);
            if next > written {
                self.unfinished = Some(Unfinished {
                    is_sysex: terms.codec.format == Format::Midi
                        && packet.bytes.starts_with(&[0xf0]),
                    ending: Parcel::gather(
                        [packet].into_iter().filter(|it| it.ending != Ending::No),
                    )
                    .next(),
                });
            } else {
                self.sent += 1;
            }
            (end, taken) = (next, taken + 1);
        }
        self.pace.spend(now, taken, 0);
        self.unwritten.truncate(end);
        self.unwritten.drain(..written);
        taken
    }

    fn finish_frame(&mut self, pipe: &mut impl Pipe, now: u64, room: usize) {
        let written = self.write(pipe, now, room);
        self.unwritten.drain(..written);
        if self.unwritten.is_empty() && self.unfinished.take().is_some() {
            self.sent += 1;
        }
    }

    #[inline]
    fn write(&mut self, pipe: &mut impl Pipe, now: u64, room: usize) -> usize {
        let all = self.unwritten.len();
        let offered = if all.saturating_sub(room) <= SHORT { all } else { room };
        let written = if offered > 0 { pipe.write(&self.unwritten[..offered]) } else { 0 };
        self.is_refused = written < offered;
        self.pace.spend(now, 0, written);
        written
    }

    #[inline]
    fn note_handed(&mut self, bytes: usize, is_ending: bool) {
        let since = self.since_ending.map(|since| since.saturating_add(bytes));
        self.since_ending = if is_ending { Some(0) } else { since };
    }
}

#[cfg(test)]
mod tests;
