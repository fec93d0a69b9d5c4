//! A `[[route]]` table.

use std::collections::VecDeque;
use std::sync::Arc;

use crosspatch_pattern::{Pattern, PatternPool};
use crosspatch_wire::format::Format;

use super::addresses::{Sources, read_from, read_to};
use super::arguments::{keep_line_breaks, read_from_bytes, read_mapping, scale_word};
use super::keys::{self, KINDS, Key};
use super::profile::joining::{kind_of, read_auto_scale};
use super::reader::{Table, Value};
use super::scripts::Scripts;
use super::shaping::{read_pace, read_shape, value_place};
use super::steering::read_route_scenes;
use super::way_back::invert;
use crate::base::ids::{SenderId, hash_of};
use crate::mapping::condition::Condition;
use crate::mapping::expression::Expression;
use crate::mapping::operand::Template;
use crate::mapping::rewrite::Mapping;
use crate::mapping::scope::Scope;
use crate::rig::compiled::Rig;
use crate::rig::route::{Route, Target};
use crate::rig::text::{Labels, RouteText};

/// The parts that routes share. A rig of very many has them in long runs that are alike.
#[derive(Default)]
pub(super) struct Pools {
    patterns: PatternPool,
    recent_mappings: VecDeque<Arc<Mapping>>,
}

impl Pools {
    const MOST_MAPPINGS: usize = 16;

    fn share(&mut self, mapping: Mapping) -> Arc<Mapping> {
        let recent = &mut self.recent_mappings;
        recent.iter().find(|known| ***known == mapping).cloned().unwrap_or_else(|| {
            recent.truncate(Self::MOST_MAPPINGS - 1);
            recent.push_front(Arc::new(mapping));
            recent[0].clone()
        })
    }
}

/// Gives the route, and its way back if it has one. `variables` are the names of the rig's.
pub(super) fn read(
    table: &Table<'_>,
    (number, line): (u32, u32),
    (rig, variables): (&Rig, &[String]),
    (scripts, pools): (&mut Scripts<'_>, &mut Pools),
) -> Option<Vec<(Route, Sources)>> {
    let from = read_from(table, rig, scripts.endpoints, &mut pools.patterns);
    let least = |count: fn(&Pattern) -> usize| {
        from.iter().flatten().map(|it| count(&it.1)).min().unwrap_or(usize::MAX)
    };
    let (captures, ranges) = (least(Pattern::capture_count), least(|it| it.ranges().len()));
    let scope = Scope { captures, ranges, declared: variables, used: Default::default() };
    let script = table.get(&keys::route::SCRIPT).map(|value| scripts.get(value));
    let targets = read_to(table, rig, scripts.endpoints, &scope);
    let when = table.get(&keys::route::WHEN).and_then(|value| {
        Condition::parse(value.text()?, &scope).map_or_else(
            |why| value.refuse_typed(why, Some("for example: when = \"@1 > 0 and $1 != 10\"")),
            Some,
        )
    });
    let mut mapping = read_mapping(table, &scope);
    if let (Some(word), Some(from), Some(targets)) = (scale_word(table), &from, &targets) {
        // An endpoint that could not be read has had its own error.
        let mut ids =
            from.iter().map(|it| &it.0).chain(targets.iter().flat_map(|it| &it.endpoints));
        if ids.all(|&id| rig.endpoint(id).is_some()) {
            mapping.scales.extend(read_auto_scale(word, table, (rig, from, targets)));
        }
    }
    if script.is_none() && targets.iter().flatten().all(|target| writes_lines(target, rig)) {
        keep_line_breaks(&mut mapping);
    }
    let from_bytes = table.get(&keys::route::FROM_BYTES).and_then(|it| read_from_bytes(it, &scope));
    let scenes = table
        .get(&keys::route::SCENE)
        .and_then(|it| read_route_scenes(it, rig))
        .unwrap_or_default();
    let otherwise = table.flag(&keys::route::OTHERWISE).unwrap_or(false);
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
    let delay = table.get(&keys::route::DELAY).and_then(Value::nanos).unwrap_or(0);
    let reliable = table.flag(&keys::route::RELIABLE).unwrap_or(false);
    let doc = table.get(&keys::route::DOC).and_then(Value::text).map(str::to_owned);
    let name = table.get(&keys::route::NAME).and_then(Value::text).map(str::to_owned);
    let kind = table.get(&keys::route::KIND).and_then(|value| value.choice("kind", &KINDS));
    table.refuse_other_keys();

    let script = script.map_or(Some(None), |script| script.map(Some))?;
    let is_meaning = |entry: &&(&str, _, _)| {
        ![keys::route::DOC.name, keys::route::NAME.name, keys::route::WARNINGS.name]
            .contains(&entry.0)
    };
    let meaning = table
        .entries
        .iter()
        .filter(is_meaning)
        .fold(0, |sum: u64, (key, _, value)| sum.wrapping_add(hash_of((key, value.meaning()))));
    let script_path = table.get(&keys::route::SCRIPT).and_then(Scripts::path);
    let (from, targets) = (from?, targets?);
    let variables: Vec<_> =
        scope.used.take().iter().map(|&place| rig.variables[place].0.clone()).collect();
    let texts = |key: &Key| {
        let items = table.get(key).map(Value::items).unwrap_or_default();
        items.into_iter().filter_map(|item| Some(item.text()?.to_owned())).collect::<Vec<_>>()
    };
    let mut route = Route {
        number,
        written: RouteText::new(
            texts(&keys::route::FROM),
            texts(&keys::route::TO),
            Labels { name, doc, script: texts(&keys::route::SCRIPT).pop() },
        ),
        line,
        meaning,
        kind,
        is_kind_from_profile: false,
        value_place: value_place(&mapping, shape.as_ref()),
        has_gates: !variables.is_empty()
            || from_bytes.is_some()
            || shape.as_ref().is_some_and(|it| it.watches_button()),
        banks: banks(&targets, &mapping, variables.len()),
        targets: targets.into(),
        when: when.map(Box::new),
        scenes: scenes.into(),
        otherwise,
        variables: variables.into(),
        from_bytes,
        shape: shape.map(Arc::new),
        inverse: None,
        recall: None,
        two_way,
        mapping: pools.share(mapping),
        pace: pace.map(Box::new),
        script,
        script_id: script_path.map_or(SenderId::ROUTER, |path| SenderId::of_script(&path)),
        delay,
        reliable,
    };
    if let Some(kind) = kind_of(rig, &route, &from) {
        (route.kind, route.is_kind_from_profile) = (Some(kind), true);
    }
    if !two_way {
        return Some(vec![(route, from)]);
    }
    match invert(&mut route, &from) {
        Ok(back) => Some(vec![(route, from), back]),
        Err(why) => table.get(&keys::route::TWO_WAY)?.refuse_with(
            format!("this route cannot run both ways: {why}"),
            "write a second route for the way back",
        ),
    }
}

fn writes_lines(target: &Target, rig: &Rig) -> bool {
    let is_text = |&id| rig.endpoint(id).is_some_and(|it| it.codec.format == Format::Text);
    target.address.as_ref().and_then(Template::plain) == Some(b"/line")
        && target.endpoints.iter().all(is_text)
}

/// A bit for each variable that has a say in which control a message is for, and not only in its value.
fn banks(targets: &[Target], mapping: &Mapping, count: usize) -> u8 {
    let addresses = || targets.iter().flat_map(|it| &it.address).flat_map(Template::operands);
    let args = mapping.args.as_deref().unwrap_or_default();
    let naming =
        || args.iter().take(args.len().saturating_sub(1)).filter(|it| !it.reads_arguments());
    let is_bank = |&index: &usize| {
        let is_it = |it: &Expression| *it == Expression::Variable(index);
        addresses().chain(naming()).chain(&mapping.transpose).any(|it| it.any(&is_it))
    };
    (0..count).filter(is_bank).map(|index| 1 << index).sum()
}
