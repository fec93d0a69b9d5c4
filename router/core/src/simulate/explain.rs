//! `crosspatch explain`: what a rig does with one message.

use std::fmt::Write;
use std::sync::Arc;

use crosspatch_wire::format::Format;
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::Message;

use super::simulation::{MOST_EXPLAINED, MOST_OUTPUT, Simulation, show};
use crate::controls::kinds::{Passing, infer};
use crate::mapping::builder::Scratch;
use crate::mapping::operand::Inputs;
use crate::rig::compiled::Rig;
use crate::rig::endpoint::Endpoint;
use crate::rig::route::{Kind, Route, names_composite};
use crate::rig::test::parse_addressed;

/// How far ahead `explain` looks.
const EXPLAIN_TIME: u64 = 10_000_000_000;

/// Traces one message, such as `keys:/ch/1/cc/74 64`.
pub fn explain(rig: Arc<Rig>, message: &str) -> Result<String, String> {
    let names: Vec<_> = rig.endpoints().map(|endpoint| endpoint.name.clone()).collect();
    let sent = parse_addressed(message, &names)?;
    let message = Message::parse(&sent.1).map_err(|why| why.to_string())?;
    let mut text = format!("{}\n", show(&sent));
    text += &describe_matches(&rig, &sent.0, message);

    let mut simulation = Simulation::start(rig);
    simulation.wait(0, MOST_OUTPUT);
    simulation.left.clear();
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
    text.extend(simulation.log.0.lock().iter().map(|remark| format!("  note: {remark}\n")));
    Ok(text)
}

fn describe_matches(rig: &Rig, name: &str, message: Message<'_>) -> String {
    let Some((source, routes)) =
        rig.named(name).and_then(|source| Some((source, source.routes.as_ref()?)))
    else {
        return format!("  no route comes from {name}\n");
    };
    let (mut found, mut text, address) = (Default::default(), String::new(), message.address());
    routes.table.find(address, &mut found);
    let is_composite =
        source.codec.format == Format::Midi && crosspatch_wire::midi::is_composite(address);
    for entry in found.hits().iter().map(|hit| &routes.entries[hit.index as usize]) {
        if is_composite && !names_composite(&entry.pattern, address) {
            continue;
        }
        let mut captures = Default::default();
        entry.pattern.captures(address, &mut captures);
        let inputs = Inputs { address, captures: &captures, message };
        let _ = write!(text, "  matches {}", entry.route);
        text.extend(entry.route.doc.iter().map(|doc| format!(" ({})", Escaped(doc.as_bytes()))));
        text.extend(
            (0..captures.len())
                .map(|index| format!(", ${} = {}", index + 1, Escaped(inputs.capture(index)))),
        );
        let is_filtered = entry.route.when.as_ref().is_some_and(|when| !when.holds(&inputs));
        text += if is_filtered { ", but its `when` is false\n" } else { "\n" };
        if !is_filtered {
            text += &describe_kinds(rig, source, &entry.route, &inputs);
        }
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
            let _ = writeln!(text, "    to {} as {kind}: {}", output.name, inference.why);
        }
    }
    text
}
