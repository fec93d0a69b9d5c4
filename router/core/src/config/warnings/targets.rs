//! A `to` that sends another address than the one that is meant.

use crosspatch_pattern::Numbers;
use crosspatch_wire::format::Format;

use super::patterns::stray_character;
use super::subject::{Subject, Warning};
use crate::config::keys;
use crate::mapping::expression::{Expression, Operator};
use crate::mapping::operand::{Operand, Piece, Template};
use crate::rig::route::Target;

pub(super) fn check(subject: &Subject<'_>) {
    for target in &subject.route.targets {
        let Some(template) = &target.address else { continue };
        let found = sum(template, subject.outputs(target).any(|it| it.is_midi()))
            .or_else(|| unread_variable(subject, template))
            .or_else(|| fraction(template))
            .or_else(|| lone_range(template))
            .or_else(|| unequal_ranges(subject, template))
            .or_else(|| wildcard(subject, template))
            .or_else(|| stray(subject, target, template));
        if let Some((text, help)) = found {
            subject.warn(&keys::route::TO, text, help);
        }
    }
}

/// The template with `$` for each value in it.
pub(super) fn outline(template: &Template) -> String {
    let text = |piece: &Piece| match piece {
        Piece::Plain(text) => String::from_utf8_lossy(text).replace('$', "?"),
        Piece::Value(Operand::Argument(_), _) => "@".into(),
        _ => "$".into(),
    };
    template.0.iter().map(text).collect()
}

/// Elsewhere than in MIDI, `$1-2` may well be a name.
fn sum(template: &Template, is_for_midi: bool) -> Option<Warning> {
    let text = outline(template).replace(' ', "").replace('@', "$");
    let is_term = |byte: u8| byte == b'$' || byte.is_ascii_digit();
    let is_sum = |three: &[u8]| {
        (b"+*".contains(&three[1]) || (is_for_midi && three[1] == b'-'))
            && three.contains(&b'$')
            && is_term(three[0])
            && is_term(three[2])
    };
    text.as_bytes().windows(3).any(is_sum).then(|| {
        (
            "this sum is not worked out: its sign and number become part of the address".into(),
            "put it in braces, as in ${$1 + 12}; to move notes, use `transpose`".into(),
        )
    })
}

fn unread_variable(subject: &Subject<'_>, template: &Template) -> Option<Warning> {
    let (text, mut names) =
        (outline(template), subject.rig.variables.iter().map(|(it, _)| &it.name));
    let name = names.find(|name| text.contains(&format!("{{{name}}}")))?;
    Some((
        format!("{{{name}}} leaves as that text"),
        format!("for the variable, write ${{{name}}}"),
    ))
}

fn fraction(template: &Template) -> Option<Warning> {
    let divides = |it: &Operand| matches!(it, Operand::Formula(it) if matches!(**it, Expression::Binary(Operator::Divide, _)));
    template.operands().any(|it| divides(it) && !it.reads_arguments()).then(|| {
        (
            "`/` can give a fraction, which then stands in the address".into(),
            "round it down, as in ${floor($1 / 2)}".into(),
        )
    })
}

fn lone_range(template: &Template) -> Option<Warning> {
    let text = outline(template);
    let mut braced = text.split('{').skip(1).filter_map(|rest| Some(rest.split_once('}')?.0));
    let range = braced.find(|inner| Numbers::parse(inner).is_some())?;
    Some((
        format!("`from` has no range for {{{range}}} to pair with, so it leaves as that text"),
        "put a range in each entry of `from`, or list the addresses in `to`".into(),
    ))
}

fn unequal_ranges(subject: &Subject<'_>, template: &Template) -> Option<Warning> {
    let paired = template
        .0
        .iter()
        .filter_map(|it| if let Piece::Paired(nth, to) = it { Some((*nth, to)) } else { None });
    let mut pairs = paired
        .flat_map(|(nth, to)| subject.from.iter().map(move |(_, it)| (&it.ranges()[nth].1, to)));
    let (from, to) = pairs.find(|(from, to)| from.count() != to.count())?;
    let outcome = if from.count() > to.count() { "are dropped" } else { "are never sent" };
    let text = format!(
        "{from} has {} numbers and {to} has {}, so the last ones {outcome}",
        from.count(),
        to.count()
    );
    Some((text, "give both the same length".into()))
}

/// A pattern is a fair thing to send, unless it stands where a capture is missing.
fn wildcard(subject: &Subject<'_>, template: &Template) -> Option<Warning> {
    let has_captures = subject.from.iter().all(|(_, pattern)| pattern.capture_count() > 0);
    let text = String::from_utf8_lossy(template.plain().filter(|_| has_captures)?);
    text.contains(['*', '?', '[', '{']).then(|| {
        (format!("this sends the pattern {text} itself, which a device takes for every address that matches"), "for the part that `from` matched, write $1".into())
    })
}

fn stray(subject: &Subject<'_>, target: &Target, template: &Template) -> Option<Warning> {
    let has_addresses = |format| matches!(format, Format::Osc | Format::Midi);
    let mut outputs = subject
        .outputs(target)
        .filter(|it| has_addresses(it.codec.format) && subject.route.script.is_none());
    outputs.find_map(|output| {
        stray_character(&outline(template), "this sends an address that", output)
    })
}
