//! The endpoint's keys.

use std::sync::Arc;

use crosspatch_net::{Address, Lookup, Origins};
use crosspatch_plugin::{Error, Key, Kind, Options};
use tungstenite::http::Uri;

pub const KEYS: &[Key] = &[
    Key::new("listen", Kind::Text, "the port, or address and port, to serve clients on").dump_url(),
    Key::new("connect", Kind::Text, "the server to connect to: \"ws://HOST:PORT/PATH\"").send_url(),
    Key::new("origins", Kind::List, "web pages that may connect, besides this computer's own"),
    Key::new("frames", Kind::Text, "the kind of message that is sent: \"binary\" or \"text\""),
];

/// Whether packets leave as text messages.
pub fn sends_text(options: &Options) -> bool {
    options.choice("frames", &[("binary", false), ("text", true)]) == Some(true)
}

pub enum Config {
    Listen(Lookup, Arc<Origins>),
    Connect(Server),
}

#[derive(Clone)]
pub struct Server {
    pub url: Uri,
    pub host: String,
    pub port: u16,
}

impl Config {
    pub fn read(options: &Options) -> Option<Self> {
        let origins = Origins::read(options);
        let mistake = match (options.text("listen"), options.text("connect")) {
            (Some(_), None) => {
                return Some(Self::Listen(
                    Lookup::new(options.parse("listen", Address::parse)?),
                    Arc::new(origins),
                ));
            }
            (None, Some(_)) if options.text("origins").is_some() => {
                Error::at("origins", "this works only with `listen`; remove it")
            }
            (None, Some(_)) => return options.parse("connect", Server::parse).map(Self::Connect),
            (Some(_), Some(_)) => Error::at(
                "connect",
                "use `listen` or `connect`, not both; a second endpoint can do the other",
            ),
            (None, None) => Error::new(
                "add `listen` with a port such as 8080, or `connect` with an address such as \"ws://192.168.1.20:8080\"",
            ),
        };
        options.refuse(mistake);
        None
    }
}

impl Server {
    fn parse(text: &str) -> Result<Self, String> {
        let (scheme, rest) = text.split_once("://").unwrap_or(("ws", text));
        if scheme.eq_ignore_ascii_case("wss") {
            return Err("Crosspatch has no encryption, so it cannot use wss://; use the server's ws:// address, or a TLS proxy such as stunnel".into());
        }
        let read = || {
            let url: Uri = format!("ws://{rest}").parse().ok()?;
            let host = url.host().filter(|host| !host.is_empty())?;
            let port = match url.authority()?.as_str().strip_prefix(host)? {
                "" => 80,
                _ => url.port_u16().filter(|&port| port != 0)?,
            };
            Some(Self { host: host.trim_matches(['[', ']']).to_owned(), port, url })
        };
        read().filter(|_| scheme.eq_ignore_ascii_case("ws")).ok_or_else(|| {
            format!("{text:?} is not a WebSocket address; write one such as \"ws://192.168.1.20:8080/osc\", with a port from 1 to 65535")
        })
    }
}
