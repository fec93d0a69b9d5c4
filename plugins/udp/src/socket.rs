//! Opens the socket, with its broadcast and multicast settings.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use socket2::Type;

use crate::Config;

/// A network interface, by its name or one of its addresses.
#[derive(Clone, Debug)]
pub struct Interface(String);

impl Interface {
    pub fn new(text: &str) -> Self {
        Self(text.into())
    }

    /// Its IPv4 address, and its index for IPv6.
    fn find(&self) -> io::Result<(Ipv4Addr, u32)> {
        let all = if_addrs::get_if_addrs()?;
        let own =
            all.iter().filter(|known| known.name == self.0 || known.ip().to_string() == self.0);
        let found = own
            .min_by_key(|known| known.ip().is_ipv6())
            .ok_or_else(|| io::Error::other(format!("there is no interface {}", self.0)))?;
        Ok((
            if let IpAddr::V4(ip) = found.ip() { ip } else { Ipv4Addr::UNSPECIFIED },
            found.index.unwrap_or(0),
        ))
    }
}

/// The multicast group to join: `multicast`, or the address in `listen` if that is one.
fn group(config: &Config) -> Option<IpAddr> {
    config.group.or(config
        .listen
        .as_ref()
        .and_then(|listen| listen.literal())
        .map(|address| address.ip())
        .filter(IpAddr::is_multicast))
}

/// Gives a function that finds the interface to which the socket's multicast is tied, if it is tied.
/// The tie does not outlast a replug, even one that brings the same name and address.
pub fn tie(config: &Config) -> Option<impl Fn() -> Option<(Ipv4Addr, u32)> + Send + use<>> {
    let (interface, group) = (config.interface.clone(), group(config));
    (interface.is_some() || group.is_some())
        .then_some(move || interface.clone().or_else(|| usual_interface(group?))?.find().ok())
}

/// The one that the system picks for a group.
fn usual_interface(group: IpAddr) -> Option<Interface> {
    crosspatch_net::address_towards((group, 9).into()).map(|ip| Interface(ip.to_string()))
}

/// Whether IPv4 multicast is in use, which a socket for both families cannot do everywhere, or
/// IPv4 alone, which it does more slowly.
fn needs_ipv4(config: &Config) -> bool {
    let target = config.send.as_ref().and_then(|send| send.literal()).map(|address| address.ip());
    group(config)
        .or(target.filter(|ip| ip.is_multicast() || config.listen.is_none()))
        .is_some_and(|ip| ip.is_ipv4())
}

/// All that went into the socket. A successor with the same label can use it as it is.
pub fn label(config: &Config) -> String {
    let listen = config.listen.as_ref().map(ToString::to_string);
    format!(
        "udp 1 {listen:?} {:?} {:?} {:?} {}",
        config.group,
        config.interface.as_ref().map(|interface| &interface.0),
        config.ttl,
        needs_ipv4(config)
    )
}

/// `former_port` is used in place of one that the system would pick.
pub fn open(config: &Config, former_port: u16) -> io::Result<UdpSocket> {
    let mut local = config
        .listen
        .as_ref()
        .map_or(Ok(SocketAddr::from((Ipv6Addr::UNSPECIFIED, 0))), |listen| listen.resolve())?;
    if local.port() == 0 {
        local.set_port(former_port);
    }
    let group = group(config);
    // Binding to one address would silence the group.
    if group.is_some() || local.ip() == Ipv6Addr::UNSPECIFIED {
        local.set_ip(if needs_ipv4(config) {
            Ipv4Addr::UNSPECIFIED.into()
        } else {
            Ipv6Addr::UNSPECIFIED.into()
        });
    }
    let socket = match group {
        Some(_) => crosspatch_net::bind_shared(local)?,
        None => crosspatch_net::bind(local, Type::DGRAM)?,
    };
    socket.set_broadcast(true)?;

    // No option is set to its default: macOS refuses "any interface" for IPv6.
    let chosen = config.interface.as_ref().map(Interface::find).transpose()?;
    let is_ipv4 = socket.local_addr()?.is_ipv4();
    match chosen {
        Some((address, _)) if is_ipv4 => socket.set_multicast_if_v4(&address)?,
        Some((_, index)) => socket.set_multicast_if_v6(index)?,
        None => {}
    }
    match config.ttl {
        Some(hops) if is_ipv4 => socket.set_multicast_ttl_v4(hops.into())?,
        Some(hops) => socket.set_multicast_hops_v6(hops.into())?,
        None => {}
    }
    let (address, index) = chosen.unwrap_or((Ipv4Addr::UNSPECIFIED, 0));
    // Linux would also deliver the groups that other sockets have joined.
    #[cfg(target_os = "linux")]
    let _ = (socket.set_multicast_all_v4(false), socket.set_multicast_all_v6(false));
    match group {
        Some(IpAddr::V4(group)) => socket.join_multicast_v4(&group, &address)?,
        Some(IpAddr::V6(group)) => socket.join_multicast_v6(&group, index)?,
        None => {}
    }
    Ok(socket.into())
}
