//! A route, as the route file describes it.

use std::fmt;
use std::sync::Arc;

use crosspatch_pattern::{Part, Pattern, Table};
use crosspatch_script::Script;

use super::shape::{Pace, Shape};
use crate::base::ids::EndpointId;
use crate::mapping::condition::Condition;
use crate::mapping::inverse::Inverse;
use crate::mapping::operand::Template;
use crate::mapping::rewrite::Mapping;

/// The routes from one endpoint, in file order, and the table that finds them.
pub(crate) struct Routes {
    pub table: Table,
    pub entries: Vec<Arc<Entry>>,
    pub catch_alls: Vec<Arc<Route>>,
}

/// One entry of a route's `from`.
pub(crate) struct Entry {
    pub pattern: Pattern,
    pub route: Arc<Route>,
}

/// Whether a pattern spells out the kind of a composite MIDI address, such as `nrpn` or `msc`.
pub(crate) fn names_composite(pattern: &Pattern, address: &[u8]) -> bool {
    let kind = address
        .split(|&byte| byte == b'/')
        .nth(if address.starts_with(b"/ch/") { 3 } else { 1 })
        .unwrap_or_default();
    pattern.parts().any(|part| match part {
        Part::Plain(plain) => plain == kind,
        Part::Wild(text) => text.split(['{', ',', '}']).any(|choice| choice.as_bytes() == kind),
        Part::AnyDepth => false,
    })
}

pub(crate) struct Target {
    pub endpoints: Vec<EndpointId>,
    pub address: Option<Template>,
}

/// What a route's table says, for people.
#[derive(Default)]
pub(crate) struct RouteText {
    pub from: Vec<String>,
    pub to: Vec<String>,
    pub script: Option<String>,
}

/// A route's lasting name: the same for a route that an edit left alone.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct RouteKey {
    /// Its keys and values as they are written, but for `doc`.
    pub text: Arc<str>,
    /// Its place among the routes with that text, from 0.
    pub place: u32,
}

/// One direction of a `[[route]]`.
pub(crate) struct Route {
    /// Its place in the file, from 1.
    pub number: u32,
    pub written: RouteText,
    pub line: usize,
    pub doc: Option<String>,
    pub key: RouteKey,
    /// The hash of the key's text.
    pub identity: u64,
    pub targets: Vec<Target>,
    pub when: Option<Condition>,
    pub shape: Option<Shape>,
    pub two_way: bool,
    /// Set on the way back along a two-way route.
    pub inverse: Option<Inverse>,
    /// Whether the other direction needs this one's values, for `takeover`.
    pub tracks_far_value: bool,
    pub mapping: Mapping,
    pub pace: Option<Pace>,
    pub script: Option<Arc<Script>>,
    pub delay: u64,
    pub reliable: bool,
}

impl Route {
    /// Changes with the route, and with its script.
    pub fn version(&self) -> u64 {
        self.identity ^ self.script.as_ref().map_or(0, |script| script.fingerprint())
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the route at line {}", self.line)
    }
}
