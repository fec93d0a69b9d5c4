//! Active Sensing: a MIDI device that has sent it, and then falls silent, has lost its cable or its power.

use crate::base::observer::Level;
use crate::output::emitter::Emitter;
use crate::routing::keys::release_link;
use crate::routing::runner::RouteRunner;
use crate::state::endpoint::RunningEndpoint;
use crate::state::scheduler::Task;

pub(super) const ACTIVE_SENSING: &[u8] = &[0xfe];
/// A device may pause for 300 ms. A tenth more allows for jitter, which must not cut a chord.
const SILENCE: u64 = 330_000_000;
/// A check that is this late may have run before the bytes that came during a stall were read.
const STALL: u64 = 30_000_000;

pub(super) fn note_arrival(source: RunningEndpoint<'_>, link: u64, now: u64) {
    source.state.sensing.lock().iter_mut().filter(|it| it.0 == link).for_each(|it| it.1 = now);
}

pub(super) fn start(emitter: &mut Emitter<'_>, source: RunningEndpoint<'_>, link: u64) {
    let (now, mut links) = (emitter.context.now.mono, source.state.sensing.lock());
    if !links.iter().any(|it| it.0 == link) {
        links.push((link, now));
        emitter.outbox.schedule(now + SILENCE, Task::Sensing(source.id, link));
    }
}

pub(crate) fn check(
    runner: &mut RouteRunner<'_>,
    source: RunningEndpoint<'_>,
    link: u64,
    due: u64,
) {
    let (context, mut links) = (runner.emitter.context, source.state.sensing.lock());
    let Some(at) = links.iter().position(|it| it.0 == link) else { return };
    let (now, limit) = (context.now.mono, links[at].1 + SILENCE);
    if now < limit || now > due + STALL {
        return context.timeline.schedule(
            limit.max(now + STALL * u64::from(now > due + STALL)),
            Task::Sensing(source.id, link),
        );
    }
    links.swap_remove(at);
    drop(links);
    let is_held = |output: RunningEndpoint<'_>| {
        output.with_ledger(|it| {
            it.holds().iter().any(|hold| hold.by.source == Some((source.id, link)))
        })
    };
    if context.running.endpoints().any(is_held) {
        let text = format_args!(
            "it has stopped sending Active Sensing, so its notes are ended; check its cable and power"
        );
        context.reporter.log(Level::Warning, &source.name, text);
    }
    release_link(runner, source, link);
}
