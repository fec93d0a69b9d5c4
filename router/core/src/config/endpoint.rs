//! An `[endpoint.NAME]` table.

use std::ops::Range;
use std::time::Duration;

use crosspatch_pattern::Pattern;
use crosspatch_plugin::Kind;
use crosspatch_wire::dmx::{Address, CHANNELS};
use crosspatch_wire::format::{Codec, Format};
use crosspatch_wire::notation::parse_message;
use crosspatch_wire::osc::{Message, write_message};
use toml::de::DeValue;

use super::keys::{self, BACKLOGS, NUMBER_TYPES, TIMINGS};
use super::profile::defaults;
use super::reader::{Table, Value};
use super::steering;
use super::transports::TransportInfo;
use super::{codec, endpoint_hints};
use crate::base::ids::EndpointId;
use crate::base::report::suggest;
use crate::mapping::values::lone_number;
use crate::rig::allow::Allow;
use crate::rig::endpoint::{Endpoint, Keepalive};
use crate::rig::link::{LinkSettings, MaxRate};
use crate::rig::profile::Profile;
use crate::rig::spelling::{MOST_SPELLED, addresses_up_to};
use crate::rig::timing::{Tags, Timing, USUAL_HORIZON};

/// How many addresses a range stands for in a message to lights.
const MOST_CHANNELS_SPELLED: usize = 16 * CHANNELS;
const SHORTEST_EXPIRY: Duration = Duration::from_millis(10);
const SHORTEST_KEEPALIVE: Duration = Duration::from_millis(10);

pub(super) fn read<'a>(
    name: &str,
    span: Range<usize>,
    (table, profile): defaults::Profiled<'a>,
    id: EndpointId,
    transports: &'a [TransportInfo],
    names: &[String],
) -> Option<Endpoint> {
    if name.is_empty() || name.contains(|c: char| c.is_control() || c == ':' || c == '/') {
        table.whole.reader.add_finding(
            span.clone(),
            "an endpoint's name cannot be empty, or hold `:` or `/`".into(),
            None,
            false,
        );
    }
    let kind = table.get(&keys::endpoint::TYPE).or_else(|| {
        let names: Vec<_> = transports.iter().map(|transport| &*transport.name).collect();
        table
            .refuse_missing(&keys::endpoint::TYPE, format!("expected one of: {}", names.join(", ")))
    })?;
    let word = kind.text()?;
    let Some(transport) =
        transports.iter().find(|transport| transport.name.eq_ignore_ascii_case(word))
    else {
        if steering::is_router(word) {
            return Some(steering::read_router(name, span, &table, id));
        }
        return kind.refuse_with(
            format!("unknown type `{word}`"),
            endpoint_hints::for_type(word, transports),
        );
    };
    let options = read_options(&table, (profile.as_deref(), transport), &span, names);
    let codec = codec::read(&table, transport);
    let is_plain = transport.unbundles_with.as_ref().is_some_and(|(wanted, word)| {
        options.iter().any(|(key, value)| {
            key == wanted && (word.is_empty() || value.eq_ignore_ascii_case(word))
        })
    });
    let unbundle =
        table.flag(&keys::endpoint::UNBUNDLE).unwrap_or(is_plain) || !codec.carries_bundles();
    let (answers_queries, oscquery) = read_queries(&table, &codec, &options, transport, transports);
    let timing = read_timing(&table, codec.carries_time_tags() && !unbundle);
    let link = read_link(&table, transport);
    let endpoint = Endpoint {
        id,
        name: name.into(),
        transport: transport.name.clone(),
        options,
        allow: Allow(
            table.get(&keys::endpoint::ALLOW).and_then(|value| read_allow(value, transport)),
        ),
        unbundle,
        force: table
            .get(&keys::endpoint::NUMBERS)
            .and_then(|value| value.choice("kind of number", &NUMBER_TYPES)),
        may_queue: link.is_slow() || codec.stream || !codec.is_plain_osc(),
        has_waits: link.is_slow() || timing.tags == Tags::Hold || timing.offset > 0,
        has_cable: transport.noisy || codec.format == Format::Midi,
        timing,
        link,
        on_exit: table
            .get(&keys::endpoint::ON_EXIT)
            .and_then(|value| read_goodbye(value, &codec))
            .unwrap_or_default(),
        on_connect: table
            .get(&keys::endpoint::ON_CONNECT)
            .and_then(|value| read_messages(value, &codec))
            .unwrap_or_default(),
        keepalive: table
            .get(&keys::endpoint::KEEPALIVE)
            .filter(|value| value.toml.get_ref().as_bool() != Some(false))
            .and_then(|value| read_keepalive(value, &codec)),
        codec,
        span,
        key_spans: table
            .entries
            .iter()
            .filter(|entry| table.is_own(entry.2))
            .map(|(key, _, value)| (key.to_string(), value.span()))
            .collect(),
        oscquery,
        profile,
        has_taps: transport.has_taps,
        has_replies: transport.has_replies,
        answers_queries,
        ..Endpoint::default()
    };
    table.refuse_other_keys();
    Some(endpoint)
}

fn read_options<'a>(
    table: &Table<'a>,
    (profile, transport): (Option<&Profile>, &'a TransportInfo),
    endpoint: &Range<usize>,
    names: &[String],
) -> Vec<(String, String)> {
    let reader = table.whole.reader;
    let text = |value: Value<'_>| match value.is_integer() {
        true => value.integer().map(|number| number.to_string()),
        false => value.text().map(str::to_owned),
    };
    let mut options = Vec::new();
    let mut readable = !endpoint_hints::refuse_host_and_port(table, transport);
    for key in &transport.keys {
        let Some(value) = table.get_by_name(&key.name) else { continue };
        let values = match key.kind {
            Kind::Integer => value.integer().map(|number| vec![number.to_string()]),
            Kind::Number => value.number().map(|number| vec![number.to_string()]),
            Kind::Boolean => value.boolean().map(|flag| vec![flag.to_string()]),
            Kind::List => value.each(text),
            Kind::Path => value.path().map(|path| vec![path.to_string_lossy().into()]),
            Kind::Table => value.table().and_then(|_| leaves(value, None)),
            Kind::EndpointTable => value.table().and_then(|_| leaves(value, Some(names))),
            _ => text(value).map(|text| vec![text]),
        };
        readable &= values.is_some();
        options.extend(values.into_iter().flatten().map(|value| (key.name.clone(), value)));
    }
    if let Some(profile) = profile {
        defaults::settle(&mut options, table, (profile, transport));
    }
    for (key, text) in (transport.check)(&options) {
        match table.entries.iter().find(|entry| Some(entry.0) == key.as_deref()) {
            Some(entry) => entry.2.reader.add_finding(entry.2.span(), text, None, false),
            // What seems to be missing may be the value that could not be read.
            None if readable => {
                let help = profile
                    .filter(|_| options.is_empty())
                    .and_then(|it| defaults::where_it_is(it, transport));
                reader.add_finding(endpoint.clone(), text, help, false)
            }
            None => {}
        }
    }
    options
}

/// Each leaf of a table as its keys and its value, between tabs.
fn leaves(value: Value<'_>, endpoints: Option<&[String]>) -> Option<Vec<String>> {
    if value.toml.get_ref().is_table() {
        let below = |(key, _, value): &(&str, Range<usize>, Value<'_>)| {
            Some(
                leaves(*value, endpoints)?
                    .iter()
                    .map(|leaf| format!("{key}\t{leaf}"))
                    .collect::<Vec<_>>(),
            )
        };
        let all: Vec<_> = value.table()?.entries.iter().map(below).collect();
        return all.into_iter().collect::<Option<Vec<_>>>().map(|all| all.concat());
    }
    let text = match value.toml.get_ref() {
        DeValue::Integer(_) | DeValue::Float(_) | DeValue::Boolean(_) => {
            &value.reader.source.text[value.span()]
        }
        _ => value.text()?,
    };
    match endpoints.filter(|names| !names.iter().any(|name| name == text)) {
        Some(names) => value.refuse_with(
            format!("there is no endpoint named `{text}`"),
            suggest(text, names.iter().map(String::as_str)),
        ),
        None => Some(vec![text.into()]),
    }
}

fn read_allow(value: Value<'_>, transport: &TransportInfo) -> Option<Vec<ipnet::IpNet>> {
    if !transport.network {
        return value.refuse(format!("{} has no IP addresses; remove `allow`", transport.name));
    }
    let entry = |item: Value<'_>| {
        Allow::parse_entry(item.text()?).or_else(|| {
            let example = "for example: allow = [\"192.168.1.0/24\", \"10.0.0.7\", \"localhost\"]";
            item.refuse_with(
                "expected an IP address or a network; names are not looked up",
                example,
            )
        })
    };
    value.each(entry).map(|all| all.concat())
}

fn read_queries(
    table: &Table<'_>,
    codec: &Codec,
    options: &[(String, String)],
    transport: &TransportInfo,
    transports: &[TransportInfo],
) -> (bool, Option<u16>) {
    let asked = |key| {
        let value = table.get(key).filter(|value| value.toml.get_ref().as_bool() != Some(false))?;
        if codec.format == Format::Osc {
            Some(value)
        } else {
            value.refuse("queries need format = \"osc\"")
        }
    };
    let listens = options.iter().any(|(key, _)| Some(key) == transport.oscquery_key.as_ref());
    let oscquery =
        asked(&keys::endpoint::OSCQUERY).and_then(|value| match value.toml.get_ref().as_bool() {
            _ if !listens => {
                let able = transports.iter().filter_map(|it| {
                    Some(format!("a {} endpoint with `{}`", it.name, it.oscquery_key.as_ref()?))
                });
                value.refuse(format!("OSCQuery needs {}", able.collect::<Vec<_>>().join(", or ")))
            }
            Some(_) => Some(0),
            None => value
                .integer()?
                .try_into()
                .ok()
                .or_else(|| value.refuse("expected true, or a port up to 65535")),
        });
    (asked(&keys::endpoint::QUERIES).and_then(Value::boolean).unwrap_or(false), oscquery)
}

fn read_link(table: &Table<'_>, transport: &TransportInfo) -> LinkSettings {
    let max_rate = |value: Value<'_>| match value.toml.get_ref() {
        DeValue::Boolean(false) => Some(MaxRate::Unlimited),
        DeValue::String(word) if word.eq_ignore_ascii_case("din") => Some(MaxRate::Din),
        DeValue::Integer(_) | DeValue::Float(_) if (0.01..=1e6).contains(&value.number()?) => {
            value.number().map(MaxRate::Messages)
        }
        _ => value.refuse("expected messages a second from 0.01 to 1000000, \"din\", or false"),
    };
    let expire = |value: Value<'_>| match value.duration()? {
        time if time < SHORTEST_EXPIRY => {
            value.refuse_with("the shortest time is 10 ms", "for seconds, write \"5s\"")
        }
        time => Some(time),
    };
    let backlog =
        table.get(&keys::endpoint::BACKLOG).and_then(|it| it.choice("backlog", &BACKLOGS));
    LinkSettings {
        merges: backlog.unwrap_or(transport.is_slow),
        max_rate: table.get(&keys::endpoint::MAX_RATE).and_then(max_rate).unwrap_or_default(),
        expire: table.get(&keys::endpoint::EXPIRE).and_then(expire),
        sysex_gap: table
            .get(&keys::endpoint::SYSEX_GAP)
            .and_then(Value::duration)
            .unwrap_or_default(),
    }
}

fn read_timing(table: &Table<'_>, carries_tags: bool) -> Timing {
    let tags = table.get(&keys::endpoint::TIMING).and_then(|value| {
        match value.choice("timing", &TIMINGS)? {
            Tags::Forward if !carries_tags => value.refuse_with(
                "this endpoint's output carries no time tags to forward",
                "use \"hold\" or \"ignore\"",
            ),
            tags => Some(tags),
        }
    });
    let tags = tags.unwrap_or(if carries_tags { Tags::Forward } else { Tags::Hold });
    let stamp_ahead = table.get(&keys::endpoint::STAMP_AHEAD).and_then(|value| match tags {
        Tags::Forward => value.nanos(),
        _ => value.refuse_with(
            "only an output that forwards time tags can stamp its messages",
            "to make it sound later, use `latency_offset`",
        ),
    });
    let horizon =
        table.get(&keys::endpoint::HORIZON).and_then(Value::nanos).unwrap_or(USUAL_HORIZON);
    Timing {
        tags,
        offset: table
            .get(&keys::endpoint::LATENCY_OFFSET)
            .and_then(Value::signed_nanos)
            .unwrap_or(0),
        stamp_ahead,
        horizon,
    }
}

fn read_goodbye(value: Value<'_>, codec: &Codec) -> Option<Vec<Vec<u8>>> {
    let messages = read_messages(value, codec)?;
    let lone_zero = |bytes: &Vec<u8>| {
        let message = Message::parse(bytes).ok().filter(|it| lone_number(it) == Some(0.0))?;
        match Address::parse(message.address(), codec.dialect()?) {
            Ok(Address::Universe(number)) => Some(number),
            _ => None,
        }
    };
    if let Some(number) = messages.iter().find_map(lone_zero) {
        value.warn(
            format!("\"/u/{number} 0\" darkens only channel 1"),
            format!("for a blackout, write \"/u/{number}/ch/{{1..512}} 0\""),
        );
    }
    Some(messages)
}

fn read_messages(value: Value<'_>, codec: &Codec) -> Option<Vec<Vec<u8>>> {
    let lists = value.each(|item| {
        let message =
            parse_message(item.text()?).map_or_else(|why| item.refuse(why.to_string()), Some)?;
        let most = codec.dialect().map_or(MOST_SPELLED, |_| MOST_CHANNELS_SPELLED);
        let messages = spell_ranges(item, &message, most).unwrap_or_else(|| vec![message]);
        match messages.iter().try_for_each(|it| codec.encode(it, &mut Vec::new(), &mut |_| {})) {
            Ok(()) => Some(messages),
            Err(why) => item.refuse(why.to_string()),
        }
    });
    lists.map(|lists| lists.concat())
}

/// A message with a range in its address is one for each address that it stands for.
fn spell_ranges(item: Value<'_>, bytes: &[u8], most: usize) -> Option<Vec<Vec<u8>>> {
    let message = Message::parse(bytes).ok()?;
    let pattern = Pattern::parse(str::from_utf8(message.address()).ok()?).ok();
    let Some(addresses) = addresses_up_to(&pattern.filter(|it| !it.ranges().is_empty())?, most)
    else {
        item.warn(
            "this range leaves as text",
            format!("give it at most {most} addresses, and no wildcard beside it"),
        );
        return None;
    };
    let with_address = |address: &Vec<u8>| {
        let mut bytes = Vec::new();
        write_message(&mut bytes, address, message.args());
        bytes
    };
    Some(addresses.iter().map(with_address).collect())
}

fn read_keepalive(value: Value<'_>, codec: &Codec) -> Option<Keepalive> {
    if !value.toml.get_ref().is_table() {
        return value.expected("a table such as { send = \"/xremote\", every = \"5s\" }");
    }
    let table = value.table()?;
    let messages =
        table.require(&keys::keepalive::SEND).and_then(|value| read_messages(value, codec));
    let every =
        table.require(&keys::keepalive::EVERY).and_then(|value| match value.duration()? {
            every if every < SHORTEST_KEEPALIVE => {
                value.refuse_with("the shortest interval is 10 ms", "for seconds, write \"5s\"")
            }
            every => Some(every.as_nanos() as u64),
        });
    table.refuse_other_keys();
    Some(Keepalive { messages: messages?, every: every? })
}
