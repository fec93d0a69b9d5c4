//! The last step: an OSC packet passes its output's ledger, and goes into the outbox in its format.

use crosspatch_wire::midi::{TimeCodeOrder, WideValue};
use crosspatch_wire::osc::{self, Event, Message};

use super::context::Context;
use super::midi_clock::set_tempo;
use super::outbox::Outbox;
use super::time_code;
use crate::base::flags::{Ending, Label, SendFlags, VoiceStep};
use crate::base::ids::SenderId;
use crate::base::observer::DropReason;
use crate::mapping::values::subject_of;
use crate::state::endpoint::RunningEndpoint;
use crate::state::lamps::Touch;
use crate::voices::ledger::Passage;

/// A packet that leaves now.
#[derive(Clone, Copy)]
pub(crate) struct Leaving<'a> {
    pub packet: &'a [u8],
    /// One for each message in it.
    pub labels: &'a [Label],
    pub flags: &'a SendFlags,
    /// The packet in the output's format, if that is at hand.
    pub original: &'a [u8],
}

#[inline]
pub(crate) fn depart(
    context: &Context<'_>,
    outbox: &mut Outbox,
    output: RunningEndpoint<'_>,
    leaving: Leaving<'_>,
) {
    if leaving.labels.iter().any(|label| label.step != VoiceStep::None) {
        return depart_by_ledger(context, outbox, output, leaving);
    }
    encode_and_queue(context, outbox, output, leaving);
    if leaving.flags.is_ordered {
        outbox.move_to_lane(output);
    }
}

#[inline(never)]
fn depart_by_ledger(
    context: &Context<'_>,
    outbox: &mut Outbox,
    output: RunningEndpoint<'_>,
    leaving: Leaving<'_>,
) {
    let mut packet = std::mem::take(&mut outbox.sifted);
    packet.clear();
    output.with_ledger(|ledger| {
        let (mut labels, mut ending) = (leaving.labels.iter(), Ending::No);
        let kept = osc::retain_messages(leaving.packet, &mut packet, |_| {
            let label = labels.next().copied().unwrap_or_default();
            match ledger.pass(label.step, output.has_link()) {
                Passage::Leaves(own) => {
                    ending =
                        ending.max(if label.step == VoiceStep::None { label.ending } else { own });
                    return true;
                }
                Passage::Withheld => {}
                Passage::Cancelled => {
                    let detail = format_args!("its note was ended while it waited to start");
                    context.reporter.drop_message(&output.name, DropReason::Absent, detail);
                }
            }
            false
        });
        if kept > 0 {
            let ending = if kept > 1 { ending.min(Ending::Likely) } else { ending };
            let flags = &SendFlags { ending, ..*leaving.flags };
            encode_and_queue(
                context,
                outbox,
                output,
                Leaving { packet: &packet, flags, ..leaving },
            );
            outbox.move_to_lane(output);
        }
    });
    outbox.sifted = packet;
}

#[inline]
fn encode_and_queue(
    context: &Context<'_>,
    outbox: &mut Outbox,
    output: RunningEndpoint<'_>,
    leaving: Leaving<'_>,
) {
    let Leaving { packet, flags: &(mut flags), original, labels } = leaving;
    if output.has_waits {
        note_subjects(output, packet, &mut flags);
    }
    outbox.copy(&output, packet, flags);
    let ready = if output.codec.is_plain_osc() { packet } else { original };
    if output.is_router {
        outbox.push_order(packet);
    } else if !ready.is_empty() {
        outbox.push(output.id, ready, flags);
    } else {
        encode(context, outbox, output, (packet, labels), flags);
    }
}

#[inline(never)]
fn encode(
    context: &Context<'_>,
    outbox: &mut Outbox,
    output: RunningEndpoint<'_>,
    (packet, labels): (&[u8], &[Label]),
    mut flags: SendFlags,
) {
    let refuse = |why: &dyn std::fmt::Display| {
        context.reporter.drop_message(&output.name, DropReason::Unencodable, format_args!("{why}"));
    };
    let is_midi = output.is_midi();
    if is_midi && !packet.starts_with(b"/ch/") {
        if packet.starts_with(b"/tempo\0") {
            return set_tempo(output, packet, context.timeline, context.now.mono)
                .unwrap_or_else(|why| refuse(&why));
        } else if packet.starts_with(b"/mtc")
            && let Some(Ok(order)) =
                Message::parse(packet).ok().and_then(|it| TimeCodeOrder::read(&it))
        {
            return time_code::obey(output, order, flags, outbox, context.now.mono);
        }
    } else if is_midi
        && output.has_link()
        && output.routes.as_ref().is_some_and(|routes| !routes.composites.is_empty())
        && let Some(value) = Message::parse(packet).ok().and_then(|it| WideValue::of(&it))
    {
        output.state.sent_values.add(value);
    } else if output.is_lights() {
        let touch = touch_of(labels.first().copied().unwrap_or_default(), &flags);
        let mut scratch = std::mem::take(&mut outbox.encoded);
        let encoded = output.codec.encode_with(packet, false, &mut scratch, &mut |patch| {
            outbox.push(output.id, output.state.lamps.lock().pass(patch, touch), flags)
        });
        outbox.encoded = scratch;
        return encoded.unwrap_or_else(|why| refuse(&why));
    }
    let mut scratch = std::mem::take(&mut outbox.encoded);
    let encoded =
        output.codec.encode_with(packet, flags.has_own_blobs, &mut scratch, &mut |bytes| {
            outbox.push(output.id, bytes, flags);
            flags.continues = true;
        });
    outbox.encoded = scratch;
    encoded.unwrap_or_else(|why| refuse(&why));
}

/// A script or the operator means the very level that it sends, even if that ends a voice.
fn touch_of(label: Label, flags: &SendFlags) -> Touch {
    let is_of_route = label.sender != SenderId::ROUTER && !flags.is_ordered;
    match label.step {
        _ if flags.link.is_some() => Touch::Greeting,
        VoiceStep::Start(_) if is_of_route => Touch::Press,
        VoiceStep::Start(_) => Touch::Hold,
        VoiceStep::End(_) | VoiceStep::Stray(_) if is_of_route => Touch::Release,
        // It was owed, while the link was away.
        VoiceStep::None if label.ending == Ending::Certain => Touch::Release,
        _ => Touch::Move,
    }
}

/// Remembers what each message raises or ends, and tells the link's queue.
#[inline]
fn note_subjects(output: RunningEndpoint<'_>, packet: &[u8], flags: &mut SendFlags) {
    if osc::is_bundle(packet) {
        let _ = osc::walk(packet, &mut |event| {
            if let Event::Message(bytes) = event {
                note_subject(output, &Message::parse(bytes)?, &mut flags.ending);
            }
            Ok(())
        });
    } else if let Ok(message) = Message::parse(packet) {
        let subject = note_subject(output, &message, &mut flags.ending);
        flags.subject = if flags.subject == 0 { subject } else { flags.subject };
    }
}

#[inline(always)]
fn note_subject(output: RunningEndpoint<'_>, message: &Message<'_>, ending: &mut Ending) -> u64 {
    let (subject, last_number) = subject_of(message);
    let is_stop = output.is_midi() && message.address() == b"/stop";
    if output.state.raised.note(subject, last_number) || is_stop {
        *ending = (*ending).max(Ending::Likely);
    }
    subject
}
