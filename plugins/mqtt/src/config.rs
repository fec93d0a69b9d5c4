//! The keys of an `mqtt` endpoint.

use crosspatch_net::{Secret, Trust, random};
use crosspatch_plugin::{Error, Key, Kind, Options};

use crate::filters::Filter;
use crate::topics::{Payload, Topics};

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

pub struct Config {
    pub broker: Broker,
    pub topics: Topics,
    pub filters: Vec<Filter>,
    pub retain: bool,
    ca_file: Option<String>,
    pub client_id: String,
    login: Option<(String, Option<Secret>)>,
}

/// What is read from outside the route file.
pub struct Secrets {
    /// The user and the password.
    pub login: Option<(String, String)>,
    pub tls: Option<tokio_native_tls::TlsConnector>,
}

pub struct Broker {
    pub host: String,
    pub port: u16,
    has_tls: bool,
}

impl Broker {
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
            .map(|filter| Filter::new(filter.trim_start_matches('/'), |it| topics.below(it)))
            .collect();
        if filters.is_empty() {
            filters.push(Filter::new("#", |it| topics.below(it)));
        }
        let password = Secret::find(options, "password");
        for (is_wrong, key, why) in [
            (
                text("broker").is_none(),
                "broker",
                "an mqtt endpoint needs a `broker`, such as \"192.168.1.20\"",
            ),
            (topics.prefix.contains(['+', '#']), "prefix", "a prefix cannot hold `+` or `#`"),
            (
                !filters.iter().all(Filter::is_valid),
                "subscribe",
                "`+` stands for one whole level, and `#` only for the last",
            ),
            (
                text("ca_file").is_some() && broker.as_ref().is_some_and(|it| !it.has_tls),
                "ca_file",
                "for TLS, begin `broker` with mqtts://",
            ),
            (
                text("username").is_none() && password.is_some(),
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
            client_id: text("client_id")
                .unwrap_or_else(|| format!("crosspatch{:012x}", random() >> 16)),
            login: text("username").map(|name| (name, password)),
        })
    }

    /// Reads the password and the certificates.
    pub fn secrets(&self) -> Result<Secrets, Error> {
        let mut secrets = Secrets { login: None, tls: None };
        if let Some((name, password)) = &self.login {
            let password = password.as_ref().map(Secret::read).transpose()?;
            secrets.login = Some((name.clone(), password.unwrap_or_default()));
        }
        if self.broker.has_tls {
            let tls = Trust::read(self.ca_file.as_deref())?.connector();
            secrets.tls = Some(tls.map_err(Error::new)?.into());
        }
        let (user, password) = secrets.login.clone().unwrap_or_default();
        let texts =
            [("client_id", self.client_id.clone()), ("username", user), ("username", password)];
        let filters = self.filters.iter().map(|filter| ("subscribe", filter.text()));
        match texts.into_iter().chain(filters).find(|(_, text)| text.len() > u16::MAX.into()) {
            Some((key, _)) => Err(Error::at(key, "MQTT's names and passwords end at 65,535 bytes")),
            None => Ok(secrets),
        }
    }
}
