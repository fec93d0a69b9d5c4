//! This computer's IPv4 networks.

use std::net::{IpAddr, Ipv4Addr};

use crosspatch_plugin::Device;
use if_addrs::IfAddr;

/// One address of an interface that is up.
#[derive(Clone, Debug, PartialEq)]
pub struct Interface {
    /// The system's name for it.
    pub name: String,
    /// This computer's address on it.
    pub ip: Ipv4Addr,
    mask: Ipv4Addr,
    /// It changes when an adapter is plugged in again.
    index: Option<u32>,
}

impl Interface {
    /// All of them, with loopback last.
    pub(crate) fn all() -> Vec<Self> {
        let known = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
        let usable = known.filter(|it| it.is_oper_up() || it.is_loopback());
        let mut all: Vec<_> = usable
            .filter_map(|it| {
                let IfAddr::V4(own) = it.addr else { return None };
                Some(Self { name: it.name, ip: own.ip, mask: own.netmask, index: it.index })
            })
            .collect();
        all.sort_by_key(|it| it.ip.is_loopback());
        all
    }

    /// Whether one of that name or address is there, though it may not be up.
    pub(crate) fn exists(text: &str) -> bool {
        let mut known = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
        known.any(|it| it.name.eq_ignore_ascii_case(text) || text.parse() == Ok(it.ip()))
    }

    pub(crate) fn is_called(&self, text: &str) -> bool {
        self.name.eq_ignore_ascii_case(text) || text.parse() == Ok(self.ip)
    }

    /// The address that reaches all of its network.
    pub fn broadcast(&self) -> Ipv4Addr {
        self.ip | !self.mask
    }

    pub(crate) fn reaches(&self, ip: Ipv4Addr) -> bool {
        self.ip & self.mask == ip & self.mask
    }
}

/// The address from which the system would send there.
pub fn address_towards(target: Ipv4Addr) -> Option<Ipv4Addr> {
    match crosspatch_net::address_towards((target, 9).into())? {
        IpAddr::V4(ip) if !ip.is_unspecified() => Some(ip),
        _ => None,
    }
}

/// The networks on which lights may be, for `crosspatch ports`.
pub fn devices(protocol: &str) -> Vec<Device> {
    let mut all = Interface::all();
    all.dedup_by(|one, other| one.name == other.name);
    let device = |it: &Interface| {
        let about = format!("{protocol} on the network where this computer is {}", it.ip);
        Device::new("interface", &it.name, about)
    };
    all.iter().filter(|it| !it.ip.is_loopback()).map(device).collect()
}
