//! Takes snapshots of a running rig from outside. Routing does nothing for them, and each of its
//! locks is held only for a copy.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use crosspatch_wire::osc::{Arg, Message, write_message};

use super::endpoint::RunningEndpoint;
use super::held::Way;
use super::running::Running;
use super::snapshot::{
    Bytes, RouteKey, SavedButton, SavedControl, SavedEndpoint, SavedKey, SavedPress, SavedRoute,
    SavedVariable, ScriptsSnapshot, Snapshot, hasher_mark, json_of,
};
use crate::base::ids::{EndpointId, SenderId};
use crate::base::stroke::{Finger, Stroke};
use crate::rig::route::Route;
use crate::voices::ledger::MOST_HOLDS;

/// For so many nanoseconds after a voice starts, another like it is to be expected.
const PLAYING_TIME: u64 = 2_000_000_000;
const ALL_NOTES_OFF: u8 = 123;

/// Takes one snapshot after another, and remembers what it needs of those before.
#[derive(Default)]
pub struct Capture {
    outputs: HashMap<EndpointId, Playing>,
    /// What the last snapshot of the scripts had.
    revisions: Option<Vec<u64>>,
    presses: BTreeSet<SavedPress>,
}

/// What an output has been playing lately.
#[derive(Default)]
struct Playing {
    last_ticket: u64,
    /// Each precaution, and when it was last called for.
    precautions: BTreeMap<Vec<u8>, u64>,
    /// The endings in its last two snapshots. The older covers one that had left its ledger for the
    /// newer, and not yet reached the plugin.
    endings: [Vec<Bytes>; 2],
}

/// The toggles whose voices are sounding. Ending those turns them off.
type Latches = HashSet<(SenderId, u64)>;

impl Capture {
    /// All but the scripts' state. An endpoint that `is_held_up` may not have sent the endings that
    /// have left its ledger, so they stay in the snapshots until it is free.
    pub fn snapshot(
        &mut self,
        running: &Running,
        now: u64,
        is_held_up: impl Fn(EndpointId) -> bool,
    ) -> Snapshot {
        // Before the ledgers, so that no key is saved without its endings.
        let keys = keys(running);
        let mut latches = Latches::new();
        let variables = running.rig.variables.iter().filter_map(|(variable, start)| {
            let value = Some(variable.get()).filter(|value| value != start)?;
            let (start, value) = (json_of(start), json_of(&value));
            Some(SavedVariable { name: variable.name.clone(), start, value })
        });
        let endpoints = running
            .endpoints()
            .filter_map(|it| self.endpoint(it, &mut latches, now, &is_held_up))
            .collect();
        let routes = running.rig.written_routes().filter_map(|it| route(running, it, &latches));
        Snapshot {
            scene: running.scene().map(|(place, name)| (place, name.into())),
            variables: variables.collect(),
            endpoints,
            routes: routes.collect(),
            keys,
            hasher: hasher_mark(),
        }
    }

    fn endpoint(
        &mut self,
        output: RunningEndpoint<'_>,
        latches: &mut Latches,
        now: u64,
        is_held_up: impl Fn(EndpointId) -> bool,
    ) -> Option<SavedEndpoint> {
        let (mut bytes, mut voices) = (Vec::new(), Vec::new());
        output.with_ledger(|ledger| {
            let started = ledger.holds().iter().filter(|hold| hold.has_started);
            let holds = started.map(|it| (&it.ending, it.ticket, (it.by.sender, it.by.toggle)));
            let owed = ledger.owed.iter().map(|ending| (ending, 0, Default::default()));
            for (ending, ticket, latch) in owed.chain(holds) {
                voices.push((bytes.len()..bytes.len() + ending.len(), ticket, latch));
                bytes.extend_from_slice(ending);
            }
        });
        let playing = self.outputs.entry(output.id).or_default();
        let (last_ticket, mut known, mut endings) =
            (playing.last_ticket, HashSet::new(), Vec::new());
        for (range, ticket, latch) in voices {
            let ending = &bytes[range];
            latches.insert(latch);
            endings.extend(known.insert(ending).then(|| Bytes(ending.into())));
            if ticket > last_ticket && output.is_midi() {
                playing.last_ticket = playing.last_ticket.max(ticket);
                playing.precautions.extend(precaution(ending).map(|message| (message, now)));
            }
        }
        let [last, before] = std::mem::take(&mut playing.endings);
        let is_gone = |it: &Bytes| !known.contains(&it.0[..]);
        let has_doubts = !playing.precautions.is_empty() || last.iter().chain(&before).any(is_gone);
        if has_doubts && is_held_up(output.id) {
            let gone = last.iter().chain(&before).filter(|it| known.insert(&it.0[..]));
            endings.extend(gone.take(MOST_HOLDS).cloned());
        } else {
            playing.precautions.retain(|_, since| now.saturating_sub(*since) < PLAYING_TIME);
        }
        let precautions = playing.precautions.keys().filter(|it| !known.contains(&it[..]));
        let precautions: Vec<_> = precautions.cloned().map(Bytes).collect();
        playing.endings = [endings.clone(), last];
        let is_muted = output.is_muted();
        (is_muted || !endings.is_empty() || !precautions.is_empty()).then(|| SavedEndpoint {
            name: output.name.clone(),
            is_muted,
            endings,
            precautions,
        })
    }

    /// The scripts' state, unless none has run since it was last given.
    pub fn scripts(
        &mut self,
        running: &Running,
        name_of: impl Fn(&Path) -> String,
    ) -> Option<ScriptsSnapshot> {
        let (scripts, globals) = (&running.rig.scripts, &running.rig.globals);
        let revisions = Some(scripts.values().map(|script| script.revision()).collect());
        let mut down = presses(running);
        if revisions == self.revisions && down == self.presses {
            return None;
        }
        let scripts = scripts.iter().map(|(path, it)| (name_of(path), it.save())).collect();
        let (shared, tempo) = (globals.save_values(), globals.save_tempo());
        // Keys may move while the state is copied, and a release too many is the lesser harm.
        down.extend(presses(running));
        (self.revisions, self.presses) = (revisions, down.clone());
        Some(ScriptsSnapshot { scripts, shared, tempo, presses: down })
    }
}

/// The message that ends any voice like the one that has this ending.
fn precaution(ending: &[u8]) -> Option<Vec<u8>> {
    let Finger::Key(channel, _) = Stroke::of(&Message::parse(ending).ok()?)?.finger else {
        return Some(ending.into());
    };
    let (mut message, address) = (Vec::new(), format!("/ch/{}/cc/{ALL_NOTES_OFF}", channel + 1));
    write_message(&mut message, address.as_bytes(), [Arg::Int(0)]);
    Some(message)
}

fn route(running: &Running, route: &Route, latches: &Latches) -> Option<SavedRoute> {
    let (state, mut controls) = (running.state_of(route), Vec::new());
    // A level may as well be sent once more.
    let drops_repeats = route
        .shape
        .as_ref()
        .is_some_and(|it| it.change_only && (it.toggle.is_some() || !route.repeats_harmlessly()));
    if let Some(shape) = route.shape.as_ref().filter(|shape| shape.counts() || drops_repeats) {
        let records = state.records.lock();
        let all: Vec<_> = records
            .stages
            .records
            .iter()
            .map(|(&hash, it)| (hash, it.count(), it.repeat(shape)))
            .collect();
        drop(records);
        for (hash, (is_on, position), repeat) in all {
            let is_on = is_on && shape.counts() && !latches.contains(&(state.id, hash));
            let position = position.filter(|it| shape.encoder.is_some() && it.is_finite());
            let (is_pressed, passed) = if drops_repeats { repeat } else { (None, None) };
            if is_on || position.is_some() || is_pressed.is_some() || passed.is_some() {
                controls.push(SavedControl { hash, is_on, position, is_pressed, passed });
            }
        }
        controls.sort_by_key(|control| control.hash);
    }
    let buttons = buttons(running, route);
    let is_muted = state.is_muted();
    (is_muted || !controls.is_empty() || !buttons.is_empty()).then(|| SavedRoute {
        key: RouteKey::of(route),
        is_muted,
        controls,
        buttons,
    })
}

fn buttons(running: &Running, route: &Route) -> Vec<SavedButton> {
    if !route.shape.as_ref().is_some_and(|shape| shape.watches_button()) {
        return Vec::new();
    }
    let records = running.state_of(route).records.lock();
    let down = records.buttons.records.values().filter(|it| it.is_on || it.is_down());
    let down: Vec<_> =
        down.map(|it| (it.name, it.is_on, it.is_down(), it.sent_with.clone())).collect();
    drop(records);
    let saved = down.into_iter().filter_map(|(name, is_on, is_down, sent_with)| {
        let (source, hash) = name?;
        let source = running.endpoint(source)?.name.clone();
        let sent_with = sent_with.map(|values| values.iter().map(json_of).collect());
        Some(SavedButton { source, hash, is_on, is_down, sent_with })
    });
    let mut saved: Vec<_> = saved.collect();
    saved.sort_by(|one, other| (&one.source, one.hash).cmp(&(&other.source, other.hash)));
    saved
}

/// The keys that are down and have voices. One whose start may be waiting has no ending yet.
fn keys(running: &Running) -> BTreeSet<SavedKey> {
    let mut all = BTreeSet::new();
    for source in running.sources() {
        let held = source.state.held.lock();
        let is_plain = |way: &Way| {
            let route = &way.entry.route;
            route.delay == 0 && !running.is_outdated(way.state.id, route.version())
        };
        for (finger, ways) in held.keys() {
            if let Finger::Key(channel, note) = finger
                && ways.iter().any(|way| way.voiced != 0)
                && ways.iter().all(is_plain)
            {
                let ways = ways.iter().map(|way| (way.entry.route.number, way.voiced)).collect();
                all.insert(SavedKey { source: source.name.clone(), channel, note, ways });
            }
        }
    }
    all
}

fn presses(running: &Running) -> BTreeSet<SavedPress> {
    let mut all = BTreeSet::new();
    for source in running.sources().filter(|_| !running.rig.scripts.is_empty()) {
        let held = source.state.held.lock();
        let down: Vec<_> =
            held.scripted().map(|it| (it.state.clone(), it.message.clone())).collect();
        drop(held);
        all.extend(down.into_iter().filter_map(|(state, message)| {
            let mut routes = running.rig.script_routes.values().flatten();
            let route = RouteKey::of(routes.find(|it| Arc::ptr_eq(running.state_of(it), &state))?);
            Some(SavedPress { source: source.name.clone(), route, message: Bytes(message) })
        }));
    }
    all
}
