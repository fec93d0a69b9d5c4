//! The UDP transport: one socket for both directions.

mod audience;
#[cfg_attr(target_os = "linux", path = "batch_linux.rs")]
mod batch;
mod sender;
mod socket;

use std::net::UdpSocket;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crosspatch_net::{Address, Change, Lookup, Service, Wanted, Watch, refusal};
use crosspatch_plugin::{Error, Handle, Handover, Host, Key, Kind, Options, Packet, Transport};

use audience::{Audience, MOST_SENDERS};
use batch::{BATCH, Inbox, Outbox, Waiter};
use sender::{Shared, UdpSender, lock};
use socket::Interface;

const LINK: u64 = 0;
const RETRY: Duration = Duration::from_millis(250);
/// How often a name is looked up again, in case it has moved.
const REFRESH: Duration = Duration::from_secs(10);
/// How long opening waits for a name, so that the first message finds it known.
const FIRST_LOOKUP: Duration = Duration::from_millis(200);

crosspatch_plugin::export!("udp", Udp, movable);

struct Config {
    listen: Option<Address>,
    send: Option<Address>,
    service: Option<Wanted>,
    replies_to_all: bool,
    reply_port: Option<u16>,
    group: Option<std::net::IpAddr>,
    interface: Option<Interface>,
    ttl: Option<u8>,
}

struct Udp {
    config: Config,
    host: Host,
    shared: Arc<Shared>,
    socket: Option<Arc<UdpSocket>>,
    /// The port of a socket that had to be closed, or 0.
    former_port: u16,
    /// For multicast, which needs a new socket after each change.
    changes: Option<(Watch, Receiver<Change>)>,
    lookup: Option<Lookup>,
    service: Option<Service>,
    /// When to try binding or looking up again.
    next_attempt: Option<Instant>,
    waiter: Waiter,
    inbox: Inbox,
    /// Whether more is likely to be waiting already.
    is_busy: bool,
}

impl Transport for Udp {
    const SUMMARY: &'static str = "UDP, the usual way for OSC over a network";
    const KEYS: &'static [Key] = &[
        Key::new("listen", Kind::Text, "the port, or address and port, to receive on").dump_url(),
        Key::new("send", Kind::Text, "the host and port to send to").send_url(),
        Key::new("service", Kind::Text, "the mDNS service to send to, wherever it is"),
        Key::new(
            "reply",
            Kind::Text,
            "who gets output without `send`: the \"last\" sender, or \"all\"",
        ),
        Key::new("reply_port", Kind::Integer, "the port at which the last sender takes replies"),
        Key::new("multicast", Kind::Text, "a multicast group to join"),
        Key::new(
            "interface",
            Kind::Text,
            "the network interface for multicast: its name or IPv4 address",
        ),
        Key::new("ttl", Kind::Integer, "how many routers multicast may cross"),
    ];
    const NETWORK: bool = true;
    type Config = Config;
    type Sender = UdpSender;

    fn configure(options: &Options) -> Option<Config> {
        let target = options.text("send").or(options.text("service"));
        if options.text("send").and(options.text("service")).is_some() {
            options.refuse(Error::at(
                "service",
                "`send` names the target already; remove one of the two",
            ));
        }
        if options.text("listen").or(target).is_none() {
            options.refuse(Error::new("a udp endpoint needs `listen`, `send` or both"));
        }
        if options.text("reply_port").and(target).is_some() {
            options.refuse(Error::at(
                "reply_port",
                "with `send`, all output goes there; remove one of the two",
            ));
        }
        if options.text("reply").and(target).is_some() {
            options.refuse(Error::at(
                "reply",
                "with `send` or `service`, all output goes there; remove that to answer senders, or remove `reply`",
            ));
        }
        let group = |text: &str| {
            text.parse()
                .ok()
                .filter(std::net::IpAddr::is_multicast)
                .ok_or("expected a multicast address, such as \"239.0.0.1\"")
        };
        Some(Config {
            listen: options.parse("listen", Address::parse),
            send: options.parse("send", Address::parse_target),
            service: options.parse("service", Service::parse),
            replies_to_all: options.choice("reply", &[("last", false), ("all", true)])
                == Some(true),
            reply_port: options
                .get("reply_port", "a port from 1 to 65535")
                .map(std::num::NonZeroU16::get),
            group: options.parse("multicast", group),
            interface: options.text("interface").map(Interface::new),
            ttl: options.get("ttl", "a number from 0 to 255"),
        })
    }

    fn open(
        config: Config,
        host: Host,
        inherited: Vec<Handover>,
    ) -> Result<(Self, UdpSender), Error> {
        let label = socket::label(&config);
        let (inherited, senders) = (inherited.into_iter())
            .find_map(|handover| match handover.handle {
                Handle::Socket(socket) if handover.label == label => {
                    Some((UdpSocket::from(socket), handover.data))
                }
                _ => None,
            })
            .unzip();
        let audience = config.replies_to_all.then(|| {
            let mut audience = Audience::new(config.reply_port);
            match (senders.filter(|it| !it.is_empty()), host.last_sender(LINK).socket_addr()) {
                (Some(senders), _) => audience.restore(&senders, |sender| host.allows(sender)),
                // The edit that asks for all must not cut off the one that was being answered.
                (None, Some(last)) => _ = audience.hear(last, host.now()),
                (None, None) => {}
            }
            Mutex::new(audience)
        });
        let (shared, waiter) = (Arc::new(Shared { audience, ..Shared::default() }), Waiter::new()?);
        let sender = UdpSender {
            host: host.clone(),
            shared: shared.clone(),
            has_send: config.send.is_some() || config.service.is_some(),
            reply_port: config.reply_port,
            wake: Box::new(waiter.waker()),
            outbox: Outbox::default(),
            listeners: Vec::new(),
        };
        let lookup = config.send.clone().map(Lookup::new);
        let service = config.service.clone().map(Service::new);
        let watch = |tie| {
            let ((sender, changes), wake) = (sync_channel(4), waiter.waker());
            let tell = move |change| {
                let _ = sender.try_send(change);
                wake();
            };
            Watch::new(tie, tell).map(|watch| (watch, changes))
        };
        let changes = socket::tie(&config).map(watch).transpose()?;
        let mut udp = Self {
            former_port: 0,
            changes,
            service,
            config,
            host,
            shared,
            socket: None,
            lookup,
            next_attempt: None,
            waiter,
            inbox: Inbox::default(),
            is_busy: false,
        };
        udp.attach(inherited, FIRST_LOOKUP)?;
        Ok((udp, sender))
    }

    fn waker(&self) -> impl Fn() + Send + Sync + 'static {
        self.waiter.waker()
    }

    fn poll(&mut self, mut timeout: Duration) -> Result<(), Error> {
        if let Some(when) = self.next_attempt {
            if when <= Instant::now() {
                self.attach(None, Duration::ZERO)?;
            }
            timeout = timeout.min(RETRY);
        }
        let is_blocked = self.shared.is_blocked.load(Ordering::Acquire);
        if is_blocked || !(self.is_busy || timeout.is_zero()) {
            self.waiter.wait(self.socket.as_deref(), is_blocked, timeout)?;
        }
        if is_blocked {
            self.shared.is_blocked.store(false, Ordering::Release);
            self.host.writable(LINK);
        }
        let Some(socket) = &self.socket else { return self.follow_changes() };
        let count = self.inbox.receive(socket, &self.host, |packets| match &self.shared.audience {
            Some(audience) => receive_from_audience(&self.host, audience, packets),
            None => self.host.receive(LINK, packets),
        });
        // An edit of `expire` wakes this thread, so asking can stay off the packets' path.
        if count == 0 {
            self.inbox.stamp(socket, self.host.wants_times());
        }
        self.is_busy = count > 1;
        if count >= BATCH
            && let lost @ 1.. = self.inbox.newly_lost(socket)
        {
            self.host.dropped(
                lost,
                "they came faster than they could be routed, and the system's buffer was full",
            );
        }
        // Only an empty socket is given up.
        if count == 0 { self.follow_changes() } else { Ok(()) }
    }

    fn hand_over(self, _: UdpSender) -> Vec<Handover> {
        let socket = self.socket.as_ref().and_then(|socket| socket.try_clone().ok());
        socket
            .map(|socket| {
                batch::take_joined(&socket, false);
                Handover::new(
                    socket::label(&self.config),
                    Handle::Socket(socket.into()),
                    self.shared.audience.as_ref().map(|it| lock(it).save()).unwrap_or_default(),
                )
            })
            .into_iter()
            .collect()
    }
}

/// Routes each sender's packets apart, to learn from the router whether that one is good.
fn receive_from_audience(host: &Host, audience: &Mutex<Audience>, packets: &[Packet<'_>]) {
    for run in packets.chunk_by(|one, next| one.peer == next.peer) {
        lock(audience).arriving = run[0].peer.socket_addr();
        host.receive(LINK, run);
        let is_good = host.last_sender(LINK) == run[0].peer;
        let mut audience = lock(audience);
        if let Some(sender) = audience.arriving.take().filter(|_| is_good)
            && let Some(gone) = audience.hear(sender, host.now())
        {
            host.warn(format_args!(
                "{gone} gets no more output: `reply = \"all\"` keeps the latest {MOST_SENDERS} senders. \
                 If a sender keeps changing its port, set `reply_port`"
            ));
        }
    }
}

impl Udp {
    fn follow_changes(&mut self) -> Result<(), Error> {
        let change = self.changes.as_ref().and_then(|(_, changes)| changes.try_recv().ok());
        let Some(socket) = self.socket.take_if(|_| change.is_some()) else { return Ok(()) };
        self.former_port = socket.local_addr()?.port();
        if change == Some(Change::Moved) {
            self.host.link_down(LINK, "its network interface has gone or changed");
        }
        *lock(&self.shared.socket) = None;
        self.waiter.forget();
        drop(socket);
        self.inbox = Inbox::default();
        self.attach(None, Duration::ZERO)?;
        match self.socket {
            Some(_) => self.host.writable(LINK),
            None => self.host.link_down(LINK, ""),
        }
        Ok(())
    }

    /// Binds the socket if it is not yet bound, and looks up the target.
    fn attach(&mut self, inherited: Option<UdpSocket>, patience: Duration) -> Result<(), Error> {
        let known = *lock(&self.shared.target);
        let mut target =
            match self.lookup.as_mut().map(|lookup| (lookup.poll(patience), &lookup.address)) {
                Some((Some(Ok(target)), _)) => Some(target),
                Some((Some(Err(why)), name)) if known.is_none() => {
                    self.host.waiting(format_args!("waiting for {name}: {why}"));
                    None
                }
                _ => None,
            };
        let is_named = self.config.send.as_ref().is_some_and(|send| send.literal().is_none());
        self.next_attempt =
            is_named.then(|| Instant::now() + if target.is_some() { REFRESH } else { RETRY });
        if let Some(service) = &mut self.service {
            target = service.address().inspect_err(|why| self.host.waiting(why)).ok();
            self.next_attempt = Some(Instant::now() + RETRY);
        }
        let is_new = self.socket.is_none();
        if is_new {
            let socket =
                match inherited.map_or_else(|| socket::open(&self.config, self.former_port), Ok) {
                    Ok(socket) => Arc::new(socket),
                    Err(why) => {
                        if why.kind() == std::io::ErrorKind::AddrInUse {
                            self.former_port = 0;
                        }
                        if let Some(text) =
                            self.config.listen.as_ref().and_then(|listen| refusal(listen, &why))
                        {
                            return Err(Error::at("listen", text));
                        }
                        self.host.waiting(format_args!(
                            "waiting for the network address or interface: {why}"
                        ));
                        self.next_attempt = Some(Instant::now() + RETRY);
                        return Ok(());
                    }
                };
            self.waiter.watch(&socket)?;
            batch::take_joined(&socket, true);
            self.inbox.newly_lost(&socket);
            self.inbox.stamp(&socket, self.host.wants_times());
            *lock(&self.shared.socket) = Some((socket.clone(), socket.local_addr()?.is_ipv6()));
            self.socket = Some(socket);
        }
        let has_moved = target.is_some() && target != known;
        if has_moved && !is_new {
            // What is there now has not been greeted.
            self.host.link_down(LINK, "");
        }
        *lock(&self.shared.target) = if self.service.is_some() { target } else { target.or(known) };
        if let Some(socket) = self.socket.as_ref().filter(|_| is_new || has_moved) {
            let mut local = socket.local_addr()?;
            if self.config.listen.is_some() {
                self.host.fact("listening", Some(&local.to_string()));
            }
            if local.ip().is_unspecified() {
                local.set_ip(std::net::Ipv4Addr::UNSPECIFIED.into());
            }
            let listening = self.config.listen.iter().map(|_| format!("listening on {local}"));
            let parts =
                listening.chain(target.or(known).map(|target| format!("sending to {target}")));
            self.host.link_up(LINK, parts.collect::<Vec<_>>().join(", "));
        }
        Ok(())
    }
}
