//! The route file as a JSON Schema, for editors. A test keeps its keys equal to those that are read.

use crosspatch_plugin::Kind;
use serde_json::{Map, Value, json};

use super::TransportInfo;
use super::endpoint::{ENDINGS, FORMATS, FRAMINGS, NUMBERS, TIMINGS};
use super::shaping::{CURVES, ENCODINGS};

fn of(types: &str) -> Value {
    json!({ "type": types.split(' ').collect::<Vec<_>>() })
}

fn one_of<T>(choices: &[(&str, T)]) -> Value {
    json!({ "enum": choices.iter().map(|choice| choice.0).collect::<Vec<_>>() })
}

fn list(item: Value) -> Value {
    json!({ "anyOf": [item, { "type": "array", "items": item }] })
}

fn table<'a>(
    required: &[&str],
    keys: impl IntoIterator<Item = (&'a str, Value, &'a str)>,
) -> Value {
    let describe = |(key, mut schema, help): (&str, Value, &str)| {
        schema["description"] = help.into();
        (key.to_owned(), schema)
    };
    let properties: Map<_, _> = keys.into_iter().map(describe).collect();
    json!({ "type": "object", "required": required, "properties": properties, "additionalProperties": false })
}

fn time() -> Value {
    of("number string")
}

fn flag() -> Value {
    of("boolean")
}

fn texts() -> Value {
    list(of("string"))
}

fn router() -> Value {
    let keys = [
        ("plugins", of("string"), "a folder of transport plugins"),
        ("spin", flag(), "spend a core on lower latency"),
        ("realtime", flag(), "ask for real-time priority"),
        ("allow_loops", flag(), "turn off the guard against feedback loops"),
        ("poll", flag(), "look for saved files by polling"),
        ("monitor", of("boolean integer string"), "the monitor's port or address, or false"),
        ("monitor_token", of("string"), "the secret that the monitor asks for"),
    ];
    table(&[], keys)
}

fn endpoint(transport: &TransportInfo) -> Value {
    let keepalive = [("send", texts(), "the messages"), ("every", time(), "the interval")];
    let common = [
        ("type", json!({ "const": transport.name }), &*transport.summary),
        ("allow", texts(), "on a network: the only addresses admitted, such as 192.168.1.0/24"),
        ("format", one_of(&FORMATS), "what the bytes mean"),
        ("framing", one_of(&FRAMINGS), "how packets are kept apart on a stream"),
        ("slashless", flag(), "accept addresses with no leading slash"),
        ("running_status", flag(), "leave out repeated MIDI status bytes"),
        ("line_ending", one_of(&ENDINGS), "what ends a line of text"),
        ("untagged", flag(), "send OSC without type tags"),
        ("signatures", of("object"), "the types of untagged messages, by address pattern"),
        ("unbundle", flag(), "send a bundle's messages one by one"),
        ("numbers", one_of(&NUMBERS), "the type that every number leaves as"),
        ("timing", one_of(&TIMINGS), "what happens to a time tag in the future"),
        ("latency_offset", time(), "makes this output later, or with a minus earlier"),
        ("stamp_ahead", time(), "stamp untimed messages this far ahead"),
        ("horizon", time(), "the longest that a message is held"),
        ("sysex_gap", time(), "a pause after each SysEx message"),
        ("on_connect", texts(), "messages to send when the device appears"),
        ("keepalive", table(&["send", "every"], keepalive), "messages to send at an interval"),
        ("queries", flag(), "answer the four queries of 1997"),
        ("oscquery", of("boolean integer"), "serve and advertise OSCQuery: true, or its port"),
    ];
    let own = transport.keys.iter().map(|key| {
        let schema = match key.kind {
            Kind::Number => of("number"),
            Kind::Boolean => flag(),
            Kind::List => list(of("string integer")),
            Kind::Table | Kind::EndpointTable => of("object"),
            _ => of("string integer"),
        };
        (&*key.name, schema, &*key.help)
    });
    table(&["type"], own.chain(common))
}

fn route() -> Value {
    let points = || json!({ "type": "array", "items": of("number"), "minItems": 2 });
    let scale = [
        ("from", points(), "the range that comes in, or break points"),
        ("to", points(), "the range that goes out; integers give integers"),
        ("curve", json!({ "anyOf": [one_of(&CURVES), of("number")] }), "a curve, or a power"),
        ("clamp", flag(), "keep results within the range"),
        ("arg", list(of("integer")), "which arguments, from 1"),
    ];
    let keys = [
        ("from", texts(), "endpoint:/pattern, or an endpoint for everything"),
        ("to", texts(), "endpoint:/address, or an endpoint to keep the address"),
        ("when", of("string"), "a condition, such as @1 > 0"),
        ("scale", list(table(&["from", "to"], scale)), "maps a number from one range to another"),
        ("args", json!({}), "the arguments: constants, $1 for captures, @1 for incoming ones"),
        ("types", of("string"), "a type letter for each argument"),
        ("script", of("string"), "a rhai script that sees the mapped message"),
        ("press_only", flag(), "drop a button's release"),
        ("toggle", of("boolean array"), "each press gives on, then off"),
        ("encoder", one_of(&ENCODINGS), "add up an endless knob's steps"),
        ("takeover", flag(), "ignore the control until it reaches the far end's value"),
        ("dead_band", of("number"), "drop changes smaller than this"),
        ("change_only", flag(), "drop repeats"),
        ("lookup", of("object"), "replace the value from a table"),
        ("smooth", time(), "glide to each new value over this time"),
        ("rate_limit", of("number"), "at most this many messages a second"),
        ("delay", time(), "leave this much later"),
        ("two_way", flag(), "also route the way back"),
        ("reliable", flag(), "use the transport's reliable way"),
        ("doc", of("string"), "describes the route to people and to queries"),
    ];
    table(&["from"], keys)
}

fn test() -> Value {
    let step = || {
        [
            ("send", texts(), "messages that arrive"),
            ("wait", time(), "time that passes after them"),
            ("expect", texts(), "all that leaves meanwhile"),
        ]
    };
    let keys = [
        ("name", of("string"), "what it shows"),
        ("tolerance", of("number"), "how far floats may differ"),
        ("steps", list(table(&["expect"], step())), "a sequence of steps"),
    ];
    table(&["name"], keys.into_iter().chain(step()))
}

/// The schema of a route file that uses these transports.
pub fn schema(transports: &[TransportInfo]) -> Value {
    let by_type = |transport: &TransportInfo| {
        let is_chosen =
            json!({ "required": ["type"], "properties": { "type": { "const": transport.name } } });
        json!({ "if": is_chosen, "then": endpoint(transport) })
    };
    let names: Vec<_> = transports.iter().map(|transport| &transport.name).collect();
    let endpoint = json!({
        "type": "object",
        "required": ["type"],
        "properties": { "type": { "type": "string", "examples": names } },
        "allOf": transports.iter().map(by_type).collect::<Vec<_>>(),
    });
    let keys = [
        ("version", json!({ "const": super::FORMAT_VERSION }), "the version of the format"),
        ("router", router(), "settings of the whole program"),
        (
            "endpoint",
            json!({ "type": "object", "additionalProperties": endpoint }),
            "the devices and programs",
        ),
        ("route", list(route()), "what goes where"),
        ("test", list(test()), "what `crosspatch test` checks"),
    ];
    let mut schema = table(&["endpoint"], keys);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "Crosspatch route file".into();
    schema
}
