//! Takes routed messages to their outputs, past each one's mute and timing.

use crosspatch_wire::format::Format;
use crosspatch_wire::midi::key_event;
use crosspatch_wire::osc::{Message, TimeTag};

use super::context::Context;
use super::encoding::encode_and_queue;
use super::outbox::Outbox;
use super::pending::Pending;
use super::time_tags::Bundle;
use crate::base::duration::format_duration;
use crate::base::ids::EndpointId;
use crate::base::observer::DropReason;
use crate::base::origin::{Origin, SendFlags};
use crate::controls::laps::Tracks;
use crate::mapping::builder::force_numbers;
use crate::rig::endpoint::Endpoint;
use crate::rig::timing::Departure;
use crate::state::endpoint::RunningEndpoint;

/// The most that the routes may make of one incoming packet. Releases get half as much again.
const MOST_RESULTS: usize = 16 << 20;

pub(crate) struct Emitter<'a> {
    pub context: Context<'a>,
    pub tracks: &'a Tracks,
    pub pending: &'a mut Pending,
    pub outbox: &'a mut Outbox,
}

impl Emitter<'_> {
    /// Whether an output's mute, or a lack of room, stops a message, which is then counted.
    #[inline]
    fn is_stopped(&self, output: RunningEndpoint<'_>, flags: SendFlags) -> bool {
        let results = self.outbox.weight() + self.pending.weight();
        let (reason, why) = if output.is_muted() && !flags.release && !flags.is_upkeep {
            (DropReason::Muted, "it is muted")
        } else if results > MOST_RESULTS + usize::from(flags.release) * MOST_RESULTS / 2 {
            (DropReason::Mapping, "one packet's results pass the limit of 16 MiB")
        } else {
            return false;
        };
        self.context.reporter.drop_message(&output.name, reason, format_args!("{why}"));
        true
    }

    /// When a message takes effect; 0 if it has no time.
    #[inline]
    pub fn time_of(&self, origin: &Origin) -> u64 {
        origin.at.unwrap_or_else(|| self.tagged_time(origin))
    }

    #[inline]
    fn tagged_time(&self, origin: &Origin) -> u64 {
        origin.bundle.map_or(0, |index| self.pending.bundles[index as usize].due)
    }

    /// A bundle of the router's own for a time, unless that has passed.
    pub fn bundle_at(&mut self, due: u64) -> Option<u32> {
        (due > self.context.now.mono).then(|| {
            let tag =
                TimeTag::from_unix_nanos(due as i64 + self.context.now.wall_offset).shifted(1);
            self.pending.bundles.push(Bundle { parent: None, tag, due });
            self.pending.bundles.len() as u32 - 1
        })
    }

    #[cold]
    fn refuse_far_tag(&self, output: RunningEndpoint<'_>, tagged: u64) {
        let [ahead, horizon] =
            [tagged - self.context.now.mono, output.timing.horizon].map(format_duration);
        let detail = format_args!(
            "its time tag is {ahead} ahead of this machine's clock, past the horizon of {horizon}; \
             correct one of the clocks, or on this endpoint set timing = \"ignore\" or a longer `horizon`"
        );
        self.context.reporter.drop_message(&output.name, DropReason::Horizon, detail);
    }

    /// Sends an OSC message, or with no bytes an empty bundle, by the next [`Self::dispatch`].
    #[inline]
    pub fn emit(&mut self, to: EndpointId, bytes: &[u8], origin: Origin) {
        let Some(output) = self.context.running.endpoint(to) else {
            return self.context.reporter.drop_message(
                "router",
                DropReason::Absent,
                format_args!("its endpoint was removed"),
            );
        };
        let bundle = origin.bundle.filter(|_| origin.at.is_none() && !output.unbundle);
        let event =
            bytes.starts_with(b"/ch/").then(|| key_event(&Message::parse(bytes).ok()?)).flatten();
        let release = event.map_or(origin.release, |(_, down)| !down);
        let press = !release && (event.is_some() || origin.key.is_some());
        let Origin { reliable, is_upkeep, is_copy, only_link: link, .. } = origin;
        let flags = SendFlags { press, release, reliable, is_upkeep, is_copy, link, asker: 0 };
        if self.is_stopped(output, flags) {
            return;
        }
        let tagged = self.tagged_time(&origin);
        let departure = output.timing.departure(tagged, origin.at, self.context.now.mono);
        // A release leaves at once instead: its note may be sounding.
        let at_once =
            || output.timing.departure(0, None, self.context.now.mono).filter(|_| release);
        let Some(Departure { start, due }) = departure.or_else(at_once) else {
            return self.refuse_far_tag(output, tagged);
        };
        if let Some((key, down)) = event {
            *output.state.sounding.lock().slot(key) = down.then_some((origin, start));
        }
        let mut forced = output.force.map(|tag| (tag, std::mem::take(&mut self.pending.forced)));
        let bytes = forced
            .as_mut()
            .and_then(|(tag, out)| force_numbers(bytes, *tag, &mut self.pending.builder, out))
            .unwrap_or(bytes);
        self.context.reporter.report_sent(output, bytes, due.saturating_sub(self.context.now.mono));
        output.remember(bytes);
        if self.context.running.rig.loop_guard && origin.line != 0 && due <= self.context.now.mono {
            self.tracks.sent(bytes, to, &origin, self.context.now.mono);
        }
        let is_bare = bundle.is_none() && output.timing.stamp_ahead.is_none();
        if is_bare && due == 0 && self.pending.is_empty() {
            encode_and_queue(
                &self.context,
                output,
                bytes,
                flags,
                &mut self.pending.encoded,
                self.outbox,
            );
        } else {
            self.pending.push(to, bytes, bundle, due, flags);
        }
        if let Some((_, buffer)) = forced {
            self.pending.forced = buffer;
        }
    }

    /// Sends a packet as it came, if the output would only be writing it again.
    #[inline]
    pub fn emit_verbatim(
        &mut self,
        source: &Endpoint,
        to: EndpointId,
        original: &[u8],
        message: &[u8],
        origin: &Origin,
    ) -> bool {
        let is_same = |output: RunningEndpoint<'_>| {
            (output.codec.format, output.codec.line_ending, output.force)
                == (Format::Text, source.codec.line_ending, None)
                && output.timing.offset <= 0
        };
        let fits = source.codec.format == Format::Text
            && origin.at.is_none()
            && self.context.running.endpoint(to).is_some_and(is_same);
        if let Some(output) = self.context.running.endpoint(to).filter(|_| fits) {
            let flags = SendFlags { reliable: origin.reliable, ..SendFlags::default() };
            if !self.is_stopped(output, flags) {
                self.context.reporter.report_sent(output, message, 0);
                self.outbox.copy(&output, message, flags);
                self.outbox.push(to, original, flags);
            }
        }
        fits
    }

    /// Ends an incoming packet: what it caused leaves, or goes to the scheduler.
    #[inline]
    pub fn dispatch(&mut self) {
        if !self.pending.is_empty() {
            self.pending.pack(&self.context, self.outbox);
        }
        self.pending.bundles.clear();
    }

    /// Sends a message or bundle now.
    pub fn send_now(&mut self, to: EndpointId, packet: &[u8], flags: SendFlags) {
        match self.context.running.endpoint(to) {
            Some(output) if self.is_stopped(output, flags) => {}
            Some(output) => encode_and_queue(
                &self.context,
                output,
                packet,
                flags,
                &mut self.pending.encoded,
                self.outbox,
            ),
            None => self.context.reporter.drop_message(
                "router",
                DropReason::Absent,
                format_args!("its endpoint was removed while it waited"),
            ),
        }
    }
}
