//! Routes that load, but will not do what their author means.

use crosspatch_pattern::{Captures, Pattern};
use crosspatch_wire::format::Format;
use crosspatch_wire::osc::{Arg, Message, write_message};

use super::keys;
use super::reader::Table;
use crate::base::ids::EndpointId;
use crate::mapping::condition::Condition;
use crate::mapping::operand::{Inputs, Piece};
use crate::rig::compiled::Rig;
use crate::rig::route::{Kind, Route, Target, spells_out};

pub(super) fn check_route(
    table: &Table<'_>,
    route: &Route,
    from: &[(EndpointId, Pattern)],
    rig: &Rig,
) {
    if let Some(when) = table.get(&keys::route::WHEN).filter(|_| strands_notes(route, from, rig)) {
        when.warn(
            "this passes a key's press but not its release, so the note will never end",
            "add kind = \"note\" to make releases follow their presses, or kind = \"event\" if only presses are meant",
        );
    }
    let Some(kind) = table.get(&keys::route::KIND).filter(|_| route.kind == Some(Kind::Note))
    else {
        return;
    };
    let has_no_ending = |target: &Target| {
        let is_midi = target.endpoints.iter().all(|&id| is_midi(rig, id));
        !is_midi
            && !route.mapping.passes_arguments(target.address.as_ref())
            && !route.mapping.ends_in_number()
    };
    if !route.follows_keys() {
        kind.warn(
            "with `press_only`, `toggle` or `encoder`, letting go of a key ends nothing",
            "remove either that key or kind = \"note\"",
        );
    } else if route.script.is_none() && route.targets.iter().any(has_no_ending) {
        kind.warn(
            "`args` leaves out the velocity, so nothing can end these notes",
            "add \"@1\" to `args`; for a drum or a cue that needs no end, use press_only = true instead",
        );
    }
}

fn is_midi(rig: &Rig, id: EndpointId) -> bool {
    rig.endpoint(id).is_some_and(|endpoint| endpoint.codec.format == Format::Midi)
}

/// Whether `when` blocks the release of a key whose velocity goes to something other than a MIDI note.
fn strands_notes(route: &Route, from: &[(EndpointId, Pattern)], rig: &Rig) -> bool {
    let Some(when) = &route.when else { return false };
    let is_midi = |id: &EndpointId| is_midi(rig, *id);
    let is_exposed = |target: &Target| {
        let names_note = |piece: &Piece| matches!(piece, Piece::Plain(text) if text.windows(6).any(|it| it == b"/note/"));
        let is_note_address = target.address.as_ref().is_none_or(|address| {
            matches!(&address.0[..], [Piece::Plain(text), ..] if text.starts_with(b"/ch/"))
                && address.0.iter().any(names_note)
        });
        let keeps_form =
            route.mapping.args.is_none() && route.mapping.scales.iter().all(|it| it.to_integer);
        let stays_note = is_note_address && (keeps_form || target.endpoints.iter().all(is_midi));
        !stays_note && route.mapping.passes_arguments(target.address.as_ref())
    };
    route.kind.is_none()
        && route.script.is_none()
        && route.follows_keys()
        && route.shape.as_ref().is_none_or(|shape| shape.lookup.is_none())
        && route.targets.iter().any(is_exposed)
        && from.iter().any(|(id, pattern)| {
            (is_midi(id) || spells_out(pattern, b"note")) && blocks_a_release(when, pattern)
        })
}

fn blocks_a_release(when: &Condition, pattern: &Pattern) -> bool {
    let keys =
        (1..=16).flat_map(|channel| (0..128).map(move |note| format!("/ch/{channel}/note/{note}")));
    let addresses: Vec<Vec<u8>> =
        pattern.plain().map_or_else(|| keys.map(Into::into).collect(), |plain| vec![plain.into()]);
    let (mut captures, mut bytes) = (Captures::default(), Vec::new());
    addresses.iter().filter(|it| it.windows(6).any(|it| it == b"/note/")).any(|address| {
        if !pattern.captures(address, &mut captures) {
            return false;
        }
        let mut passes = |velocity| {
            bytes.clear();
            write_message(&mut bytes, address, [Arg::Int(velocity)]);
            Message::parse(&bytes)
                .is_ok_and(|message| when.holds(&Inputs { address, captures: &captures, message }))
        };
        !passes(0) && (1..128).step_by(3).any(passes)
    })
}
