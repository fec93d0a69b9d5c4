//! A button that fires twice, cannot be undone, or sends less than it seems to.

use crosspatch_wire::midi;

use super::subject::Subject;
use super::targets::outline;
use crate::config::keys;
use crate::config::samples::{Sample, midi_samples, names_note};
use crate::mapping::expression::Expression;
use crate::rig::route::{Kind, Target};

pub(super) fn check(subject: &Subject<'_>) {
    let (route, shape) = (subject.route, subject.route.shape.as_deref());
    for target in subject.targets() {
        let address = target.address.as_ref().map(outline).unwrap_or_default();
        let (to_router, to_midi) = (
            subject.outputs(target).any(|it| it.is_router),
            subject.outputs(target).any(|it| it.is_midi()),
        );
        let toggle = shape.and_then(|it| it.toggle.as_ref());
        let gives_1 = shape.is_some_and(|it| it.gives_1_for_on());
        let is_as_staged =
            route.mapping.args.is_none() && shape.is_none_or(|it| it.lookup.is_none());
        let mutes_source = || {
            subject
                .from
                .iter()
                .any(|(source, _)| address.strip_prefix("/mute/") == Some(&source.name))
        };
        let is_command = to_midi && midi::is_command(address.as_bytes());
        if (is_command || (to_router && is_step(subject, &address)))
            && fires_twice(subject, target, is_command)
        {
            subject.warn(
                &keys::route::TO,
                "letting go of the button will do this a second time",
                "add press_only = true",
            );
        } else if to_router && toggle.is_some() && mutes_source() {
            subject.warn(
                &keys::route::TO,
                "this mutes its own device, so the button cannot unmute it",
                "mute the device's routes by their `name` instead",
            );
        } else if to_midi
            && names_note(address.as_bytes())
            && toggle.is_none()
            && shape.is_some_and(|it| it.press_length.is_some())
            && route.kind.is_none()
        {
            subject.warn(
                &keys::route::TO,
                "no release is sent for a long or short press, so this note will not end",
                "add toggle = [0, 127], or for a drum or a lamp kind = \"event\"",
            );
        } else if gives_1
            && is_as_staged
            && to_midi
            && route.mapping.scales.is_empty()
            && (64..=69).any(|it| address.ends_with(&format!("/cc/{it}")))
        {
            subject.warn(
                &keys::route::TO,
                "this sends 1 for on, and a MIDI pedal is down only from 64",
                "add scale = { from = [0, 1], to = [0, 127] }",
            );
        } else if gives_1
            && is_as_staged
            && route.mapping.scales.first().is_some_and(|it| it.span(true).0[1] > 2.0)
        {
            subject.warn(
                &keys::route::SCALE,
                "`scale` gets only 0 and 1 here, and so will never get far",
                "write from = [0, 1]",
            );
        }
    }
    if shape.is_some_and(|it| it.press_length.is_some())
        && comes_only_from(subject, |it| it.address.ends_with(b"/program"))
    {
        subject.warn(
            &keys::route::FROM,
            "a program change is never let go, so its press cannot be timed",
            "set the switch to send a note or a controller",
        );
    }
    if route.kind == Some(Kind::Event) && route.pace.is_some() {
        subject.warn(
            &keys::route::KIND,
            "`smooth` and `rate_limit` never touch an event, so they do nothing here",
            "remove them, or `kind`",
        );
    }
}

fn comes_only_from(subject: &Subject<'_>, test: impl Fn(Sample) -> bool) -> bool {
    subject
        .from
        .iter()
        .all(|(source, pattern)| source.is_midi() && midi_samples(pattern).all(&test))
}

/// Whether an order to the router changes something again when it is repeated.
fn is_step(subject: &Subject<'_>, address: &str) -> bool {
    let (route, mapping) = (subject.route, &subject.route.mapping);
    let counts = || {
        mapping.args.iter().flatten().any(|it| it.any(&|it| matches!(it, Expression::Variable(_))))
    };
    match address {
        "/scene/next" | "/scene/previous" | "/panic" => true,
        "/scene" => !route.scenes.is_empty(),
        _ => address.starts_with("/variable/") && counts(),
    }
}

/// Whether a MIDI button's release is an order like its press. To a command, a key's 0 is one too.
fn fires_twice(subject: &Subject<'_>, target: &Target, is_command: bool) -> bool {
    let (route, mapping) = (subject.route, &subject.route.mapping);
    let is_button = |it: Sample| {
        [&b"/note/"[..], b"/cc/"]
            .iter()
            .any(|kind| it.address.windows(kind.len()).any(|part| part == *kind))
    };
    (!mapping.passes_arguments(target.address.as_ref())
        || (is_command && comes_only_from(subject, |it| names_note(&it.address))))
        && !route
            .when
            .iter()
            .flat_map(|it| &it.0)
            .flatten()
            .flat_map(|it| &it.sides)
            .any(|it| it.reads_arguments())
        && route
            .shape
            .as_ref()
            .is_none_or(|it| !it.press_only && it.toggle.is_none() && it.lookup.is_none())
        && route.kind != Some(Kind::Note)
        && comes_only_from(subject, is_button)
}
