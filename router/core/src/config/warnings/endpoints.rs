//! Endpoints that load, but will not reach what their author means.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crosspatch_wire::format::Format;

use super::subject::Warning;
use crate::config::keys;
use crate::config::reader::Reader;
use crate::config::transports::{KeyRole, TransportInfo};
use crate::rig::endpoint::Endpoint;

/// One value of a key that has a role.
struct Place<'a> {
    endpoint: &'a Endpoint,
    key: &'a str,
    value: &'a str,
    role: KeyRole,
    takes_next_port: bool,
}

pub(in crate::config) fn check<'a>(
    reader: &Reader,
    endpoints: impl Iterator<Item = &'a Endpoint>,
    transports: &[TransportInfo],
) {
    let mut places = Vec::new();
    for endpoint in endpoints {
        let Some(transport) = transports.iter().find(|it| it.name == endpoint.transport) else {
            continue;
        };
        // A transport with addresses of its own looks into its packets.
        if (endpoint.has_replies || endpoint.has_taps) && endpoint.codec.format != Format::Osc {
            let text = format!("`{}` works only with OSC, so nothing will pass", transport.name);
            warn(reader, endpoint, keys::endpoint::FORMAT.name, (text, "remove `format`".into()));
        }
        places.extend(endpoint.options.iter().filter_map(|(key, value)| {
            let role = transport.roles.iter().find(|it| it.0 == key)?.1;
            let takes_next_port =
                transport.roles.iter().any(|it| *it == (&**key, KeyRole::PortPair));
            Some(Place { endpoint, key, value: value.trim(), role, takes_next_port })
        }));
    }
    // After a reload, endpoints are not numbered in the file's order.
    places.sort_by_key(|place| place.endpoint.span.start);
    for (index, place) in places.iter().enumerate() {
        let clash = || places[..index].iter().find_map(|earlier| clash(earlier, place, &places));
        let found = mistyped_address(place).or_else(|| stray_capture(place)).or_else(clash);
        if let Some(finding) = found {
            warn(reader, place.endpoint, place.key, finding);
        }
    }
}

fn warn(reader: &Reader, endpoint: &Endpoint, key: &str, (text, help): (String, String)) {
    let span = endpoint.key_spans.iter().find(|it| it.0 == key).map_or(&endpoint.span, |it| &it.1);
    reader.add_finding(span.clone(), text, Some(help), true);
}

/// `$1` in the place to which requests go.
fn stray_capture(place: &Place<'_>) -> Option<Warning> {
    let digit =
        |after: &str| after.trim_start_matches('{').chars().next().filter(char::is_ascii_digit);
    let number =
        place.value.split('$').skip(1).find_map(digit).filter(|_| place.endpoint.has_replies)?;
    Some((
        format!("`${number}` is sent just as it is written, since only a route fills it in"),
        format!(
            "write @1 for the message's first argument, and give the route args = [\"${number}\"]; for the sign itself, write %24"
        ),
    ))
}

/// The host, which may be empty, and the port, of `9000`, `host:9000` or `ws://host:9000/path`.
fn host_and_port(value: &str) -> (&str, Option<u16>) {
    let rest = value.split_once("://").map_or(value, |(_, rest)| rest);
    let rest = rest.split('/').next().unwrap_or(rest);
    match (rest.rsplit_once(':'), rest.parse()) {
        (Some((host, port)), _) => (host.trim_matches(['[', ']']), port.parse().ok()),
        (None, Ok(port)) => ("", Some(port)),
        (None, Err(_)) => (rest, None),
    }
}

fn mistyped_address(place: &Place<'_>) -> Option<Warning> {
    let host = host_and_port(place.value).0;
    if place.role == KeyRole::Device || host.is_empty() || host.parse::<IpAddr>().is_ok() {
        return None;
    }
    let parts: Vec<_> = host.split(['.', ',']).collect();
    let is_number = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let numbers = parts.iter().filter(|part| is_number(part)).count();
    if numbers < parts.len() && (numbers, parts.len()) != (3, 4) {
        return None;
    }
    let bytes: Result<Vec<u8>, _> = parts.iter().map(|part| part.parse()).collect();
    let (outcome, help) = match bytes.as_deref() {
        Ok(&[a, b, c, d]) if !host.contains(',') => (
            "a number that begins with 0 is read as octal, which may be another machine",
            format!("write {}", Ipv4Addr::new(a, b, c, d)),
        ),
        found => (
            match found {
                Ok([_] | [_, _] | [_, _, _]) if !host.contains(',') => {
                    "the system fills it up with zeros, which may be another machine"
                }
                _ => "it will be looked up as a name, and never found",
            },
            "an address is four numbers from 0 to 255 with points between, such as 192.168.1.20"
                .into(),
        ),
    };
    Some((format!("`{host}` is not a proper IP address: {outcome}"), help))
}

/// The address and port that it takes for itself, if they are known without a look-up.
fn listens_on(place: &Place<'_>) -> Option<(IpAddr, u16)> {
    let (host, port) = host_and_port(place.value);
    let address = match host {
        "" => Ipv6Addr::UNSPECIFIED.into(),
        _ if host.eq_ignore_ascii_case("localhost") => Ipv4Addr::LOCALHOST.into(),
        _ => host.parse().ok()?,
    };
    Some((address, port.filter(|&port| port != 0)?))
}

/// IPv6's address for every network takes in IPv4's too.
fn covers(one: IpAddr, other: IpAddr) -> bool {
    one == other || (one.is_unspecified() && (one.is_ipv6() || other.is_ipv4()))
}

fn clash(earlier: &Place<'_>, later: &Place<'_>, all: &[Place<'_>]) -> Option<Warning> {
    let name = &earlier.endpoint.name;
    let remedy = format!("remove this endpoint and use `{name}`, which many routes can share");
    match later.role {
        _ if earlier.role != later.role => None,
        KeyRole::Device => (earlier.value == later.value).then(|| {
            let text = format!("`{name}` has this already, and only one endpoint can open it");
            (text, remedy)
        }),
        KeyRole::UdpListener | KeyRole::TcpListener => {
            let ((one, port), (other, other_port)) = (listens_on(earlier)?, listens_on(later)?);
            let is_in_group = |place: &Place<'_>, address: IpAddr| {
                let is_own = |it: &Place<'_>| it.endpoint.id == place.endpoint.id;
                address.is_multicast()
                    || all.iter().any(|it| it.role == KeyRole::Group && is_own(it))
            };
            let is_shared = is_in_group(earlier, one) && is_in_group(later, other);
            let is_near = (covers(one, other) || covers(other, one)) && !is_shared;
            let (lower, first) =
                if port < other_port { (earlier, port) } else { (later, other_port) };
            if is_near && port.abs_diff(other_port) == 1 && lower.takes_next_port {
                let (name, next) = (&lower.endpoint.name, first + 1);
                let text = format!(
                    "`{name}` takes port {next} as well as {first}, so one of the two will fail to open"
                );
                return Some((text, "choose ports that are at least 2 apart".into()));
            }
            (port == other_port && is_near).then(|| {
                let text = format!(
                    "`{name}` listens on port {port} too, so one of the two will fail to open"
                );
                (text, format!("choose another port, or {remedy}"))
            })
        }
        KeyRole::Target | KeyRole::Group | KeyRole::PortPair => None,
    }
}
