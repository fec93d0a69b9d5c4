//! The keys of an `mqtt` endpoint.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use crosspatch_plugin::{Error, Host, Key, Kind, Options};
use rumqttc::v5::MqttOptions;
use rumqttc::{NetworkOptions, TlsConfiguration, Transport};

use crate::topics::{LARGEST_PAYLOAD, Payload, Topics};

const KEEP_ALIVE: Duration = Duration::from_secs(5);
const CONNECT_SECONDS: u64 = 5;
const MOST_UNCONFIRMED: u16 = 32;

pub const KEYS: &[Key] = &[
    Key::new("broker", Kind::Text, "its host and port; mqtts://HOST for TLS").send_url().dump_url(),
    Key::new("prefix", Kind::Text, "the topic under which all addresses lie"),
    Key::new("subscribe", Kind::List, "the topics to receive, below the prefix; all if left out"),
    Key::new("payload", Kind::Text, "osc for whole packets, or plain for values as text"),
    Key::new(
        "retain",
        Kind::Boolean,
        "have the broker keep last values, and take them on connecting",
    ),
    Key::new("ca_file", Kind::Path, "the certificates to trust for TLS, instead of the system's"),
    Key::new("client_id", Kind::Text, "the name that the broker knows this client by"),
    Key::new("username", Kind::Text, "the user to log in as"),
    Key::new("password_env", Kind::Text, "the environment variable that holds the password"),
    Key::new("password_file", Kind::Path, "the file whose first line is the password"),
];

enum Password {
    None,
    Variable(String),
    File(String),
}

pub struct Config {
    pub broker: Broker,
    pub topics: Topics,
    pub filters: Vec<String>,
    pub retain: bool,
    ca_file: Option<String>,
    client_id: String,
    login: Option<(String, Password)>,
}

pub struct Broker {
    host: String,
    port: u16,
    has_tls: bool,
}

impl Broker {
    /// Fails if the name leads to an address that the endpoint's `allow` does not admit.
    pub async fn admit(&self, host: &Host) -> std::io::Result<()> {
        let mut addresses = tokio::net::lookup_host(format!("{}:{}", self.host, self.port)).await?;
        addresses.try_for_each(|address| crosspatch_net::admit(host, address))
    }

    fn parse(text: &str) -> Result<Self, &'static str> {
        let (has_tls, rest) = match text.trim().trim_end_matches('/').split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("mqtts") => (true, rest),
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("mqtt") => (false, rest),
            Some(_) => return Err("a broker begins with mqtt://, or for TLS mqtts://"),
            None => (false, text.trim()),
        };
        let (host, port) = match rest.rsplit_once(':').filter(|_| !rest.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok().filter(|&port| port > 0)),
            None => (rest, Some(if has_tls { 8883 } else { 1883 })),
        };
        match port {
            _ if rest.contains('@') => {
                Err("log in with `username`, and `password_env` or `password_file`")
            }
            Some(port) if !host.is_empty() && !host.contains(['/', ' ']) => {
                Ok(Self { host: host.into(), port, has_tls })
            }
            _ => Err("expected a host and perhaps a port, such as \"192.168.1.20:1883\""),
        }
    }
}

impl std::fmt::Display for Broker {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "mqtt{}://{}:{}", if self.has_tls { "s" } else { "" }, self.host, self.port)
    }
}

impl Config {
    pub fn read(options: &Options) -> Option<Self> {
        let text = |key| options.text(key).map(str::to_owned);
        let refuse = |key, why: &str| options.refuse(Error::at(key, why));
        let broker = options.parse("broker", Broker::parse);
        let payload =
            options.choice("payload", &[("osc", Payload::Osc), ("plain", Payload::Plain)]);
        let topics = Topics {
            prefix: text("prefix").unwrap_or_default().trim_end_matches('/').into(),
            payload: payload.unwrap_or(Payload::Osc),
        };
        let mut filters: Vec<_> = options
            .list("subscribe")
            .map(|filter| topics.below(filter.trim_start_matches('/')))
            .collect();
        if filters.is_empty() {
            filters.push(topics.below("#"));
        }
        let password = match (text("password_env"), text("password_file")) {
            (None, None) => Password::None,
            (Some(name), None) => Password::Variable(name),
            (name, Some(path)) => {
                name.inspect(|_| {
                    refuse(
                        "password_file",
                        "`password_env` gives the password already; remove one of the two",
                    )
                });
                Password::File(path)
            }
        };
        for (is_wrong, key, why) in [
            (
                text("broker").is_none(),
                "broker",
                "an mqtt endpoint needs a `broker`, such as \"192.168.1.20\"",
            ),
            (topics.prefix.contains(['+', '#']), "prefix", "a prefix cannot hold `+` or `#`"),
            (
                !filters.iter().all(|filter| rumqttc::valid_filter(filter)),
                "subscribe",
                "`+` stands for one whole level, and `#` only for the last",
            ),
            (
                text("ca_file").is_some() && broker.as_ref().is_some_and(|it| !it.has_tls),
                "ca_file",
                "for TLS, begin `broker` with mqtts://",
            ),
            (
                text("username").is_none() && !matches!(password, Password::None),
                "username",
                "a password needs a `username`",
            ),
        ] {
            is_wrong.then(|| refuse(key, why));
        }
        Some(Self {
            broker: broker?,
            topics,
            filters,
            retain: options.get("retain", "true or false").unwrap_or(false),
            ca_file: text("ca_file"),
            client_id: text("client_id").unwrap_or_else(|| {
                format!("crosspatch{:012x}", RandomState::new().hash_one(0) >> 16)
            }),
            login: text("username").map(|name| (name, password)),
        })
    }

    /// Reads the password and the certificates.
    pub fn connection(&self) -> Result<MqttOptions, Error> {
        let (mut options, mut network) = (
            MqttOptions::new(&self.client_id, &self.broker.host, self.broker.port),
            NetworkOptions::new(),
        );
        network.set_tcp_nodelay(true);
        options
            .set_keep_alive(KEEP_ALIVE)
            .set_connection_timeout(CONNECT_SECONDS)
            .set_network_options(network);
        options.set_outgoing_inflight_upper_limit(MOST_UNCONFIRMED);
        options.set_max_packet_size(Some(LARGEST_PAYLOAD as u32 + (1 << 16)));
        let read = |key, path| {
            std::fs::read(path)
                .map_err(|why| Error::at(key, format_args!("cannot read {path}: {why}")))
        };
        if let Some((name, password)) = &self.login {
            let password = match password {
                Password::None => String::new(),
                Password::Variable(name) => std::env::var(name).map_err(|_| {
                    Error::at("password_env", "that variable is not set; set it before starting")
                })?,
                Password::File(path) => {
                    let text = String::from_utf8_lossy(&read("password_file", path)?).into_owned();
                    text.trim_start_matches('\u{feff}').lines().next().unwrap_or_default().into()
                }
            };
            options.set_credentials(name, password);
        }
        if self.broker.has_tls {
            let mut tls = native_tls::TlsConnector::builder();
            if let Some(path) = &self.ca_file {
                let all = native_tls::Certificate::stack_from_pem(&read("ca_file", path)?)
                    .ok()
                    .filter(|all| !all.is_empty());
                for certificate in all
                    .ok_or_else(|| Error::at("ca_file", "expected certificates in the PEM form"))?
                {
                    tls.disable_built_in_roots(true).add_root_certificate(certificate);
                }
            }
            options.set_transport(Transport::Tls(TlsConfiguration::NativeConnector(
                tls.build().map_err(Error::new)?,
            )));
        }
        Ok(options)
    }
}
