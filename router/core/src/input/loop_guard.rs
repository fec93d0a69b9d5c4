//! Finds and breaks feedback loops through outside gear.
//!
//! A message that arrives just after the same bytes left has made a lap. Repeats from an encoder
//! or a sensor look the same, so many laps only start a probe: the message is held back briefly.
//! If more like it arrive meanwhile they have a source of their own, and all go on, in order. Only
//! a message that falls silent whenever it is held, and returns whenever it is let go, is dropped.

use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::Message;

use crate::base::ids::EndpointId;
use crate::base::observer::{DropReason, Level};
use crate::base::origin::Origin;
use crate::controls::laps::Probe;
use crate::output::context::Context;
use crate::routing::matcher::Matcher;
use crate::state::endpoint::RunningEndpoint;
use crate::state::scheduler::Task;
use crate::trace::reporter::Reporter;

const MS: u64 = 1_000_000;
const SUSPICIOUS: u16 = 2048;
const PROBE_TIME: u64 = 120 * MS;
const SILENT_PROBES: u8 = 3;
const MOST_HELD_BYTES: usize = 256 << 10;
/// How long a source whose repeats proved its own is left alone.
const TRUST_TIME: u64 = 10_000 * MS;

/// Whether a message goes on now.
#[inline]
pub(crate) fn admit(
    matcher: &mut Matcher<'_>,
    source: RunningEndpoint<'_>,
    message: Message<'_>,
    origin: &mut Origin,
) -> bool {
    let now = matcher.runner.emitter.context.now.mono;
    let (laps, line) =
        matcher.runner.emitter.tracks.returned(message.bytes(), source.id, now).unwrap_or_default();
    origin.laps = laps;
    if laps < SUSPICIOUS && !source.state.is_probing.load(Relaxed) {
        return true;
    }
    let mut probe = source.state.probe.lock();
    let is_held_already = probe.held.iter().take(64).any(|(bytes, _)| bytes == message.bytes());
    if (laps == 0 && !is_held_already)
        || now < probe.trusted_until
        || probe.held_bytes > MOST_HELD_BYTES
    {
        drop(probe);
        // Nothing may overtake what is held.
        abandon_probe(matcher, source);
        origin.laps = 0;
        return true;
    }
    if probe.held.is_empty() {
        if now.saturating_sub(probe.started) > 2 * PROBE_TIME {
            probe.silent_probes = 0;
        }
        (probe.started, probe.sent_by) = (now, line);
        source.state.is_probing.store(true, Relaxed);
        matcher
            .runner
            .emitter
            .context
            .timeline
            .schedule(now + PROBE_TIME, Task::LoopProbe(source.id));
    }
    probe.last_arrival = now;
    probe.held_bytes += message.bytes().len() + size_of::<Origin>();
    probe.held.push((message.bytes().into(), *origin));
    false
}

/// Lets held messages go on: their source has shown that it sends by itself.
#[inline]
pub(crate) fn abandon_probe(matcher: &mut Matcher<'_>, source: RunningEndpoint<'_>) {
    if source.state.is_probing.load(Relaxed) {
        let mut probe = source.state.probe.lock();
        probe.trusted_until = matcher.runner.emitter.context.now.mono + TRUST_TIME;
        let_go(matcher, source, &mut probe);
    }
}

pub(crate) fn judge_probe(matcher: &mut Matcher<'_>, id: EndpointId) {
    let Context { running, reporter, now, .. } = matcher.runner.emitter.context;
    let Some(source) = running.endpoint(id) else { return };
    let mut probe = source.state.probe.lock();
    if probe.held.is_empty() || now.mono < probe.started + PROBE_TIME {
        return;
    }
    if probe.last_arrival > probe.started + PROBE_TIME / 2 {
        probe.trusted_until = now.mono + TRUST_TIME;
    } else {
        probe.silent_probes += 1;
    }
    if probe.silent_probes >= SILENT_PROBES {
        break_loop(reporter, source, &mut probe);
    }
    let_go(matcher, source, &mut probe);
}

fn break_loop(reporter: Reporter<'_>, source: RunningEndpoint<'_>, probe: &mut Probe) {
    let Ok(message) = Message::parse(&probe.held[0].0) else { return };
    let entries = source.routes.iter().flat_map(|routes| &routes.entries);
    let mut lines: Vec<_> = entries
        .filter(|entry| entry.pattern.matches(message.address()))
        .map(|entry| entry.route.line)
        .collect();
    lines.push(probe.sent_by as usize);
    lines.sort_unstable();
    lines.dedup();
    let routes: Vec<_> = lines.iter().map(|line| format!("the route at line {line}")).collect();
    let (address, routes) = (Escaped(message.address()), routes.join(" and "));
    let text = format_args!(
        "broke a feedback loop: {address} kept coming back through {routes}; turn off the gear's echo, or use two_way = true"
    );
    reporter.log(Level::Warning, &source.name, text);
    for _ in probe.held.drain(..) {
        reporter.drop_message(
            &source.name,
            DropReason::Loop,
            format_args!("it was going round a feedback loop"),
        );
    }
    probe.silent_probes = 0;
}

fn let_go(matcher: &mut Matcher<'_>, source: RunningEndpoint<'_>, probe: &mut Probe) {
    for (bytes, origin) in std::mem::take(&mut probe.held) {
        if let Ok(message) = Message::parse(&bytes) {
            matcher.route(source, message, false, origin);
            matcher.runner.emitter.dispatch();
        }
    }
    probe.held_bytes = 0;
    source.state.is_probing.store(false, Relaxed);
}
