//! The `sacn` transport: universes of DMX levels over streaming ACN, which is ANSI E1.31.

mod cid;
mod groups;
mod output;
#[doc(hidden)]
pub mod packets;

use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use crosspatch_dmx::{
    Datagram, INTERFACE, LISTEN, MERGE, Manners, Merger, Network, SECOND, Settings, Sighting,
    Streams, WHEN_LOST, address_towards,
};
use crosspatch_plugin::{Device, Error, Handle, Handover, Host, Key, Kind, Options, Transport};
use crosspatch_wire::dmx::Dialect;
use parking_lot::Mutex;

use output::{Audience, Output, SacnSender};
use packets::{HIGHEST_PRIORITY, Identity, PORT};

const MANNERS: Manners = Manners {
    patience: 5 * SECOND / 2,
    most_sources: 16,
    settling: 3 * SECOND / 2,
    is_strict: true,
};
const USUAL_PRIORITY: u8 = 100;
/// The word in `send` for each universe's own group.
const MULTICAST: &str = "multicast";

crosspatch_plugin::export!("sacn", Sacn, movable);

struct Config {
    settings: Settings,
    is_multicast: bool,
    priority: u8,
    ttl: u8,
    cid: Option<[u8; 16]>,
    /// The router adds this to the options.
    route_file: Option<String>,
}

struct Sacn {
    config: Config,
    host: Host,
    derived_cid: [u8; 16],
    network: Network,
    merger: Merger,
    output: Arc<Mutex<Output>>,
    memberships: Vec<UdpSocket>,
    datagrams: Vec<Datagram>,
}

impl Transport for Sacn {
    const SUMMARY: &'static str = "sACN (E1.31): DMX lighting over a network";
    const KEYS: &'static [Key] = &[
        Key::new("send", Kind::List, "the nodes to send to, in place of multicast").send_url(),
        Key::new("universes", Kind::List, "those to receive, from 1: [1, 2, \"5..8\"]").dump_url(),
        INTERFACE,
        Key::new("priority", Kind::Integer, "of output, from 0 to 200; usually 100"),
        Key::new("name", Kind::Text, "what receivers list this source as"),
        MERGE,
        WHEN_LOST,
        Key::new("cid", Kind::Text, "the UUID by which receivers know this source"),
        Key::new("ttl", Kind::Integer, "how many routers multicast may cross"),
        LISTEN,
    ];
    const NETWORK: bool = true;
    const FORMAT: &'static str = "sacn";
    type Config = Config;
    type Sender = SacnSender;

    fn configure(options: &Options) -> Option<Config> {
        let is_word = |text: &str| text.eq_ignore_ascii_case(MULTICAST);
        let hosts = options.list("send").filter(|it| !is_word(it));
        let priority = |text: &str| {
            let number = text.parse().ok().filter(|&it| it <= HIGHEST_PRIORITY);
            number.ok_or("expected a priority from 0 to 200")
        };
        Some(Config {
            settings: Settings::read(options, hosts, Dialect::Sacn, PORT),
            is_multicast: options.text("send").is_none() || options.list("send").any(is_word),
            priority: options.parse("priority", priority).unwrap_or(USUAL_PRIORITY),
            ttl: options.get("ttl", "a number from 0 to 255").unwrap_or(1),
            cid: options.parse("cid", cid::parse),
            route_file: options.text("route_file").map(Into::into),
        })
    }

    fn open(
        config: Config,
        host: Host,
        mut inherited: Vec<Handover>,
    ) -> Result<(Self, SacnSender), Error> {
        let settings = &config.settings;
        let derived_cid = cid::derive(config.route_file.as_deref(), host.endpoint());
        config.cid.into_iter().for_each(cid::note_stated);
        let identity = Identity {
            cid: config.cid.unwrap_or(derived_cid),
            name: settings.name(&host),
            priority: config.priority,
        };
        host.fact("cid", Some(&cid::show(identity.cid)));
        let mut network = Network::new(settings, host.clone())?;
        if !settings.universes.is_empty() {
            let universes = settings.universes.clone();
            let wants = move |bytes: &[u8]| match packets::parse(bytes) {
                Ok(data) => data.is_some_and(|it| universes.contains(&it.universe)),
                Err(_) => true,
            };
            let local = settings.listen.unwrap_or(SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, PORT));
            network.listen(local, wants, 0, &mut inherited)?;
        }
        let wants = |universe| settings.universes.contains(&universe);
        let merger = Merger::new(settings, MANNERS, host.clone(), &inherited, wants);
        let output = Arc::new(Mutex::new(Output {
            host: host.clone(),
            identity,
            audience: Audience::default(),
            socket: None,
            streams: Streams::new(&inherited),
            next_discovery: 0,
        }));
        let sender = SacnSender { output: output.clone(), wake: Box::new(network.waker()) };
        let (memberships, datagrams) = Default::default();
        let mut sacn =
            Self { config, host, derived_cid, network, merger, output, memberships, datagrams };
        sacn.follow_network()?;
        sacn.output.lock().take_leave(&inherited);
        Ok((sacn, sender))
    }

    fn waker(&self) -> impl Fn() + Send + Sync + 'static {
        self.network.waker()
    }

    fn poll(&mut self, timeout: Duration) -> Result<(), Error> {
        let mut datagrams = std::mem::take(&mut self.datagrams);
        let deadline = self.merger.deadline().min(self.output.lock().next_discovery);
        self.network.wait(timeout, deadline, &mut datagrams);
        datagrams.iter().for_each(|datagram| self.take(datagram));
        self.datagrams = datagrams;
        self.merger.finish_turn(self.network.is_up());
        self.output.lock().discover();
        let was_up = self.network.is_up();
        self.follow_network()?;
        if self.network.is_up() && !was_up {
            self.merger.settle_again();
        }
        Ok(())
    }

    fn hand_over(self, _: SacnSender) -> Vec<Handover> {
        let mut all = self.output.lock().hand_over();
        all.extend(self.merger.hand_over().into_iter().chain(self.network.hand_over()));
        // They stay open until the successor has joined, so that no switch sees us leave.
        let keep = |it: UdpSocket| Handover::new("groups", Handle::Socket(it.into()), Vec::new());
        all.extend(self.memberships.into_iter().map(keep));
        all
    }

    fn devices() -> Result<Vec<Device>, Error> {
        Ok(crosspatch_dmx::devices("sACN"))
    }
}

impl Sacn {
    fn follow_network(&mut self) -> Result<(), Error> {
        if !self.network.review()? {
            return Ok(());
        }
        self.join_groups();
        let Config { is_multicast, ttl, ref settings, .. } = self.config;
        // A network for lights often has no gateway, and the system then has no usual way out.
        let usual =
            || address_towards(*packets::group(1).ip()).filter(|_| settings.interface.is_none());
        let first = || self.network.interfaces().next().map(|it| it.ip);
        let ip = is_multicast.then(|| usual().or_else(first)).flatten();
        let socket = output::open_socket(ip, ttl).or_else(|_| output::open_socket(None, ttl))?;
        let targets = self.network.targets();
        let multicast = ip.map(|ip| format!("multicast from {ip}"));
        let names: Vec<_> = targets.iter().map(ToString::to_string).chain(multicast).collect();
        let mut output = self.output.lock();
        output.socket = Some(socket).filter(|_| !self.network.lacks_interface());
        output.audience = Audience { is_multicast, targets };
        drop(output);
        let receives = !settings.universes.is_empty();
        // It cannot know whether a route sends to it.
        let may_only_receive = receives && settings.targets.is_empty();
        let verb = if may_only_receive { "any output goes to" } else { "sending to" };
        if settings.interface.is_none() && ip.is_some_and(|it| it.is_loopback()) {
            self.host
                .warn("no network is up, so multicast stays on this computer; check the cable");
        }
        let output = (!names.is_empty()).then(|| format!("{verb} {}", names.join(" and ")));
        self.network.announce(output, receives);
        Ok(())
    }

    /// A socket on one address gets no multicast.
    fn join_groups(&mut self) {
        let settings = &self.config.settings;
        let is_open = settings.listen.is_none_or(|it| it.ip().is_unspecified());
        let Some(socket) = self.network.socket().filter(|_| is_open) else { return };
        let mut interfaces: Vec<_> = self.network.interfaces().collect();
        interfaces.dedup_by(|one, other| one.name == other.name);
        let mut memberships = Vec::new();
        for interface in interfaces {
            match groups::join(socket, settings.universes.iter().copied(), interface.ip) {
                Ok(holders) => memberships.extend(holders),
                Err(_) if interface.ip.is_loopback() => {}
                Err(why) => self.host.warn(format_args!(
                    "cannot receive multicast on {}: {why}; name the lights' network in `interface`",
                    interface.name
                )),
            }
        }
        self.memberships = memberships;
    }

    fn take(&mut self, datagram: &Datagram) {
        let (from, packet) = (datagram.from, packets::parse(datagram.bytes()));
        let is_own = matches!(packet, Ok(Some(data)) if cid::is_own(data.cid, self.derived_cid));
        if is_own || !self.network.admits(from) {
            return;
        }
        match packet {
            Ok(Some(data)) if self.config.settings.universes.contains(&data.universe) => {
                let packets::Data { cid: id, name, priority, levels, .. } = data;
                let sequence = Some(data.sequence);
                let sighting = Sighting { id, from, name, priority, sequence, levels };
                match (data.is_end, data.is_preview) {
                    (true, _) => self.merger.end(data.universe, &sighting),
                    (false, false) => self.merger.hear(data.universe, &sighting, None),
                    (false, true) => {}
                }
            }
            Ok(_) => {}
            Err(why) => self.host.dropped(1, format_args!("from {from}: {why}")),
        }
    }
}
