//! A route, as the route file describes it.

use std::fmt;
use std::sync::Arc;

use crosspatch_pattern::{Part, Pattern, Table};
use crosspatch_script::{Script, Variable};
use crosspatch_wire::midi::COMPOSITE_KINDS;
use smallvec::SmallVec;

use super::shape::{Pace, Shape};
use super::spelling::all_addresses;
use super::text::RouteText;
use crate::base::ids::{EndpointId, SenderId};
use crate::mapping::bytes::ByteTemplate;
use crate::mapping::condition::Condition;
use crate::mapping::inputs::Bindings;
use crate::mapping::inverse::Inverse;
use crate::mapping::operand::Template;
use crate::mapping::rewrite::Mapping;
use crate::mapping::values::ValuePlace;

/// The routes from one endpoint, in file order, and the table that finds them.
pub(crate) struct Routes {
    pub table: Table,
    pub entries: Vec<Arc<Entry>>,
    pub catch_alls: Vec<Arc<Route>>,
    /// The entries that name a composite MIDI form.
    pub composites: Vec<Arc<Entry>>,
    /// Whether any has `otherwise`.
    pub has_fallbacks: bool,
}

impl Routes {
    pub fn new(entries: Vec<Arc<Entry>>) -> Self {
        let is_composite = |entry: &&Arc<Entry>| {
            COMPOSITE_KINDS.iter().any(|kind| spells_out(&entry.pattern, kind.as_bytes()))
        };
        let patterns = entries.iter().map(|entry| entry.pattern.clone()).collect();
        let catch_alls = entries.iter().filter(|entry| entry.pattern.is_any());
        Self {
            table: Table::new(patterns).listing(all_addresses),
            catch_alls: catch_alls.map(|entry| entry.route.clone()).collect(),
            composites: entries.iter().filter(is_composite).cloned().collect(),
            has_fallbacks: entries.iter().any(|entry| entry.route.otherwise),
            entries,
        }
    }
}

/// One entry of a route's `from`.
pub(crate) struct Entry {
    pub pattern: Pattern,
    pub route: Arc<Route>,
}

/// Whether a pattern spells out a part of an address, and does not only match it by a wildcard.
pub(crate) fn spells_out(pattern: &Pattern, name: &[u8]) -> bool {
    pattern.parts().any(|part| match part {
        Part::Plain(plain) => plain == name,
        Part::Wild(text) => text.split(['{', ',', '}']).any(|choice| choice.as_bytes() == name),
        Part::AnyDepth => false,
    })
}

/// Whether a pattern spells out the kind of a composite MIDI address, such as `nrpn` or `msc`.
pub(crate) fn names_composite(pattern: &Pattern, address: &[u8]) -> bool {
    let mut parts = address.split(|&byte| byte == b'/');
    spells_out(
        pattern,
        parts.nth(if address.starts_with(b"/ch/") { 3 } else { 1 }).unwrap_or_default(),
    )
}

/// A run of numbered cues comes just like a fader's values.
pub(crate) fn names_a_cue(address: &[u8]) -> bool {
    const WORDS: [&str; 9] =
        ["cue", "go", "fire", "trigger", "scene", "snapshot", "preset", "program", "song"];
    let name = address.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
    WORDS.iter().any(|word| name.eq_ignore_ascii_case(word.as_bytes()))
}

pub(crate) struct Target {
    pub endpoints: SmallVec<[EndpointId; 2]>,
    pub address: Option<Template>,
}

/// What the router promises of a message.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// What starts also ends.
    Note,
    /// The last value arrives; earlier ones may be merged.
    Level,
    /// It arrives once and in order, or is counted as dropped.
    Event,
}

/// One direction of a `[[route]]`.
pub(crate) struct Route {
    /// Its place in the file, from 1.
    pub number: u32,
    pub written: RouteText,
    pub line: u32,
    /// The hash of what it says, however that is laid out.
    pub meaning: u64,
    pub kind: Option<Kind>,
    /// Whether a device profile gave it that kind.
    pub is_kind_from_profile: bool,
    pub value_place: ValuePlace,
    pub targets: Box<[Target]>,
    pub when: Option<Box<Condition>>,
    /// The hashes of the scenes in which it works. With none, it always does.
    pub scenes: Box<[u64]>,
    pub otherwise: bool,
    /// The variables that it names, with a bit for each that chooses where a message goes.
    pub variables: Box<[Arc<Variable>]>,
    pub banks: u8,
    /// The way out matches it, and the way back builds it.
    pub from_bytes: Option<Arc<ByteTemplate>>,
    /// The way back has that of the way out, whose records it keeps up to date.
    pub shape: Option<Arc<Shape>>,
    pub two_way: bool,
    /// Set on the way back along a two-way route.
    pub inverse: Option<Arc<Inverse>>,
    /// The same, on both ways of a route that keeps the far side's values for another bank or scene.
    pub recall: Option<Arc<Inverse>>,
    /// Whether anything happens to a message before its `when`.
    pub has_gates: bool,
    /// Neighbours that map alike share one.
    pub mapping: Arc<Mapping>,
    pub pace: Option<Box<Pace>>,
    pub script: Option<Arc<Script>>,
    pub script_id: SenderId,
    pub delay: u64,
    pub reliable: bool,
}

impl Route {
    /// Whether it has stages, and what passes them is a level and no press.
    pub(crate) fn repeats_harmlessly(&self) -> bool {
        let is_level = self.kind == Some(Kind::Level)
            || (self.kind.is_none() && (self.pace.is_some() || !self.mapping.scales.is_empty()));
        is_level && self.shape.as_ref().is_some_and(|shape| !shape.press_only)
    }

    /// Finds it again after edits to other routes.
    pub fn mark(&self) -> u32 {
        self.meaning as u32
    }

    /// Changes with the route, and with its script.
    pub fn version(&self) -> u64 {
        self.meaning ^ self.script.as_ref().map_or(0, |script| script.fingerprint())
    }

    #[inline]
    pub fn works_in(&self, scene: u64) -> bool {
        self.scenes.is_empty() || self.scenes.contains(&scene)
    }

    /// The values that its variables have now.
    #[inline]
    pub fn bindings(&self) -> Bindings {
        self.variables.iter().map(|variable| variable.get()).collect()
    }

    /// Whether its messages may start and end voices.
    #[inline]
    pub fn has_voices(&self) -> bool {
        matches!(self.kind, None | Some(Kind::Note))
    }

    /// Whether a control that is no MIDI key can be down on it.
    pub fn watches_releases(&self) -> bool {
        self.kind == Some(Kind::Note)
            || self.script.is_some()
            || self.shape.as_ref().is_some_and(|it| it.watches_button())
    }

    /// Whether it fires something, and does not say how things are.
    pub fn fires_cues(&self) -> bool {
        self.kind == Some(Kind::Event)
            || (self.kind.is_none()
                && self.mapping.to_bytes.is_none()
                && self.mapping.args.as_ref().is_some_and(Vec::is_empty))
    }

    /// Whether it cannot turn an ending into anything else.
    pub fn only_forwards(&self) -> bool {
        let keeps_address = self
            .targets
            .iter()
            .all(|target| target.address.as_ref().is_none_or(|it| it.plain().is_none()));
        self.script.is_none()
            && self.when.is_none()
            && self.shape.is_none()
            && self.from_bytes.is_none()
            && self.mapping.is_empty()
            && keeps_address
    }

    /// Whether what it sends for a key ends with that key.
    pub fn follows_keys(&self) -> bool {
        self.has_voices()
            && self.shape.as_ref().is_none_or(|shape| !shape.press_only && !shape.counts())
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the route at line {}", self.line)
    }
}
