//! The `artnet` transport: universes of DMX levels over Art-Net 4.

mod output;
#[doc(hidden)]
pub mod packets;

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use crosspatch_dmx::{
    Datagram, INTERFACE, LISTEN, MERGE, Manners, Merger, Network, SECOND, Settings, Sighting,
    Streams, WHEN_LOST, address_towards,
};
use crosspatch_plugin::{Device, Error, Handover, Host, Key, Kind, Options, Transport};
use crosspatch_wire::dmx::Dialect;
use parking_lot::Mutex;

use output::{ArtSender, Output};
use packets::{ArtPacket, NodePort, PORT};

const MANNERS: Manners =
    Manners { patience: 10 * SECOND, most_sources: 2, settling: 0, is_strict: false };
/// After ArtSync, levels wait for the next one for so long.
const SYNC_TIME: u64 = 4 * SECOND;
/// How many polls are answered in a second.
const MOST_POLLS: u64 = 20;
/// The replies that an endpoint with output may take for that.
const OUTPUT_PAGES: usize = 32;
const ANY_PORT: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, 0);

crosspatch_plugin::export!("artnet", ArtNet, movable);

/// Those to receive. `None` is all of them.
type Universes = Option<BTreeSet<u16>>;

fn includes(universes: &Universes, number: u16) -> bool {
    universes.as_ref().is_none_or(|all| all.contains(&number))
}

struct ArtNet {
    host: Host,
    name: String,
    universes: Universes,
    has_targets: bool,
    network: Network,
    merger: Merger,
    output: Arc<Mutex<Output>>,
    datagrams: Vec<Datagram>,
    /// Who sent the last levels, and who the last ArtSync, with when that runs out.
    last_sender: Option<Ipv4Addr>,
    sync: Option<(Ipv4Addr, u64)>,
    /// Until then, what comes from our own address and port may be from the plugin that we replace.
    doubts_until: u64,
    polls_until: u64,
}

impl Transport for ArtNet {
    const SUMMARY: &'static str = "Art-Net: DMX lighting over a network";
    const KEYS: &'static [Key] = &[
        Key::new("send", Kind::List, "the nodes to send to, or a broadcast address").send_url(),
        Key::new("universes", Kind::List, "those to receive, from 0: [0, 1, \"4..7\"]").dump_url(),
        INTERFACE,
        Key::new("name", Kind::Text, "what desks list this node as"),
        MERGE,
        WHEN_LOST,
        LISTEN,
    ];
    const NETWORK: bool = true;
    const FORMAT: &'static str = "artnet";
    type Config = Settings;
    type Sender = ArtSender;

    fn configure(options: &Options) -> Option<Settings> {
        Some(Settings::read(options, options.list("send"), Dialect::ArtNet, PORT))
    }

    fn open(
        settings: Settings,
        host: Host,
        mut inherited: Vec<Handover>,
    ) -> Result<(Self, ArtSender), Error> {
        let has_targets = !settings.targets.is_empty();
        let universes = Some(settings.universes.clone()).filter(|it| has_targets || !it.is_empty());
        let doubts_until = if inherited.is_empty() { 0 } else { host.now() + SECOND / 2 };
        let merger = Merger::new(&settings, MANNERS, host.clone(), &inherited, |it| {
            includes(&universes, it)
        });
        let streams = Streams::new(&inherited);
        let output = Arc::new(Mutex::new(Output { socket: None, targets: Vec::new(), streams }));
        let mut artnet = Self {
            name: settings.name(&host),
            network: Network::new(&settings, host.clone())?,
            host: host.clone(),
            output: output.clone(),
            universes,
            has_targets,
            merger,
            datagrams: Vec::new(),
            last_sender: None,
            sync: None,
            doubts_until,
            polls_until: 0,
        };
        artnet.bind(&settings, &mut inherited)?;
        artnet.follow_network()?;
        Ok((artnet, ArtSender { host, output }))
    }

    fn waker(&self) -> impl Fn() + Send + Sync + 'static {
        self.network.waker()
    }

    fn poll(&mut self, timeout: Duration) -> Result<(), Error> {
        let mut datagrams = std::mem::take(&mut self.datagrams);
        self.network.wait(timeout, self.merger.deadline(), &mut datagrams);
        datagrams.iter().for_each(|datagram| self.take(datagram));
        self.datagrams = datagrams;
        self.merger.finish_turn(self.network.is_up());
        self.follow_network()
    }

    fn hand_over(self, _: ArtSender) -> Vec<Handover> {
        let mut all: Vec<_> = self.output.lock().streams.hand_over().collect();
        all.extend(self.merger.hand_over().into_iter().chain(self.network.hand_over()));
        all
    }

    fn devices() -> Result<Vec<Device>, Error> {
        Ok(crosspatch_dmx::devices("Art-Net"))
    }
}

impl ArtNet {
    fn receives(&self) -> bool {
        self.universes.as_ref().is_none_or(|all| !all.is_empty())
    }

    /// Some nodes take output only from Art-Net's own port. But a program on this computer needs
    /// that port for itself.
    fn bind(&mut self, settings: &Settings, inherited: &mut Vec<Handover>) -> Result<(), Error> {
        let is_node = |target: Option<SocketAddr>| match target {
            Some(SocketAddr::V4(it)) => {
                let is_here = *it.ip() == Ipv4Addr::LOCALHOST
                    || (!it.ip().is_loopback() && self.network.is_local(*it.ip()));
                it.port() == PORT && !is_here
            }
            _ => true,
        };
        let needs_port = self.receives() || settings.targets.iter().any(|it| is_node(it.literal()));
        let usual =
            if needs_port { SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, PORT) } else { ANY_PORT };
        let mut listen = |artnet: &mut Self, local| {
            let (universes, receives) = (artnet.universes.clone(), artnet.receives());
            let wants = move |bytes: &[u8]| match packets::parse(bytes) {
                Ok(Some(ArtPacket::Dmx { universe, .. })) => includes(&universes, universe),
                Ok(Some(ArtPacket::Poll(_))) => true,
                Ok(Some(ArtPacket::Sync)) | Err(_) => receives,
                Ok(None) => false,
            };
            let sends = artnet.has_targets || settings.interface.is_some();
            let received = packets::pages(&artnet.received_ports()).count();
            let pages = received + if sends { OUTPUT_PAGES } else { 0 };
            artnet.network.listen(local, wants, pages, inherited)
        };
        match listen(self, settings.listen.unwrap_or(usual)) {
            Err(_) if !self.receives() && settings.listen.is_none() => {
                self.host.info("another program has port 6454, so output leaves from another");
                listen(self, ANY_PORT)
            }
            outcome => outcome,
        }
    }

    fn follow_network(&mut self) -> Result<(), Error> {
        if !self.network.review()? {
            return Ok(());
        }
        let broadcast = self.network.interface().map(|it| it.broadcast());
        let mut targets = self.network.targets();
        for target in targets.iter_mut().filter(|it| it.ip().is_broadcast()) {
            target.set_ip(broadcast.unwrap_or(Ipv4Addr::BROADCAST));
        }
        targets
            .extend(broadcast.filter(|_| !self.has_targets).map(|ip| SocketAddrV4::new(ip, PORT)));
        let names: Vec<_> = targets.iter().map(ToString::to_string).collect();
        let socket = self.network.socket();
        let mut output = self.output.lock();
        output.socket = socket.and_then(|it| Some((it.clone(), it.local_addr().ok()?.port())));
        output.targets = targets;
        drop(output);
        let receives = self.receives();
        let output = (!names.is_empty()).then(|| format!("sending to {}", names.join(" and ")));
        self.network.announce(output, receives);
        Ok(())
    }

    fn take(&mut self, datagram: &Datagram) {
        let (from, now) = (datagram.from, self.host.now());
        let is_local = self.network.is_local(*from.ip());
        if (is_local && output::is_own(from.port(), datagram.bytes())) || !self.network.admits(from)
        {
            return;
        }
        match packets::parse(datagram.bytes()) {
            Ok(Some(ArtPacket::Dmx { universe, sequence, physical, levels })) => {
                let is_doubted = is_local && from.port() == PORT && now < self.doubts_until;
                let mut id = [physical; 16];
                id[..4].copy_from_slice(&from.ip().octets());
                let is_wanted = includes(&self.universes, universe);
                if is_wanted && (!is_doubted || self.merger.knows(universe, id)) {
                    let sync = self.sync.filter(|&(ip, until)| ip == *from.ip() && now < until);
                    let levels = Some(levels);
                    let sighting = Sighting { id, from, name: b"", priority: 0, sequence, levels };
                    self.merger.hear(universe, &sighting, sync.map(|(_, until)| until));
                    self.last_sender = Some(*from.ip());
                }
            }
            Ok(Some(ArtPacket::Sync)) if self.last_sender == Some(*from.ip()) => {
                self.sync = Some((*from.ip(), now + SYNC_TIME));
                self.merger.release();
            }
            Ok(Some(ArtPacket::Poll(range))) if self.polls_until < now + SECOND => {
                self.polls_until = self.polls_until.max(now) + SECOND / MOST_POLLS;
                self.answer(from, range);
            }
            Err(why) => self.host.dropped(1, format_args!("from {from}: {why}")),
            Ok(_) => {}
        }
    }

    /// One that takes every universe names the first four, for desks that send only what is asked for.
    fn received_ports(&self) -> Vec<NodePort> {
        let universes = self.universes.clone().unwrap_or_else(|| (0..4).collect());
        universes.into_iter().map(|universe| NodePort { is_received: true, universe }).collect()
    }

    fn answer(&self, asker: SocketAddrV4, range: Option<RangeInclusive<u16>>) {
        let Some((socket, own_port)) = self.output.lock().socket.clone() else { return };
        let ip = self.network.interface().map(|it| it.ip).filter(|_| !asker.ip().is_loopback());
        let Some(ip) = ip.or_else(|| address_towards(*asker.ip())) else { return };
        let mut ports = self.received_ports();
        let most = packets::pages(&ports).count() + OUTPUT_PAGES;
        let sent = |(universe, _)| NodePort { is_received: false, universe };
        ports.extend(self.output.lock().streams.iter().map(sent));
        let is_asked = |page: &[NodePort]| {
            range.as_ref().is_none_or(|range| page.iter().any(|it| range.contains(&it.universe)))
        };
        // Some desks ask from any port, and listen on Art-Net's own.
        let also = (asker.port() != PORT && own_port == PORT)
            .then(|| SocketAddrV4::new(*asker.ip(), PORT));
        let pages =
            (self.network.numbers_before() + 1..=255).zip(packets::pages(&ports).take(most));
        for (index, page) in pages.filter(|(_, page)| is_asked(page)) {
            let reply = packets::poll_reply(ip, &self.name, index as u8, page);
            [asker].into_iter().chain(also).for_each(|to| drop(socket.send_to(&reply, to)));
        }
    }
}
