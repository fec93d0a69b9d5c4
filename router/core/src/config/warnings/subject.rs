//! The route that is being checked.

use std::cell::Cell;

use crosspatch_pattern::Pattern;

use crate::config::keys::{self, Key};
use crate::config::reader::{Table, Value};
use crate::rig::compiled::Rig;
use crate::rig::endpoint::Endpoint;
use crate::rig::route::{Route, Target};

/// What will happen, and the remedy.
pub(super) type Warning = (String, String);

pub(super) struct Subject<'a> {
    pub table: Table<'a>,
    pub route: &'a Route,
    pub from: Vec<(&'a Endpoint, &'a Pattern)>,
    pub rig: &'a Rig,
    pub has_warned: Cell<bool>,
}

impl<'a> Subject<'a> {
    pub fn warn(&self, key: &Key, text: impl Into<String>, help: impl Into<String>) {
        self.warn_at(self.table.get(key).unwrap_or(self.table.whole), text, help)
    }

    pub fn warn_at(&self, value: Value<'_>, text: impl Into<String>, help: impl Into<String>) {
        self.has_warned.set(true);
        value.warn(text, help)
    }

    /// The entry of `from` that a pattern was read from.
    pub fn written(&self, source: &Endpoint, pattern: &Pattern) -> Value<'a> {
        let list = self.table.get(&keys::route::FROM).unwrap_or(self.table.whole);
        let is_it = |text: &str| {
            text.trim_start().starts_with(&source.name) && text.ends_with(&pattern.to_string())
        };
        list.items()
            .into_iter()
            .find(|it| it.toml.get_ref().as_str().is_some_and(is_it))
            .unwrap_or(list)
    }

    /// The targets of what the route itself sends. A script's messages are its own.
    pub fn targets(&self) -> impl Iterator<Item = &'a Target> + use<'a> {
        let route = self.route;
        route.targets.iter().filter(|_| route.script.is_none())
    }

    pub fn outputs<'t>(
        &self,
        target: &'t Target,
    ) -> impl Iterator<Item = &'a Endpoint> + use<'a, 't> {
        let rig = self.rig;
        target.endpoints.iter().filter_map(|&id| rig.endpoint(id))
    }

    /// Whether the value that arrives is the one that `scale` and `args` see.
    pub fn keeps_value(&self) -> bool {
        self.route.from_bytes.is_none()
            && self
                .route
                .shape
                .as_ref()
                .is_none_or(|it| !it.counts() && it.lookup.is_none() && it.threshold.is_none())
    }
}
