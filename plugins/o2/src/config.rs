//! The keys of an `o2` endpoint.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use crosspatch_net::{Address, Origins};
use crosspatch_plugin::{Error, Key, Kind, Options};

use crate::message::Dialect;

const LONGEST_NAME: usize = 63;

pub const KEYS: &[Key] = &[
    Key::new("ensemble", Kind::Text, "the name that all of the show's processes share")
        .send_url()
        .dump_url(),
    Key::new("offer", Kind::List, "the services whose messages arrive here"),
    Key::new(
        "tie",
        Kind::EndpointTable,
        "for a service, the endpoint without which it is not offered",
    ),
    Key::new("properties", Kind::Table, "for a service, a table of its properties"),
    Key::new("tap", Kind::List, "services whose messages are copied here, under /_tap"),
    Key::new("clock", Kind::Text, "auto, reference or follow"),
    Key::new("port", Kind::Integer, "the TCP port, for others' `peers` and `hub`"),
    Key::new("interface", Kind::Text, "the network interface: its name or IPv4 address"),
    Key::new("mdns", Kind::Boolean, "whether to advertise and discover by mDNS"),
    Key::new("peers", Kind::List, "hosts and ports of processes to call"),
    Key::new("hub", Kind::Text, "the host and port of a process that introduces all the others"),
    Key::new("o2lite", Kind::Boolean, "whether to host o2lite clients"),
    Key::new("websocket", Kind::Text, "the port, or address and port, for o2ws clients"),
    Key::new("origins", Kind::List, "the sites whose pages may be o2ws clients"),
    Key::new("vectors", Kind::Boolean, "send arrays of numbers as O2's vectors"),
    Key::new("bools", Kind::Boolean, "send true and false as O2's type B"),
];

#[derive(Clone, Copy, PartialEq)]
pub enum ClockRole {
    Auto,
    Reference,
    Follow,
}

#[derive(Default)]
pub struct Offer {
    pub tie: Option<String>,
    /// As O2 writes them: `;attribute:value;`.
    pub properties: String,
}

pub struct Config {
    pub ensemble: String,
    pub offers: BTreeMap<String, Offer>,
    pub taps: Vec<String>,
    pub clock: ClockRole,
    pub port: u16,
    pub interface: Option<String>,
    pub mdns: bool,
    /// Each with whether it is the hub.
    pub peers: Vec<(Address, bool)>,
    /// Unset, clients are hosted but not courted.
    pub o2lite: Option<bool>,
    pub websocket: Option<(Address, Arc<Origins>)>,
    pub dialect: Dialect,
}

pub fn check_service(name: &str) -> Result<String, String> {
    let is_plain = |c: char| !c.is_control() && !" /*?[]{}".contains(c);
    match name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(is_plain)
        && name.len() <= LONGEST_NAME
    {
        true => Ok(name.into()),
        false => Err(format!(
            "{name:?} is no service name: one begins with a letter, and has up to 63 bytes and no space, `/` or wildcard"
        )),
    }
}

/// Reads each item of a list, and leaves the mistakes with the options.
fn each<T>(
    options: &Options,
    key: &str,
    mut read: impl FnMut(&str) -> Result<T, String>,
) -> Vec<T> {
    options
        .list(key)
        .filter_map(|item| read(item).map_err(|why| options.refuse(Error::at(key, why))).ok())
        .collect()
}

fn read_offers(options: &Options) -> BTreeMap<String, Offer> {
    let fresh = |name| (name, Offer { tie: None, properties: ";".into() });
    let mut offers: BTreeMap<_, _> =
        each(options, "offer", check_service).into_iter().map(fresh).collect();
    for key in ["tie", "properties"] {
        each(options, key, |entry| {
            let fields: Vec<_> = entry.splitn(3, '\t').collect();
            let offer = offers
                .get_mut(fields[0])
                .ok_or_else(|| format!("`{}` is not in `offer`", fields[0]))?;
            match (key, &fields[1..]) {
                ("tie", [endpoint]) => offer.tie = Some((*endpoint).into()),
                ("properties", [name, value]) if !name.contains([':', ';']) => {
                    let value = value.replace('\\', "\\\\").replace(':', "\\:").replace(';', "\\;");
                    offer.properties.extend([name, ":", &value, ";"]);
                }
                ("tie", _) => return Err("expected a table such as { synth = \"dx7\" }".into()),
                _ => return Err("expected a table such as { synth = { kind = \"fm\" } }".into()),
            }
            Ok(())
        });
    }
    offers
}

impl Config {
    pub fn read(options: &Options) -> Option<Self> {
        let flag = |key| options.get::<bool>(key, "true or false");
        let roles = [
            ("auto", ClockRole::Auto),
            ("reference", ClockRole::Reference),
            ("follow", ClockRole::Follow),
        ];
        let origins = Origins::read(options);
        let targets = |key| {
            each(options, key, Address::parse_target).into_iter().map(move |it| (it, key == "hub"))
        };
        let config = Self {
            ensemble: options.text("ensemble").unwrap_or_default().into(),
            offers: read_offers(options),
            taps: each(options, "tap", check_service),
            clock: options.choice("clock", &roles).unwrap_or(ClockRole::Auto),
            port: options.get("port", "a port up to 65535").unwrap_or(0),
            interface: options.text("interface").map(Into::into),
            mdns: flag("mdns").unwrap_or(true),
            peers: targets("hub").chain(targets("peers")).collect(),
            o2lite: flag("o2lite"),
            websocket: options
                .parse("websocket", Address::parse)
                .map(|address| (address, Arc::new(origins))),
            dialect: Dialect {
                vectors: flag("vectors").unwrap_or(false),
                bools: flag("bools").unwrap_or(false),
            },
        };
        if !(1..=LONGEST_NAME).contains(&config.ensemble.len()) {
            options.refuse(Error::at(
                "ensemble",
                "an o2 endpoint needs an `ensemble` of up to 63 bytes, such as \"show\"",
            ));
        }
        Some(config)
    }
}

/// The address that the process is named after. `None` while `interface` is absent.
pub fn find_address(interface: Option<&str>, current: Option<Ipv4Addr>) -> Option<Ipv4Addr> {
    let all = if_addrs::get_if_addrs().unwrap_or_default();
    let is_wanted = |it: &&if_addrs::Interface| {
        interface.is_none_or(|wanted| wanted == it.name || wanted == it.ip().to_string())
    };
    let ips = all.iter().filter(is_wanted).filter_map(|it| match it.ip() {
        IpAddr::V4(ip) => Some((ip, it.is_oper_up())),
        IpAddr::V6(_) => None,
    });
    // A pulled cable keeps its address, and its process should too.
    ips.min_by_key(|&(ip, is_up)| {
        (ip.is_loopback(), Some(ip) != current, !is_up, ip.is_link_local())
    })
    .map(|it| it.0)
}
