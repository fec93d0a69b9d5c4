//! Gives an endpoint the keys that its profile has and its own table lacks.

use std::ops::Range;
use std::sync::Arc;

use crosspatch_plugin::Kind;
use crosspatch_script::ReadText;

use super::file::{find, is_guarded, parse, read_top, refuse_guarded};
use crate::base::report::Finding;
use crate::config::keys::endpoint::{ALL, ALLOW, FRAMING, OSCQUERY, PAUSE, PROFILE, TYPE};
use crate::config::reader::{Reader, Table, Value};
use crate::config::transports::{KeyRole, TransportInfo};
use crate::rig::endpoint::Endpoint;
use crate::rig::profile::Profile;

/// An endpoint's table with its profile's defaults in it, and that profile.
pub(in crate::config) type Profiled<'a> = (Table<'a>, Option<Arc<Profile>>);

type Entry<'a> = (&'a str, Range<usize>, Value<'a>);

/// Has `read_endpoint` read an endpoint's table, together with its profile's defaults if it has one.
pub(in crate::config) fn with_profile(
    value: Value<'_>,
    (read, transports): (&ReadText, &[TransportInfo]),
    read_endpoint: impl for<'t> FnOnce(Profiled<'t>, &'t [TransportInfo]) -> Option<Endpoint>,
) -> Option<Endpoint> {
    let own = value.table()?;
    let stated = transport_of(&own.entries, transports);
    // A plugin may have had a key of the same name first.
    let is_taken = stated.is_some_and(|it| it.keys.iter().any(|key| key.name == PROFILE.name));
    let Some(named) = own.get(&PROFILE).filter(|_| !is_taken) else {
        return read_endpoint((own, None), transports);
    };
    let path: std::path::PathBuf = named.path()?.components().collect();
    let source = find(named.text()?, &path, read)
        .map_or_else(|(text, help)| named.refuse_with(text, help), Some)?;
    let reader = Reader::new(source.clone());
    let toml = parse(&source, &reader);
    let top =
        toml.as_ref().and_then(|toml| read_top(named.text()?, Value { reader: &reader, toml }));
    let endpoint = top.and_then(|(profile, defaults)| {
        let mut table = value.table()?;
        table.get(&PROFILE);
        inherit(&mut table, defaults.map(|it| it.entries).unwrap_or_default(), transports);
        read_endpoint((table, Some(Arc::new(profile))), transports)
    });
    // Endpoints that share a profile find the same mistakes in it.
    let mut findings = value.reader.findings.borrow_mut();
    for new in reader.findings.take() {
        let is_it = |it: &Finding| {
            (&it.source.path, &it.span, &it.text) == (&new.source.path, &new.span, &new.text)
        };
        if !findings.iter().any(is_it) {
            findings.push(new);
        }
    }
    endpoint
}

fn transport_of<'t>(
    entries: &[Entry<'_>],
    transports: &'t [TransportInfo],
) -> Option<&'t TransportInfo> {
    let word = entries.iter().find(|it| it.0 == TYPE.name)?.2.toml.get_ref().as_str()?;
    transports.iter().find(|it| it.name.eq_ignore_ascii_case(word))
}

fn inherit<'a>(table: &mut Table<'a>, mut defaults: Vec<Entry<'a>>, transports: &[TransportInfo]) {
    let usual = transport_of(&defaults, transports);
    let transport = transport_of(&table.entries, transports).or(usual);
    let has = |transport: Option<&TransportInfo>, key: &str| {
        transport.is_some_and(|it| it.keys.iter().any(|own| own.name == key))
    };
    let is_path = |key: &str| {
        transport.iter().flat_map(|it| &it.keys).any(|it| it.name == key && it.kind == Kind::Path)
    };
    let is_other = usual.map(|it| &it.name) != transport.map(|it| &it.name);
    if is_other && defaults.iter().any(|it| it.0 == TYPE.name) {
        let of_the_link = [FRAMING, PAUSE, ALLOW, OSCQUERY].map(|it| it.name);
        defaults
            .retain(|it| ALL.iter().any(|key| key.name == it.0) && !of_the_link.contains(&it.0));
    }
    for (key, span, value) in defaults.extract_if(.., |it| is_path(it.0)) {
        refuse_guarded(value.reader, key, span);
    }
    // A profile must not choose who is sent a password.
    if table.entries.iter().any(|it| has(transport, it.0) && is_guarded(it.0)) {
        defaults.retain(|it| !has(transport, it.0));
    }
    defaults.retain(|default| table.entries.iter().all(|own| own.0 != default.0));
    table.entries.extend(defaults);
}

/// Adds the profile's port to a host that has none, and takes out defaults that rule out the
/// endpoint's own keys, as `send` does `service`.
pub(in crate::config) fn settle(
    options: &mut Vec<(String, String)>,
    table: &Table<'_>,
    (profile, transport): (&Profile, &TransportInfo),
) {
    let is_usual =
        profile.transport.as_ref().is_none_or(|it| it.eq_ignore_ascii_case(&transport.name));
    for (key, value) in options.iter_mut() {
        let is_target = transport.roles.iter().any(|it| *it == (&**key, KeyRole::Target));
        let is_host = value.parse::<u64>().is_err()
            && !value.is_empty()
            && (!value.contains([':', '/']) || value.ends_with(']'));
        if let Some(port) = profile.port.filter(|_| is_usual && is_target && is_host) {
            *value = format!("{value}:{port}");
        }
    }
    for (key, ..) in table.entries.iter().filter(|it| !table.is_own(it.2)) {
        let (alone, without): (Vec<_>, Vec<_>) =
            options.iter().cloned().partition(|it| it.0 == *key);
        let is_sound = (transport.check)(&alone).iter().all(|it| it.0.as_deref() != Some(key));
        if is_sound && (transport.check)(&without).len() < (transport.check)(options).len() {
            *options = without;
        }
    }
}

/// The remedy for an endpoint that does not say where its device is.
pub(in crate::config) fn where_it_is(
    profile: &Profile,
    transport: &TransportInfo,
) -> Option<String> {
    let key = transport.roles.iter().find(|it| it.1 == KeyRole::Target)?.0;
    let (name, port) = (&profile.name, profile.port?);
    Some(format!(
        "write where the {name} is, as in {key} = \"192.168.1.20\"; its profile adds port {port}"
    ))
}
