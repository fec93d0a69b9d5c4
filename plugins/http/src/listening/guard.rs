//! Keeps web pages from firing cues.
//!
//! Any page can make its browser send a request anywhere. For an image at a plain `http` address on
//! the local network, that has no `Origin` and no `Sec-Fetch-*`, and the page can switch `Referer`
//! off. What it cannot change is `User-Agent`, unless the request is to its own site. It gets that
//! by pointing its own name at this computer, which `Host` then shows.

use std::net::IpAddr;

use crosspatch_net::Origins;
use crosspatch_plugin::{Error, Options};

use crate::framing::Headers;

/// Only browsers send these. Not so `Sec-Fetch-Mode`, which Node's `fetch` sends. The last two
/// come from the media players to which some browsers leave a `<video>`.
const BROWSERS_HEADERS: [&str; 8] = [
    "referer",
    "sec-fetch-site",
    "sec-fetch-dest",
    "upgrade-insecure-requests",
    "ping-to",
    "sec-websocket-key",
    "range",
    "x-playback-session-id",
];
/// "Mozilla" would take in PowerShell too.
const ENGINES: [&str; 5] = ["gecko", "webkit", "trident", "presto", "coremedia"];
/// A browser sends these with what nobody has asked for yet, as while an address is being typed.
const GUESSES: [&str; 4] = ["sec-purpose", "purpose", "x-purpose", "x-moz"];
/// Nobody on the internet can own a name in these.
const PRIVATE_DOMAINS: [&str; 6] =
    [".local", ".localhost", ".lan", ".home", ".home.arpa", ".internal"];

pub struct Guard {
    origins: Origins,
    names: Vec<String>,
}

impl Guard {
    pub fn read(options: &Options) -> Self {
        let origins = Origins::read(options);
        let mut names: Vec<_> = options.list("names").map(bare_name).collect();
        if names.iter().any(|name| name.is_empty() || name.contains(['/', '*', ' '])) {
            options.refuse(Error::at("names", "expected names such as \"show.example.org\""));
        }
        names.extend(options.text("listen").map(bare_name));
        Self { origins, names }
    }

    /// Gives the origin of a page that is admitted, or else why the request is not.
    pub fn admit<'a>(&self, headers: &'a Headers) -> Result<Option<&'a str>, String> {
        if let Some(name) = headers.all("host").map(bare_name).find(|name| !self.is_own(name)) {
            return Err(format!(
                "it calls this computer {name:?}, as a web page could; use its IP address, or add that name to `names`"
            ));
        }
        if GUESSES.into_iter().any(|name| headers.get(name).is_some()) {
            return Err("a browser is loading it ahead of time".into());
        }
        let is_from_browser = BROWSERS_HEADERS.into_iter().any(|name| headers.get(name).is_some())
            || ENGINES.into_iter().any(|engine| headers.mentions("user-agent", engine));
        match headers.get("origin") {
            Some(origin) if self.origins.lists(origin) => Ok(Some(origin)),
            Some(origin) => Err(format!(
                "it comes from a web page at {origin:?}; if that is your own, add it to `origins`"
            )),
            None if is_from_browser && !self.origins.lists("*") => Err(
                "it comes from a web browser, where any page could have made it; use a program such as curl, or see `origins`".into(),
            ),
            None => Ok(None),
        }
    }

    fn is_own(&self, name: &str) -> bool {
        !name.contains('.')
            || name.parse::<IpAddr>().is_ok()
            || PRIVATE_DOMAINS.iter().any(|domain| name.ends_with(domain))
            || self.names.iter().any(|own| own == name)
    }
}

/// Without a port, brackets, a last dot or capitals.
fn bare_name(host: &str) -> String {
    let name = host.rsplit_once(':').filter(|_| !host.ends_with(']')).map_or(host, |it| it.0);
    name.trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase()
}
