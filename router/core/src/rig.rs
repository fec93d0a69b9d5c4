//! A compiled route file. It never changes: a reload makes another.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::hash::{BuildHasher, Hash};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use crosspatch_pattern::{Pattern, Table};
use crosspatch_script::{Facts, Globals, Script};
use crosspatch_wire::format::Codec;
use parking_lot::Mutex;

use crate::Allow;
use crate::condition::Condition;
use crate::config::Test;
use crate::loops::Probe;
use crate::mapping::{Mapping, Template};
use crate::namespace::{Declared, Seen};
use crate::notes::{Held, Sounding};
use crate::pace::Pace;
use crate::report::{Finding, Report, Source, suggest};
use crate::shape::{RouteState, Shape};
use crate::timing::Timing;
use crate::two_way::Inverse;

#[inline]
pub(crate) fn hash_of(value: impl Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(value)
}

/// Stands for an endpoint's name, in this rig and in those that follow it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EndpointId(pub u32);

#[derive(PartialEq)]
pub(crate) struct Keepalive {
    pub messages: Vec<Vec<u8>>,
    pub every: u64,
}

/// Follows an endpoint's name in `from`, for a copy of what it sends.
pub(crate) const SENT: &str = "/sent";

/// An endpoint of the route file.
#[derive(Default)]
pub struct Endpoint {
    /// Its number.
    pub id: EndpointId,
    /// Its name.
    pub name: String,
    /// Its `type`.
    pub transport: String,
    /// The keys that belong to the transport.
    pub options: Vec<(String, String)>,
    /// Its format.
    pub codec: Codec,
    /// Who may send to it, or be connected with it.
    pub allow: Allow,
    /// The pause after each SysEx message.
    pub sysex_gap: Duration,
    /// The port of its OSCQuery server, if it has one; 0 is any.
    pub oscquery: Option<u16>,
    pub(crate) answers_queries: bool,
    /// Whether messages under `/_tap` reach only routes that name that, as composite MIDI forms do.
    pub(crate) has_taps: bool,
    /// Set if it keeps a namespace, for either kind of query.
    pub(crate) declared: Option<Declared>,
    /// Where copies of what it sends arrive, if a route reads them.
    pub(crate) copies_to: Option<EndpointId>,
    /// Whether it is only such a place, and has no transport.
    pub(crate) holds_copies: bool,
    pub(crate) timing: Timing,
    pub(crate) unbundle: bool,
    /// The type that every number leaves as.
    pub(crate) force: Option<u8>,
    pub(crate) on_connect: Vec<Vec<u8>>,
    pub(crate) keepalive: Option<Keepalive>,
    pub(crate) span: Range<usize>,
    pub(crate) key_spans: Vec<(String, Range<usize>)>,
    pub(crate) routes: Option<Routes>,
    pub(crate) live: Arc<Live>,
}

impl Endpoint {
    /// Whether the transport can stay open from one to the other.
    pub fn same_wiring(&self, other: &Self) -> bool {
        (&self.transport, &self.options, &self.codec, &self.allow)
            == (&other.transport, &other.options, &other.codec, &other.allow)
    }
}

/// What is known of an endpoint at run time. It passes from rig to rig.
#[derive(Default)]
pub(crate) struct Live {
    pub links: Mutex<Vec<u64>>,
    pub held: Mutex<Held>,
    pub sounding: Mutex<Sounding>,
    /// The time between MIDI clocks while they are scheduled; 0 stops them.
    pub clock_period: Mutex<Option<u64>>,
    pub is_muted: AtomicBool,
    pub received: AtomicU64,
    /// How far ahead its stories have spent their budget.
    pub told_until: AtomicU64,
    pub seen: Mutex<Seen>,
    pub latest_stamp: AtomicU64,
    pub probe: Mutex<Probe>,
    pub is_probing: AtomicBool,
}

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

pub(crate) struct Target {
    pub endpoints: Vec<EndpointId>,
    pub address: Option<Template>,
}

/// What a route's table says, for people.
#[derive(Default)]
pub(crate) struct Written {
    pub from: Vec<String>,
    pub to: Vec<String>,
    pub script: Option<String>,
}

pub(crate) struct Route {
    pub number: u32,
    pub written: Written,
    pub line: usize,
    pub doc: Option<String>,
    /// The same for a route that an edit left alone.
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
    pub state: Arc<RouteState>,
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

/// Endpoints, routes, scripts and tests, ready to run.
pub struct Rig {
    source: Arc<Source>,
    /// Every name that an endpoint has had since the start.
    names: HashMap<String, (EndpointId, Arc<Live>)>,
    endpoints: Vec<Option<Endpoint>>,
    pub(crate) routes: Vec<Arc<Route>>,
    pub(crate) scripts: BTreeMap<PathBuf, Arc<Script>>,
    /// Where each script's messages go when no incoming message says: the `to` of its first route.
    pub(crate) script_targets: HashMap<PathBuf, Vec<EndpointId>>,
    /// The version of each route, and of each script's timers.
    pub(crate) versions: HashSet<u64>,
    pub(crate) stage: Globals,
    pub(crate) loop_guard: bool,
    pub(crate) tests: Vec<Test>,
    pub(crate) warnings: Report,
    /// Compiles the same file afresh, so that each test starts from nothing.
    pub(crate) recompile: Option<Recompile>,
}

pub(crate) type Recompile = Box<dyn Fn() -> Result<Rig, Report> + Send + Sync>;

impl Rig {
    pub(crate) fn empty(source: Arc<Source>, previous: Option<&Rig>) -> Self {
        Self {
            source,
            names: previous.map(|rig| rig.names.clone()).unwrap_or_default(),
            endpoints: Vec::new(),
            routes: Vec::new(),
            scripts: BTreeMap::new(),
            script_targets: HashMap::new(),
            versions: HashSet::new(),
            stage: previous.map(|rig| rig.stage.clone()).unwrap_or_default(),
            loop_guard: true,
            tests: Vec::new(),
            warnings: Report::default(),
            recompile: None,
        }
    }

    pub(crate) fn claim_id(&mut self, name: &str) -> EndpointId {
        let next = EndpointId(self.names.len() as u32);
        self.names.entry(name.into()).or_insert_with(|| (next, Arc::default())).0
    }

    pub(crate) fn add_endpoint(&mut self, mut endpoint: Endpoint) {
        endpoint.live = self.names[&endpoint.name].1.clone();
        self.endpoints.resize_with(self.names.len(), || None);
        let index = endpoint.id.0 as usize;
        self.endpoints[index] = Some(endpoint);
    }

    /// Gives each endpoint a hidden one, at which copies of what it sends can arrive.
    pub(crate) fn add_places_for_copies(&mut self, names: &[String]) {
        for name in names {
            let name = format!("{name}{SENT}");
            let id = self.claim_id(&name);
            self.add_endpoint(Endpoint { id, name, holds_copies: true, ..Endpoint::default() });
        }
    }

    pub(crate) fn set_routes(
        &mut self,
        routes: Vec<(Route, Vec<(EndpointId, Pattern)>)>,
        previous: Option<&Rig>,
    ) {
        let mut states = HashMap::<_, Vec<_>>::new();
        for route in previous.iter().flat_map(|rig| rig.routes.iter().rev()) {
            states.entry(route.identity).or_default().push(&route.state);
        }
        let mut entries = HashMap::<_, Vec<_>>::new();
        for (mut route, sources) in routes {
            if let Some(state) = states.get_mut(&route.identity).and_then(Vec::pop) {
                route.state = state.clone();
            }
            self.versions.insert(route.version());
            let route = Arc::new(route);
            for (id, pattern) in sources {
                entries
                    .entry(id)
                    .or_default()
                    .push(Arc::new(Entry { pattern, route: route.clone() }));
            }
            self.routes.push(route);
        }
        let tapped: HashSet<_> = entries.keys().copied().collect();
        for endpoint in self.endpoints.iter_mut().flatten() {
            let place = self.names.get(&format!("{}{SENT}", endpoint.name));
            endpoint.copies_to = place.map(|place| place.0).filter(|id| tapped.contains(id));
            if endpoint.answers_queries || endpoint.oscquery.is_some() {
                let inputs = entries.get(&endpoint.id).into_iter().flatten();
                let inputs = inputs.map(|entry: &Arc<Entry>| &entry.pattern);
                endpoint.declared = Some(Declared::new(endpoint.id, inputs, &self.routes));
            }
            endpoint.routes = entries.remove(&endpoint.id).map(|entries| Routes {
                table: Table::new(entries.iter().map(|entry| entry.pattern.clone()).collect()),
                catch_alls: entries
                    .iter()
                    .filter(|entry| entry.pattern.is_any())
                    .map(|entry| entry.route.clone())
                    .collect(),
                entries,
            });
        }
        for (path, script) in &self.scripts {
            let first = self
                .routes
                .iter()
                .find(|route| route.script.as_ref().is_some_and(|own| Arc::ptr_eq(own, script)));
            self.script_targets.insert(
                path.clone(),
                first.map(|route| route.targets[0].endpoints.clone()).unwrap_or_default(),
            );
            self.versions.insert(hash_of(path.as_path()));
        }
    }

    pub(crate) fn id_of(&self, name: &str) -> Option<EndpointId> {
        self.names.get(name).map(|known| known.0)
    }

    /// The endpoint, unless this rig no longer has it.
    #[inline]
    pub fn endpoint(&self, id: EndpointId) -> Option<&Endpoint> {
        self.endpoints.get(id.0 as usize)?.as_ref()
    }

    /// The endpoint of that name.
    pub fn named(&self, name: &str) -> Option<&Endpoint> {
        self.endpoint(self.id_of(name)?).filter(|endpoint| !endpoint.holds_copies)
    }

    /// The same, or else a message that suggests another name.
    pub fn require(&self, name: &str) -> Result<&Endpoint, String> {
        let names = || self.endpoints().map(|endpoint| &*endpoint.name);
        self.named(name).ok_or_else(|| {
            format!("there is no endpoint named `{name}`; {}", suggest(name, names()))
        })
    }

    /// Every endpoint.
    pub fn endpoints(&self) -> impl Iterator<Item = &Endpoint> {
        self.sources().filter(|endpoint| !endpoint.holds_copies)
    }

    /// Every endpoint, and the places for their copies.
    pub(crate) fn sources(&self) -> impl Iterator<Item = &Endpoint> {
        self.endpoints.iter().flatten()
    }

    /// What the transports have said of their endpoints. It passes from rig to rig.
    pub fn facts(&self) -> &Facts {
        self.stage.facts()
    }

    /// How many routes there are.
    pub fn route_count(&self) -> usize {
        self.routes.iter().filter(|route| route.inverse.is_none()).count()
    }

    /// What is odd about the file, but does not stop it.
    pub fn warnings(&self) -> Option<&Report> {
        Some(&self.warnings).filter(|report| !report.0.is_empty())
    }

    /// Shows a transport's failure at its place in the file.
    pub fn report_at(&self, id: EndpointId, key: Option<&str>, text: &str) -> Report {
        let span = self.endpoint(id).map(|endpoint| {
            let at_key = endpoint.key_spans.iter().find(|(name, _)| Some(name.as_str()) == key);
            at_key.map_or(&endpoint.span, |(_, span)| span).clone()
        });
        Report(vec![Finding {
            source: self.source.clone(),
            span,
            text: text.into(),
            help: None,
            is_warning: false,
        }])
    }

    /// What a reload changed, in a few words.
    pub fn changes_from(&self, old: &Rig) -> String {
        let mut changes = Vec::new();
        for endpoint in self.endpoints() {
            match old.endpoint(endpoint.id) {
                None => changes.push(format!("endpoint {} added", endpoint.name)),
                Some(before) if !before.same_wiring(endpoint) => {
                    changes.push(format!("endpoint {} changed", endpoint.name))
                }
                Some(_) => {}
            }
        }
        let gone = old.endpoints().filter(|endpoint| self.endpoint(endpoint.id).is_none());
        changes.extend(gone.map(|endpoint| format!("endpoint {} removed", endpoint.name)));
        let [now, before] = [self, old]
            .map(|rig| rig.routes.iter().map(|route| route.identity).collect::<HashSet<_>>());
        let (new, lost) = (now.difference(&before).count(), before.difference(&now).count());
        for (count, what) in [
            (new.min(lost), "changed"),
            (new.saturating_sub(lost), "added"),
            (lost.saturating_sub(new), "removed"),
        ] {
            changes.extend(
                (count > 0)
                    .then(|| format!("{count} route{} {what}", if count == 1 { "" } else { "s" })),
            );
        }
        for (path, script) in &self.scripts {
            if old.scripts.get(path).is_some_and(|before| !Arc::ptr_eq(before, script)) {
                changes.push(format!(
                    "script {} changed",
                    path.file_name().unwrap_or_default().display()
                ));
            }
        }
        if changes.is_empty() {
            "the same routes, scripts and connections".into()
        } else {
            changes.join(", ")
        }
    }
}
