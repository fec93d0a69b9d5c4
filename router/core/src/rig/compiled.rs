//! A compiled route file. It never changes: a reload makes another.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crosspatch_pattern::Pattern;
use crosspatch_script::{Globals, Script, Simple, Variable};
use crosspatch_wire::dmx::Dialect;

use super::declared::Declared;
use super::endpoint::{Endpoint, SENT};
use super::route::{Entry, Route, Routes};
use super::test::Test;
use crate::base::ids::{EndpointId, SenderId};
use crate::base::report::{Finding, Report, Source, suggest};

/// Endpoints, routes, scripts and tests, ready to run.
pub struct Rig {
    source: Arc<Source>,
    /// Every name that an endpoint has had since the start.
    names: HashMap<String, EndpointId>,
    endpoints: Vec<Option<Endpoint>>,
    pub(crate) routes: Vec<Arc<Route>>,
    pub(crate) scripts: BTreeMap<PathBuf, Arc<Script>>,
    /// The routes that name each script, in file order.
    pub(crate) script_routes: HashMap<SenderId, Vec<Arc<Route>>>,
    /// What its scripts were compiled against. It passes from rig to rig.
    pub(crate) globals: Globals,
    /// Each with its starting value. One that an earlier rig had is shared with that.
    pub(crate) variables: Vec<(Arc<Variable>, Simple)>,
    pub(crate) scenes: Vec<String>,
    /// The endpoints that are the router itself.
    pub(crate) routers: Vec<EndpointId>,
    /// Those of the two-way routes, each with the endpoint that it listens to.
    pub(crate) ways_back: Vec<(EndpointId, Arc<Entry>)>,
    pub(crate) loop_guard: bool,
    pub(crate) tests: Vec<Test>,
    pub(crate) warnings: Report,
    /// Compiles the same file afresh, so that each test starts from nothing.
    pub(crate) recompile: Option<Recompile>,
}

/// A route of a story, as it stands in the file now.
#[allow(missing_docs)]
pub struct MarkedRoute<'a> {
    pub number: u32,
    pub line: u32,
    pub name: Option<&'a str>,
    pub to: &'a [String],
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
            script_routes: HashMap::new(),
            globals: previous.map(|rig| rig.globals.clone()).unwrap_or_default(),
            variables: Vec::new(),
            scenes: Vec::new(),
            routers: Vec::new(),
            ways_back: Vec::new(),
            loop_guard: true,
            tests: Vec::new(),
            warnings: Report::default(),
            recompile: None,
        }
    }

    /// The path and text of the route file that it was compiled from.
    pub fn file(&self) -> (&Path, &str) {
        (&self.source.path, &self.source.text)
    }

    /// That text, for those who would otherwise keep a copy.
    pub fn shared_text(&self) -> &Arc<str> {
        &self.source.text
    }

    pub(crate) fn claim_id(&mut self, name: &str) -> EndpointId {
        let next = EndpointId(self.names.len() as u32);
        *self.names.entry(name.into()).or_insert(next)
    }

    /// Gives an endpoint that is new by its name the number, and so the state, of one that had its
    /// device and is no longer among `names`.
    pub(crate) fn follow_rename(&mut self, endpoint: &mut Endpoint, old: &Rig, names: &[String]) {
        let was_it = |it: &&Endpoint| {
            it.has_device_of(endpoint)
                && !names.contains(&it.name)
                && self.endpoint(it.id).is_none()
        };
        if old.named(&endpoint.name).is_none()
            && let Some(former) = old.endpoints().find(was_it)
        {
            self.names.insert(former.name.clone(), endpoint.id);
            self.names.insert(endpoint.name.clone(), former.id);
            endpoint.id = former.id;
        }
    }

    pub(crate) fn add_endpoint(&mut self, endpoint: Endpoint) {
        self.endpoints.resize_with(self.names.len(), || None);
        self.routers.extend(endpoint.is_router.then_some(endpoint.id));
        let index = endpoint.id.0 as usize;
        self.endpoints[index] = Some(endpoint);
    }

    /// Gives each endpoint a hidden one, at which copies of what it sends can arrive.
    pub(crate) fn add_places_for_copies(&mut self, names: &[String]) {
        for name in names {
            let name = format!("{name}{SENT}");
            let id = self.claim_id(&name);
            self.add_endpoint(Endpoint { id, name, is_sent_tap: true, ..Endpoint::default() });
        }
    }

    pub(crate) fn set_routes(&mut self, routes: Vec<(Route, Vec<(EndpointId, Pattern)>)>) {
        let mut entries = HashMap::<_, Vec<_>>::new();
        let mut delayed = HashSet::<EndpointId>::new();
        for (route, sources) in routes {
            delayed.extend(
                route.targets.iter().filter(|_| route.delay > 0).flat_map(|it| &it.endpoints),
            );
            let route = Arc::new(route);
            for (id, pattern) in sources {
                let entry = Arc::new(Entry { pattern, route: route.clone() });
                if route.inverse.is_some() {
                    self.ways_back.push((id, entry.clone()));
                }
                entries.entry(id).or_default().push(entry);
            }
            if route.script.is_some() {
                self.script_routes.entry(route.script_id).or_default().push(route.clone());
            }
            self.routes.push(route);
        }
        let tapped: HashSet<_> = entries.keys().copied().collect();
        for endpoint in self.endpoints.iter_mut().flatten() {
            endpoint.has_waits |= delayed.contains(&endpoint.id) || !self.scripts.is_empty();
            let mut targets = self.routes.iter().flat_map(|it| &it.targets);
            endpoint.codec.only_listens = endpoint.codec.dialect() == Some(Dialect::Enttec)
                && tapped.contains(&endpoint.id)
                && !targets.any(|it| it.endpoints.contains(&endpoint.id));
            let place = self.names.get(&format!("{}{SENT}", endpoint.name));
            endpoint.copies_to = place.copied().filter(|id| tapped.contains(id));
            if endpoint.answers_queries || endpoint.oscquery.is_some() {
                let inputs = entries.get(&endpoint.id).into_iter().flatten();
                let inputs = inputs.map(|entry: &Arc<Entry>| &entry.pattern);
                endpoint.declared = Some(Declared::new(endpoint.id, inputs, &self.routes));
            }
            endpoint.routes = entries.remove(&endpoint.id).map(Routes::new);
        }
    }

    /// Whether a message can change how the next is routed.
    #[inline]
    pub(crate) fn is_steered(&self) -> bool {
        !self.routers.is_empty() || !self.variables.is_empty()
    }

    pub(crate) fn id_of(&self, name: &str) -> Option<EndpointId> {
        self.names.get(name).copied()
    }

    /// The endpoint, unless this rig no longer has it.
    #[inline]
    pub fn endpoint(&self, id: EndpointId) -> Option<&Endpoint> {
        self.endpoints.get(id.0 as usize)?.as_ref()
    }

    /// The endpoint of that name.
    pub fn named(&self, name: &str) -> Option<&Endpoint> {
        self.endpoint(self.id_of(name)?).filter(|endpoint| !endpoint.is_sent_tap)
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
        self.sources().filter(|endpoint| !endpoint.is_sent_tap)
    }

    pub(crate) fn endpoint_names(&self) -> Vec<String> {
        self.endpoints().map(|endpoint| endpoint.name.clone()).collect()
    }

    /// Every endpoint, and the places for their copies.
    pub(crate) fn sources(&self) -> impl Iterator<Item = &Endpoint> {
        self.endpoints.iter().flatten()
    }

    /// How many endpoint numbers have been given out since the start.
    pub(crate) fn id_count(&self) -> usize {
        self.names.len()
    }

    /// How many routes there are.
    pub fn route_count(&self) -> usize {
        self.written_routes().count()
    }

    /// The routes in file order, without the ways back.
    pub(crate) fn written_routes(&self) -> impl Iterator<Item = &Route> {
        self.routes.iter().map(|route| &**route).filter(|route| route.inverse.is_none())
    }

    /// The route that says what one with this number and mark said, in this rig or an earlier one.
    pub fn route_marked(&self, number: u32, mark: u32) -> Option<MarkedRoute<'_>> {
        let same_place = self.routes.get(self.routes.partition_point(|it| it.number < number));
        let is_it = |it: &&Arc<Route>| it.mark() == mark && it.inverse.is_none();
        let route = same_place.filter(is_it).or_else(|| self.routes.iter().find(is_it))?;
        let (name, to) = (route.written.name(), &route.written.to);
        Some(MarkedRoute { number: route.number, line: route.line, name, to })
    }

    /// The lines of the routes whose `from` has this address.
    pub fn lines_from(&self, endpoint: &str, address: &[u8]) -> Vec<usize> {
        let routes = self.named(endpoint).and_then(|it| it.routes.as_ref());
        let entries = routes.iter().flat_map(|it| &it.entries);
        entries.filter(|it| it.pattern.matches(address)).map(|it| it.route.line as usize).collect()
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
}
