//! A route from or to lights whose values are not those that the other side takes.

use crosspatch_pattern::{Part, Pattern};

use super::subject::{Subject, Warning};
use super::targets::outline;
use crate::config::keys;
use crate::config::samples::midi_samples;
use crate::mapping::operand::Operand;
use crate::rig::profile::ValueRange;
use crate::rig::route::{Kind, Target};

pub(super) fn check(subject: &Subject<'_>) {
    let of_target = |target: &Target| {
        let address = target.address.as_ref().map(outline).unwrap_or_default();
        if !subject.outputs(target).any(|it| it.is_lights()) {
            return from_channel(subject, target, &address);
        }
        let top = ValueRange::of_lights(address.as_bytes()).map(|it| it.ends[1]);
        wrong_width(subject, top).or_else(|| from_key(subject)).or_else(|| unscaled(subject, top?))
    };
    let found = scaled_universe(subject).or_else(|| subject.targets().find_map(of_target));
    if let Some((text, help)) = found {
        subject.warn(&keys::route::TO, text, help);
    }
}

/// Whether all that it takes is MIDI of one kind, such as `note`.
fn comes_from_midi(subject: &Subject<'_>, kind: &str) -> bool {
    let is_of_kind =
        |address: &[u8]| address.split(|&byte| byte == b'/').nth(3) == Some(kind.as_bytes());
    subject.from.iter().all(|(source, pattern)| {
        source.is_midi() && midi_samples(pattern).all(|it| is_of_kind(&it.address))
    })
}

fn comes_from_lights(subject: &Subject<'_>, test: impl Fn(&Pattern) -> bool) -> bool {
    subject
        .from
        .iter()
        .all(|(source, pattern)| source.is_lights() && pattern.is_flat() && test(pattern))
}

fn scaled_universe(subject: &Subject<'_>) -> Option<Warning> {
    let route = subject.route;
    let is_scaled = !route.mapping.scales.is_empty() && route.from_bytes.is_none();
    (is_scaled && comes_from_lights(subject, |it| it.parts().count() == 3)).then(|| {
        let text = "nothing will leave: a whole universe is one blob, which `scale` cannot work on";
        (text.into(), "route its channels, as in /u/1/ch/* to /u/2/ch/$1".into())
    })
}

fn wrong_width(subject: &Subject<'_>, top: Option<f64>) -> Option<Warning> {
    let mapping = &subject.route.mapping;
    let [_, high] = mapping.scales.last().filter(|_| mapping.args.is_none())?.span(false).0;
    let is_wide = top.map(|it| it > 255.0);
    let (text, help) = match is_wide {
        Some(true) if high <= 255.0 => (
            "a 16-bit value is 0 to 65535, so this moves only its fine channel",
            "in `scale`, write to = [0, 65535]",
        ),
        _ if high <= 1.0 => (
            "a channel's levels are 0 to 255, so this never gets past 1",
            "in `scale`, write to = [0, 255]",
        ),
        // A little more than 255 only has a fader reach full early.
        Some(false) if high >= 1000.0 => (
            "a channel's levels are 0 to 255, so this is at full nearly all the way",
            "in `scale`, write to = [0, 255]; for 16 bits, send to /ch16/",
        ),
        _ => return None,
    };
    Some((text.into(), help.into()))
}

fn from_key(subject: &Subject<'_>) -> Option<Warning> {
    let route = subject.route;
    let is_fixed = matches!(route.mapping.args.as_deref(),
        Some([Operand::Constant(level)]) if level.arg().number().is_some_and(|it| it > 0.0));
    let sees_releases = route.shape.is_none() && route.when.is_none() && route.kind.is_none();
    let is_timed = route.shape.as_ref().is_some_and(|it| it.watches_button());
    let (text, help) = if is_fixed && sees_releases {
        (
            "letting go of the key sends this level too, so the lamp stays on",
            "for a flash add kind = \"note\", or to leave it on press_only = true",
        )
    } else if !is_timed && route.pace.as_ref().is_some_and(|it| it.glide > 0) {
        (
            "`smooth` never touches a key, so the lamp will snap on and off",
            "remove it, or have the button send a controller",
        )
    } else {
        return None;
    };
    comes_from_midi(subject, "note").then(|| (text.into(), help.into()))
}

/// Whether the number that its stages make is the one that leaves.
fn is_as_staged(subject: &Subject<'_>) -> bool {
    let route = subject.route;
    route.mapping.scales.is_empty()
        && route.mapping.args.is_none()
        && route.shape.as_ref().is_none_or(|it| it.lookup.is_none())
}

fn unscaled(subject: &Subject<'_>, top: f64) -> Option<Warning> {
    let gives_1 = subject.route.shape.as_ref().is_some_and(|it| it.gives_1_for_on());
    let (text, high) = if !is_as_staged(subject) {
        return None;
    } else if gives_1 {
        (format!("this sends 1 for on, and full is {top}"), 1)
    } else if subject.keeps_value() && comes_from_midi(subject, "cc") {
        (format!("a MIDI controller ends at 127, and full is {top}"), 127)
    } else {
        return None;
    };
    Some((text, format!("add scale = {{ from = [0, {high}], to = [0, {top}] }}")))
}

fn from_channel(subject: &Subject<'_>, target: &Target, address: &str) -> Option<Warning> {
    let route = subject.route;
    let is_channel = |it: &Pattern| it.parts().nth(3) == Some(Part::Plain(b"ch"));
    if !comes_from_lights(subject, is_channel) || route.when.is_some() {
        return None;
    }
    let to_controller = subject.outputs(target).any(|it| it.is_midi()) && address.contains("/cc/");
    let is_cue = route.mapping.args.as_ref().is_some_and(Vec::is_empty)
        && !route.mapping.passes_arguments(target.address.as_ref());
    let (text, help) = if is_cue && route.shape.is_none() && route.kind != Some(Kind::Note) {
        (
            "a fade of this channel will fire this at each step",
            "add threshold = [64, 192] and press_only = true",
        )
    } else if to_controller && is_as_staged(subject) && subject.keeps_value() {
        (
            "a channel's levels are 0 to 255, and a MIDI controller ends at 127",
            "add scale = { from = [0, 255], to = [0, 127] }",
        )
    } else {
        return None;
    };
    Some((text.into(), help.into()))
}
