//! Takes messages out of the scheduler before their time. An ending is never discarded.

use crosspatch_wire::osc;

use super::tasks::report_full_scheduler;
use crate::base::flags::{Ending, Label, SendFlags, VoiceStep};
use crate::base::ids::EndpointId;
use crate::base::observer::DropReason;
use crate::output::context::Context;
use crate::output::emitter::Emitter;
use crate::state::scheduler::{Parcel, Task};

/// What becomes of the waiting messages that a cancellation concerns.
#[derive(Clone, Copy)]
pub(super) struct Cancellation {
    /// Whether endings leave now, and do not keep their time.
    pub hurries_endings: bool,
    /// Why the others are dropped; `None` keeps them.
    pub drops: Option<(DropReason, &'static str)>,
}

/// Call it after the voices concerned have been cut, since their starts are dropped.
pub(super) fn cancel(
    emitter: &mut Emitter<'_>,
    how: Cancellation,
    wanted: impl Fn(EndpointId, &Label) -> bool,
) {
    let Context { running, timeline, reporter, .. } = emitter.context;
    emitter.outbox.hand_to_scheduler(timeline, |to| {
        report_full_scheduler(reporter.observer, Some(running), to)
    });
    let concerns = |task: &Task| matches!(task, Task::Send { to, parcel, .. } if parcel.labels.iter().any(|it| wanted(*to, it)));
    let taken = timeline.scheduler.lock().extract(concerns);
    for mut waiting in taken {
        let Task::Send { to, parcel, flags } = &mut waiting.task else { continue };
        let Some(output) = running.endpoint(*to) else { continue };
        // Such a level is as good as set, and nothing would send it again.
        let is_kept = matches!(how.drops, Some((DropReason::Panic, _)))
            && output.is_lights()
            && waiting.due <= emitter.context.now.mono.saturating_add_signed(output.timing.offset);
        let (mut rest, mut labels) = (Parcel::default(), parcel.labels.iter().copied());
        osc::retain_messages(&parcel.packet, &mut rest.packet, |message| {
            let mut label = labels.next().unwrap_or_default();
            if wanted(*to, &label) && !(is_kept && label.step == VoiceStep::None) {
                let is_ending = label.ending != Ending::No
                    || (label.step == VoiceStep::None && output.state.raised.is_ended_by(message));
                if is_ending {
                    label.ending = label.ending.max(Ending::Likely);
                    flags.ending = flags.ending.max(Ending::Likely);
                }
                if is_ending && how.hurries_endings {
                    emitter.send_now(
                        *to,
                        message,
                        &[label],
                        SendFlags { is_cleanup: true, ..*flags },
                    );
                    return false;
                } else if let Some((reason, why)) = how.drops.filter(|_| !is_ending) {
                    reporter.drop_message(&output.name, reason, format_args!("{why}"));
                    return false;
                }
            }
            rest.labels.push(label);
            true
        });
        if !rest.labels.is_empty() {
            *parcel = rest;
            timeline.scheduler.lock().restore(waiting);
            timeline.advance_deadline(emitter.context.now.mono);
        }
    }
    for output in running.endpoints() {
        let dropped = output.state.probes.lock().discard(|held| {
            how.drops.is_some() && held.label.ending == Ending::No && wanted(output.id, &held.label)
        });
        for (reason, why) in (0..dropped).filter_map(|_| how.drops) {
            reporter.drop_message(&output.name, reason, format_args!("{why}"));
        }
    }
}
