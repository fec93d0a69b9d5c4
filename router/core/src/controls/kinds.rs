//! Whether a message is a note, a level or an event.

use crosspatch_wire::midi::{Subject, channel_subject};
use crosspatch_wire::osc::Message;

use crate::rig::endpoint::Endpoint;
use crate::rig::route::{Kind, Route, Target, names_a_cue};
use crate::rig::shape::Shape;

/// What the route and the addresses say of a message.
#[derive(Clone, Copy)]
pub(crate) struct Inference {
    pub kind: Kind,
    pub why: &'static str,
    /// Whether its values, as they come, have the last word: see [`Motion`](super::motion::Motion).
    pub depends_on_values: bool,
    /// Whether `smooth` and `rate_limit` may act on it.
    pub may_be_paced: bool,
}

/// One message on its way through a route.
pub(crate) struct Passing<'a> {
    pub route: &'a Route,
    pub target: &'a Target,
    pub source: &'a Endpoint,
    pub message: Message<'a>,
    pub output: &'a Endpoint,
    pub outgoing: &'a [u8],
}

/// Bank select, data entry, the pedals, parameter numbers and channel modes: their order matters.
fn is_event_controller(number: u8) -> bool {
    matches!(number, 0 | 32 | 6 | 38 | 64..=69 | 96..=101 | 120..=127)
}

pub(crate) fn infer(passing: &Passing<'_>) -> Inference {
    let Passing { route, target, source, output, .. } = *passing;
    let subject = |address| channel_subject(address).map(|(_, subject)| subject);
    let (incoming, outgoing) = (subject(passing.message.address()), subject(passing.outgoing));
    let [from_midi, to_midi] = [source, output].map(|it| it.is_midi());
    let is_system = |address: &[u8]| !address.starts_with(b"/ch/") && address != b"/tempo";
    let shape = route.shape.as_deref();
    let fixed = |kind, why| Inference {
        kind,
        why,
        depends_on_values: false,
        may_be_paced: kind == Kind::Level,
    };
    let is_scaled = !route.mapping.scales.is_empty()
        || route.pace.is_some()
        || shape.is_some_and(|it| it.takeover || it.dead_band.is_some());
    // SysEx that a template fills with a scaled value is one parameter, like a controller.
    let is_parameter =
        is_scaled && (route.mapping.to_bytes.is_some() || route.from_bytes.is_some());
    if let Some(kind) = route.kind {
        return fixed(kind, "the route says so");
    }
    match (incoming, outgoing) {
        (Some(Subject::Note(_)), Some(Subject::Note(_))) if route.follows_keys() => {
            fixed(Kind::Note, "it is a MIDI note, and leaves as one")
        }
        (Some(Subject::Note(_)), _) => fixed(Kind::Event, "it comes from a key"),
        (_, Some(Subject::Note(_))) => fixed(Kind::Note, "it leaves as a MIDI note"),
        (Some(Subject::Program), _) | (_, Some(Subject::Program)) => {
            fixed(Kind::Event, "it is a MIDI program")
        }
        _ if (from_midi && is_system(passing.message.address()) && !is_parameter)
            || (to_midi && is_system(passing.outgoing) && !is_parameter) =>
        {
            fixed(Kind::Event, "it is SysEx or a system message")
        }
        (_, Some(Subject::Controller(number)))
            if is_event_controller(number) && (to_midi || incoming == outgoing) =>
        {
            fixed(Kind::Event, "the order of this MIDI controller's messages matters")
        }
        _ if shape.is_some_and(Shape::watches_button) => {
            fixed(Kind::Event, "the route makes a button of it")
        }
        _ if shape.is_some_and(|it| it.press_only || it.toggle.is_some()) => Inference {
            may_be_paced: true,
            ..fixed(Kind::Event, "the route has `press_only` or `toggle`")
        },
        _ if is_scaled => fixed(Kind::Level, "the route scales or paces it"),
        _ if output.is_lights() && route.mapping.passes_arguments(None) => {
            fixed(Kind::Level, "it sets levels of lights")
        }
        _ if route.script.is_some()
            || shape.is_some_and(|it| it.lookup.is_some())
            || !route.mapping.passes_arguments(target.address.as_ref()) =>
        {
            fixed(Kind::Event, "the route does not pass its value on")
        }
        (Some(Subject::Bend | Subject::Pressure | Subject::Composite), _) => {
            fixed(Kind::Level, "it is MIDI bend, pressure or a 14-bit value")
        }
        (Some(Subject::Controller(_)), _) => Inference {
            depends_on_values: shape.is_none_or(|it| it.encoder.is_none()),
            ..fixed(Kind::Level, "it is a MIDI controller")
        },
        _ if names_a_cue(passing.message.address()) || names_a_cue(passing.outgoing) => {
            fixed(Kind::Event, "its address names a cue")
        }
        _ if matches!(passing.message.tags(), b"i" | b"f" | b"h" | b"d") => Inference {
            depends_on_values: true,
            ..fixed(
                Kind::Event,
                "nothing marks it as a level, unless it comes to move like a fader",
            )
        },
        _ => fixed(Kind::Event, "nothing marks it as a level"),
    }
}
