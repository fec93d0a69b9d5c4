//! A `when` that is never true.

use crosspatch_pattern::{Pattern, note_number};
use crosspatch_wire::osc::Arg;

use super::subject::Subject;
use crate::config::keys;
use crate::config::samples::{Sample, names_note, samples};
use crate::mapping::condition::{Comparison, compare};
use crate::mapping::inputs::number_or_text;
use crate::mapping::operand::{Constant, Operand};
use crate::rig::endpoint::Endpoint;

const MOST_COMPARED: usize = 16;

pub(super) fn check(subject: &Subject<'_>) {
    let Some(when) = &subject.route.when else { return };
    let can_hold = |group: &Vec<Comparison>| {
        subject.from.iter().any(|&(source, pattern)| can_hold(subject, group, source, pattern))
    };
    if when.0.iter().any(can_hold) {
        return;
    }
    let quoted_note =
        when.0.iter().flatten().flat_map(|it| &it.sides).find_map(|side| match side {
            Operand::Constant(Constant::Text(text)) => {
                str::from_utf8(text).ok().filter(|it| note_number(it).is_some())
            }
            _ => None,
        });
    let help = match quoted_note {
        Some(name) => format!("in quotes it is text, and notes are numbers: write {name} without them"),
        None => "`when` sees a message as it arrives, before `scale`; `and` needs both sides true, and `or` either".into(),
    };
    subject.warn(&keys::route::WHEN, "this is never true, so the route will never fire", help);
}

/// Whether some value of each capture, argument and variable meets all its comparisons with constants.
fn can_hold(
    subject: &Subject<'_>,
    group: &[Comparison],
    source: &Endpoint,
    pattern: &Pattern,
) -> bool {
    let is_constant = |it: &Operand| matches!(it, Operand::Constant(_));
    let against_constants = || group.iter().filter(|it| it.sides.iter().any(is_constant));
    against_constants().flat_map(|it| &it.sides).filter(|it| !is_constant(it)).all(|operand| {
        let own = || against_constants().filter(|it| it.sides.contains(operand));
        let meets = |value: Arg<'_>| {
            own().all(|comparison| {
                let [left, right] = comparison
                    .sides
                    .each_ref()
                    .map(|it| if let Operand::Constant(it) = it { it.arg() } else { value });
                (comparison.relation)(compare(left, right))
            })
        };
        let constants = || {
            own()
                .flat_map(|it| &it.sides)
                .filter_map(|it| if let Operand::Constant(it) = it { Some(it.arg()) } else { None })
        };
        let numbers = || constants().filter_map(|it| it.number());
        let near = || numbers().flat_map(|it| [it - 1.0, it, it + 1.0]);
        let between = || numbers().flat_map(|a| numbers().map(move |b| (a + b) / 2.0));
        // Text can be ordered in too many ways to try, and a line's number can be compared as text.
        let is_open = || {
            constants().any(|it| it.text().is_some())
                || near()
                    .chain(between())
                    .any(|it| meets(Arg::Float(it as f32)) || meets(Arg::Double(it)))
        };
        let fits = |sample: Sample| match (operand, &sample.values) {
            (Operand::Capture(index), _) => sample
                .with(pattern, &[], |it| meets(number_or_text(it.capture(*index))))
                .unwrap_or(true),
            (Operand::Argument(0), Some(values)) => {
                let whole = near().map(|it| it.round() as i32).chain([*values.start()]);
                whole.filter(|it| values.contains(it)).any(|it| meets(Arg::Int(it)))
            }
            // Only a Note Off has a second argument.
            (Operand::Argument(index), Some(_)) => {
                *index == 1 && names_note(&sample.address) && is_open()
            }
            _ => is_open(),
        };
        let is_known = matches!(operand, Operand::Capture(_))
            || (source.is_midi() && subject.route.from_bytes.is_none());
        group.len() > MOST_COMPARED
            || samples(source, pattern)
                .filter(|_| is_known)
                .map_or_else(is_open, |mut all| all.any(fits))
    })
}
