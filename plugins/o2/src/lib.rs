//! The `o2` transport: a full process of an O2 version 2 ensemble.
//!
//! This crate is internal: its items may change in any release.

pub mod clock;
mod config;
mod directory;
pub mod message;
mod name;
mod node;
mod sockets;
pub mod text;

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crosspatch_net::mdns::Mdns;
use crosspatch_net::{Bell, Poller, refusal};
use crosspatch_plugin::{Error, Handle, Handover, Host, Key, Options, Packet, Sender, Transport};
use parking_lot::Mutex;

use clock::Course;
use config::Config;
use name::Name;
use node::{LINK, News, Node};
use sockets::Sockets;

const SERVICE_KIND: &str = "_o2proc._tcp";
const ADDRESS_CHECK: Duration = Duration::from_secs(2);

crosspatch_plugin::export!("o2", O2, movable);

struct Shared {
    node: Mutex<Node>,
    bell: Bell,
}

struct O2 {
    host: Host,
    shared: Arc<Shared>,
    poller: Poller,
    /// The sockets that may have more to read. Each gets one read in turn.
    ready: BTreeSet<u64>,
    /// The endpoints that services are tied to, and those of them that were last seen up.
    ties: Vec<String>,
    ties_up: Option<Vec<String>>,
    address_checked: Instant,
    mdns: Option<(Mdns, std::thread::JoinHandle<()>)>,
}

impl Transport for O2 {
    const SUMMARY: &'static str = "an O2 ensemble: services by name, and a shared clock";
    const KEYS: &'static [Key] = config::KEYS;
    const NETWORK: bool = true;
    type Config = Config;
    type Sender = O2Sender;

    fn configure(options: &Options) -> Option<Config> {
        Config::read(options)
    }

    fn open(
        config: Config,
        host: Host,
        inherited: Vec<Handover>,
    ) -> Result<(Self, O2Sender), Error> {
        let poller = Poller::new(256)?;
        let found = config::find_address(config.interface.as_deref(), None);
        // Until its interface appears, the process is alone on loopback.
        let ip = found.unwrap_or(Ipv4Addr::LOCALHOST);
        let bound = if config.interface.is_some() { ip } else { Ipv4Addr::UNSPECIFIED };
        let refuse = |key, address: String, why| {
            Error::at(key, refusal(address, &why).unwrap_or(why.to_string()))
        };
        let mut sockets =
            Sockets::open(host.clone(), poller.registry().try_clone()?, bound, config.port)
                .map_err(|why| refuse("port", format!("port {}", config.port), why))?;
        if let Some((address, origins)) = &config.websocket {
            let opened =
                address.resolve().and_then(|address| sockets.open_web(address, origins.clone()));
            host.fact(
                "o2ws",
                Some(
                    &opened
                        .map_err(|why| refuse("websocket", address.to_string(), why))?
                        .to_string(),
                ),
            );
        }
        let (port, udp_port) = sockets.ports()?;
        let (name, label) = (Name { public: 0, internal: ip.into(), port }, clock_label(&config));
        let ties = config.offers.values().filter_map(|offer| offer.tie.clone()).collect();
        let (text, interface) = (
            format!("listening on {ip}:{port}, in the ensemble \"{}\"", config.ensemble),
            config.interface.clone(),
        );

        let mut node = Node::new(host.clone(), config, name, udp_port, sockets);
        node.clock.course =
            inherited.iter().find(|it| it.label == label).and_then(|it| read_course(&it.data));
        let shared = Arc::new(Shared { node: node.into(), bell: poller.bell() });
        let mut o2 = Self {
            host: host.clone(),
            shared: shared.clone(),
            poller,
            ready: BTreeSet::new(),
            ties,
            ties_up: None,
            address_checked: Instant::now(),
            mdns: None,
        };
        host.link_up(LINK, text);
        o2.follow_ties();
        if found.is_none() {
            host.waiting(format_args!(
                "waiting for the interface {}",
                interface.unwrap_or_default()
            ));
        } else if let Err(why) =
            o2.discover(Some(bound).filter(|ip| !ip.is_unspecified()), udp_port)
        {
            host.warn(format_args!("mDNS does not work here, so use `peers` or `hub`: {why}"));
        }
        Ok((o2, O2Sender(shared)))
    }

    fn waker(&self) -> impl Fn() + Send + Sync + 'static {
        self.poller.waker()
    }

    fn poll(&mut self, timeout: Duration) -> Result<(), Error> {
        let until_due = {
            let node = self.shared.node.lock();
            let is_busy = !(self.ready.is_empty() && node.news.is_empty());
            Duration::from_secs_f64(if is_busy { 0.0 } else { (node.due - node.now()).max(0.0) })
        };
        self.poller.wait(timeout.min(until_due))?;
        self.ready.extend(self.poller.events().iter().map(|event| event.token().0 as u64));
        if self.ready.remove(&(Poller::BELL.0 as u64)) {
            self.follow_ties();
        }
        self.ready.retain(|&id| self.shared.node.lock().serve(id));
        let mut node = self.shared.node.lock();
        node.tick();
        node.news_bytes = 0;
        let news = std::mem::take(&mut node.news);
        drop(node);
        self.tell(&news);
        self.check_address()
    }

    fn hand_over(self, _: O2Sender) -> Vec<Handover> {
        let node = self.shared.node.lock();
        let data = |Course { since, offset, drift, error }| {
            [since, offset, drift, error].map(f64::to_le_bytes).concat()
        };
        node.clock
            .course
            .map(|course| Handover::new(clock_label(&node.config), Handle::None, data(course)))
            .into_iter()
            .collect()
    }
}

fn clock_label(config: &Config) -> String {
    format!("o2 clock 1 {}", config.ensemble)
}

fn read_course(data: &[u8]) -> Option<Course> {
    let [since, offset, drift, error] =
        <[[u8; 8]; 4]>::try_from(data.as_chunks().0).ok()?.map(f64::from_le_bytes);
    Some(Course { since, offset, drift, error })
}

impl O2 {
    fn discover(&mut self, interface: Option<Ipv4Addr>, udp_port: u16) -> std::io::Result<()> {
        let node = self.shared.node.lock();
        let (name, ensemble, courts_lite) =
            (node.name, node.config.ensemble.clone(), node.config.o2lite == Some(true));
        if !node.config.mdns {
            return Ok(());
        }
        drop(node);
        let (mut mdns, record) =
            (Mdns::new(interface.map(Into::into))?, format!("{name}:{udp_port:04x}"));
        let text = [("name", &*record), ("vers", "2.0.1")];
        // A name of its own needs no probing, which would take most of a second.
        let own = format!("{ensemble} {:08x}{:04x}", name.internal, name.port);
        mdns.advertise(SERVICE_KIND, (&own, own.len() <= 63), name.port, &text)?;
        if courts_lite {
            mdns.advertise(SERVICE_KIND, (&ensemble, false), name.port, &text)?;
        }
        let (browser, shared) = (mdns.browse(SERVICE_KIND)?, self.shared.clone());
        let watch = move || {
            while let Some(seen) = browser.next(None) {
                let field = |key| {
                    seen.text.iter().find(|(name, _)| name == key).map_or("", |(_, value)| value)
                };
                let is_ours = seen
                    .name
                    .strip_prefix(&ensemble)
                    .is_some_and(|rest| rest.is_empty() || rest.starts_with(' '));
                if let Some((name, Some(udp_port))) = Name::parse(field("name").as_bytes())
                    && is_ours
                    && field("vers").starts_with("2.")
                {
                    shared.node.lock().learn_of(name, udp_port);
                    shared.bell.ring();
                }
            }
        };
        self.mdns = Some((mdns, self.host.spawn(watch)?));
        Ok(())
    }

    fn follow_ties(&mut self) {
        let up: Vec<_> =
            self.ties.iter().filter(|endpoint| self.host.is_up(endpoint)).cloned().collect();
        if self.ties_up.as_ref() != Some(&up) {
            self.shared.node.lock().offer(self.ties_up.insert(up));
        }
    }

    fn tell(&self, news: &[News]) {
        let link_of =
            |news: &News| if let News::Packet { link, .. } = news { Some(*link) } else { None };
        for run in news.chunk_by(|a, b| link_of(a).is_some() && link_of(a) == link_of(b)) {
            let packets = run.iter().filter_map(|news| match news {
                News::Packet { bytes, is_reliable, .. } => {
                    Some(Packet::new(bytes).with_reliable(*is_reliable))
                }
                _ => None,
            });
            match &run[0] {
                News::Packet { link, .. } => self.host.receive(*link, &packets.collect::<Vec<_>>()),
                News::Came(link, text) => self.host.input_up(*link, text),
                News::Went(link, why) => self.host.link_down(*link, why),
            }
        }
    }

    /// A process is named after its address, so with another address it starts afresh.
    fn check_address(&mut self) -> Result<(), Error> {
        if self.address_checked.elapsed() < ADDRESS_CHECK {
            return Ok(());
        }
        self.address_checked = Instant::now();
        let (current, interface) = {
            let node = self.shared.node.lock();
            (*node.name.address().ip(), node.config.interface.clone())
        };
        match config::find_address(interface.as_deref(), Some(current)) {
            Some(new) if new != current && !new.is_loopback() => {
                Err(Error::new(format_args!("this machine's address is now {new}")))
            }
            _ => Ok(()),
        }
    }
}

impl Drop for O2 {
    fn drop(&mut self) {
        if let Some((mdns, watcher)) = self.mdns.take() {
            drop(mdns);
            let _ = watcher.join();
        }
    }
}

struct O2Sender(Arc<Shared>);

impl Sender for O2Sender {
    fn send(&mut self, _: u64, packets: &[Packet<'_>]) -> usize {
        let mut node = self.0.node.lock();
        let due = node.due;
        packets.iter().for_each(|packet| node.send(packet));
        node.flush();
        if node.due < due || !node.news.is_empty() {
            self.0.bell.ring();
        }
        packets.len()
    }
}
