//! Takes routed messages to their outputs, past each one's mute and timing.

use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::osc::TimeTag;

use super::context::Context;
use super::departure::{Leaving, depart};
use super::loop_guard;
use super::outbox::Outbox;
use super::pending::Pending;
use super::time_tags::Bundle;
use crate::base::flags::{Cause, Ending, Label, Merge, SendFlags, VoiceStep};
use crate::base::ids::{EndpointId, SenderId};
use crate::base::observer::DropReason;
use crate::base::origin::Origin;
use crate::base::wording::format_duration;
use crate::controls::laps::ECHO_TIME;
use crate::mapping::builder::force_numbers;
use crate::rig::timing::{Departure, Tags};
use crate::state::endpoint::RunningEndpoint;
use crate::voices::hold::{Hold, Start};
use crate::voices::ledger::Claim;

/// The most that the routes may make of one incoming packet. Endings get half as much again.
const MOST_RESULTS: usize = 16 << 20;

pub(crate) struct Emitter<'a> {
    pub context: Context<'a>,
    pub pending: &'a mut Pending,
    pub outbox: &'a mut Outbox,
}

/// What a message does to a voice.
#[derive(Clone, Copy, Default)]
pub(crate) enum Role<'e> {
    #[default]
    None,
    Start(Start<'e>),
    End(Claim),
    /// It would end this voice, for which its sender has no hold.
    Stray(u64),
    /// It is an ending of which the ledger knows nothing, or no more.
    Ending(Ending),
}

/// How a message is to be sent.
#[derive(Clone, Copy, Default)]
pub(crate) struct Manner<'e> {
    pub role: Role<'e>,
    pub merge: Merge,
    /// The message in the output's format, if it came that way.
    pub original: &'e [u8],
    /// See [`SendFlags::has_own_blobs`].
    pub has_own_blobs: bool,
}

impl<'e> From<Role<'e>> for Manner<'e> {
    fn from(role: Role<'e>) -> Self {
        Self { role, ..Self::default() }
    }
}

impl Emitter<'_> {
    /// When a message takes effect; 0 if it has no time.
    #[inline]
    pub fn time_of(&self, origin: &Origin) -> u64 {
        origin.at.unwrap_or_else(|| self.tagged_time(origin))
    }

    #[inline]
    fn tagged_time(&self, origin: &Origin) -> u64 {
        origin.bundle.map_or(0, |index| self.pending.bundles[index as usize].due)
    }

    /// What is due by then has left. A transport may bring several batches before one is flushed.
    pub fn earliest_waiting(&self) -> u64 {
        self.context.timeline.earliest().min(self.outbox.first_due())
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

    /// Whether an output's mute, or a lack of room, stops a message, which is then counted.
    #[inline]
    fn is_stopped(&self, output: RunningEndpoint<'_>, is_ending: bool, is_upkeep: bool) -> bool {
        let results = self.outbox.weight() + self.pending.weight();
        let (reason, why) = if output.is_muted() && !is_ending && !is_upkeep {
            (DropReason::Muted, "it is muted")
        } else if results > MOST_RESULTS + usize::from(is_ending) * MOST_RESULTS / 2 {
            (DropReason::Mapping, "one packet's results pass the limit of 16 MiB")
        } else {
            return false;
        };
        self.context.reporter.drop_message(&output.name, reason, format_args!("{why}"));
        true
    }

    /// The endpoint, or else a drop is counted.
    #[inline]
    pub fn output<'r>(context: &Context<'r>, to: EndpointId) -> Option<RunningEndpoint<'r>> {
        context.running.endpoint(to).or_else(|| {
            context.reporter.drop_message(
                "router",
                DropReason::Absent,
                format_args!("its endpoint was removed"),
            );
            None
        })
    }

    /// Sends an OSC message, or with no bytes an empty bundle, by the next [`Self::dispatch`]. Gives
    /// the ticket of the hold that it opens, if it does.
    #[inline]
    pub fn emit(
        &mut self,
        output: RunningEndpoint<'_>,
        bytes: &[u8],
        origin: &Origin,
        manner: Manner<'_>,
    ) -> Option<u64> {
        // The copy of a clean-up's ending has nothing left to end.
        if origin.is_cleanup && matches!(manner.role, Role::Stray(_)) {
            return None;
        }
        if self.is_stopped(
            output,
            matches!(manner.role, Role::End(_) | Role::Ending(_)),
            origin.is_upkeep,
        ) {
            return None;
        }
        let is_untimed = matches!(manner.role, Role::None)
            && origin.bundle.is_none()
            && origin.at.is_none()
            && output.timing.offset == 0;
        let (bundle, Departure { start, due }) = match is_untimed {
            true => Default::default(),
            false => self.schedule(output, origin, manner.role)?,
        };
        let (step, ending, subject) = match manner.role {
            Role::None => (VoiceStep::None, Ending::No, 0),
            Role::Start(voice) => {
                let hold = Hold::new(origin, &voice, start);
                (
                    VoiceStep::Start(output.with_ledger(|it| it.open(hold, voice.ending))),
                    Ending::No,
                    voice.voice,
                )
            }
            Role::End(claim) => (VoiceStep::End(claim.ticket), Ending::Certain, claim.voice),
            Role::Stray(voice) => (VoiceStep::Stray(voice), Ending::Likely, voice),
            Role::Ending(ending) => (VoiceStep::None, ending, 0),
        };
        let label =
            Label { step, sender: origin.sender, source: origin.source.map(|it| it.0), ending };
        let Origin { reliable, is_upkeep, is_copy, is_cleanup, only_link: link, .. } = *origin;
        let (merge, is_ordered) = (manner.merge, origin.script != SenderId::ROUTER);
        let flags = SendFlags {
            cause: Cause { sender: label.sender, source: label.source },
            ending,
            merge,
            subject,
            reliable,
            is_upkeep,
            is_copy,
            is_cleanup,
            is_ordered,
            has_own_blobs: manner.has_own_blobs,
            link,
            ..SendFlags::default()
        };

        let mut forced = output.force.map(|tag| (tag, std::mem::take(&mut self.pending.forced)));
        let packet = forced
            .as_mut()
            .and_then(|(tag, out)| force_numbers(bytes, *tag, &mut self.pending.builder, out))
            .unwrap_or(bytes);
        if !matches!(manner.role, Role::End(Claim { is_last: false, .. })) {
            self.context.reporter.report_sent(
                output,
                packet,
                due.saturating_sub(self.context.now.mono),
            );
            output.remember(packet);
        }
        self.hand_on(
            output,
            Leaving { packet, labels: &[label], flags: &flags, original: manner.original },
            origin,
            bundle,
            due,
        );
        if let Some((_, buffer)) = forced {
            self.pending.forced = buffer;
        }
        if let VoiceStep::Start(ticket) = step { Some(ticket) } else { None }
    }

    /// The bundle in which a message leaves, and when.
    #[inline(never)]
    fn schedule(
        &mut self,
        output: RunningEndpoint<'_>,
        origin: &Origin,
        role: Role<'_>,
    ) -> Option<(Option<u32>, Departure)> {
        let (now, mut origin) = (self.context.now.mono, *origin);
        // An ending waits where its start does: in the scheduler, or at the receiver.
        // Its stamp counts too, if an edit has since stopped the stamping.
        let stamp = || {
            output.timing.stamp_ahead.map_or_else(|| output.state.latest_stamp.load(Relaxed), |_| 0)
        };
        if let Role::End(Claim { start, waits_here, .. }) = role
            && let start = start.max(stamp())
            && start > self.time_of(&origin).max(now)
        {
            let is_at_receiver = !waits_here && output.timing.tags == Tags::Forward;
            if is_at_receiver || !(waits_here || origin.is_urgent) {
                (origin.at, origin.bundle) = (None, self.bundle_at(start));
            } else if !origin.is_urgent {
                origin.at = Some(start);
            }
        }
        let tagged = self.tagged_time(&origin);
        let bundle = origin.bundle.filter(|_| origin.at.is_none() && !output.unbundle);
        let is_ending = !matches!(role, Role::None | Role::Start(_));
        // Past the horizon, an ending leaves at once: its note may be sounding.
        let at_once = || output.timing.departure(0, None, now).filter(|_| is_ending);
        let Some(mut departure) = output.timing.departure(tagged, origin.at, now).or_else(at_once)
        else {
            self.refuse_far_tag(output, tagged);
            return None;
        };
        // What is late goes at once, unless that would overtake a message that is only now leaving.
        let is_late = || departure.due <= now && departure.due < self.earliest_waiting();
        if departure.due > 0 && (origin.is_urgent || is_late()) {
            departure.due = 0;
        }
        Some((bundle, departure))
    }

    #[inline]
    fn hand_on(
        &mut self,
        output: RunningEndpoint<'_>,
        leaving: Leaving<'_>,
        origin: &Origin,
        bundle: Option<u32>,
        due: u64,
    ) {
        let (Leaving { packet, labels, flags, .. }, now) = (leaving, self.context.now.mono);
        // Even within a bundle, the next message is to see what this one changes.
        if output.is_router && due == 0 && !packet.is_empty() {
            return depart(&self.context, self.outbox, output, leaving);
        }
        if self.context.running.rig.loop_guard
            && !output.is_router
            && origin.line != 0
            && !origin.is_cleanup
            && due <= now + ECHO_TIME
        {
            if loop_guard::withholds(&self.context, self.outbox, output, leaving, origin) {
                return;
            }
            loop_guard::track(&self.context, output, packet, origin, due.max(now));
        }
        if bundle.is_some() || !self.pending.is_empty() || output.timing.stamp_ahead.is_some() {
            self.pending.push(output.id, packet, bundle, due, labels[0], *flags);
            if self.pending.bundles.is_empty() {
                self.pending.pack(&self.context, self.outbox);
            }
        } else if packet.is_empty() {
            // An empty bundle is nothing to an output that takes no bundles.
        } else if due == 0 {
            depart(&self.context, self.outbox, output, leaving);
        } else {
            self.outbox.push_later(due, output.id, packet, labels, *flags);
        }
    }

    /// Ends an incoming packet: what it caused leaves, or goes to the scheduler.
    #[inline]
    pub fn dispatch(&mut self) {
        if !self.pending.is_empty() {
            self.pending.pack(&self.context, self.outbox);
        }
        self.pending.bundles.clear();
    }

    /// Sends a message or bundle now, whatever its output's timing.
    pub fn send_now(&mut self, to: EndpointId, packet: &[u8], labels: &[Label], flags: SendFlags) {
        if let Some(output) = Self::output(&self.context, to)
            && !self.is_stopped(output, flags.ending != Ending::No, flags.is_upkeep)
        {
            depart(
                &self.context,
                self.outbox,
                output,
                Leaving { packet, labels, flags: &flags, original: &[] },
            );
        }
    }
}
