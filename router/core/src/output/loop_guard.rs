//! Finds and breaks feedback loops through outside gear.
//!
//! Repeats from a player or a sensor look just like a loop, so many laps only start a probe: the copy
//! that would go back to where the message came from is held back briefly. If more like it come
//! meanwhile they have a source of their own, and all go on, in order. Only what falls silent whenever
//! it is held, and returns whenever it is let go, is dropped. No event passes what is held from its
//! own source: it ends that probe with no verdict.

use std::collections::HashSet;
use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::Message;

use super::context::Context;
use super::departure::{Leaving, depart};
use super::outbox::Outbox;
use crate::base::flags::VoiceStep;
use crate::base::ids::hash_of;
use crate::base::observer::{DropReason, Level};
use crate::base::origin::{Laps, Origin};
use crate::controls::laps::{FRESH, RETURN_TIME, SUSPICIOUS};
use crate::controls::probes::{Probe, Probes, Withheld};
use crate::state::endpoint::RunningEndpoint;
use crate::state::scheduler::Task;

const MS: u64 = 1_000_000;
const SHORTEST_PROBE: u64 = 120 * MS;
const LONGEST_PROBE: u64 = 1000 * MS;
const SILENT_PROBES: u8 = 3;
/// How long an address whose repeats proved their own is left alone. It doubles each time.
const TRUST_TIME: u64 = 10_000 * MS;
/// For one output.
const MOST_PROBES: usize = 512;
const MOST_HELD_BYTES: usize = 1 << 20;

fn goes_home(output: RunningEndpoint<'_>, laps: Laps) -> bool {
    laps.echoes >= SUSPICIOUS && laps.home == output.id.0 as u16
}

/// With no echo to say where it came from, any copy may be the one that closes the loop.
fn returns_at_once(laps: Laps) -> bool {
    laps.returns >= SUSPICIOUS
}

fn address_of(message: &[u8]) -> &[u8] {
    Message::parse(message).map_or(&[], |message| message.address())
}

/// Notes a message that leaves at `time`.
#[inline]
pub(super) fn track(
    context: &Context<'_>,
    output: RunningEndpoint<'_>,
    message: &[u8],
    origin: &Origin,
    time: u64,
) {
    let mut laps = origin.laps;
    if goes_home(output, laps) {
        laps.echoes = SUSPICIOUS;
    }
    context.tracks.sent(&output, message, origin, laps, time);
}

/// Whether a message is held back.
#[inline]
pub(super) fn withholds(
    context: &Context<'_>,
    outbox: &mut Outbox,
    output: RunningEndpoint<'_>,
    leaving: Leaving<'_>,
    origin: &Origin,
) -> bool {
    let is_suspect = goes_home(output, origin.laps) || returns_at_once(origin.laps);
    (is_suspect || output.state.is_probing.load(Relaxed))
        && !leaving.packet.is_empty()
        && examine(context, outbox, output, leaving, origin, is_suspect)
}

#[cold]
fn examine(
    context: &Context<'_>,
    outbox: &mut Outbox,
    output: RunningEndpoint<'_>,
    leaving: Leaving<'_>,
    origin: &Origin,
    is_suspect: bool,
) -> bool {
    let probes = &mut *output.state.probes.lock();
    let is_held = try_to_hold(context, outbox, (output, probes), leaving, origin, is_suspect);
    // What is going round towards another home is no player's.
    let may_be_played = is_suspect || origin.laps.echoes < SUSPICIOUS;
    if !is_held && may_be_played && probes.bytes > 0 && keeps_its_order(leaving.packet) {
        let held = probes.take_all(|it| it.origin.source == origin.source);
        send_held(context, outbox, output, probes, held);
    }
    is_held
}

/// A sensor or a clock may never pause, and would then keep every loop alive.
fn keeps_its_order(packet: &[u8]) -> bool {
    Message::parse(packet).is_ok_and(|it| {
        it.tags() != b"f"
            && !matches!(it.address(), b"/clock" | b"/active_sensing" | b"/quarter_frame")
    })
}

fn try_to_hold(
    context: &Context<'_>,
    outbox: &mut Outbox,
    (output, probes): (RunningEndpoint<'_>, &mut Probes),
    leaving: Leaving<'_>,
    origin: &Origin,
    is_suspect: bool,
) -> bool {
    let (now, address) = (context.now.mono, hash_of(address_of(leaving.packet)));
    let known = probes.all.iter().position(|probe| probe.address == address);
    let Some(at) = known.or_else(|| is_suspect.then(|| add_probe(probes, address, now)).flatten())
    else {
        return false;
    };
    let (is_full, probe) = (probes.bytes > MOST_HELD_BYTES, &mut probes.all[at]);
    if probe.held.is_empty() {
        if !is_suspect || now < probe.trusted_until {
            return false;
        }
        begin(probe, output, origin, now);
        output.state.is_probing.store(true, Relaxed);
        context.timeline.schedule(now + probe.length, Task::LoopProbe(output.id, address));
    } else if origin.laps.echoes <= FRESH && origin.laps.returns <= 2
        || is_full && !goes_home(output, origin.laps)
    {
        // Somebody has played it anew. That must neither wait, nor pass what is held.
        probe.silences = 0;
        if is_full || probe.held[0].message == leaving.packet {
            acquit(probe, now);
        }
        let_go(context, outbox, output, probes, at);
        return false;
    }
    probe.last_arrival = now;
    probe.lines.insert(origin.line);
    let (label, flags) = (leaving.labels[0], *leaving.flags);
    let is_repeat = |last: &Withheld| {
        label.step == VoiceStep::None
            && last.message == leaving.packet
            && (is_full || last.serial == probes.serial)
    };
    match probe.held.last_mut() {
        Some(last) if is_repeat(last) => last.count += 1,
        Some(_) if is_full => drop_looped(context, output),
        _ => {
            probes.serial += 1;
            let withheld = Withheld {
                serial: probes.serial,
                message: leaving.packet.into(),
                count: 1,
                label,
                flags,
                origin: *origin,
            };
            probes.bytes += withheld.weight();
            probe.held.push(withheld);
        }
    }
    true
}

fn add_probe(probes: &mut Probes, address: u64, now: u64) -> Option<usize> {
    if probes.all.len() >= MOST_PROBES {
        probes.all.retain(|probe| now < probe.started + 2 * LONGEST_PROBE);
    }
    (probes.all.len() < MOST_PROBES).then(|| {
        probes.all.push(Probe { address, ..Probe::default() });
        probes.all.len() - 1
    })
}

fn begin(probe: &mut Probe, output: RunningEndpoint<'_>, origin: &Origin, now: u64) {
    if now > probe.started + 2 * probe.length + SHORTEST_PROBE {
        probe.silences = 0;
    }
    let is_own = origin.source.is_some_and(|(source, _)| source == output.id);
    // Many copies in a long loop can pass for a source, so each acquittal makes the next probe longer.
    let patience = if is_own { 0 } else { probe.acquittals.min(3) };
    probe.length = match goes_home(output, origin.laps) {
        true => ((6 * u64::from(origin.laps.slowest) * MS).max(SHORTEST_PROBE) << patience)
            .min(LONGEST_PROBE),
        false => 4 * RETURN_TIME,
    };
    probe.started = now;
}

fn acquit(probe: &mut Probe, now: u64) {
    probe.trusted_until = now + (TRUST_TIME << probe.acquittals.min(8));
    (probe.acquittals, probe.silences) = (probe.acquittals.saturating_add(1), 0);
}

/// Ends a probe whose time is up. If it breaks a loop, it gives the loop's address.
pub(crate) fn judge(
    context: &Context<'_>,
    outbox: &mut Outbox,
    output: RunningEndpoint<'_>,
    address: u64,
) -> Option<Vec<u8>> {
    let (now, probes) = (context.now.mono, &mut *output.state.probes.lock());
    let is_due = |probe: &Probe| {
        probe.address == address && !probe.held.is_empty() && now >= probe.started + probe.length
    };
    let at = probes.all.iter().position(is_due)?;
    let probe = &mut probes.all[at];
    if probe.last_arrival > probe.started + probe.length / 2 {
        acquit(probe, now);
    } else {
        probe.silences += 1;
    }
    if probe.silences < SILENT_PROBES {
        let_go(context, outbox, output, probes, at);
        return None;
    }
    let held = probes.take_held(at);
    output.state.is_probing.store(probes.bytes > 0, Relaxed);
    let mut lines = probes.all.swap_remove(at).lines;
    let entries = output.routes.iter().flat_map(|routes| &routes.entries);
    let address = address_of(&held[0].message);
    lines.extend(entries.filter(|it| it.pattern.matches(address)).map(|it| it.route.line));
    let routes: Vec<_> = lines.iter().map(|line| format!("the route at line {line}")).collect();
    let text = format_args!(
        "broke a feedback loop: {} kept coming back through {}; turn off the gear's echo, or use two_way = true",
        Escaped(address),
        routes.join(" and ")
    );
    context.reporter.log(Level::Warning, &output.name, text);
    held.iter().flat_map(|it| 0..it.count).for_each(|_| drop_looped(context, output));
    Some(address.into())
}

fn drop_looped(context: &Context<'_>, output: RunningEndpoint<'_>) {
    context.reporter.drop_message(
        &output.name,
        DropReason::Loop,
        format_args!("it was going round a feedback loop"),
    );
}

/// Sends what a probe holds, and all else from the same sources.
fn let_go(
    context: &Context<'_>,
    outbox: &mut Outbox,
    output: RunningEndpoint<'_>,
    probes: &mut Probes,
    at: usize,
) {
    let sources: HashSet<_> = probes.all[at].held.iter().map(|it| it.origin.source).collect();
    let held = probes.take_all(|it| sources.contains(&it.origin.source));
    send_held(context, outbox, output, probes, held);
}

fn send_held(
    context: &Context<'_>,
    outbox: &mut Outbox,
    output: RunningEndpoint<'_>,
    probes: &Probes,
    held: Vec<Withheld>,
) {
    output.state.is_probing.store(probes.bytes > 0, Relaxed);
    for Withheld { message, count, label, flags, origin, .. } in held {
        track(context, output, &message, &origin, context.now.mono);
        let leaving = Leaving { packet: &message, labels: &[label], flags: &flags, original: &[] };
        (0..count).for_each(|_| depart(context, outbox, output, leaving));
    }
    outbox.move_to_lane(output);
}
