//! Which web pages may connect.
//!
//! A browser lets any page reach any WebSocket or server, but always names the page's site in `Origin`.
//! Other programs send none, or whatever they like, so this is no login.

use std::net::IpAddr;

use crosspatch_plugin::{Error, Options};
use tungstenite::http::Uri;

/// The origin of local files, but also of sandboxed frames on any site.
const OPAQUE: &str = "null";
/// What Electron and some browsers call local files.
const FILE: &str = "file://";
const EVERY: &str = "*";

/// The origins allowed besides pages served from loopback, each in its normal form.
#[derive(Default)]
pub struct Origins(Vec<String>);

impl Origins {
    /// Those in the key `origins`.
    pub fn read(options: &Options) -> Self {
        let mut origins = Self::default();
        for why in options.list("origins").filter_map(|entry| origins.add(entry).err()) {
            options.refuse(Error::at("origins", why));
        }
        origins
    }

    fn add(&mut self, entry: &str) -> Result<(), String> {
        let normal = match entry {
            OPAQUE | FILE | EVERY => Some(entry.to_owned()),
            _ => Site::parse(entry).map(|site| site.to_string()),
        };
        self.0.push(normal.ok_or_else(|| {
            format!("{entry:?} is not an origin; write the start of the page's address, such as \"http://192.168.1.20:3000\", or \"*\" for every page")
        })?);
        Ok(())
    }

    pub(crate) fn allow(&self, origin: &str) -> bool {
        self.lists(origin) || Site::parse(origin).is_some_and(|site| site.is_loopback())
    }

    /// Whether the key admits it, with no exception for loopback.
    pub fn lists(&self, origin: &str) -> bool {
        let listed = |wanted: &str| self.0.iter().any(|entry| entry == wanted);
        listed(EVERY)
            || listed(origin)
            || Site::parse(origin).is_some_and(|site| listed(&site.to_string()))
    }
}

struct Site {
    scheme: String,
    host: String,
    /// `None` for the scheme's usual port, which browsers leave out.
    port: Option<u16>,
}

impl Site {
    fn parse(text: &str) -> Option<Self> {
        let uri: Uri = text.to_ascii_lowercase().parse().ok()?;
        let (scheme, host) = (uri.scheme_str()?, uri.host()?);
        let has_port = uri.authority()?.as_str() != host;
        let bare = uri.path() == "/" && uri.query().is_none() && !text.contains(['@', '*', '#']);
        let usual = matches!((scheme, uri.port_u16()), ("http", Some(80)) | ("https", Some(443)));
        (bare && has_port == uri.port_u16().is_some()).then(|| Self {
            scheme: scheme.to_owned(),
            host: host.to_owned(),
            port: uri.port_u16().filter(|_| !usual),
        })
    }

    fn is_loopback(&self) -> bool {
        self.host == "localhost"
            || self.host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    }
}

impl std::fmt::Display for Site {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}://{}", self.scheme, self.host)?;
        self.port.map_or(Ok(()), |port| write!(formatter, ":{port}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_pages_pass_by_default() {
        let origins = Origins::default();
        for origin in ["http://localhost:3000", "https://127.0.0.1", "http://[::1]:8080"] {
            assert!(origins.allow(origin), "{origin}");
        }
        for origin in [
            "",
            "null",
            "file://",
            "*",
            "http://localhost.example",
            "http://127.0.0.1.example",
            "http://a.example@localhost",
        ] {
            assert!(!origins.allow(origin), "{origin}");
        }
    }

    #[test]
    fn entries_match_by_scheme_host_and_port() {
        let mut origins = Origins::default();
        for entry in ["HTTP://Desk.example:80/", "null", "file://"] {
            origins.add(entry).unwrap();
        }
        assert!(
            ["http://desk.example", "null", "file://"].iter().all(|origin| origins.allow(origin))
        );
        assert!(!origins.allow("https://desk.example") && !origins.allow("http://desk.example:81"));
        for entry in
            ["desk.example", "http://desk.example/page", "http://*.example", "http://a:99999"]
        {
            assert!(origins.add(entry).is_err(), "{entry}");
        }
        origins.add("*").unwrap();
        assert!(origins.allow("https://other.example"));
    }
}
