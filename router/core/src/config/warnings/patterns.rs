//! A `from` that misses what it is meant to match.

use crosspatch_pattern::{Numbers, Pattern};
use crosspatch_wire::format::Format;
use crosspatch_wire::midi;

use super::subject::{Subject, Warning};
use crate::config::samples::midi_samples;
use crate::rig::compiled::Rig;
use crate::rig::endpoint::Endpoint;

pub(super) fn check(subject: &Subject<'_>) {
    for (source, pattern) in subject.from.iter().filter(|(_, pattern)| !pattern.is_any()) {
        let text = pattern.to_string();
        let found = false_range(&text)
            .or_else(|| backward_range(&text))
            .or_else(|| stray_character(&text, "this matches only an address that", source))
            .or_else(|| never_arrives(subject.rig, source, pattern));
        if let Some((text, help)) = found {
            subject.warn_at(subject.written(source, pattern), text, help);
        }
    }
}

/// What stands between each pair of these, unless a backslash makes them plain.
fn enclosed(text: &str, [open, close]: [char; 2]) -> impl Iterator<Item = &str> {
    let starts = text.match_indices(open).filter(|(at, _)| !text[..*at].ends_with('\\'));
    starts.filter_map(move |(at, _)| Some(text[at + 1..].split_once(close)?.0))
}

fn false_range(text: &str) -> Option<Warning> {
    let is_number = |word: &str| !word.is_empty() && word.bytes().all(|it| it.is_ascii_digit());
    let ends = |inner: &'_ str, sign| {
        let (first, last) = inner.split_once(sign)?;
        (is_number(first) && is_number(last)).then(|| format!("{{{first}..{last}}}"))
    };
    let bracket = enclosed(text, ['[', ']']).find_map(|inner| {
        let range = ends(inner, "-").filter(|_| inner.len() > 3).or_else(|| ends(inner, ".."))?;
        Some((
            format!("brackets match one character, so [{inner}] misses most of these numbers"),
            format!("write {range}"),
        ))
    });
    let brace = || {
        enclosed(text, ['{', '}']).filter(|inner| Numbers::parse(inner).is_none()).find_map(
            |inner| {
                let range =
                    inner.split(',').find_map(|item| ends(item, "-").or_else(|| ends(item, "...")));
                let help = range.map(|range| format!("for a range, write {range}"));
                let help = help.or_else(|| {
                    inner.contains("..").then(|| {
                        "a range runs between whole numbers or notes, as in {1..8} and {C2..B3}"
                            .into()
                    })
                });
                let help = help.or_else(|| {
                    inner.contains(", ").then(|| "remove the spaces after the commas".into())
                })?;
                Some((format!("{{{inner}}} matches only those very words"), help))
            },
        )
    };
    bracket.or_else(brace)
}

fn backward_range(text: &str) -> Option<Warning> {
    enclosed(text, ['[', ']']).find_map(|inner| {
        let characters: Vec<_> = inner.strip_prefix('!').unwrap_or(inner).chars().collect();
        let mut rest = &characters[..];
        loop {
            rest = match *rest {
                [high, '-', low, ..] if high > low && low != '\\' => {
                    let text = format!("{high}-{low} runs backwards, so it is only its two ends");
                    return Some((text, format!("write {low}-{high}")));
                }
                ['\\', _, ..] => &rest[2..],
                [_, '-', _, ..] => &rest[3..],
                _ => rest.get(1..)?,
            };
        }
    })
}

/// `lead` begins a sentence about the address.
pub(super) fn stray_character(text: &str, lead: &str, endpoint: &Endpoint) -> Option<Warning> {
    let says_slashless =
        endpoint.key_spans.iter().any(|(key, _)| key == "slashless") && endpoint.codec.slashless;
    let last_word = text.rsplit_once(' ').map(|(_, word)| word);
    // Names with spaces in them do exist, in MQTT and in games.
    let (what, help) = if text.ends_with(char::is_whitespace)
        || text.contains(" /")
        || text.contains("/ ")
    {
        ("has that space in it", "remove the space".into())
    } else if last_word
        .is_some_and(|it| it.starts_with(['@', '"', '\'']) || it.parse::<f64>().is_ok())
    {
        (
            "has the space and the value in it",
            "an address holds no arguments: send them with `args`, and test them with `when`"
                .into(),
        )
    } else if endpoint.has_replies && text.split_once('?').is_some_and(|it| it.1.contains('=')) {
        (
            "has the query in it",
            "a query's values are the arguments: send them with `args`, and test them with `when`"
                .into(),
        )
    } else if text.len() > 1 && text.ends_with('/') {
        (
            "ends in a slash",
            "remove the last slash; in `from`, /* is any one part and /** is all below".into(),
        )
    } else if !text.starts_with(['/', '#', '$', '@', '*', '?', '[', '{']) && !says_slashless {
        (
            "has no slash at its start",
            format!(
                "write /{text}; if the device really has none, give its endpoint slashless = true"
            ),
        )
    } else {
        return None;
    };
    Some((format!("{lead} {what}"), help))
}

fn never_arrives(rig: &Rig, source: &Endpoint, pattern: &Pattern) -> Option<Warning> {
    let (text, help) = if source.is_midi() && pattern.to_string() == "/*" {
        (
            "`*` is one part of an address, so this matches no note and no knob",
            "for everything, write just the endpoint's name",
        )
    } else if source.is_midi() && midi_samples(pattern).next().is_none() {
        let is_padded = pattern
            .plain()
            .is_some_and(|it| midi::check_address(&String::from_utf8_lossy(it)).is_ok());
        let help = match is_padded {
            true => "write the numbers with no zero before them",
            false => {
                "MIDI's addresses look like /ch/1/note/60 and /ch/1/cc/74, with channels from 1 to 16"
            }
        };
        ("no MIDI message matches this", help)
    } else if source.codec.format == Format::Raw && !pattern.matches(b"/raw") {
        (
            "all that a raw endpoint receives arrives as /raw",
            "write /raw, and pick messages with `from_bytes`",
        )
    } else if source.is_router
        && !news(rig).any(|it| pattern.matches(it.as_bytes()))
        && !may_name_route(rig, pattern)
    {
        (
            "the router never sends this",
            "it sends /scene, /scene/number, /variable/NAME, /mute/NAME and /link/NAME, for the names in this file",
        )
    } else {
        return None;
    };
    Some((text.into(), help.into()))
}

fn news(rig: &Rig) -> impl Iterator<Item = String> {
    let scenes = ["/scene", "/scene/number"].into_iter().filter(|_| !rig.scenes.is_empty());
    let devices =
        rig.endpoints().flat_map(|it| ["link", "mute"].map(|what| format!("/{what}/{}", it.name)));
    let variables = rig.variables.iter().map(|(it, _)| format!("/variable/{}", it.name));
    scenes.map(Into::into).chain(variables).chain(devices)
}

fn may_name_route(rig: &Rig, pattern: &Pattern) -> bool {
    rig.written_routes()
        .filter_map(|it| it.written.name())
        .any(|name| pattern.matches(format!("/mute/{name}").as_bytes()))
}
