//! A route whose notes will not end.

use crosspatch_pattern::Pattern;
use crosspatch_wire::osc::Arg;

use super::subject::Subject;
use crate::config::keys;
use crate::config::samples::{Sample, midi_samples, names_note};
use crate::mapping::condition::Condition;
use crate::mapping::operand::Piece;
use crate::rig::route::{Kind, Target, spells_out};

pub(super) fn check(subject: &Subject<'_>) {
    let route = subject.route;
    if strands_notes(subject) {
        subject.warn(
            &keys::route::WHEN,
            "this passes a key's press but not its release, so the note will never end",
            "add kind = \"note\" to make releases follow their presses, or kind = \"event\" if only presses are meant",
        );
    }
    if route.kind != Some(Kind::Note) {
        return;
    }
    let has_no_ending = |target: &Target| {
        !subject.outputs(target).all(|it| it.is_midi())
            && !route.mapping.passes_arguments(target.address.as_ref())
            && !route.mapping.ends_in_number()
    };
    if !route.follows_keys() {
        subject.warn(
            &keys::route::KIND,
            "with `press_only`, `long_press`, `short_press`, `toggle` or `encoder`, letting go of a key ends nothing",
            "remove either that key or kind = \"note\"",
        );
    } else if subject.targets().any(has_no_ending) {
        subject.warn(
            &keys::route::KIND,
            "`args` leaves out the velocity, so nothing can end these notes",
            "add \"@1\" to `args`; for a drum or a cue that needs no end, use press_only = true instead",
        );
    }
}

/// Whether `when` blocks the release of a key whose velocity goes to something other than a MIDI note.
fn strands_notes(subject: &Subject<'_>) -> bool {
    let route = subject.route;
    let Some(when) = &route.when else { return false };
    let is_exposed = |target: &Target| {
        let is_note_part = |piece: &Piece| matches!(piece, Piece::Plain(text) if names_note(text));
        let is_note_address = target.address.as_ref().is_none_or(|address| {
            matches!(&address.0[..], [Piece::Plain(text), ..] if text.starts_with(b"/ch/"))
                && address.0.iter().any(is_note_part)
        });
        let keeps_form =
            route.mapping.args.is_none() && route.mapping.scales.iter().all(|it| it.to_integer);
        let stays_note =
            is_note_address && (keeps_form || subject.outputs(target).all(|it| it.is_midi()));
        !stays_note && route.mapping.passes_arguments(target.address.as_ref())
    };
    route.kind.is_none()
        && route.script.is_none()
        && route.follows_keys()
        && route
            .shape
            .as_ref()
            .is_none_or(|shape| shape.lookup.is_none() && shape.threshold.is_none())
        && route.targets.iter().any(is_exposed)
        && subject.from.iter().any(|(source, pattern)| {
            (source.is_midi() || spells_out(pattern, b"note")) && blocks_a_release(when, pattern)
        })
}

fn blocks_a_release(when: &Condition, pattern: &Pattern) -> bool {
    let own = pattern.plain().map(|plain| Sample { address: plain.into(), values: None });
    let mut keys =
        own.into_iter().chain(midi_samples(pattern)).take_while(|it| names_note(&it.address));
    keys.any(|key| {
        let passes =
            |velocity| key.with(pattern, &[Arg::Int(velocity)], |it| when.holds(it).ok()).flatten();
        passes(0) == Some(false) && (1..128).step_by(3).any(|it| passes(it) == Some(true))
    })
}
