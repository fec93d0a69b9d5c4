//! The keys of an endpoint with `url`.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use crosspatch_net::Secret;
use crosspatch_plugin::{Error, Options};
use crosspatch_wire::osc::{self, Message};

use super::recipe::{Draft, Recipe, Request};
use super::template::Filling;
use super::url::Server;
use crate::arguments::Fields;

const BODY_KEYS: [&str; 3] = ["json", "form", "body"];
const USUAL_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq)]
pub enum Auth {
    AsAsked,
    Basic,
    Digest,
}

pub struct Settings {
    pub server: Server,
    usual: Recipe,
    /// By address.
    requests: BTreeMap<Vec<u8>, Recipe>,
    pub fields: Fields,
    pub timeout: Duration,
    pub gap: Duration,
    pub username: Option<String>,
    pub password: Option<Secret>,
    pub auth: Auth,
    pub token: Option<Secret>,
    pub ca_file: Option<String>,
}

impl Settings {
    pub fn read(options: &Options, fields: Fields) -> Option<Self> {
        let refuse = |key: &str, why: &str| options.refuse(Error::at(key, why));
        let text = |key| options.text(key).map(str::to_owned);
        let timeout = options.parse("timeout", |text| read_time(text, 0.01..=600.0));
        let gap = options.parse("gap", |text| read_time(text, 0.0..=60.0));
        let auth = options.choice("auth", &[("basic", Auth::Basic), ("digest", Auth::Digest)]);
        let [password, token] = ["password", "token"].map(|name| Secret::find(options, name));
        let (server, target) =
            Server::parse(options.text("url")?).map_err(|why| refuse("url", &why)).ok()?;
        match text("username") {
            Some(name) if name.contains(|it: char| it == ':' || it.is_control()) => {
                refuse("username", "a user's name cannot hold `:` or a line break");
            }
            Some(_) => {}
            None => (password.iter().map(Secret::key).chain(auth.map(|_| "auth")))
                .for_each(|key| refuse(key, "this needs a `username`")),
        }
        if text("ca_file").is_some() && !server.has_tls {
            refuse("ca_file", "for TLS, begin `url` with https://");
        }
        let headers = options.list("headers").filter_map(|leaf| leaf.split_once('\t'));
        let draft = Draft {
            method: options.text("method"),
            target,
            path: None,
            headers: headers.collect(),
            bodies: BODY_KEYS
                .into_iter()
                .filter_map(|key| Some((key, options.text(key)?)))
                .collect(),
        };
        let usual = Recipe::new(&draft).map_err(|(key, why)| refuse(key, &why)).ok()?;
        let requests =
            read_requests(options, &draft).map_err(|why| refuse("requests", &why)).ok()?;
        let settings = Self {
            server,
            usual,
            requests,
            fields,
            timeout: timeout.unwrap_or(USUAL_TIMEOUT),
            gap: gap.unwrap_or_default(),
            username: text("username"),
            password,
            auth: auth.unwrap_or(Auth::AsAsked),
            token,
            ca_file: text("ca_file"),
        };
        match (&settings.token, settings.places_token()) {
            (None, true) => refuse("url", "`@token` needs `token_env` or `token_file`"),
            (Some(token), false) if settings.username.is_some() => {
                refuse(
                    token.key(),
                    "`username` is the login already; say with `@token` where this goes",
                );
            }
            _ => {}
        }
        Some(settings)
    }

    /// Whether the user has said where the token goes. If not, it is a bearer token.
    pub fn places_token(&self) -> bool {
        self.requests.values().chain([&self.usual]).any(Recipe::uses_token)
    }

    pub fn request(&self, packet: &[u8], token: &str) -> Result<Request, String> {
        if osc::is_bundle(packet) {
            return Err("a request has no room for a bundle; remove `unbundle = false`".into());
        }
        let message = Message::parse(packet).or(Err("it is not OSC; remove `format`"))?;
        let (address, args) = (message.address(), message.args().collect::<Vec<_>>());
        let recipe = self.requests.get(address).unwrap_or(&self.usual);
        recipe.request(&Filling { address, args: &args, token })
    }
}

/// Each has the endpoint's method, headers and body, unless it gives its own.
fn read_requests(
    options: &Options,
    usual: &Draft<'_>,
) -> Result<BTreeMap<Vec<u8>, Recipe>, String> {
    let mut drafts = BTreeMap::<&str, Draft<'_>>::new();
    for leaf in options.list("requests") {
        let (address, key, value) = match leaf.splitn(3, '\t').collect::<Vec<_>>()[..] {
            [address, path] => (address, "path", path),
            [address, key, value] => (address, key, value),
            _ => continue,
        };
        if !address.starts_with('/') || address.contains(['*', '?', '{', '[']) {
            return Err(format!("{address:?} is not a plain address, such as \"/preset\""));
        }
        let draft = drafts.entry(address).or_default();
        match (key, BODY_KEYS.into_iter().find(|it| *it == key), value.split_once('\t')) {
            ("path", ..) => draft.path = Some(value),
            ("method", ..) => draft.method = Some(value),
            ("headers", _, Some(header)) => draft.headers.push(header),
            (_, Some(key), _)
                if value.contains('\t') && !value.trim_start().starts_with(['{', '[', '<']) =>
            {
                return Err(format!("`{key}` of {address:?} is a text, as in {key} = '...'"));
            }
            (_, Some(key), _) => draft.bodies.push((key, value)),
            _ => {
                return Err(format!(
                    "{address:?} has `{key}`; expected path, method, json, form, body, or a table of headers"
                ));
            }
        }
    }
    let complete = |(address, mut draft): (&str, Draft<'_>)| {
        let own = std::mem::take(&mut draft.headers);
        let is_kept = |it: &(&str, &str)| !own.iter().any(|own| own.0.eq_ignore_ascii_case(it.0));
        let takes_body = draft.bodies.is_empty()
            && !draft.method.is_some_and(|method| method.eq_ignore_ascii_case("GET"));
        let draft = Draft {
            method: draft.method.or(usual.method),
            target: usual.target,
            path: draft.path,
            headers: usual.headers.iter().copied().filter(is_kept).chain(own.clone()).collect(),
            bodies: if takes_body { usual.bodies.clone() } else { draft.bodies },
        };
        let recipe =
            Recipe::new(&draft).map_err(|(key, why)| format!("`{key}` of {address:?}: {why}"))?;
        Ok((address.into(), recipe))
    };
    drafts.into_iter().map(complete).collect()
}

/// As elsewhere in a route file, a bare number is milliseconds.
fn read_time(text: &str, seconds: RangeInclusive<f64>) -> Result<Duration, String> {
    let text = text.trim().to_ascii_lowercase();
    let read = |(unit, size): (&str, f64)| {
        Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * size)
    };
    let time = [("ms", 1e-3), ("s", 1.0), ("min", 60.0), ("", 1e-3)].into_iter().find_map(read);
    time.filter(|it| seconds.contains(it)).map(Duration::from_secs_f64).ok_or_else(|| {
        format!(
            "expected a time such as \"130ms\" or \"2s\", from {} to {} s",
            seconds.start(),
            seconds.end()
        )
    })
}
