//! The last step: an OSC packet goes into the outbox, in its output's format.

use crosspatch_wire::format::Format;

use super::context::Context;
use super::midi_clock::set_tempo;
use super::outbox::Outbox;
use crate::base::observer::DropReason;
use crate::base::origin::SendFlags;
use crate::state::endpoint::RunningEndpoint;

#[inline]
pub(super) fn encode_and_queue(
    context: &Context<'_>,
    output: RunningEndpoint<'_>,
    packet: &[u8],
    flags: SendFlags,
    scratch: &mut Vec<u8>,
    outbox: &mut Outbox,
) {
    let refuse = |why: &dyn std::fmt::Display| {
        context.reporter.drop_message(&output.name, DropReason::Unencodable, format_args!("{why}"));
    };
    outbox.copy(&output, packet, flags);
    if output.codec.is_plain_osc() {
        outbox.push(output.id, packet, flags);
    } else if output.codec.format == Format::Midi && packet.starts_with(b"/tempo\0") {
        set_tempo(output, packet, context.timeline, context.now.mono)
            .unwrap_or_else(|why| refuse(&why));
    } else {
        let mut queue = |bytes: &[u8]| outbox.push(output.id, bytes, flags);
        output.codec.encode(packet, scratch, &mut queue).unwrap_or_else(|why| refuse(&why));
    }
}
