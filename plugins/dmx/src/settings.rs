//! The keys that both transports take.

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};

use crosspatch_net::Address;
use crosspatch_plugin::{Error, Host, Key, Kind, Options};
use crosspatch_wire::dmx::Dialect;

const MOST_TARGETS: usize = 64;

/// The key `interface`.
pub const INTERFACE: Key =
    Key::new("interface", Kind::Text, "the lights' network: an interface's name or IPv4 address");
/// The key `listen`.
pub const LISTEN: Key =
    Key::new("listen", Kind::Text, "another port to receive on, or an address and port");
/// The key `merge`.
pub const MERGE: Key = Key::new(
    "merge",
    Kind::Text,
    "between equal sources, the \"highest\" or \"latest\" level wins",
);
/// The key `when_lost`.
pub const WHEN_LOST: Key =
    Key::new("when_lost", Kind::Text, "with no source left, \"hold\" the levels or \"blackout\"");

/// What those keys say, with `send`, `universes` and `name`.
pub struct Settings {
    /// Where output goes.
    pub targets: Vec<Address>,
    /// Those to receive.
    pub universes: BTreeSet<u16>,
    /// As it is written.
    pub interface: Option<String>,
    /// Where to receive, if not on the protocol's own port.
    pub listen: Option<SocketAddrV4>,
    name: Option<String>,
    pub(crate) usual_port: u16,
    pub(crate) takes_latest: bool,
    pub(crate) blacks_out: bool,
}

fn with_port(text: &str, port: u16) -> String {
    let text = text.trim().trim_end_matches('/');
    let has_port = text.contains(':') || text.parse::<u16>().is_ok();
    if has_port { text.into() } else { format!("{text}:{port}") }
}

fn parse_target(text: &str, port: u16) -> Result<Address, String> {
    let expected = "expected an IPv4 address or a name, such as \"192.168.1.20\"";
    let address = Address::parse_target(&with_port(text, port)).map_err(|_| expected)?;
    let is_good = !text.trim().is_empty() && address.literal().is_none_or(|it| it.is_ipv4());
    is_good.then_some(address).ok_or(expected.into())
}

fn parse_listen(text: &str, port: u16) -> Result<SocketAddrV4, &'static str> {
    match Address::parse(&with_port(text, port)).ok().and_then(|it| it.literal()) {
        Some(SocketAddr::V4(address)) => Ok(address),
        Some(any) if any.ip().is_unspecified() => {
            Ok(SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, any.port()))
        }
        _ => Err("expected a port, or one of this computer's IPv4 addresses and a port"),
    }
}

impl Settings {
    /// `targets` are the entries of `send` that name hosts, and `port` is the protocol's usual one.
    pub fn read<'a>(
        options: &Options,
        targets: impl Iterator<Item = &'a str>,
        dialect: Dialect,
        port: u16,
    ) -> Self {
        let refuse = |key, why: &str| options.refuse(Error::at(key, why));
        let targets = targets.flat_map(|it| it.split(',')).map(|it| parse_target(it, port));
        let targets: Vec<_> =
            targets.filter_map(|it| it.map_err(|why| refuse("send", &why)).ok()).collect();
        if targets.len() > MOST_TARGETS {
            refuse("send", "an endpoint sends to at most 64 addresses; add another for the rest");
        }
        let universes = dialect.parse_universes(options.list("universes"));
        let choice = |key, words: [&str; 2]| {
            options.choice(key, &[(words[0], false), (words[1], true)]) == Some(true)
        };
        Self {
            targets,
            universes: universes.map_err(|why| refuse("universes", why)).unwrap_or_default(),
            interface: options.text("interface").map(Into::into),
            listen: options.parse("listen", |text| parse_listen(text, port)),
            name: options.text("name").map(Into::into),
            usual_port: port,
            takes_latest: choice("merge", ["highest", "latest"]),
            blacks_out: choice("when_lost", ["hold", "blackout"]),
        }
    }

    /// What other gear lists the endpoint as.
    pub fn name(&self, host: &Host) -> String {
        self.name.clone().unwrap_or_else(|| format!("Crosspatch {}", host.endpoint()))
    }
}
