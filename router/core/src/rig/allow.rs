//! An endpoint's `allow`: the IP addresses that it deals with.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

/// The networks that are admitted. The default admits all.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Allow(pub(crate) Option<Vec<IpNet>>);

impl Allow {
    /// Whether it admits an address, which may be IPv4 in IPv6's form.
    #[inline]
    pub fn admits(&self, ip: IpAddr) -> bool {
        self.0.as_ref().is_none_or(|all| all.iter().any(|net| net.contains(&ip.to_canonical())))
    }

    /// Reads `192.168.1.0/24`, `192.168.1.7` or `localhost`.
    pub(crate) fn parse_entry(text: &str) -> Option<Vec<IpNet>> {
        let text = text.trim();
        if text.eq_ignore_ascii_case("localhost") {
            let ipv4 = IpNet::new(Ipv4Addr::LOCALHOST.into(), 8).ok()?;
            return Some(vec![ipv4, IpAddr::from(Ipv6Addr::LOCALHOST).into()]);
        }
        let single = || text.parse().ok().map(|ip: IpAddr| ip.to_canonical().into());
        Some(vec![text.parse().ok().or_else(single)?])
    }
}
