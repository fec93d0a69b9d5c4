//! Starts a router, gives it each new rig, and closes it.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use crosspatch_core::{Core, Endpoint, Level, Report, Rig, Settings};
use crosspatch_plugin::abi;
use crosspatch_wire::dmx::Levels;

use super::alarm::Alarm;
use super::errands::Errands;
use super::observer::LogObserver;
use super::port::{Port, TransportConfig};
use super::pulse::Call;
use super::shared::Shared;
use super::{dispatch, lifecycle, priority, script_timers, timer, watchdog};
use crate::log;
use crate::plugins::Registry;
use crate::whole_file::lasting_name;

/// How long to wait for an endpoint to open or close before going on without it.
const OPEN_CLOSE_TIMEOUT: Duration = Duration::from_secs(6);
/// The path of a rig that was made from a URL.
pub const NO_FILE: &str = "URL";
const MOST_OPEN_FILES: u64 = 10_240;

/// A running router. There is one in a process, and its threads end with the process.
pub struct Router(Arc<Shared>, Arc<Alarm>);

impl Router {
    pub fn new() -> Self {
        // The usual 256 or 1,024 would let one listener's clients keep every file from opening.
        let _ = rlimit::increase_nofile_limit(MOST_OPEN_FILES);
        let alarm = Arc::new(Alarm::default());
        let core = Core::new(Arc::new(LogObserver(alarm.clone())));
        let shared = Arc::new(Shared {
            core,
            rewired: Default::default(),
            ports: ArcSwap::default(),
            errands: Errands::new(),
            spin: false.into(),
            has_connected: false.into(),
        });
        let router = Self(shared, alarm.clone());
        let turns = Arc::new(script_timers::Turns::default());
        let granted = turns.clone();
        router.spawn("scheduler", |shared| timer::run(shared, alarm, granted));
        router.spawn("script-timers", |shared| script_timers::run(shared, turns));
        router.spawn("errands", dispatch::run_errands);
        router.spawn("watchdog", |shared| watchdog::run(&shared));
        router
    }

    fn spawn(&self, name: &str, work: impl FnOnce(Arc<Shared>) + Send + 'static) {
        let (thread, shared) = (std::thread::Builder::new().name(name.into()), self.shared());
        thread.spawn(|| work(shared)).expect("the system can start a thread");
    }

    pub fn shared(&self) -> Arc<Shared> {
        self.0.clone()
    }

    pub fn configure(&self, settings: &Settings) {
        self.0.spin.store(settings.spin, Ordering::Relaxed);
        super::awake::want(settings.keep_awake);
        if priority::want(settings.realtime) {
            self.0.ports.load().iter().flatten().for_each(|port| self.0.visit(port, Port::wake));
            self.1.ring();
        }
    }

    /// Before the first switch: the levels with which an endpoint's output begins.
    pub fn resume_levels(&self, endpoint: &Endpoint, universes: &[(u16, Levels)]) {
        let mut ports = Vec::clone(&self.0.ports.load());
        let port = self.port_among(&mut ports, endpoint).clone();
        if let Some(stage) = &mut port.output.lock().stage {
            universes.iter().for_each(|(number, levels)| stage.restore(*number, levels));
        }
        self.0.ports.store(Arc::new(ports));
    }

    /// The first switch, for a start that a failure ends. Those that only listen open first, since
    /// a port in use is the usual failure, and the gear of a running show must then hear nothing.
    pub fn start(&self, rig: &Arc<Rig>, registry: &Registry) -> Vec<Report> {
        self.route_by(rig, registry);
        for may_call in [false, true] {
            let failures = self.open(rig, registry, |port| {
                config_of(rig, registry, port).is_some_and(|it| listens(&it, may_call))
            });
            if !failures.is_empty() {
                return failures;
            }
        }
        self.rewire(rig, registry)
    }

    /// Switches to a rig. Gives a report for each endpoint that does not open; those keep trying.
    pub fn switch(&self, rig: &Arc<Rig>, registry: &Registry) -> Vec<Report> {
        self.route_by(rig, registry);
        self.rewire(rig, registry)
    }

    /// All of a switch but opening. What is sent to a new endpoint waits for that.
    fn route_by(&self, rig: &Arc<Rig>, registry: &Registry) {
        let mut ports = self.add_ports(rig);
        self.0.route(|core, worker, now| core.switch(worker, rig.clone(), now));
        self.adapt_ports(&ports, rig, registry);
        // What is removed closes before anything new opens, since they may want the same port.
        let is_gone = |port: &mut Arc<Port>| {
            rig.endpoint(port.id).is_none_or(|it| it.is_router || it.name != port.name)
        };
        let removed: Vec<_> = ports.iter_mut().filter_map(|port| port.take_if(is_gone)).collect();
        close(&removed, OPEN_CLOSE_TIMEOUT);
        self.0.ports.store(Arc::new(ports));
        // One that was renamed keeps its number, and gets a new port.
        if removed.iter().any(|port| rig.endpoint(port.id).is_some()) {
            self.adapt_ports(&self.add_ports(rig), rig, registry);
        }
        self.0.rewired.notify_one();
    }

    /// Gives all the ports, with one for each endpoint of `rig`.
    fn add_ports(&self, rig: &Rig) -> Vec<Option<Arc<Port>>> {
        let mut ports = Vec::clone(&self.0.ports.load());
        for endpoint in rig.endpoints().filter(|it| !it.is_router) {
            let settings = endpoint.link;
            self.0.visit(self.port_among(&mut ports, endpoint), move |it| it.configure(settings));
        }
        self.0.ports.store(Arc::new(ports.clone()));
        ports
    }

    /// Adds one if the endpoint has none.
    fn port_among<'p>(
        &self,
        ports: &'p mut Vec<Option<Arc<Port>>>,
        endpoint: &Endpoint,
    ) -> &'p Arc<Port> {
        let index = endpoint.id.0 as usize;
        ports.resize(ports.len().max(index + 1), None);
        ports[index].get_or_insert_with(|| Port::new(endpoint, self.shared()))
    }

    fn adapt_ports(&self, ports: &[Option<Arc<Port>>], rig: &Rig, registry: &Registry) {
        if let Some(running) = self.0.core.running() {
            for (port, endpoint) in
                ports.iter().flatten().filter_map(|it| Some((it, running.endpoint(it.id)?)))
            {
                if let Some(mut output) = port.reach(&port.output) {
                    output.backlog = endpoint.backlog();
                }
            }
        }

        // From here on, packets are meant for the new config.
        for port in ports.iter().flatten() {
            config_of(rig, registry, port).inspect(|config| lifecycle::hold_for(port, config));
            if port.lag.set_limit(rig.endpoint(port.id).and_then(|it| it.link.expire)) {
                self.0.visit(port, Port::wake);
            }
        }
    }

    /// Gives each endpoint its options and the registry's plugin.
    pub fn rewire(&self, rig: &Rig, registry: &Registry) -> Vec<Report> {
        let failures = self.open(rig, registry, |_| true);
        let mut ports = Vec::clone(&self.0.ports.load());
        let mut has_replaced = false;
        for port in ports.iter_mut().flatten().filter(|port| needs_replacing(port)) {
            if let Some(new) = config_of(rig, registry, port).and_then(|_| self.replace(port, rig))
            {
                (*port, has_replaced) = (new, true);
            }
        }
        if !has_replaced {
            return failures;
        }
        self.0.ports.store(Arc::new(ports));
        self.open(rig, registry, |_| true)
    }

    fn open(&self, rig: &Rig, registry: &Registry, is_due: impl Fn(&Port) -> bool) -> Vec<Report> {
        let (ports, deadline) = (self.0.ports.load_full(), Instant::now() + OPEN_CLOSE_TIMEOUT);
        let ports = || ports.iter().flatten().filter(|port| is_due(port));
        for port in ports() {
            let config = config_of(rig, registry, port);
            // A transport whose only library was removed runs on with the code that it has.
            if config.is_some() {
                lifecycle::set(port, config);
            }
        }
        let failures =
            ports().filter_map(|port| Some((port.id, lifecycle::outcome(port, deadline).err()?)));
        failures.map(|(id, (key, text))| rig.report_at(id, key.as_deref(), &text)).collect()
    }

    /// A port in place of one whose plugin is blocked, with all that can be got out of that.
    fn replace(&self, old: &Arc<Port>, rig: &Rig) -> Option<Arc<Port>> {
        let (endpoint, running) = (rig.endpoint(old.id)?, self.0.core.running()?);
        let (new, backlog) =
            (Port::new(endpoint, self.shared()), running.endpoint(old.id)?.backlog());
        abandon(old);
        running.facts().clear(&old.name);
        let is_same_format =
            old.control.lock().tried.as_ref().is_some_and(|it| it.codec == endpoint.codec);
        let mut output = new.output.lock();
        if let Some(mut left) = old.reach(&old.output) {
            left.detach();
            std::mem::swap(&mut left.pulse, &mut output.pulse);
            std::mem::swap(&mut *left, &mut *output);
            std::mem::swap(&mut *old.inputs.lock(), &mut *new.inputs.lock());
        }
        for link in std::mem::take(&mut *old.inputs.lock()).into_keys() {
            self.0.route(|core, worker, now| core.link_down(worker, old.id, link, now));
        }
        let endings = old.detour.take_endings(&old.name);
        if is_same_format {
            output.send_late(endings);
        }
        output.configure(endpoint.link);
        output.backlog = backlog;
        drop(output);
        new.lag.set_limit(endpoint.link.expire);
        lifecycle::set(old, None);
        Some(new)
    }

    /// Whether any endpoint has had a link, however briefly.
    pub fn has_connected(&self) -> bool {
        self.0.has_connected.load(Ordering::Acquire)
    }

    /// What the endpoints are waiting for.
    pub fn waiting_for(&self) -> String {
        self.0
            .ports
            .load()
            .iter()
            .flatten()
            .map(|port| port.control.lock().waiting_for.clone())
            .collect()
    }

    /// Releases every note, and routes no more.
    pub fn release_notes(&self) {
        self.0.route(|core, worker, now| core.shut_down(worker, now));
    }

    /// Lets the queues empty, and closes every endpoint.
    pub fn close(self) {
        let mut ports: Vec<_> = self.0.ports.load().iter().flatten().cloned().collect();
        ports.retain(|port| port.control.lock().wanted.is_some());
        close(&ports, OPEN_CLOSE_TIMEOUT + lifecycle::LONGEST_FOR_ENDINGS);
    }
}

fn config_of(rig: &Rig, registry: &Registry, port: &Port) -> Option<TransportConfig> {
    let endpoint = rig.endpoint(port.id)?;
    let mut config = TransportConfig::new(endpoint, registry.find(&endpoint.transport)?);
    if config.plugin.wants_route_file() && rig.file().0 != Path::new(NO_FILE) {
        config.options.push(("route_file".into(), lasting_name(rig.file().0)));
    }
    Some(config)
}

/// Whether it has the key at which `dump` would listen and, unless it `may_call`, not the one that
/// `send` would call. One key for both, such as a device's name, is no listener.
fn listens(config: &TransportConfig, may_call: bool) -> bool {
    let [listener, target] =
        [abi::OPTION_DUMP_URL, abi::OPTION_SEND_URL].map(|flag| config.plugin.url_key(flag));
    let has = |key: &Option<String>| config.options.iter().any(|it| Some(&it.0) == key.as_ref());
    listener != target && has(&listener) && (may_call || !has(&target))
}

fn close(ports: &[Arc<Port>], timeout: Duration) {
    let deadline = Instant::now() + timeout;
    ports.iter().for_each(|port| lifecycle::set(port, None));
    for port in ports {
        let _ = lifecycle::outcome(port, deadline);
        if !port.control.lock().has_ended {
            abandon(port);
            port.detour.take_endings(&port.name);
        }
    }
}

/// Whether it is blocked for good, other than in opening what would only be opened again.
fn needs_replacing(port: &Port) -> bool {
    let control = port.control.lock();
    let is_same = control.tried == control.wanted;
    control.blockage.is_some_and(|it| it.is_lasting && !(it.call == Call::Open && is_same))
}

fn abandon(port: &Port) {
    port.is_abandoned.store(true, Ordering::Release);
    log::line(Level::Warning, &port.name, format_args!("going on without waiting for it to close"));
}
