//! A `[[route]]` table.

use std::sync::Arc;

use crosspatch_pattern::Pattern;
use crosspatch_wire::format::Format;
use crosspatch_wire::midi;
use crosspatch_wire::osc::Arg;
use toml::de::DeValue;

use super::keys::{self, KINDS, Key};
use super::reader::{Table, Value};
use super::scripts::Scripts;
use super::shaping::{read_constant, read_pace, read_scale, read_shape, value_place};
use super::warnings;
use crate::base::ids::{EndpointId, SenderId, hash_of};
use crate::base::report::suggest;
use crate::mapping::condition::Condition;
use crate::mapping::inverse::Inverse;
use crate::mapping::operand::{Constant, Operand, Template};
use crate::mapping::rewrite::Mapping;
use crate::mapping::scale::Scale;
use crate::rig::compiled::Rig;
use crate::rig::endpoint::SENT;
use crate::rig::route::{Route, RouteText, Target};

/// A route, and each endpoint and pattern that it listens to.
type Compiled = (Route, Vec<(EndpointId, Pattern)>);

pub(super) fn read(
    table: &Table<'_>,
    (number, line): (u32, usize),
    rig: &Rig,
    scripts: &mut Scripts<'_>,
) -> Option<Vec<Compiled>> {
    let names = scripts.endpoints;
    let entries = |key: &Key| {
        table.require(key).filter(|value| {
            !value.items().is_empty() || value.refuse::<()>("this list is empty").is_some()
        })
    };
    let from = entries(&keys::route::FROM).and_then(|list| {
        list.each(|value| {
            let (id, address) = split(value, rig, names, true)?;
            let pattern = address
                .map_or(Ok(Pattern::any()), Pattern::parse)
                .map_or_else(|why| value.refuse(why.to_string()), Some)?;
            check_midi(value, rig, id, pattern.plain())?;
            Some((id, pattern))
        })
    });
    let captures = from
        .iter()
        .flatten()
        .map(|(_, pattern)| pattern.capture_count())
        .min()
        .unwrap_or(usize::MAX);
    let script = table.get(&keys::route::SCRIPT).map(|value| scripts.get(value));

    // A script may do all its sending by itself.
    let to = if script.is_some() { table.get(&keys::route::TO) } else { entries(&keys::route::TO) };
    let targets = to.and_then(|list| {
        list.each(|value| {
            let (endpoint, address) = split(value, rig, names, false)?;
            let address = address
                .map(|text| Template::parse(text, captures))
                .transpose()
                .map_or_else(|why| value.refuse(why), Some)?;
            if script.is_none() {
                check_midi(value, rig, endpoint, address.as_ref().and_then(Template::plain))?;
            }
            Some((endpoint, address))
        })
    });
    let when = table.get(&keys::route::WHEN).and_then(|value| {
        Condition::parse(value.text()?, captures).map_or_else(
            |why| value.refuse_typed(why, Some("for example: when = \"@1 > 0 and $1 != 10\"")),
            Some,
        )
    });
    let mapping = Mapping {
        scales: table
            .get(&keys::route::SCALE)
            .and_then(|list| list.each(read_scale))
            .unwrap_or_default(),
        args: table
            .get(&keys::route::ARGS)
            .and_then(|list| list.check_commas().each(|value| read_arg(value, captures)))
            .map(|args| args.into_iter().flatten().collect()),
        types: table.get(&keys::route::TYPES).and_then(read_types).unwrap_or_default(),
    };
    let (shape, pace) = (read_shape(table, &mapping.scales), read_pace(table));
    let two_way = table.flag(&keys::route::TWO_WAY).unwrap_or(false);
    if shape.as_ref().is_some_and(|shape| shape.takeover) && !two_way {
        table.get(&keys::route::TAKEOVER)?.refuse_with::<()>(
            "`takeover` needs to hear the far end's value",
            "add two_way = true",
        );
    }
    if pace.is_some() && script.is_some() {
        table
            .get(&keys::route::SCRIPT)?
            .refuse::<()>("a route with a script cannot also have `smooth` or `rate_limit`");
    }
    let delay =
        table.get(&keys::route::DELAY).and_then(Value::duration).unwrap_or_default().as_nanos()
            as u64;
    let reliable = table.flag(&keys::route::RELIABLE).unwrap_or(false);
    let doc = table.get(&keys::route::DOC).and_then(Value::text).map(str::to_owned);
    let name = table.get(&keys::route::NAME).and_then(Value::text).map(str::to_owned);
    let kind = table.get(&keys::route::KIND).and_then(|value| value.choice("kind", &KINDS));
    table.refuse_other_keys();

    let script = script.map_or(Some(None), |script| script.map(Some))?;
    let is_meaning =
        |entry: &&(&str, _, _)| ![keys::route::DOC.name, keys::route::NAME.name].contains(&entry.0);
    let meaning = table
        .entries
        .iter()
        .filter(is_meaning)
        .fold(0, |sum: u64, (key, _, value)| sum.wrapping_add(hash_of((key, value.meaning()))));
    let script_path = table.get(&keys::route::SCRIPT).and_then(Scripts::path);
    let (from, targets) =
        (from?, group_targets(if to.is_some() { targets? } else { Vec::new() }, script.is_some()));
    let texts = |key: &Key| {
        let items = table.get(key).map(Value::items).unwrap_or_default();
        items.into_iter().filter_map(|item| Some(item.text()?.to_owned())).collect::<Vec<_>>()
    };
    let route = Route {
        number,
        written: RouteText {
            from: texts(&keys::route::FROM),
            to: texts(&keys::route::TO),
            script: texts(&keys::route::SCRIPT).pop(),
        },
        line,
        doc,
        name,
        meaning,
        kind,
        value_place: value_place(&mapping, shape.as_ref()),
        targets,
        when,
        shape: shape.map(Arc::new),
        inverse: None,
        two_way,
        mapping,
        pace,
        script,
        script_id: script_path.map_or(SenderId::ROUTER, |path| SenderId::of_script(&path)),
        delay,
        reliable,
    };
    warnings::check_route(table, &route, &from, rig);
    let out = (route, from);
    if !two_way {
        return Some(vec![out]);
    }
    match invert(&out) {
        Ok(back) => Some(vec![out, back]),
        Err(why) => table.get(&keys::route::TWO_WAY)?.refuse_with(
            format!("this route cannot run both ways: {why}"),
            "write a second route for the way back",
        ),
    }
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
    let is_midi = rig.endpoint(id).is_some_and(|endpoint| endpoint.codec.format == Format::Midi);
    match address
        .filter(|_| is_midi)
        .map(|address| midi::check_address(&String::from_utf8_lossy(address)))
    {
        Some(Err(hint)) => value.refuse(hint.to_string()),
        _ => Some(()),
    }
}

fn read_types(value: Value<'_>) -> Option<Vec<u8>> {
    match value.text()?.trim_start_matches(',') {
        types if types.chars().all(|tag| "ifhdsSbcTFNI*".contains(tag)) => Some(types.into()),
        _ => value.refuse_with(
            "expected one type letter for each argument, such as \"if\"",
            "the letters are i f h d s S b c T F N I, and * leaves an argument as it is",
        ),
    }
}

fn read_arg(value: Value<'_>, captures: usize) -> Option<Vec<Operand>> {
    let bracket = |arg| [Operand::Constant(Constant::Plain(arg))].into_iter();
    Some(match value.toml.get_ref() {
        DeValue::String(text) => {
            vec![Operand::parse(text, captures).map_or_else(|why| value.refuse(why), Some)?]
        }
        DeValue::Array(_) => {
            let inner = value.each(|item| read_arg(item, captures))?.into_iter().flatten();
            bracket(Arg::ArrayStart).chain(inner).chain(bracket(Arg::ArrayEnd)).collect()
        }
        _ => vec![Operand::Constant(read_constant(value)?)],
    })
}

/// Endpoints that get the same address share one mapping, and one call of the script.
fn group_targets(targets: Vec<(EndpointId, Option<Template>)>, has_script: bool) -> Vec<Target> {
    let mut groups: Vec<Target> = Vec::new();
    for (endpoint, address) in targets {
        let candidates = if has_script { groups.len() } else { 1 };
        match groups.iter_mut().rev().take(candidates).find(|group| group.address == address) {
            Some(group) => group.endpoints.push(endpoint),
            None => groups.push(Target { endpoints: vec![endpoint], address }),
        }
    }
    if groups.is_empty() {
        groups.push(Target { endpoints: Vec::new(), address: None });
    }
    groups
}

/// The way back along a two-way route, or why there is none.
fn invert((route, from): &Compiled) -> Result<Compiled, String> {
    let shape = route.shape.as_deref();
    let one_way = [
        (keys::route::SCRIPT, route.script.is_some()),
        (keys::route::WHEN, route.when.is_some()),
        (
            keys::route::PRESS_ONLY,
            shape.is_some_and(|shape| shape.press_only && shape.toggle.is_none()),
        ),
        (keys::route::LOOKUP, shape.is_some_and(|shape| shape.lookup.is_some())),
        (keys::route::SMOOTH, route.pace.as_ref().is_some_and(|pace| pace.glide > 0)),
    ];
    if let Some((key, _)) = one_way.iter().find(|(_, is_used)| *is_used) {
        return Err(format!("`{}` cannot be undone", key.name));
    }
    let ([(source, pattern)], [target]) = (&from[..], &route.targets[..]) else {
        return Err("it needs one entry in `from`, and one address in `to`".into());
    };
    if route.written.from[0].split(':').next().is_some_and(|name| name.contains('/')) {
        return Err("nothing can be sent to a copy".into());
    }
    let (pattern, inverse) =
        Inverse::new(pattern, target.address.as_ref(), route.mapping.args.as_deref())?;
    let scales = route.mapping.scales.iter().map(Scale::inverse).collect::<Result<_, _>>()?;
    let back = Route {
        written: RouteText::default(),
        doc: route.doc.clone(),
        targets: vec![Target { endpoints: vec![*source], address: None }],
        when: None,
        shape: route.shape.clone(),
        inverse: Some(inverse),
        mapping: Mapping { scales, ..Mapping::default() },
        pace: None,
        script: None,
        name: None,
        ..*route
    };
    Ok((back, target.endpoints.iter().map(|&endpoint| (endpoint, pattern.clone())).collect()))
}
