//! What lets a show steer its own routes: `scenes`, `[variable]` and the `router` endpoint.

use std::ops::Range;
use std::sync::Arc;

use crosspatch_script::{Simple, Variable};
use toml::de::DeValue;

use super::keys;
use super::reader::{Table, Value};
use crate::base::ids::{EndpointId, hash_of};
use crate::base::report::suggest;
use crate::rig::compiled::Rig;
use crate::rig::endpoint::{Endpoint, ROUTER};
use crate::rig::timing::{Tags, Timing, USUAL_HORIZON};

const MOST_SCENES: usize = 1024;
const MOST_VARIABLES: usize = 1024;
const RESERVED: [&str; 4] = ["and", "or", "true", "false"];

pub(super) fn read_scenes(top: &Table<'_>) -> Option<Vec<String>> {
    let router = top.get(&keys::top::ROUTER).filter(|it| it.toml.get_ref().is_table())?;
    let list = router.table()?.get(&keys::router::SCENES)?;
    if list.items().len() > MOST_SCENES {
        return list.refuse(format!("a show can have {MOST_SCENES} scenes"));
    }
    let mut names = Vec::<String>::new();
    list.each(|item| match item.text()? {
        name if name.is_empty() || name.contains('\0') => item.refuse("expected a scene's name"),
        name if names.iter().any(|known| known == name) => item.refuse_with(
            "an earlier scene has this name",
            "give each its own; a route's `scene` can list several",
        ),
        name => {
            names.push(name.into());
            Some(())
        }
    });
    Some(names)
}

/// A route's `scene`.
pub(super) fn read_route_scenes(list: Value<'_>, rig: &Rig) -> Option<Vec<u64>> {
    if list.items().is_empty() {
        return list.refuse_with("this list is empty", "for all scenes, leave `scene` out");
    }
    list.each(|item| match item.text()? {
        name if rig.scenes.iter().any(|known| known == name) => Some(hash_of(name)),
        name => item.refuse_with(
            format!("there is no scene named `{name}`"),
            match &rig.scenes[..] {
                [] => {
                    "list the scenes under [router], as in scenes = [\"intro\", \"verse\"]".into()
                }
                all => suggest(name, all.iter().map(String::as_str)),
            },
        ),
    })
}

pub(super) fn read_variables(
    top: &Table<'_>,
    rig: &Rig,
    previous: Option<&Rig>,
) -> Option<Vec<(Arc<Variable>, Simple)>> {
    let table = top.get(&keys::top::VARIABLE)?.table()?;
    if table.entries.len() > MOST_VARIABLES {
        return table.whole.refuse(format!("a show can have {MOST_VARIABLES} variables"));
    }
    let read = |(name, span, value): &(&str, Range<usize>, Value<'_>)| {
        let is_name = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && name.chars().all(|c| c.is_alphanumeric() || c == '_')
            && !RESERVED.iter().any(|word| word.eq_ignore_ascii_case(name));
        if !is_name {
            let text = "a variable's name is a letter, and then letters, digits and `_`; and it is not and, or, true or false";
            value.reader.add_finding(span.clone(), text.into(), None, false);
        }
        let start = read_start(*value).unwrap_or_default();
        let kept = previous.iter().flat_map(|it| &it.variables).find(|(it, _)| it.name == *name);
        (
            kept.map_or_else(|| rig.globals.new_variable(name, start.clone()), |it| it.0.clone()),
            start,
        )
    };
    Some(table.entries.iter().map(read).collect())
}

fn read_start(value: Value<'_>) -> Option<Simple> {
    match value.toml.get_ref() {
        DeValue::Integer(_) => value.integer().map(Simple::Int),
        DeValue::Float(_) => value.number().map(Simple::Float),
        DeValue::Boolean(flag) => Some(Simple::Bool(*flag)),
        DeValue::String(text) if text.len() <= Simple::LONGEST_TEXT && !text.contains('\0') => {
            Some(Simple::Text((**text).into()))
        }
        DeValue::String(_) => {
            value.refuse("a variable's text has at most 1,024 bytes, and no zero byte")
        }
        _ => value.expected("a number, text, true or false"),
    }
}

pub(super) fn is_router(kind: &str) -> bool {
    kind.eq_ignore_ascii_case(ROUTER)
}

pub(super) fn read_router(
    name: &str,
    span: Range<usize>,
    table: &Table<'_>,
    id: EndpointId,
) -> Endpoint {
    let own = table.entries.iter().filter(|it| table.is_own(it.2));
    for (_, span, value) in own.filter(|it| it.0 != keys::endpoint::TYPE.name) {
        let help = "`scenes` goes under [router], and variables under [variable]";
        value.reader.add_finding(
            span.clone(),
            "a router endpoint has no other keys".into(),
            Some(help.into()),
            false,
        );
    }
    Endpoint {
        id,
        name: name.into(),
        transport: ROUTER.into(),
        is_router: true,
        unbundle: true,
        timing: Timing { tags: Tags::Hold, horizon: USUAL_HORIZON, ..Timing::default() },
        span,
        ..Endpoint::default()
    }
}
