//! An address or a value that the device does not have, by its profile.

use crosspatch_pattern::Pattern;
use crosspatch_wire::osc::Arg;

use super::subject::{Subject, Warning};
use crate::config::keys;
use crate::config::profile::nearest::nearest;
use crate::config::profile::places::{Addresses, Places, like, may_overlap};
use crate::config::samples::names_note;
use crate::mapping::operand::Operand;
use crate::rig::profile::{ControlKind, Profile, ProfileControl, ValueRange};

pub(super) fn check(subject: &Subject<'_>) {
    let route = subject.route;
    for &(source, pattern) in &subject.from {
        let Some(profile) = &source.profile else { continue };
        let taken = Places::taken(source, pattern);
        if let Some((text, help)) = unknown(profile, &taken.addresses, is_deliberate(pattern)) {
            return subject.warn_at(subject.written(source, pattern), text, help);
        }
        let steps = taken.controls().0.iter().map(|it| it.encoder).collect::<Option<Vec<_>>>();
        let adds_steps = route.shape.as_ref().is_some_and(|it| it.encoder.is_some());
        if let Some([word, ..]) =
            steps.as_deref().filter(|_| !adds_steps && !route.mapping.scales.is_empty())
        {
            let text = "this knob sends steps, and `scale` takes them for positions";
            return subject.warn(&keys::route::SCALE, text, format!("add encoder = \"{word}\""));
        }
    }
    for target in subject.targets() {
        for output in subject.outputs(target) {
            let Some(profile) = &output.profile else { continue };
            for &(source, pattern) in &subject.from {
                let sent = Places::sent(output, target.address.as_ref(), (source, pattern));
                let is_each_meant = is_deliberate(pattern) && route.when.is_none();
                let found = unknown(profile, &sent.addresses, is_each_meant)
                    .filter(|_| route.mapping.transpose.is_none())
                    .or_else(|| wrong_value(subject, &Places::taken(source, pattern), &sent));
                if let Some((text, help)) = found {
                    return subject.warn(&keys::route::TO, text, help);
                }
            }
        }
    }
}

/// Whether a pattern names each of its addresses, and has no `*` to take whatever else there is.
fn is_deliberate(pattern: &Pattern) -> bool {
    pattern.is_flat() && !pattern.to_string().contains(['*', '?'])
}

fn unknown(profile: &Profile, addresses: &Addresses, is_each_meant: bool) -> Option<Warning> {
    // A profile that only gives defaults says nothing about addresses.
    profile.controls.first()?;
    let written = match addresses {
        Addresses::Listed(all) => {
            let is_known = |address: &&Vec<u8>| {
                let others = profile.others.iter().filter(|it| it.matches(address));
                profile.control_at(address).is_some()
                    || is_among(profile, &String::from_utf8_lossy(address), others)
            };
            let first = all.iter().find(|it| !is_known(it))?;
            (is_each_meant || !all.iter().any(|it| is_known(&it)))
                .then(|| String::from_utf8_lossy(first).into_owned())?
        }
        Addresses::Like(pattern) => {
            let others = profile.others.iter().filter(|it| may_overlap(it, pattern));
            let text = pattern.to_string();
            (like(profile, pattern).is_empty() && !is_among(profile, &text, others))
                .then_some(text)?
        }
    };
    let help = match nearest(profile, &written) {
        Some(it) if it.lacks_number => format!("it has {}", it.control.address),
        Some(it) if it.address.replace("/0", "/") == written => {
            format!("did you mean `{}`? It has {}", it.address, it.control.address)
        }
        Some(it) => format!("did you mean `{}`?", it.address),
        None => format!(
            "`crosspatch profiles {}` lists them; if the device does have it, add warnings = false",
            profile.id
        ),
    };
    Some((format!("the profile of {} has no address {written}", profile.name), help))
}

/// Whether one of `others` vouches for an address. One that takes all below it does not, for an
/// address that is one slip away from a control's.
fn is_among<'p>(
    profile: &Profile,
    address: &str,
    others: impl Iterator<Item = &'p Pattern>,
) -> bool {
    let others: Vec<_> = others.collect();
    let is_slip = || {
        let letters = |text: &str| text.replace(|c: char| !c.is_alphabetic(), "");
        nearest(profile, address).is_some_and(|it| {
            it.distance <= 1 && !it.lacks_number && letters(&it.address) != letters(address)
        })
    };
    others.iter().any(|it| it.is_flat()) || (!others.is_empty() && !is_slip())
}

fn wrong_value(subject: &Subject<'_>, taken: &Places<'_>, sent: &Places<'_>) -> Option<Warning> {
    let (mapping, (controls, is_all)) = (&subject.route.mapping, sent.controls());
    let control = *controls.first().filter(|_| is_all && !sent.endpoint.is_midi())?;
    if controls.iter().any(|it| (it.kind, it.range) != (control.kind, control.range)) {
        return None;
    }
    let Some(range) = control.range else { return stray_press(subject, taken, control) };
    let is_passed = subject.keeps_value() && mapping.scales.is_empty();
    let leaves = match (mapping.args.as_deref(), &mapping.scales[..]) {
        (None, [scale]) if scale.args.is_empty() => {
            let (ends, is_integer) = scale.span(false);
            ValueRange { ends, is_integer }
        }
        (None, _) if is_passed => <[_; 1]>::try_from(taken.ranges()).ok()?[0],
        (Some([Operand::Constant(constant)]), _) => ValueRange {
            ends: [constant.arg().number()?; 2],
            is_integer: matches!(constant.arg(), Arg::Int(_)),
        },
        _ => return None,
    };
    let (name, spelled) = (&control.name, range.spelled());
    let [low, high] = [range.ends[0].min(range.ends[1]), range.ends[0].max(range.ends[1])];
    // Numbers of cues and scenes are as many as the sender uses.
    let is_numbered = control.kind == ControlKind::Event && mapping.args.is_none() && is_passed;
    // A constant has been through a 32-bit float.
    let slack = (high - low) * 1e-6;
    if !is_numbered && leaves.ends.iter().any(|it| !(low - slack..=high + slack).contains(it)) {
        let sends = match leaves.spelled() {
            [only, same] if only == same => only,
            both => both.join(" to "),
        };
        let help = match mapping.args.is_none() && is_passed {
            true => "add scale = \"auto\"".into(),
            false => format!("keep within [{}]", spelled.join(", ")),
        };
        return Some((
            format!("this sends {sends}, and {name} takes {}", spelled.join(" to ")),
            help,
        ));
    }
    let is_converted = !mapping.types.is_empty() || sent.endpoint.force.is_some();
    (range.is_integer && !leaves.is_integer && !is_converted).then(|| {
        let help = format!("write them with no decimal point, as in [{}]", spelled.join(", "));
        (format!("this sends floats, and {name} takes whole numbers"), help)
    })
}

/// A key or a button that sends its press and its release to a cue.
fn stray_press(subject: &Subject<'_>, taken: &Places<'_>, cue: &ProfileControl) -> Option<Warning> {
    let route = subject.route;
    let (controls, is_all) = taken.controls();
    let has_release = (is_all && controls.iter().all(|it| it.kind == ControlKind::Button))
        || (taken.endpoint.is_midi()
            && matches!(&taken.addresses, Addresses::Listed(all) if all.iter().all(|it| names_note(it))));
    let is_unfiltered = route.when.is_none() && route.shape.is_none();
    (cue.kind == ControlKind::Event && has_release && is_unfiltered).then(|| {
        let text = format!("letting go will fire {} a second time", cue.name);
        (text, "add press_only = true and args = []".into())
    })
}
