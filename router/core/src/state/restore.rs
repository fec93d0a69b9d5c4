//! Puts snapshots into a rig that has yet to start, by the rules of an edit. Nothing is announced,
//! so no route fires.

use std::collections::HashMap;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::osc::{Arg, Message};

use super::endpoint::RunningEndpoint;
use super::held::{ScriptedPress, Way};
use super::running::Running;
use super::snapshot::{
    RouteKey, SavedButton, SavedEndpoint, SavedKey, SavedPress, SavedRoute, SavedVariable,
    ScriptsSnapshot, Snapshot, hasher_mark, json_of, simple_of,
};
use crate::base::ids::hash_of;
use crate::base::stroke::Finger;
use crate::base::wording::counted;
use crate::rig::compiled::Rig;
use crate::rig::endpoint::Endpoint;
use crate::rig::route::Route;
use crate::rig::succession::predecessors;

/// The link of the keys that were down. A release finds its key on any link.
const PAST_LINK: u64 = u64::MAX;

/// What an earlier process left.
pub struct Inheritance<'a> {
    /// Its last snapshot.
    pub snapshot: &'a Snapshot,
    /// The same, of its scripts.
    pub scripts: &'a ScriptsSnapshot,
    /// The rig that it ran, if that is known to be another.
    pub rig: Option<&'a Rig>,
    /// The name by which a script's state was saved.
    pub name_of: &'a dyn Fn(&Path) -> String,
}

impl Inheritance<'_> {
    /// The endpoint of `rig` that has the device which `name` had, under that name or another.
    pub fn heir<'r>(&self, rig: &'r Rig, name: &str) -> Option<&'r Endpoint> {
        let Some((old, had)) = self.rig.and_then(|old| Some((old, old.named(name)?))) else {
            return rig.named(name);
        };
        let is_as_it_was =
            |it: &Endpoint| old.named(&it.name).is_some_and(|own| own.has_device_of(it));
        let renamed = || rig.endpoints().find(|it| it.has_device_of(had) && !is_as_it_was(it));
        rig.named(name).filter(|it| it.has_device_of(had)).or_else(renamed)
    }
}

/// What became of an inheritance, as phrases for the log.
#[derive(Debug, Default)]
pub struct Resumed {
    /// What holds again.
    pub kept: Vec<String>,
    /// What the rig has no place for any more.
    pub lost: Vec<String>,
}

struct Restorer<'a> {
    running: &'a Running,
    from: &'a Inheritance<'a>,
    /// The routes that the keys were made of, and what each has become.
    old_routes: Vec<&'a Route>,
    successors: HashMap<usize, &'a Route>,
    resumed: Resumed,
}

pub(crate) fn restore(running: &Running, from: &Inheritance<'_>) -> Resumed {
    let routes: Vec<_> = running.rig.written_routes().collect();
    let old_routes: Vec<_> = from.rig.unwrap_or(&running.rig).written_routes().collect();
    let successors = match from.rig {
        Some(_) => {
            let pairs = predecessors(&old_routes, &routes).into_iter().zip(routes);
            pairs.filter_map(|(old, new)| Some((old?, new))).collect()
        }
        None => routes.into_iter().enumerate().collect(),
    };
    let mut restorer =
        Restorer { running, from, old_routes, successors, resumed: Resumed::default() };
    let Snapshot { scene, variables, endpoints, routes, keys, hasher } = from.snapshot;
    endpoints.iter().for_each(|saved| restorer.endpoint(saved));
    routes.iter().for_each(|saved| restorer.route(saved, *hasher == hasher_mark()));
    scene.iter().for_each(|(place, name)| restorer.scene(*place, name));
    restorer.scripts(from);
    variables.iter().for_each(|saved| restorer.variable(saved));
    keys.iter().for_each(|saved| _ = restorer.key(saved));
    running.rig.globals.take_change();
    restorer.resumed
}

impl<'a> Restorer<'a> {
    fn note(&mut self, is_kept: bool, phrase: String) {
        if is_kept { &mut self.resumed.kept } else { &mut self.resumed.lost }.push(phrase);
    }

    fn successor(&self, key: &RouteKey) -> Option<&'a Route> {
        self.successors.get(&key.find(&self.old_routes)?).copied()
    }

    fn heir(&self, name: &str) -> Option<RunningEndpoint<'a>> {
        self.running.endpoint(self.from.heir(&self.running.rig, name)?.id)
    }

    /// What the routes now call an endpoint.
    fn namesake(&self, name: &str) -> Option<RunningEndpoint<'a>> {
        self.running.sources().find(|source| source.name == name).or_else(|| self.heir(name))
    }

    fn endpoint(&mut self, SavedEndpoint { name, is_muted, endings, precautions }: &SavedEndpoint) {
        let endpoint = self.heir(name);
        if let Some(endpoint) = endpoint {
            let owed = endings.iter().chain(precautions).map(|ending| ending.0.clone());
            let owed = owed.filter(|ending| Message::parse(ending).is_ok());
            endpoint.with_ledger(|ledger| ledger.owed.extend(owed));
        }
        if *is_muted {
            let muted = self.namesake(name).inspect(|it| it.state.is_muted.store(true, Relaxed));
            let name = muted.as_ref().map_or(name, |it| &it.name);
            self.note(muted.is_some(), format!("the mute of {name}"));
        }
        if let number @ 1.. = endings.len() + precautions.len() {
            let name = endpoint.as_ref().map_or(name, |it| &it.name);
            self.note(endpoint.is_some(), format!("{} for {name}", counted(number, "ending")));
        }
    }

    fn route(
        &mut self,
        SavedRoute { key, is_muted, controls, buttons }: &SavedRoute,
        hashes_hold: bool,
    ) {
        let route = self.successor(key);
        let name = match route {
            Some(route) => route.written.name().map_or_else(|| route.to_string(), Into::into),
            None => format!("the route from {}", key.from.join(" and ")),
        };
        if let Some(state) = route.map(|route| self.running.state_of(route)) {
            state.is_muted.store(*is_muted, Relaxed);
            let stages = &mut state.records.lock().stages;
            for control in controls.iter().filter(|_| hashes_hold) {
                if let Ok(record) = stages.of(control.hash) {
                    record.set_count(control.is_on, control.position);
                    record.set_repeat(control.is_pressed, control.passed);
                }
            }
        }
        if let Some(route) = route.filter(|_| hashes_hold) {
            buttons.iter().for_each(|saved| _ = self.button(route, saved));
        }
        if *is_muted {
            self.note(route.is_some(), format!("the mute of {name}"));
        }
        if let number @ 1.. = controls.len() + buttons.len() {
            let phrase = format!("{} on {name}", counted(number, "button or fader position"));
            self.note(route.is_some() && hashes_hold, phrase);
        }
    }

    fn button(&self, route: &Route, saved: &SavedButton) -> Option<()> {
        let (shape, name) = (route.shape.as_ref()?, (self.namesake(&saved.source)?.id, saved.hash));
        let mut records = self.running.state_of(route).records.lock();
        let button = records.buttons.of(hash_of(name)).ok()?;
        button.name = Some(name);
        button.is_on = saved.is_on && shape.threshold.is_some();
        button.is_inherited = saved.is_down && shape.press_length.is_some();
        button.sent_with = saved.sent_with.as_ref().map(|it| it.iter().map(simple_of).collect());
        Some(())
    }

    /// Its release then finds that its voices have been ended, as after Panic.
    fn key(&self, SavedKey { source, channel, note, ways }: &SavedKey) -> Option<()> {
        let source = self.namesake(source)?;
        let address = format!("/ch/{}/note/{note}", u32::from(*channel) + 1);
        let way = |&(number, voiced): &(u32, u64)| {
            let place = (number as usize).checked_sub(1)?;
            let (old, route) = (self.old_routes.get(place)?, *self.successors.get(&place)?);
            let entry = source.routes.as_ref()?.entries.iter().find(|it| {
                it.route.number == route.number && it.pattern.matches(address.as_bytes())
            })?;
            let (state, bindings) = (self.running.state_of(route).clone(), entry.route.bindings());
            (old.meaning == route.meaning).then(|| Way {
                entry: entry.clone(),
                state,
                voiced,
                bindings,
            })
        };
        let ways = ways.iter().map(way).collect::<Option<_>>()?;
        source.state.held.lock().put(PAST_LINK, Finger::Key(*channel, *note), ways);
        Some(())
    }

    /// One that was renamed or removed gives way to the one now in its place.
    fn scene(&mut self, place: usize, name: &str) {
        let scenes = &self.running.rig.scenes;
        let scene = scenes.iter().find(|it| *it == name).or(scenes.get(place)).or(scenes.last());
        scene.inspect(|scene| self.running.scene.store(hash_of(scene.as_str()), Relaxed));
        let name = Arg::Str(scene.map_or(name, String::as_str).as_bytes());
        self.note(scene.is_some(), format!("the scene {name}"));
    }

    fn variable(&mut self, SavedVariable { name, start, value }: &SavedVariable) {
        let mut variables = self.running.rig.variables.iter();
        let found = variables.find(|(it, own)| it.name == *name && json_of(own) == *start);
        if let Some((variable, _)) = found {
            variable.set(simple_of(value));
            variable.take_change();
        }
        self.note(found.is_some(), format!("{name} = {value}"));
    }

    fn scripts(&mut self, from: &Inheritance<'_>) {
        let (rig, ScriptsSnapshot { scripts, shared, tempo, presses }) =
            (&self.running.rig, from.scripts);
        let present: HashMap<_, _> =
            rig.scripts.iter().map(|(path, script)| ((from.name_of)(path), script)).collect();
        for (name, this) in scripts.iter().filter(|(_, this)| !this.is_empty()) {
            let script = present.get(name).inspect(|script| script.restore(this));
            let file = Path::new(name).file_name().unwrap_or_default().display();
            self.note(script.is_some(), format!("the state of {file}"));
        }
        rig.globals.restore(shared, *tempo);
        if let number @ 1.. = shared.len() {
            self.note(true, counted(number, "shared value"));
        }
        (0..).zip(presses).for_each(|(index, press)| _ = self.press(index, press));
    }

    /// The switch to the rig then tells the script that the key is up.
    fn press(&self, index: u64, press: &SavedPress) -> Option<()> {
        let route = self.successor(&press.route).filter(|route| route.script.is_some())?;
        let source = self.namesake(&press.source)?;
        let address = Message::parse(&press.message.0).ok()?.address();
        let mut entries = source.routes.as_ref()?.entries.iter();
        let entry =
            entries.find(|it| std::ptr::eq(&*it.route, route) && it.pattern.matches(address))?;
        let press = ScriptedPress {
            entry: entry.clone(),
            state: self.running.state_of(route).clone(),
            message: press.message.0.clone(),
            bindings: route.bindings(),
        };
        source.state.held.lock().put_scripted(0, Finger::Other(index), press);
        Some(())
    }
}
