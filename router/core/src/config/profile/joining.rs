//! What follows for a route from the controls at its two ends: its scale, and its kind.

use super::nearest::nearest;
use super::places::{Addresses, Places};
use crate::config::addresses::Sources;
use crate::config::keys;
use crate::config::reader::{Table, Value};
use crate::mapping::scale::{Curve, Scale};
use crate::rig::compiled::Rig;
use crate::rig::profile::{ControlKind, ValueRange};
use crate::rig::route::{Kind, Route, Target, names_a_cue};

const BY_HAND: &str = "scale = { from = [0, 127], to = [0.0, 1.0] }";

/// What a route takes, and what it sends.
fn ends<'r>(rig: &'r Rig, from: &Sources, targets: &[Target]) -> [Vec<Places<'r>>; 2] {
    let from = || from.iter().filter_map(|(id, pattern)| Some((rig.endpoint(*id)?, pattern)));
    let mut sent = Vec::new();
    for target in targets {
        for output in target.endpoints.iter().filter_map(|&id| rig.endpoint(id)) {
            sent.extend(from().map(|it| Places::sent(output, target.address.as_ref(), it)));
        }
    }
    [from().map(|(source, pattern)| Places::taken(source, pattern)).collect(), sent]
}

/// Reads a `scale` that is a word.
pub(in crate::config) fn read_auto_scale(
    word: Value<'_>,
    table: &Table<'_>,
    (rig, from, targets): (&Rig, &Sources, &[Target]),
) -> Option<Scale> {
    word.choice("scale", &keys::AUTO)?;
    let has = |key| table.get(key).filter(|it| it.toml.get_ref().as_bool() != Some(false));
    for key in [&keys::route::LOOKUP, &keys::route::FROM_BYTES, &keys::route::TO_BYTES] {
        if has(key).is_some() {
            let text = format!("with `{}`, the range of the value is not known", key.name);
            return word.refuse_with(text, format!("write both ranges, as in {BY_HAND}"));
        }
    }
    let [taken, sent] = ends(rig, from, targets);
    let staged = match (has(&keys::route::TOGGLE), has(&keys::route::THRESHOLD)) {
        (Some(list), _) if list.toml.get_ref().is_array() => {
            let text = "`toggle` gives its own two values, and needs no scale";
            return word.refuse_with(text, "remove `scale`, or write toggle = true");
        }
        (None, None) => None,
        _ => Some(ValueRange::whole(0, 1)),
    };
    let (from, to) = (staged.or_else(|| range_of(&taken, word)), range_of(&sent, word));
    let (from, to) = (from?, to?);
    Some(Scale {
        from: from.ends.into(),
        to: to.ends.into(),
        from_integer: from.is_integer,
        to_integer: to.is_integer,
        backwards: false,
        curve: Curve::Linear,
        clamp: true,
        args: Vec::new(),
    })
}

/// The range that all these places have.
fn range_of(all: &[Places<'_>], word: Value<'_>) -> Option<ValueRange> {
    let mut ranges = Vec::new();
    for places in all {
        let own = places.ranges();
        if own.is_empty() {
            let (text, help) = why_unknown(places);
            return word.refuse_with(text, format!("{help}write both ranges, as in {BY_HAND}"));
        }
        ranges.extend(own);
    }
    let Some(&first) = ranges.first() else { return word.refuse("this needs a `to`") };
    let Some(other) = ranges.iter().find(|it| **it != first) else { return Some(first) };
    let [first, other] = [first, *other].map(|it| it.spelled().join(" to "));
    word.refuse_with(
        format!("some of these controls run from {first}, and others from {other}"),
        "give each kind a route of its own",
    )
}

fn why_unknown(places: &Places<'_>) -> (String, String) {
    let address = match &places.addresses {
        Addresses::Listed(all) => {
            String::from_utf8_lossy(all.first().map_or(&[][..], |it| it)).into()
        }
        Addresses::Like(pattern) => pattern.to_string(),
    };
    let name = &places.endpoint.name;
    let help = match &places.endpoint.profile {
        None => format!("give `{name}` a `profile`, or "),
        Some(_) if !places.controls().0.is_empty() => String::new(),
        Some(profile) => nearest(profile, &address)
            .filter(|it| !it.lacks_number)
            .map_or_else(String::new, |it| format!("did you mean `{}`? Otherwise ", it.address)),
    };
    let colon = if address.is_empty() { "" } else { ":" };
    (format!("the range of {name}{colon}{address} is not known"), help)
}

/// The kind that profiles give a route which states none, where that cannot lose a cue or a note.
///
/// MIDI outputs have rules of their own, and a stated kind would take away their voices.
pub(in crate::config) fn kind_of(rig: &Rig, route: &Route, from: &Sources) -> Option<Kind> {
    let outputs = || route.targets.iter().flat_map(|it| &it.endpoints);
    let all = || from.iter().map(|it| &it.0).chain(outputs()).filter_map(|&id| rig.endpoint(id));
    let is_midi = |places: &Places<'_>| places.endpoint.is_midi();
    let is_plain = route.kind.is_none() && route.script.is_none() && route.pace.is_none();
    if !is_plain || all().all(|it| it.profile.is_none()) {
        return None;
    }
    let [taken, sent] = ends(rig, from, &route.targets);
    if sent.iter().any(|it| is_midi(it) || it.endpoint.is_router) {
        return None;
    }
    let are = |places: &[Places<'_>], kinds: &[ControlKind]| {
        let is = |it: &Places<'_>| {
            let (controls, is_all) = it.controls();
            is_all && controls.iter().all(|it| kinds.contains(&it.kind))
        };
        !places.is_empty() && places.iter().all(is)
    };
    let adds_steps = route.shape.as_ref().is_some_and(|it| it.encoder.is_some());
    if are(&sent, &[ControlKind::Event]) || (are(&taken, &[ControlKind::Encoder]) && !adds_steps) {
        return Some(Kind::Event);
    }
    let levels = [ControlKind::Level, ControlKind::Meter];
    let is_unknown = |places: &[Places<'_>]| places.iter().all(|it| it.controls().0.is_empty());
    let is_level = match (are(&taken, &levels), are(&sent, &levels)) {
        (true, true) => true,
        (true, false) => is_unknown(&sent) && !route.targets.iter().any(names_cue),
        (false, true) => is_unknown(&taken),
        (false, false) => false,
    };
    let is_safe = route.shape.is_none()
        && route.from_bytes.is_none()
        && route.when.is_none()
        && route.mapping.args.is_none()
        && !route.targets.iter().flat_map(|it| &it.address).any(|it| it.reads_arguments())
        && !taken.iter().any(is_midi)
        && !sent.iter().flat_map(|it| &it.endpoint.profile).any(|it| it.takes_steps);
    (is_level && is_safe).then_some(Kind::Level)
}

/// Whether a target's address ends in a word such as `go`.
fn names_cue(target: &Target) -> bool {
    target.address.iter().filter_map(|it| it.texts().last()).any(names_a_cue)
}
