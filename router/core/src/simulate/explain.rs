//! `crosspatch explain`: what a rig does with one message.

use std::fmt::Write;
use std::sync::Arc;

use crosspatch_wire::dmx::{Address, CHANNELS, Dialect, Patch};
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::Message;

use super::simulation::{MOST_EXPLAINED, Simulation, show};
use crate::base::ids::hash_of;
use crate::controls::kinds::{Passing, infer};
use crate::mapping::builder::Scratch;
use crate::mapping::error::NotSent;
use crate::mapping::inputs::{Inputs, arg_of};
use crate::mapping::inverse::Inverse;
use crate::rig::compiled::Rig;
use crate::rig::endpoint::Endpoint;
use crate::rig::lights::is_meant_for;
use crate::rig::route::{Kind, Route, names_composite};
use crate::rig::test::{Addressed, parse_addressed};

/// How far ahead `explain` looks.
pub(super) const EXPLAIN_TIME: u64 = 10_000_000_000;

/// Traces one message, such as `keys:/ch/1/cc/74 64`.
pub fn explain(rig: Arc<Rig>, message: &str) -> Result<String, String> {
    let names = rig.endpoint_names();
    let sent = parse_addressed(message, &names)?;
    let message = Message::parse(&sent.1).map_err(|why| why.to_string())?;
    let mut text = format!("{}\n", show(&sent));
    text += &describe_matches(&rig, &sent.0, message);

    let mut simulation = Simulation::at_rest(rig);
    simulation.send(&sent);
    simulation.wait(EXPLAIN_TIME, MOST_EXPLAINED);
    let output = simulation.take_output();
    for (time, message) in output.iter().take(MOST_EXPLAINED) {
        let later =
            if *time > 0 { format!("   after {} ms", *time as f64 / 1e6) } else { String::new() };
        let _ = writeln!(text, "  sends {}{later}", show(message));
    }
    text += match output.len() {
        0 => "  nothing leaves\n",
        1..=MOST_EXPLAINED => "",
        _ => "  and more\n",
    };
    for (variable, start) in &simulation.rig.variables {
        let value = variable.get();
        if let Some(shown) = arg_of(&value).filter(|_| value != *start) {
            let _ = writeln!(text, "  sets {} to {shown}", variable.name);
        }
    }
    text.extend(simulation.log.0.lock().iter().map(|remark| format!("  note: {remark}\n")));
    Ok(text)
}

/// Why the one route of a rig does not take a message.
pub(super) fn why_not_taken(rig: &Rig, (name, bytes): &Addressed) -> Option<String> {
    let matches = describe_matches(rig, name, Message::parse(bytes).ok()?);
    match matches.starts_with("  matches") {
        true => matches.lines().next()?.rsplit_once(", but ").map(|(_, why)| why.into()),
        false => Some("this message does not match its `from`".into()),
    }
}

fn describe_matches(rig: &Rig, name: &str, message: Message<'_>) -> String {
    let dialect = rig.named(name).and_then(|source| source.codec.dialect());
    let forms = dialect.and_then(|it| forms_of_levels(&message, it)).unwrap_or_default();
    let (mut text, mut routes) = (String::new(), Vec::new());
    for form in forms.iter().filter_map(|it| Message::parse(it).ok()) {
        // A route is described for the first channel that it takes.
        for lines in describe_form(rig, name, form).split("  matches ").skip(1) {
            let route = lines.split([',', '\n']).next().unwrap_or_default().to_owned();
            if !routes.contains(&route) {
                let _ = write!(text, "  matches {lines}");
                routes.push(route);
            }
        }
    }
    if text.is_empty() { describe_form(rig, name, message) } else { text }
}

/// Every message that routes may be given for these levels.
fn forms_of_levels(message: &Message<'_>, dialect: Dialect) -> Option<Vec<Vec<u8>>> {
    let (mut bytes, mut levels) = (Vec::new(), [0; CHANNELS]);
    Patch::encode(message, dialect, &mut bytes).ok()?;
    let patch = Patch::parse(&bytes)?;
    let (universe, channels) = (patch.universe, patch.channels());
    patch.apply(channels, &mut levels);
    let single = channels.iter().map(|it| Address::Channel(universe, it));
    let wide = channels.pairs().iter().filter(|&it| it + 1 < CHANNELS);
    let all = single.chain(wide.map(|it| Address::Wide(universe, it)));
    let written = |address: Address| {
        let mut message = Vec::new();
        address.write(&levels, 0, &mut message);
        message
    };
    Some([Address::Universe(universe)].into_iter().chain(all).map(written).collect())
}

fn describe_form(rig: &Rig, name: &str, message: Message<'_>) -> String {
    let Some((source, routes)) =
        rig.named(name).and_then(|source| Some((source, source.routes.as_ref()?)))
    else {
        return format!("  no route comes from {name}\n");
    };
    let (mut found, mut text, address) = (Default::default(), String::new(), message.address());
    routes.table.find(address, &mut found);
    let (mut matches, mut is_taken) = (Vec::new(), false);
    let is_composite = source.is_midi() && crosspatch_wire::midi::is_composite(address);
    for (place, hit) in found.hits().iter().enumerate() {
        let entry = &routes.entries[hit.index as usize];
        let address = routes.table.named(&found, place).unwrap_or(address);
        let of_lights = source.codec.dialect().and_then(|it| Address::parse(address, it).ok());
        if (is_composite && !names_composite(&entry.pattern, address))
            || of_lights.is_some_and(|it| !is_meant_for(&entry.pattern, it))
        {
            continue;
        }
        let mut captures = Default::default();
        entry.pattern.captures(address, &mut captures);
        let (route, bindings, mut decoded) = (&entry.route, entry.route.bindings(), Vec::new());
        let template = route.from_bytes.as_ref().filter(|_| route.inverse.is_none());
        let read = template
            .map_or(Some(message), |it| it.decode(&message, &mut Default::default(), &mut decoded));
        let (pattern, message) = (&entry.pattern, read.unwrap_or(message));
        let inputs = Inputs {
            address,
            pattern,
            captures: &captures,
            message,
            bindings: &bindings,
            line: None,
        };
        let _ = write!(text, "  matches {}", entry.route);
        text.extend(route.written.doc().map(|doc| format!(" ({})", Escaped(doc.as_bytes()))));
        text.extend(
            (0..captures.len())
                .map(|index| format!(", ${} = {}", index + 1, Escaped(inputs.capture(index)))),
        );
        for (variable, value) in route.variables.iter().zip(&bindings) {
            text.extend(arg_of(value).map(|value| format!(", {} = {value}", variable.name)));
        }
        let obstacle = obstacle(rig, route, &inputs, read.is_some());
        is_taken |= obstacle.is_none() && !route.otherwise;
        let kinds = obstacle.is_none().then(|| describe_kinds(rig, source, route, &inputs));
        let line = std::mem::take(&mut text);
        matches.push((line, obstacle, kinds.unwrap_or_default(), route.otherwise));
    }
    for (line, obstacle, kinds, otherwise) in matches {
        let taken = (is_taken && otherwise)
            .then(|| "it has `otherwise`, and another route takes this".into());
        let _ = match obstacle.or(taken) {
            Some(obstacle) => writeln!(text, "{line}, but {obstacle}"),
            None => write!(text, "{line}\n{kinds}"),
        };
    }
    let shown = String::from_utf8_lossy(address);
    let nearest = routes
        .entries
        .iter()
        .min_by_key(|entry| strsim::levenshtein(&entry.pattern.to_string(), &shown));
    match nearest.filter(|_| text.is_empty()) {
        Some(entry) => format!(
            "  no route matches; the nearest is {}, from {name}:{}\n",
            entry.route,
            Escaped(entry.pattern.to_string().as_bytes())
        ),
        None => text,
    }
}

/// Why a route that matches does not take the message, in the first scene.
fn obstacle(rig: &Rig, route: &Route, inputs: &Inputs<'_, '_>, fits_bytes: bool) -> Option<String> {
    let is_refused = |it: &Arc<Inverse>| {
        matches!(it.apply(inputs, &mut Scratch::default(), &mut Vec::new()), Err(NotSent::Filtered))
    };
    match rig.scenes.first() {
        Some(scene) if !route.works_in(hash_of(scene.as_str())) => {
            Some(format!("it is off in the scene {}", Escaped(scene.as_bytes())))
        }
        _ if !fits_bytes => Some("this does not fit its `from_bytes`".into()),
        _ if route.when.as_ref().is_some_and(|it| !it.holds(inputs).unwrap_or(true)) => {
            Some("its `when` is false".into())
        }
        _ if route.inverse.as_ref().is_some_and(is_refused) => {
            Some("its way out would not send this, or only in another bank".into())
        }
        _ => None,
    }
}

/// What the message is on its way to each output, and why. A script's messages are its own.
fn describe_kinds(rig: &Rig, source: &Endpoint, route: &Route, inputs: &Inputs<'_, '_>) -> String {
    let (mut text, mut scratch, mut turned) = (String::new(), Scratch::default(), Vec::new());
    let back =
        route.inverse.as_ref().and_then(|it| it.apply(inputs, &mut scratch, &mut turned).ok());
    for target in route.targets.iter().filter(|_| route.script.is_none()) {
        let mut outgoing = Vec::new();
        match &target.address {
            Some(template) => _ = template.write(inputs, &mut outgoing),
            None => outgoing.extend_from_slice(back.map_or(inputs.address, |it| it.address())),
        }
        for output in target.endpoints.iter().filter_map(|&id| rig.endpoint(id)) {
            if output.is_router {
                let _ = writeln!(
                    text,
                    "    to {}, which is the router: {}",
                    output.name,
                    Escaped(&outgoing)
                );
                continue;
            }
            let passing = Passing {
                route,
                target,
                source,
                message: inputs.message,
                output,
                outgoing: &outgoing,
            };
            let inference = infer(&passing);
            let kind = match inference.kind {
                Kind::Note => "a note",
                Kind::Level => "a level",
                Kind::Event => "an event",
            };
            let why = if route.is_kind_from_profile {
                "a device's profile says so"
            } else {
                inference.why
            };
            let _ = writeln!(text, "    to {} as {kind}: {why}", output.name);
        }
    }
    text
}
