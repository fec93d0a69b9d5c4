//! A route that other routes make pointless, or that no scene change can reach.

use std::collections::HashMap;
use std::sync::Arc;

use crosspatch_pattern::Pattern;
use crosspatch_wire::midi::is_composite;

use super::subject::Subject;
use crate::base::ids::hash_of;
use crate::config::keys;
use crate::config::samples::samples;
use crate::rig::compiled::Rig;
use crate::rig::endpoint::Endpoint;
use crate::rig::route::{Entry, Route, names_composite};

pub(super) struct Reach {
    /// The line of the first route that says each thing.
    lines: HashMap<u64, u32>,
    can_change_scene: bool,
}

impl Reach {
    pub fn new(rig: &Rig, has_page: bool) -> Self {
        let mut outputs = rig.routes.iter().flat_map(|it| &it.targets).flat_map(|it| &it.endpoints);
        let is_reached = !rig.scripts.is_empty() || outputs.any(|id| rig.routers.contains(id));
        let can_change_scene = has_page || !rig.routers.is_empty() && is_reached;
        Self { lines: HashMap::new(), can_change_scene }
    }

    pub fn check(&mut self, subject: &Subject<'_>) {
        let route = subject.route;
        let first = *self.lines.entry(route.meaning).or_insert(route.line);
        if first != route.line && route.script.is_none() {
            let text = format!(
                "the route at line {first} says the same, so each message will leave twice"
            );
            subject.warn(&keys::route::FROM, text, "remove one, or change this copy");
        }
        let first_scene = subject.rig.scenes.first().map_or(0, |it| hash_of(it.as_str()));
        if !self.can_change_scene && !route.works_in(first_scene) {
            subject.warn(
                &keys::route::SCENE,
                "nothing changes the scene, so this route will never fire",
                "turn the monitor on for its buttons, or add an endpoint with type = \"router\" and a route to its /scene",
            );
        }
        let takers = subject.from.iter().map(|(source, pattern)| taker(route, source, pattern));
        if let Some([line, ..]) =
            takers.take_while(|_| route.otherwise).collect::<Option<Vec<_>>>().as_deref()
        {
            subject.warn(
                &keys::route::OTHERWISE,
                format!("other routes take all that this matches, as the one at line {line} does, so it will never fire"),
                "narrow their `from`, or remove `otherwise`",
            );
        }
    }
}

/// The line of a route that takes a pattern's messages, if there is none that some route does not.
fn taker(route: &Route, source: &Endpoint, pattern: &Pattern) -> Option<u32> {
    let routes = source.routes.as_ref().filter(|_| route.otherwise)?;
    let takes_all = |entry: &&Arc<Entry>| {
        let other = &entry.route;
        let shares_scenes = other.scenes.is_empty()
            || (!route.scenes.is_empty() && route.scenes.iter().all(|&it| other.works_in(it)));
        !other.otherwise
            && other.when.is_none()
            && other.from_bytes.is_none()
            && other.inverse.is_none()
            && shares_scenes
    };
    let Some(mut samples) = samples(source, pattern) else {
        let covers = |it: &Pattern| {
            it.is_any() || it == pattern || (it.to_string() == "/**" && !pattern.is_any())
        };
        return routes
            .entries
            .iter()
            .filter(takes_all)
            .find(|it| covers(&it.pattern))
            .map(|it| it.route.line);
    };
    let mut found = Default::default();
    samples.try_fold(None, |_, sample| {
        routes.table.find(&sample.address, &mut found);
        let is_hidden = source.is_midi() && is_composite(&sample.address);
        let mut entries =
            found.hits().iter().map(|hit| &routes.entries[hit.index as usize]).filter(takes_all);
        entries
            .find(|it| !is_hidden || names_composite(&it.pattern, &sample.address))
            .map(|it| Some(it.route.line))
    })?
}
