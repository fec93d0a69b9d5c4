//! Sends an output's running time code.

use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::midi::TimeCodeOrder;

use crate::base::flags::SendFlags;
use crate::base::ids::EndpointId;
use crate::output::context::Context;
use crate::output::emitter::Emitter;
use crate::state::scheduler::Task;

/// The two messages as OSC, with zeros for their values, so that routes from `NAME/sent` see them too.
const QUARTER_FRAME: [u8; 24] = *b"/quarter_frame\0\0,i\0\0\0\0\0\0";
const FULL_FRAME: [u8; 28] = *b"/sysex\0\0,b\0\0\0\0\0\x0a\0\0\0\0\0\0\0\0\0\0\0\0";

pub(super) fn send_next(emitter: &mut Emitter<'_>, id: EndpointId, run: u32) {
    let Context { running, timeline, now, .. } = emitter.context;
    let Some(output) = running.endpoint(id) else { return };
    let mut generator = output.state.time_code.lock();
    if generator.runs != run {
        return;
    } else if !output.is_midi() {
        generator.obey(TimeCodeOrder::Stop, 0, now.mono);
        return;
    }
    let is_open = output.has_link() && !output.is_muted();
    let opening = is_open.then(|| output.state.openings.load(Relaxed));
    let Some(turn) = generator.turn(opening, now.mono) else { return };
    timeline.schedule(turn.next, Task::QuarterFrame(id, run));
    let flags = SendFlags { is_ordered: true, ..SendFlags::default() };
    if let Some(time) = turn.full_frame {
        let mut message = FULL_FRAME;
        message[16..26].copy_from_slice(&time.full_frame());
        emitter.send_now(id, &message, &[], flags);
    }
    if let Some(byte) = turn.quarter_frame {
        let mut message = QUARTER_FRAME;
        message[23] = byte;
        emitter.send_now(id, &message, &[], flags);
    }
}
