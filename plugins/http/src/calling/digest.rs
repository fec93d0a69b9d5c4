//! Digest authentication, as in RFC 7616 and the older RFC 2069. The `digest_auth` crate would bring
//! second versions of the hashes and a random number generator, for these few lines.

use data_encoding::HEXLOWER;
use md5::Md5;
use sha2::{Digest, Sha256, Sha512_256};

type Hash = fn(&[u8]) -> String;

fn hash<D: Digest>(bytes: &[u8]) -> String {
    HEXLOWER.encode(&D::digest(bytes))
}

/// What a server has asked for. It serves further requests until the server sends another.
pub struct Challenge {
    /// With their names in lower case.
    parameters: Vec<(String, String)>,
    hash: Hash,
    is_session: bool,
    quality: Option<&'static str>,
    uses: u32,
}

impl Challenge {
    /// The first that can be met, of those in a `WWW-Authenticate` header.
    pub fn find(header: &str) -> Option<Self> {
        let mut digests =
            schemes(header).into_iter().filter(|it| it.0.eq_ignore_ascii_case("digest"));
        digests.find_map(|(_, parameters)| {
            let mut challenge =
                Self { parameters, hash: hash::<Md5>, is_session: false, quality: None, uses: 0 };
            let algorithm = challenge.get("algorithm").unwrap_or("md5").to_ascii_lowercase();
            challenge.is_session = algorithm.ends_with("-sess");
            challenge.hash = match algorithm.trim_end_matches("-sess") {
                "md5" => hash::<Md5>,
                "sha-256" => hash::<Sha256>,
                "sha-512-256" => hash::<Sha512_256>,
                _ => return None,
            };
            if let Some(offers) = challenge.get("qop") {
                let is_offered = |it: &&str| offers.split(',').any(|offer| offer.trim() == *it);
                challenge.quality = Some(["auth", "auth-int"].into_iter().find(is_offered)?);
            }
            challenge.get("nonce").is_some().then_some(challenge)
        })
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.parameters.iter().find(|it| it.0 == name).map(|it| &*it.1)
    }

    /// The `Authorization` of one request.
    pub fn answer(&mut self, [user, password, method, target]: [&str; 4], body: &[u8]) -> String {
        self.uses = self.uses.wrapping_add(1);
        let hash = |parts: &[&str]| (self.hash)(parts.join(":").as_bytes());
        let [realm, nonce] = ["realm", "nonce"].map(|name| self.get(name).unwrap_or_default());
        let count = format!("{:08x}", self.uses);
        let own_nonce = format!("{:016x}", crosspatch_net::random());
        let mut who = hash(&[user, realm, password]);
        if self.is_session {
            who = hash(&[&who, nonce, &own_nonce]);
        }
        let what = match self.quality {
            Some("auth-int") => hash(&[method, target, &(self.hash)(body)]),
            _ => hash(&[method, target]),
        };
        let response = match self.quality {
            Some(quality) => hash(&[&who, nonce, &count, &own_nonce, quality, &what]),
            None => hash(&[&who, nonce, &what]),
        };
        let quoted = |name: &str, value: &str| {
            format!("{name}=\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\""))
        };
        let given = [
            ("username", user),
            ("realm", realm),
            ("nonce", nonce),
            ("uri", target),
            ("response", &response),
        ];
        let mut parts = given.map(|(name, value)| quoted(name, value)).to_vec();
        parts.extend(self.get("algorithm").map(|it| format!("algorithm={it}")));
        parts.extend(self.get("opaque").map(|it| quoted("opaque", it)));
        parts.extend(self.quality.map(|it| format!("qop={it}, nc={count}")));
        parts.extend(
            (self.quality.is_some() || self.is_session).then(|| quoted("cnonce", &own_nonce)),
        );
        format!("Digest {}", parts.join(", "))
    }
}

/// Each scheme of a header such as `Basic realm="a", Digest nonce="b, c"`, with its parameters.
fn schemes(header: &str) -> Vec<(String, Vec<(String, String)>)> {
    let mut schemes = Vec::<(String, Vec<_>)>::new();
    // A header may be folded over several lines.
    let mut signs = header.chars().map(|it| if it.is_control() { ' ' } else { it }).peekable();
    while signs.peek().is_some() {
        while signs.next_if(|it| " ,".contains(*it)).is_some() {}
        let word: String =
            std::iter::from_fn(|| signs.next_if(|it| !" ,=".contains(*it))).collect();
        while signs.next_if_eq(&' ').is_some() {}
        if signs.next_if_eq(&'=').is_none() {
            schemes.push((word, Vec::new()));
            continue;
        }
        while signs.next_if_eq(&' ').is_some() {}
        let value: String = match signs.next_if_eq(&'"') {
            Some(_) => std::iter::from_fn(|| match signs.next()? {
                '"' => None,
                '\\' => signs.next(),
                sign => Some(sign),
            })
            .collect(),
            None => std::iter::from_fn(|| signs.next_if(|it| !" ,".contains(*it))).collect(),
        };
        if let Some((_, parameters)) = schemes.last_mut() {
            parameters.push((word.to_ascii_lowercase(), value));
        }
    }
    schemes
}
