//! The MIDI clock that `/tempo` starts on an output.

use crosspatch_wire::osc::Message;

use crate::state::endpoint::RunningEndpoint;
use crate::state::scheduler::Task;
use crate::state::timeline::Timeline;

const CLOCKS_PER_BEAT: f64 = 24.0;
pub(crate) const CLOCK: &[u8] = b"/clock\0\0,\0\0\0";

/// Starts, changes or, with 0, stops the clock.
pub(crate) fn set_tempo(
    output: RunningEndpoint<'_>,
    packet: &[u8],
    timeline: &Timeline,
    now: u64,
) -> Result<(), &'static str> {
    let tempo = Message::parse(packet).ok().and_then(|message| message.args().next()?.number());
    let tempo = tempo
        .filter(|tempo| *tempo == 0.0 || (1.0..=1000.0).contains(tempo))
        .ok_or("/tempo takes 1 to 1000 beats a minute, or 0 to stop the clock")?;
    let period = if tempo == 0.0 { 0 } else { (60e9 / (tempo * CLOCKS_PER_BEAT)).round() as u64 };
    let mut clock = output.state.clock_period.lock();
    if clock.replace(period).is_none() {
        timeline.schedule(now, Task::MidiClock(output.id));
    }
    Ok(())
}
