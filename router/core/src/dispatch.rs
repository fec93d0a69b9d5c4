//! From routed messages to packets: bundles, timing and each output's format.

use std::fmt::Arguments;
use std::ops::Range;

use crosspatch_plugin::Peer;
use crosspatch_wire::format::Format;
use crosspatch_wire::midi::{Key, key_event};
use crosspatch_wire::osc::{Arg, Body, BundleWriter, Message, TimeTag};

use crate::engine::Core;
use crate::feed::{Event, Teller};
use crate::mapping::Builder;
use crate::rig::{Endpoint, EndpointId, Rig};
use crate::timing::{Departure, spell_span};
use crate::worker::{ENTRY_BYTES, Marks, Outbox};
use crate::{DropReason, Now};

/// The most that the routes may make of one incoming packet. Releases get half as much again.
const MOST_RESULTS: usize = 16 << 20;

/// Where an outgoing message came from, and what it inherits from there.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cause {
    /// The endpoint and link at which its cause arrived.
    pub source: Option<(EndpointId, u64)>,
    /// The key that was pressed there.
    pub key: Option<Key>,
    /// The route's line and version, or the script's version.
    pub line: u32,
    pub version: u64,
    /// The bundle that it arrived in.
    pub bundle: Option<u32>,
    /// When it leaves, if that is apart from its bundle.
    pub at: Option<u64>,
    /// How often it seems to have come round already.
    pub laps: u16,
    pub release: bool,
    pub reliable: bool,
    pub is_upkeep: bool,
    pub is_copy: bool,
    pub only_link: Option<u64>,
}

struct Emission {
    to: EndpointId,
    /// Empty for a bundle with nothing in it.
    bytes: Range<usize>,
    bundle: Option<u32>,
    /// When the scheduler is to send it; 0 for at once.
    due: u64,
    marks: Marks,
}

/// A bundle of the incoming packet.
#[derive(Clone, Copy)]
pub(crate) struct Bundle {
    pub parent: Option<u32>,
    pub tag: TimeTag,
    /// Its time, or an outer bundle's if that is later; 0 if neither has one.
    pub due: u64,
}

/// What the routes have made of one incoming packet so far.
#[derive(Default)]
pub(crate) struct Pending {
    pub bundles: Vec<Bundle>,
    emissions: Vec<Emission>,
    bytes: Vec<u8>,
    packet: Vec<u8>,
    encoded: Vec<u8>,
    forced: Vec<u8>,
    builder: Builder,
    /// The bundles around the message being written, and around the one before it.
    path: Vec<u32>,
    open: Vec<u32>,
}

/// One call into the core, on one thread, against one rig.
pub(crate) struct Pass<'a> {
    pub core: &'a Core,
    pub rig: &'a Rig,
    pub now: Now,
    pub pending: &'a mut Pending,
    pub outbox: &'a mut Outbox,
    pub teller: &'a Teller,
    /// Who sent the packet that is being routed, if its endpoint answers queries.
    pub sender: Peer,
    /// Whether a key was let go whose routes have been edited.
    pub has_orphans: bool,
    /// The versions of scripts that were suspended.
    pub silenced_versions: Vec<u64>,
}

impl Pass<'_> {
    pub fn drop_message(&self, subject: &str, reason: DropReason, detail: Arguments<'_>) {
        let about = self.teller.is_between_stories().then(|| self.rig.named(subject)).flatten();
        self.teller.dropped(about, reason, format_args!("{subject}: {detail}"));
        self.core.observer.dropped(subject, reason, detail);
    }

    #[inline]
    pub fn tell_left(&self, output: &Endpoint, message: &[u8], due: u64) {
        self.teller.tell(output, || {
            let (wait, is_absent) =
                (due.saturating_sub(self.now.mono), output.live.links.lock().is_empty());
            Event::Left { to: output.id, wait, is_absent, message }
        });
    }

    /// Whether an output's mute, or a lack of room, stops a message, which is then counted.
    #[inline]
    fn is_stopped(&self, output: &Endpoint, marks: Marks) -> bool {
        let Pending { bytes, emissions, .. } = &*self.pending;
        let results = self.outbox.weight() + bytes.len() + emissions.len() * ENTRY_BYTES;
        let (reason, why) = if output.is_muted() && !marks.release && !marks.is_upkeep {
            (DropReason::Muted, "it is muted")
        } else if results > MOST_RESULTS + usize::from(marks.release) * MOST_RESULTS / 2 {
            (DropReason::Mapping, "one packet's results pass the limit of 16 MiB")
        } else {
            return false;
        };
        self.drop_message(&output.name, reason, format_args!("{why}"));
        true
    }

    /// When a message takes effect; 0 if it has no time.
    #[inline]
    pub fn time_of(&self, cause: &Cause) -> u64 {
        cause.at.unwrap_or_else(|| self.tagged_time(cause))
    }

    #[inline]
    fn tagged_time(&self, cause: &Cause) -> u64 {
        cause.bundle.map_or(0, |index| self.pending.bundles[index as usize].due)
    }

    /// A bundle of the router's own for a time, unless that has passed.
    pub fn bundle_at(&mut self, due: u64) -> Option<u32> {
        (due > self.now.mono).then(|| {
            let tag = TimeTag::from_unix_nanos(due as i64 + self.now.wall_offset).shifted(1);
            self.pending.bundles.push(Bundle { parent: None, tag, due });
            self.pending.bundles.len() as u32 - 1
        })
    }

    #[cold]
    fn refuse_far_tag(&self, output: &Endpoint, tagged: u64) {
        let [ahead, horizon] = [tagged - self.now.mono, output.timing.horizon].map(spell_span);
        let detail = format_args!(
            "its time tag is {ahead} ahead of this machine's clock, past the horizon of {horizon}; \
             correct one of the clocks, or on this endpoint set timing = \"ignore\" or a longer `horizon`"
        );
        self.drop_message(&output.name, DropReason::Horizon, detail);
    }

    /// Sends an OSC message, or with no bytes an empty bundle, by the next [`Self::dispatch`].
    #[inline]
    pub fn emit(&mut self, to: EndpointId, bytes: &[u8], cause: Cause) {
        let Some(output) = self.rig.endpoint(to) else {
            return self.drop_message(
                "router",
                DropReason::Absent,
                format_args!("its endpoint was removed"),
            );
        };
        let bundle = cause.bundle.filter(|_| cause.at.is_none() && !output.unbundle);
        let event =
            bytes.starts_with(b"/ch/").then(|| key_event(&Message::parse(bytes).ok()?)).flatten();
        let release = event.map_or(cause.release, |(_, down)| !down);
        let press = !release && (event.is_some() || cause.key.is_some());
        let Cause { reliable, is_upkeep, is_copy, only_link: link, .. } = cause;
        let marks = Marks { press, release, reliable, is_upkeep, is_copy, link, asker: 0 };
        if self.is_stopped(output, marks) {
            return;
        }
        let tagged = self.tagged_time(&cause);
        let departure = output.timing.departure(tagged, cause.at, self.now.mono);
        // A release leaves at once instead: its note may be sounding.
        let at_once = || output.timing.departure(0, None, self.now.mono).filter(|_| release);
        let Some(Departure { start, due }) = departure.or_else(at_once) else {
            return self.refuse_far_tag(output, tagged);
        };
        if let Some((key, down)) = event {
            *output.live.sounding.lock().slot(key) = down.then_some((cause, start));
        }
        let mut forced = output.force.map(|tag| (tag, std::mem::take(&mut self.pending.forced)));
        let bytes = forced
            .as_mut()
            .and_then(|(tag, out)| force_numbers(bytes, *tag, &mut self.pending.builder, out))
            .unwrap_or(bytes);
        self.tell_left(output, bytes, due);
        output.remember(bytes);
        if self.rig.loop_guard && cause.line != 0 && due <= self.now.mono {
            self.core.loops.sent(bytes, to, &cause, self.now.mono);
        }
        let Pending { bytes: all, emissions, encoded, .. } = &mut *self.pending;
        let is_bare = bundle.is_none() && output.timing.stamp_ahead.is_none();
        if is_bare && due == 0 && emissions.is_empty() {
            leave((self.core, self.teller, self.now), output, bytes, marks, encoded, self.outbox);
        } else {
            let start = all.len();
            all.extend_from_slice(bytes);
            emissions.push(Emission { to, bytes: start..all.len(), bundle, due, marks });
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
        cause: &Cause,
    ) -> bool {
        let is_same = |output: &Endpoint| {
            (output.codec.format, output.codec.line_ending, output.force)
                == (Format::Text, source.codec.line_ending, None)
                && output.timing.offset <= 0
        };
        let fits = source.codec.format == Format::Text
            && cause.at.is_none()
            && self.rig.endpoint(to).is_some_and(is_same);
        if let Some(output) = self.rig.endpoint(to).filter(|_| fits) {
            let marks = Marks { reliable: cause.reliable, ..Marks::default() };
            if !self.is_stopped(output, marks) {
                self.tell_left(output, message, 0);
                self.outbox.copy(output, message, marks);
                self.outbox.push(to, original, marks);
            }
        }
        fits
    }

    /// Ends an incoming packet: what it caused leaves, or goes to the scheduler.
    #[inline]
    pub fn dispatch(&mut self) {
        if !self.pending.emissions.is_empty() {
            self.dispatch_emissions();
        }
        self.pending.bundles.clear();
    }

    fn dispatch_emissions(&mut self) {
        let Pending { bundles, emissions, bytes, packet, encoded, path, open, .. } =
            &mut *self.pending;
        let now = self.now.mono;
        // What is late goes at once, unless that would overtake a message that is only now leaving.
        let earliest = self.core.earliest();
        for emission in
            emissions.iter_mut().filter(|emission| emission.due <= now && emission.due < earliest)
        {
            emission.due = 0;
        }
        emissions.sort_unstable_by_key(|emission| {
            (emission.to, emission.due, emission.bytes.start, emission.bytes.end, emission.bundle)
        });
        for group in emissions
            .chunk_by(|a, b| (a.to, a.due) == (b.to, b.due) && a.bundle.and(b.bundle).is_some())
        {
            let Emission { to, due, mut marks, .. } = group[0];
            let Some(output) = self.rig.endpoint(to) else { continue };
            let mut writer = BundleWriter::default();
            packet.clear();
            open.clear();
            let stamp = output.stamp(due, self.now);
            if let (Some(stamp), None) = (stamp, group[0].bundle) {
                writer.open(packet, stamp);
            }
            let outside = writer.depth();
            for emission in group {
                path.clear();
                path.extend(std::iter::successors(emission.bundle, |&index| {
                    bundles[index as usize].parent
                }));
                path.reverse();
                let shared = path.iter().zip(&*open).take_while(|(a, b)| a == b).count();
                writer.close_to(packet, outside + shared);
                for &index in &path[shared..] {
                    writer.open(packet, output.tag_for(&bundles[index as usize], stamp));
                }
                std::mem::swap(path, open);
                if !emission.bytes.is_empty() {
                    writer.message(packet, &bytes[emission.bytes.clone()]);
                }
                marks.press |= emission.marks.press;
                marks.release |= emission.marks.release;
                marks.is_copy |= emission.marks.is_copy;
                marks.reliable |= emission.marks.reliable;
            }
            writer.close_to(packet, 0);
            if packet.is_empty() {
                continue;
            } else if due == 0 {
                leave(
                    (self.core, self.teller, self.now),
                    output,
                    packet,
                    marks,
                    encoded,
                    self.outbox,
                );
            } else {
                self.outbox.push_later(due, to, packet, marks);
            }
        }
        emissions.clear();
        bytes.clear();
    }

    /// Sends a message or bundle now.
    pub fn send_now(&mut self, to: EndpointId, packet: &[u8], marks: Marks) {
        match self.rig.endpoint(to) {
            Some(output) if self.is_stopped(output, marks) => {}
            Some(output) => leave(
                (self.core, self.teller, self.now),
                output,
                packet,
                marks,
                &mut self.pending.encoded,
                self.outbox,
            ),
            None => self.drop_message(
                "router",
                DropReason::Absent,
                format_args!("its endpoint was removed while it waited"),
            ),
        }
    }
}

#[inline]
fn leave(
    (core, teller, now): (&Core, &Teller, Now),
    output: &Endpoint,
    packet: &[u8],
    marks: Marks,
    scratch: &mut Vec<u8>,
    outbox: &mut Outbox,
) {
    outbox.copy(output, packet, marks);
    if output.codec.is_plain_osc() {
        outbox.push(output.id, packet, marks);
    } else if output.codec.format == Format::Midi && packet.starts_with(b"/tempo\0") {
        core.set_tempo(output, packet, now);
    } else if let Err(why) =
        output.codec.encode(packet, scratch, &mut |bytes| outbox.push(output.id, bytes, marks))
    {
        teller.dropped(
            Some(output),
            DropReason::Unencodable,
            format_args!("{}: {why}", output.name),
        );
        core.observer.dropped(&output.name, DropReason::Unencodable, format_args!("{why}"));
    }
}

/// The message with every number as type `tag`, unless its arguments cannot be read.
fn force_numbers<'a>(
    bytes: &[u8],
    tag: u8,
    builder: &mut Builder,
    out: &'a mut Vec<u8>,
) -> Option<&'a [u8]> {
    let message = Message::parse(bytes).ok().filter(|message| message.body() == Body::Tagged)?;
    let wanted = |arg: &Arg<'_>| if arg.number().is_some() { tag } else { arg.tag() };
    builder.clear();
    message.args().try_for_each(|arg| builder.push_as(arg, wanted(&arg))).ok()?;
    out.clear();
    builder.write(message.address(), out);
    Some(out)
}
