//! Arguments that will not be what they seem.

use crosspatch_wire::format::Format;
use crosspatch_wire::osc::Arg;

use super::subject::Subject;
use super::targets::outline;
use crate::config::arguments::scale_word;
use crate::config::keys;
use crate::config::samples::{midi_samples, samples};
use crate::mapping::bytes::ByteTemplate;
use crate::mapping::operand::{Operand, Piece, Template};
use crate::mapping::scale::Scale;
use crate::mapping::transpose::note_in;
use crate::rig::route::spells_out;

const ONLY_0_OR_1: &str = "this will only ever send 0 or 1";

pub(super) fn check(subject: &Subject<'_>) {
    let mapping = &subject.route.mapping;
    let has_output = |format| {
        subject.targets().flat_map(|it| subject.outputs(it)).any(|it| it.codec.format == format)
    };
    for operand in mapping.args.iter().flatten() {
        match operand {
            Operand::Text(text) if is_sum(text) => subject.warn(
                &keys::route::ARGS,
                "this sum is not worked out: it leaves as text",
                "put it in braces, as in \"${@1 / 127}\", or use `scale`",
            ),
            Operand::Text(text) if names_variable(subject, text) => subject.warn(
                &keys::route::ARGS,
                "this leaves as text, and not as the variable's value",
                "put it in braces, as in \"${bank + 1}\"",
            ),
            Operand::Text(text) if text.breaks_line() && has_output(Format::Text) => subject.warn(
                &keys::route::ARGS,
                "a line break in this text leaves as a space",
                "give the text endpoint a route of its own, to /line, or use format = \"raw\"",
            ),
            Operand::Formula(_)
                if is_rounded(subject) && is_fraction_of_a_knob(subject, operand) =>
            {
                subject.warn(
                    &keys::route::ARGS,
                    format!("{ONLY_0_OR_1}, since its result is rounded"),
                    "MIDI's values, and type i, are whole numbers; leave out the division",
                )
            }
            _ => {}
        }
    }
    let mut written = mapping.scales.iter().filter(|_| scale_word(&subject.table).is_none());
    if let Some((text, help)) = written.find_map(|scale| two_values(subject, scale)) {
        subject.warn(&keys::route::SCALE, text, help);
    }
    if mapping.transpose.is_some() && !has_notes(subject) {
        subject.warn(
            &keys::route::TRANSPOSE,
            "neither `from` nor `to` is a note such as /ch/1/note/60, so nothing is moved",
            "for a note that is an argument, write args = [\"${@1 + 12}\", \"@2\"]",
        );
    }
    let is_no_sysex = |template: &ByteTemplate| {
        subject.from.iter().all(|(source, pattern)| {
            source.is_midi() && !(template.may_be_sysex() && pattern.matches(b"/sysex"))
        })
    };
    if subject.route.from_bytes.as_deref().is_some_and(is_no_sysex) {
        subject.warn(
            &keys::route::FROM_BYTES,
            "of MIDI's messages only SysEx is bytes, so this will never match",
            "take it from /sysex, and write all of it, from F0 to F7",
        );
    }
    if mapping.types == b"m" && mapping.args.as_ref().is_some_and(|it| it.len() > 2) {
        subject.warn(
            &keys::route::ARGS,
            "type m packs the MIDI message that arrived, so these are not its bytes",
            "leave `args` out, or give only the new value",
        );
    }
    let knob = || {
        subject.from.iter().all(|(source, pattern)| {
            source.is_midi() && midi_samples(pattern).all(|it| it.values == Some(0..=127))
        })
    };
    let threshold = subject
        .route
        .shape
        .as_ref()
        .and_then(|it| it.threshold)
        .filter(|_| subject.route.from_bytes.is_none());
    if threshold.is_some_and(|[off, on]| (off.min(on) < 0.0 || off.max(on) > 127.0) && knob()) {
        subject.warn(
            &keys::route::THRESHOLD,
            "the control runs from 0 to 127, and so never gets there",
            "`threshold` sees the value before `scale` does",
        );
    }
}

/// Whether text is a sum with a variable in it, or only the name of one that the router is sent.
fn names_variable(subject: &Subject<'_>, text: &Template) -> bool {
    let (text, is_sign) = (outline(text), |c: char| "+-*/%(){} ".contains(c));
    let is_variable = |word: &str| subject.rig.variables.iter().any(|(it, _)| it.name == word);
    let words = || text.split(is_sign).filter(|it| !it.is_empty());
    let takes_no_text = || {
        subject.targets().flat_map(|it| subject.outputs(it)).any(|it| it.is_midi() || it.is_router)
    };
    words().any(is_variable)
        && words()
            .all(|it| is_variable(it) || it.parse::<f64>().is_ok() || ["$", "@"].contains(&it))
        && (text.contains(['+', '*', '{'])
            || (takes_no_text() && !subject.rig.scenes.contains(&text)))
}

fn is_sum(text: &Template) -> bool {
    let text = outline(text);
    text.contains(['$', '@'])
        && text.contains(|c: char| c.is_ascii_digit())
        && text.trim_start_matches('-').contains(['+', '-', '*', '/'])
        && text.chars().all(|c| c.is_ascii_digit() || "$@+-*/(). ".contains(c))
}

fn is_rounded(subject: &Subject<'_>) -> bool {
    let is_level = |address: &Template| !address.texts().any(|it| it.starts_with(b"/tempo"));
    let to_midi = subject.targets().any(|it| {
        subject.outputs(it).any(|it| it.is_midi()) && it.address.as_ref().is_none_or(is_level)
    });
    to_midi || subject.route.mapping.types == b"i"
}

fn is_fraction_of_a_knob(subject: &Subject<'_>, operand: &Operand) -> bool {
    let is_untouched = subject.keeps_value() && subject.route.mapping.scales.is_empty();
    is_untouched
        && operand.reads_arguments()
        && subject.from.iter().all(|(source, pattern)| {
            let sample = samples(source, pattern).and_then(|mut all| all.next());
            let Some((values, sample)) = sample.and_then(|it| Some((it.values.clone()?, it)))
            else {
                return false;
            };
            let is_fraction = |value| {
                let result = sample.with(pattern, &[Arg::Int(value)], |it| {
                    operand.value(it).ok().and_then(|it| match it {
                        Arg::Float(result) => Some(result),
                        _ => None,
                    })
                });
                result.flatten().is_some_and(|it| (0.0..=1.0).contains(&it))
            };
            [*values.start(), values.end() / 2, *values.end()].into_iter().all(is_fraction)
        })
}

fn two_values(subject: &Subject<'_>, scale: &Scale) -> Option<(&'static str, &'static str)> {
    let mapping = &subject.route.mapping;
    let (([least, most], _), ([low, high], is_whole)) = (scale.span(true), scale.span(false));
    let is_pedal =
        |pattern| (64..=69).any(|number: u8| spells_out(pattern, number.to_string().as_bytes()));
    let is_switch = !subject.keeps_value()
        || subject.route.shape.as_ref().is_some_and(|it| it.press_only)
        || mapping.types.iter().any(|it| b"TF".contains(it))
        || mapping.to_bytes.is_some()
        || subject.from.iter().all(|(_, pattern)| is_pedal(pattern))
        || subject.targets().any(|it| subject.outputs(it).any(|it| it.is_router));
    let is_last_word = mapping.args.iter().flatten().all(|it| !matches!(it, Operand::Formula(_)));
    let is_from_knob = || {
        subject.from.iter().all(|(source, pattern)| {
            source.is_midi() && midi_samples(pattern).next().is_some_and(|it| it.values.is_some())
        })
    };
    match (low >= 0.0 && high <= 1.0 && high > low, is_whole) {
        _ if is_switch || !scale.clamp => None,
        (true, true) if most - least > 1.0 => Some((
            "this will only ever send 0 or 1, since its `to` is written in whole numbers",
            "for all the values between, write to = [0.0, 1.0]; for a switch, use `threshold`",
        )),
        (true, false) if is_last_word && is_rounded(subject) => {
            Some((ONLY_0_OR_1, "MIDI's values, and type i, are whole numbers: write to = [0, 127]"))
        }
        _ if !scale.from_integer && least >= 0.0 && most <= 1.0 && is_from_knob() => Some((
            "MIDI's values are whole numbers, so this will only ever send the two ends of its `to`",
            "write from = [0, 127]",
        )),
        _ => None,
    }
}

/// Whether a note may arrive or leave.
fn has_notes(subject: &Subject<'_>) -> bool {
    let may_be_note = |address: &Template| match &address.0[..] {
        [Piece::Plain(text)] => note_in(text).is_some(),
        [Piece::Plain(text), ..] => {
            let names = |kind: &str| outline(address).contains(kind);
            (text.starts_with(b"/ch/") || b"/ch/".starts_with(text)) && !names("/cc")
        }
        _ => true,
    };
    subject
        .from
        .iter()
        .any(|(_, pattern)| midi_samples(pattern).any(|it| note_in(&it.address).is_some()))
        || subject.route.targets.iter().flat_map(|it| &it.address).any(may_be_note)
}
