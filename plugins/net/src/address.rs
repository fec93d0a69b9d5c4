//! Network addresses as people write them, and looking names up without blocking.

use std::fmt;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crosspatch_plugin::Host;

const NO_ADDRESS: &str = "the name has no address";

/// A host and a port. With no host it means every interface, or else this machine.
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    host: Option<String>,
    port: u16,
}

impl Address {
    /// Reads `9000`, `host:9000` or `[::1]:9000`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let (host, port) = text.trim().rsplit_once(':').unwrap_or(("", text.trim()));
        let bare = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
        if bare.is_none() && host.contains([':', '/', ' ']) {
            return Err(
                "expected a host and a port, such as \"192.168.1.20:9000\" or \"[::1]:9000\""
                    .into(),
            );
        }
        let port = port
            .parse()
            .map_err(|_| "expected a port from 1 to 65535 at the end, as in \"127.0.0.1:9000\"")?;
        Ok(Self {
            host: Some(bare.unwrap_or(host).to_owned()).filter(|host| !host.is_empty()),
            port,
        })
    }

    /// As [`parse`](Self::parse), for somewhere to send to.
    pub fn parse_target(text: &str) -> Result<Self, String> {
        match Self::parse(text)? {
            Self { port: 0, .. } => Err("nothing can be sent to port 0".into()),
            Self { host, port } => Ok(Self { host: host.or(Some("localhost".into())), port }),
        }
    }

    /// The address, if it needs no look-up.
    pub fn literal(&self) -> Option<SocketAddr> {
        let ip: IpAddr = match self.host.as_deref() {
            None => Ipv6Addr::UNSPECIFIED.into(),
            Some(host) if host.eq_ignore_ascii_case("localhost") => Ipv4Addr::LOCALHOST.into(),
            Some(host) => host.parse().ok()?,
        };
        Some((ip, self.port).into())
    }

    /// Looks the name up, which may block. Show gear mostly speaks IPv4, so that is preferred.
    pub fn resolve(&self) -> io::Result<SocketAddr> {
        if let Some(address) = self.literal() {
            return Ok(address);
        }
        let found = (self.host.as_deref().unwrap_or_default(), self.port).to_socket_addrs()?;
        found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| io::Error::other(NO_ADDRESS))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.host {
            Some(host) if host.contains(':') => write!(f, "[{host}]:{}", self.port),
            Some(host) => write!(f, "{host}:{}", self.port),
            None => write!(f, "port {}", self.port),
        }
    }
}

/// Looks a name up on another thread.
pub struct Lookup {
    /// What is looked up.
    pub address: Address,
    running: Option<Receiver<io::Result<SocketAddr>>>,
}

impl Lookup {
    /// A look-up that has not started.
    pub fn new(address: Address) -> Self {
        Self { address, running: None }
    }

    /// Starts a look-up unless one is running, and gives its answer if that comes in time.
    pub fn poll(&mut self, patience: Duration) -> Option<io::Result<SocketAddr>> {
        if let Some(address) = self.address.literal() {
            return Some(Ok(address));
        }
        let running = self.running.get_or_insert_with(|| {
            let ((sender, answer), address) = (channel(), self.address.clone());
            std::thread::spawn(move || sender.send(address.resolve()));
            answer
        });
        let answer = running.recv_timeout(patience).ok()?;
        self.running = None;
        Some(answer)
    }
}

/// The address without the IPv6 wrapping that a socket for both families gives to IPv4.
#[inline]
pub fn plain(address: SocketAddr) -> SocketAddr {
    match address.ip().to_canonical() {
        ip @ IpAddr::V4(_) => (ip, address.port()).into(),
        IpAddr::V6(_) => address,
    }
}

/// Fails for an address that the endpoint's `allow` does not admit.
pub fn admit(host: &Host, address: SocketAddr) -> io::Result<()> {
    if host.allows(address) { Ok(()) } else { Err(not_allowed(address)) }
}

/// Those of a name's addresses that `allow` admits. It fails if there are none.
pub fn admitted(
    host: &Host,
    addresses: impl Iterator<Item = SocketAddr>,
) -> io::Result<Vec<SocketAddr>> {
    let (admitted, refused): (Vec<_>, Vec<_>) = addresses.partition(|&it| host.allows(it));
    match (&admitted[..], refused.first()) {
        ([], Some(&first)) => Err(not_allowed(first)),
        ([], None) => Err(io::Error::other(NO_ADDRESS)),
        _ => Ok(admitted),
    }
}

fn not_allowed(address: SocketAddr) -> io::Error {
    io::Error::other(format!("{} is not in `allow`", plain(address).ip()))
}

/// The address from which the system would send there. Finding it sends nothing.
pub fn address_towards(target: SocketAddr) -> Option<IpAddr> {
    let any: IpAddr =
        if target.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind((any, 0)).ok()?;
    socket.connect(target).ok()?;
    Some(socket.local_addr().ok()?.ip())
}
