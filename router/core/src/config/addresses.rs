//! A route's `from` and `to`.

use crosspatch_pattern::{Pattern, PatternPool};
use crosspatch_wire::midi;

use super::keys::{self, Key};
use super::reader::{Table, Value};
use crate::base::ids::EndpointId;
use crate::base::report::suggest;
use crate::mapping::operand::Template;
use crate::mapping::scope::Scope;
use crate::rig::compiled::Rig;
use crate::rig::endpoint::SENT;
use crate::rig::route::Target;

/// Each endpoint and pattern that a route listens to.
pub(super) type Sources = Vec<(EndpointId, Pattern)>;

fn entries<'a>(table: &Table<'a>, key: &Key) -> Option<Value<'a>> {
    table.require(key).filter(|value| {
        !value.items().is_empty() || value.refuse::<()>("this list is empty").is_some()
    })
}

pub(super) fn read_from(
    table: &Table<'_>,
    rig: &Rig,
    names: &[String],
    pool: &mut PatternPool,
) -> Option<Sources> {
    entries(table, &keys::route::FROM)?.each(|value| {
        let (id, address) = split(value, rig, names, true)?;
        let pattern = address
            .map_or_else(|| Ok(Pattern::any()), |text| pool.parse(text))
            .map_or_else(|why| value.refuse(why.to_string()), Some)?;
        check_midi(value, rig, id, pattern.plain())?;
        Some((id, pattern))
    })
}

pub(super) fn read_to(
    table: &Table<'_>,
    rig: &Rig,
    names: &[String],
    scope: &Scope<'_>,
) -> Option<Vec<Target>> {
    // A script may do all its sending by itself.
    let has_script = table.get(&keys::route::SCRIPT).is_some();
    let to =
        if has_script { table.get(&keys::route::TO) } else { entries(table, &keys::route::TO) };
    let Some(to) = to else { return has_script.then(|| group_targets(Vec::new(), true)) };
    let targets = to.each(|value| {
        let (endpoint, address) = split(value, rig, names, false)?;
        let address = address
            .map(|text| Template::parse_address(text, scope))
            .transpose()
            .map_or_else(|why| value.refuse(why), Some)?;
        if !has_script {
            check_midi(value, rig, endpoint, address.as_ref().and_then(Template::plain))?;
        }
        Some((endpoint, address))
    });
    Some(group_targets(targets?, has_script))
}

/// Reads `endpoint` or `endpoint:/address`. A source may also be `endpoint/sent`.
fn split<'a>(
    value: Value<'a>,
    rig: &Rig,
    names: &[String],
    is_source: bool,
) -> Option<(EndpointId, Option<&'a str>)> {
    let text = value.text()?;
    let (name, address) = text
        .split_once(':')
        .map_or((text, None), |(name, address)| (name.trim(), Some(address.trim_start())));
    let (whole, name) = (name, name.strip_suffix(SENT).filter(|_| is_source).unwrap_or(name));
    if name.contains('/') {
        return value.refuse_with(
            "expected an endpoint's name, a colon, and then the address",
            "for example: \"synth:/filter/cutoff\"",
        );
    }
    if !names.iter().any(|known| known == name) {
        return value.refuse_with(
            format!("there is no endpoint named `{name}`"),
            suggest(name, names.iter().map(String::as_str)),
        );
    }
    if address == Some("") {
        return value.refuse_with(
            "there is no address after the colon",
            format!("for any address, write just \"{name}\""),
        );
    }
    Some((rig.id_of(whole)?, address))
}

fn check_midi(value: Value<'_>, rig: &Rig, id: EndpointId, address: Option<&[u8]>) -> Option<()> {
    let is_midi = rig.endpoint(id).is_some_and(|endpoint| endpoint.is_midi());
    match address
        .filter(|_| is_midi)
        .map(|address| midi::check_address(&String::from_utf8_lossy(address)))
    {
        Some(Err(hint)) => value.refuse(hint.to_string()),
        _ => Some(()),
    }
}

/// Endpoints that get the same address share one mapping, and one call of the script.
fn group_targets(targets: Vec<(EndpointId, Option<Template>)>, has_script: bool) -> Vec<Target> {
    let mut groups: Vec<Target> = Vec::new();
    for (endpoint, address) in targets {
        let candidates = if has_script { groups.len() } else { 1 };
        match groups.iter_mut().rev().take(candidates).find(|group| group.address == address) {
            Some(group) => group.endpoints.push(endpoint),
            None => groups.push(Target { endpoints: [endpoint][..].into(), address }),
        }
    }
    if groups.is_empty() {
        groups.push(Target { endpoints: Default::default(), address: None });
    }
    groups
}
