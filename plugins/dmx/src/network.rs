//! An endpoint's port, interface and targets, any of which may come and go.

use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crosspatch_net::{Lookup, Watch, refusal};
use crosspatch_plugin::{Error, Handle, Handover, Host, Packet};

use crate::hub::{Filter, Member, Seat};
use crate::inbox::{Datagram, Inbox};
use crate::interfaces::Interface;
use crate::saved::{restore_address, save_address};
use crate::settings::Settings;
use crate::units::{LINK, SECOND};

const RETRY: u64 = crosspatch_net::RETRY.as_nanos() as u64;
/// How often a name is looked up again, in case it has moved.
const REFRESH: u64 = 10 * SECOND;
/// How long opening waits for a name, so that the first frame finds it known.
const FIRST_LOOKUP: Duration = Duration::from_millis(200);
const UNREAD: &str = "unread 1";

/// Where an endpoint receives.
struct Port {
    local: SocketAddrV4,
    is_shared: bool,
    wants: Filter,
    numbers: usize,
}

/// All of an endpoint's ties to the network.
pub struct Network {
    host: Host,
    inbox: Arc<Inbox>,
    port: Option<Port>,
    seat: Option<Seat>,
    usual_port: u16,
    /// The key `interface`.
    wanted: Option<String>,
    interfaces: Vec<Interface>,
    has_moved: Arc<AtomicBool>,
    _watch: Watch,
    targets: Vec<(Lookup, Option<SocketAddrV4>)>,
    next_review: u64,
    is_new: bool,
    /// What its link was announced as, while that is up.
    announced: Option<String>,
}

fn label(local: SocketAddrV4) -> String {
    format!("socket 1 {local}")
}

impl Network {
    /// One that receives nothing, until it is told to [`listen`](Self::listen).
    pub fn new(settings: &Settings, host: Host) -> Result<Self, Error> {
        let (inbox, has_moved) = (Arc::<Inbox>::default(), Arc::<AtomicBool>::default());
        let (bell, flag) = (inbox.clone(), has_moved.clone());
        let tell = move |_| {
            flag.store(true, Ordering::Release);
            bell.wake();
        };
        Ok(Self {
            _watch: Watch::new(Interface::all, tell)?,
            interfaces: Interface::all(),
            targets: settings.targets.iter().map(|it| (Lookup::new(it.clone()), None)).collect(),
            usual_port: settings.usual_port,
            wanted: settings.interface.clone(),
            host,
            inbox,
            has_moved,
            port: None,
            seat: None,
            next_review: 0,
            is_new: true,
            announced: None,
        })
    }

    /// Receives the packets that it `wants`. Other programs may share the protocol's usual port.
    /// `numbers` is how many it takes of those in [`numbers_before`](Self::numbers_before).
    pub fn listen(
        &mut self,
        local: SocketAddrV4,
        wants: impl Fn(&[u8]) -> bool + Send + Sync + 'static,
        numbers: usize,
        inherited: &mut Vec<Handover>,
    ) -> Result<(), Error> {
        for unread in inherited.iter().filter(|it| it.label == UNREAD) {
            if let Some((&from, bytes)) = unread.data.split_first_chunk() {
                self.inbox.add(restore_address(from), bytes);
            }
        }
        let socket = inherited.extract_if(.., |it| it.label == label(local)).find_map(|it| {
            if let Handle::Socket(socket) = it.handle { Some(socket.into()) } else { None }
        });
        let is_shared = local.port() == self.usual_port;
        self.port = Some(Port { local, is_shared, wants: Arc::new(wants), numbers });
        self.bind(socket)
    }

    fn bind(&mut self, inherited: Option<UdpSocket>) -> Result<(), Error> {
        let Some(port) = self.port.as_ref().filter(|_| self.seat.is_none()) else { return Ok(()) };
        let (inbox, wants) = (self.inbox.clone(), port.wants.clone());
        let member = Member { inbox, wants, numbers: port.numbers };
        match Seat::take(port.local, port.is_shared, inherited, member) {
            Ok(seat) => self.seat = Some(seat),
            Err(why) => {
                let address = port.local;
                if let Some(text) = refusal(address, &why) {
                    return Err(Error::at("listen", text));
                }
                self.host.waiting(format_args!("waiting for the address {address}: {why}"));
            }
        }
        Ok(())
    }

    /// Follows the interfaces and the targets' names, and says whether anything has changed.
    pub fn review(&mut self) -> Result<bool, Error> {
        let (now, is_new) = (self.host.now(), std::mem::take(&mut self.is_new));
        let mut has_changed = self.has_moved.swap(false, Ordering::AcqRel);
        if has_changed {
            self.interfaces = Interface::all();
        } else if now < self.next_review {
            return Ok(false);
        }
        let was_bound = self.seat.is_some();
        self.bind(None)?;
        has_changed |= is_new || was_bound != self.seat.is_some();
        let mut wait = if self.port.is_some() && self.seat.is_none() { RETRY } else { REFRESH };
        let patience =
            if is_new { FIRST_LOOKUP / self.targets.len().max(1) as u32 } else { Duration::ZERO };
        for (lookup, known) in &mut self.targets {
            match lookup.poll(patience) {
                Some(Ok(SocketAddr::V4(found))) => {
                    has_changed |= known.replace(found) != Some(found)
                }
                answer => {
                    wait = wait.min(if known.is_none() { RETRY } else { 4 * RETRY });
                    if let (Some(answer), None) = (answer, known) {
                        let why = answer.map_or_else(
                            |why| why.to_string(),
                            |_| "it has no IPv4 address".into(),
                        );
                        self.host.waiting(format_args!("waiting for {}: {why}", lookup.address));
                    }
                }
            }
        }
        self.next_review = now + wait;
        Ok(has_changed)
    }

    /// Brings its link up with words for where output goes, or down if it lacks something.
    pub fn announce(&mut self, output: Option<String>, receives: bool) {
        let is_absent = self.lacks_interface();
        let is_unbound = self.port.is_some() && self.seat.is_none();
        let is_lost = !receives && !self.targets.is_empty() && self.targets().is_empty();
        let local = self.socket().filter(|_| receives).and_then(|it| it.local_addr().ok());
        let parts = local.map(|local| format!("listening on {local}")).into_iter();
        let parts: Vec<_> = parts.chain(output).collect();
        let text = (!is_absent && !is_unbound && !is_lost).then(|| parts.join(", "));
        let is_unplugged = is_absent && self.wanted.as_deref().is_some_and(Interface::exists);
        if text != self.announced && self.announced.is_some() {
            let why = match (is_unplugged, is_absent) {
                (true, _) => "its network cable is out, or what it leads to is off",
                (_, true) => "its network interface has gone",
                _ => "",
            };
            self.host.link_down(LINK, why);
        }
        match (&text, &self.wanted) {
            (Some(text), _) => self.host.link_up(LINK, text),
            (None, Some(name)) if is_unplugged => {
                self.host.waiting(format_args!("waiting for the interface {name}; check its cable"))
            }
            (None, Some(name)) if is_absent => self.host.waiting(format_args!(
                "waiting for the interface {name}; `crosspatch ports` lists those that are here"
            )),
            _ => {}
        }
        self.announced = text;
    }

    /// Whether its link is up.
    pub fn is_up(&self) -> bool {
        self.announced.is_some()
    }

    /// For [`Transport::waker`](crosspatch_plugin::Transport::waker).
    pub fn waker(&self) -> impl Fn() + Send + Sync + use<> {
        let inbox = self.inbox.clone();
        move || inbox.wake()
    }

    /// Waits for datagrams, but not past `deadline`. Those from elsewhere than its own network are
    /// left out.
    pub fn wait(&self, timeout: Duration, deadline: u64, datagrams: &mut Vec<Datagram>) {
        let left = deadline.min(self.next_review).saturating_sub(self.host.now());
        if let lost @ 1.. = self.inbox.take(timeout.min(Duration::from_nanos(left)), datagrams) {
            self.host.dropped(lost, "they came faster than they could be routed");
        }
        datagrams.retain(|it| self.is_up() && !self.is_elsewhere(*it.from.ip()));
    }

    /// Whether a sender is on another of this computer's networks than `interface`.
    fn is_elsewhere(&self, ip: Ipv4Addr) -> bool {
        let Some(own) = self.interface().filter(|_| !ip.is_loopback()) else { return false };
        let mut near = self.interfaces.iter().filter(|it| it.reaches(ip)).peekable();
        near.peek().is_some() && near.all(|it| it.name != own.name)
    }

    /// Whether `allow` admits a sender. If not, the router counts a refusal.
    pub fn admits(&self, from: SocketAddrV4) -> bool {
        let is_admitted = self.host.allows(from.into());
        if !is_admitted {
            self.host.receive(LINK, &[Packet::new(&[]).with_peer(SocketAddr::V4(from))]);
        }
        is_admitted
    }

    /// Whether that is this computer.
    pub fn is_local(&self, ip: Ipv4Addr) -> bool {
        ip.is_loopback() || self.interfaces.iter().any(|it| it.ip == ip)
    }

    /// The one that `interface` names, while it is there.
    pub fn interface(&self) -> Option<&Interface> {
        self.interfaces
            .iter()
            .find(|it| self.wanted.as_ref().is_some_and(|name| it.is_called(name)))
    }

    /// Whether `interface` names one that is not there.
    pub fn lacks_interface(&self) -> bool {
        self.wanted.is_some() && self.interface().is_none()
    }

    /// The one that `interface` names, or without the key all that there are.
    pub fn interfaces(&self) -> impl Iterator<Item = &Interface> {
        self.interfaces.iter().filter(|&it| self.wanted.is_none() || Some(it) == self.interface())
    }

    /// The targets whose addresses are known.
    pub fn targets(&self) -> Vec<SocketAddrV4> {
        self.targets.iter().filter_map(|(_, known)| *known).collect()
    }

    /// The socket on which it receives.
    pub fn socket(&self) -> Option<&Arc<UdpSocket>> {
        self.seat.as_ref().map(Seat::socket)
    }

    /// Endpoints on one port number things in turn. This is how many those before it have.
    pub fn numbers_before(&self) -> usize {
        self.seat.as_ref().map_or(0, Seat::numbers_before)
    }

    /// Its socket, and what it has yet to look at.
    pub fn hand_over(mut self) -> Vec<Handover> {
        let socket = self.seat.take().and_then(|seat| seat.socket().try_clone().ok());
        let socket = socket.zip(self.port).map(|(socket, port)| {
            Handover::new(label(port.local), Handle::Socket(socket.into()), Vec::new())
        });
        let mut unread = Vec::new();
        self.inbox.take(Duration::ZERO, &mut unread);
        let describe = |it: &Datagram| {
            let data = [&save_address(it.from)[..], it.bytes()];
            Handover::new(UNREAD, Handle::None, data.concat())
        };
        unread.iter().map(describe).chain(socket).collect()
    }
}
