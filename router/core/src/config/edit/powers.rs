//! What an edit from the page may not change. It judges the outcome, and never the request, so
//! that no spelling gets past it.

use crosspatch_plugin::Kind;
use serde_json::{Map, Value as Json};

use super::values::document;
use crate::config::keys::{Key, router, top};
use crate::config::transports::{KeyInfo, KeyRole, TransportInfo};
use crate::rig::compiled::Rig;
use crate::rig::endpoint::Endpoint;

/// Any other table or setting is fixed, so one that is added later is safe until it is listed.
const OPEN_TABLES: [Key; 6] =
    [top::VERSION, top::ROUTER, top::VARIABLE, top::ENDPOINT, top::ROUTE, top::TEST];
const OPEN_SETTINGS: [Key; 6] = [
    router::SCENES,
    router::SPIN,
    router::REALTIME,
    router::KEEP_AWAKE,
    router::ALLOW_LOOPS,
    router::POLL,
];
const REMEDY: &str = "change it in a text editor on the router's computer";

/// The keys of `[router]` that the page may change.
pub fn open_settings() -> Vec<&'static str> {
    OPEN_SETTINGS.iter().map(|key| key.name).collect()
}

/// Goes by the name, since the plugin interface does not say.
pub(super) fn is_secret(key: &str) -> bool {
    let words = [
        "password",
        "passphrase",
        "passcode",
        "secret",
        "token",
        "credential",
        "api_key",
        "key_file",
    ];
    let key = key.to_ascii_lowercase();
    words.iter().any(|word| key.contains(word)) || key.ends_with("_env")
}

/// Whether a transport's key names a file or a secret, so that the page may not set it.
pub fn is_fixed(key: &KeyInfo) -> bool {
    key.kind == Kind::Path || is_secret(&key.name) || key.name.ends_with("_file")
}

/// Any other path could be somebody's terminal, or a file.
fn is_serial_port(path: &str) -> bool {
    let rest = |prefix: &str| path.strip_prefix(prefix).filter(|it| !it.contains(['/', '\\']));
    let is_number = |text: &str| text.parse::<u16>().is_ok();
    let named = ["/dev/serial/by-id/", "/dev/serial/by-path/", "/dev/cu.", "/dev/tty."];
    let numbered = ["COM", "com", r"\\.\COM", "/dev/rfcomm", "/dev/serial"];
    named.into_iter().any(|it| rest(it).is_some_and(|name| !name.starts_with('.')))
        || numbered.into_iter().any(|it| rest(it).is_some_and(is_number))
        || rest("/dev/tty").is_some_and(|it| it.starts_with(|c: char| c.is_ascii_uppercase()))
}

/// An endpoint's keys that must stay as they are. One with a secret keeps all of its transport's,
/// or the secret could be sent to another host.
fn fixed_options<'a>(
    endpoint: &'a Endpoint,
    transports: &[TransportInfo],
) -> Vec<&'a (String, String)> {
    let transport = transports.iter().find(|it| it.name == endpoint.transport);
    let has_secret = endpoint.options.iter().any(|(key, _)| is_secret(key));
    let is_kept = |(key, value): &&(String, String)| {
        transport.is_none_or(|it| {
            it.keys.iter().any(|known| known.name == *key && is_fixed(known))
                || it.roles.contains(&(key.as_str(), KeyRole::Device)) && !is_serial_port(value)
        })
    };
    endpoint.options.iter().filter(|option| has_secret || is_kept(option)).collect()
}

/// Refuses a change to a table or setting that is not open. Both texts are TOML.
pub fn judge_settings(before: &str, after: &str) -> Result<(), String> {
    let [before, after] = [before, after].map(|text| document(text).unwrap_or_default());
    let settings = top::ROUTER.name;
    let changed = first_change(&before, &after, &OPEN_TABLES)
        .or_else(|| first_change(&before[settings], &after[settings], &OPEN_SETTINGS));
    changed.map_or(Ok(()), |key| Err(format!("the page may not change `{key}`; {REMEDY}")))
}

fn first_change<'a>(before: &'a Json, after: &'a Json, open: &[Key]) -> Option<&'a String> {
    let mut keys = [before, after].into_iter().filter_map(Json::as_object).flat_map(Map::keys);
    keys.find(|key| before.get(key) != after.get(key) && !open.iter().any(|it| it.name == *key))
}

/// Refuses a change to the files and secrets that endpoints use, wherever their keys came from.
/// An endpoint that has some may be renamed, but not copied or removed.
pub fn judge_endpoints<'a>(
    before: &'a Rig,
    after: &'a Rig,
    transports: &[TransportInfo],
) -> Result<(), String> {
    let guarded = |rig: &'a Rig| -> Vec<_> {
        let all = rig.endpoints().map(|it| (it, fixed_options(it, transports)));
        all.filter(|(_, options)| !options.is_empty()).collect()
    };
    let (mut old, mut new) = (guarded(before), guarded(after));
    new.retain(|(endpoint, options)| {
        let same =
            old.iter().position(|it| it.0.transport == endpoint.transport && it.1 == *options);
        same.map(|index| old.remove(index)).is_none()
    });
    let Some((Endpoint { name, .. }, options)) = new.first().or(old.first()) else { return Ok(()) };
    Err(match options.iter().find(|(key, _)| is_secret(key)) {
        Some((key, _)) => format!(
            "`{key}` of `{name}` is a secret, so the page may not set it, remove it or change \
             where that endpoint connects; {REMEDY}"
        ),
        None => format!(
            "`{}` of `{name}` names a file, which the page may not set or remove; {REMEDY}",
            options[0].0
        ),
    })
}
