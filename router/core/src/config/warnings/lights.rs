//! A route from or to lights that names what they do not have.

use crosspatch_pattern::Pattern;
use crosspatch_wire::dmx::{Address, CHANNELS, Dialect};
use crosspatch_wire::osc::Arg;

use super::subject::{Subject, Warning};
use super::targets::outline;
use crate::config::keys;
use crate::config::samples::Sample;
use crate::rig::declared::spell_target;
use crate::rig::endpoint::Endpoint;
use crate::rig::lights::is_meant_for;
use crate::rig::route::Target;
use crate::rig::spelling::all_addresses;

/// Of so many universes, one address each is tried.
const MOST_TRIED: usize = 64;

pub(super) fn check(subject: &Subject<'_>) {
    for (source, pattern) in &subject.from {
        if let Some((text, help)) = never_arrives(source, pattern) {
            subject.warn_at(subject.written(source, pattern), text, help);
        }
    }
    for target in subject.targets() {
        let found = subject.outputs(target).find_map(|output| {
            let dialect = output.codec.dialect()?;
            cannot_send(output, dialect)
                .or_else(|| no_address(subject, target))
                .or_else(|| wrong_address(subject, target, dialect))
        });
        if let Some((text, help)) = found {
            subject.warn(&keys::route::TO, text, help);
        }
    }
}

fn has_key(endpoint: &Endpoint, name: &str) -> bool {
    endpoint.options.iter().any(|(key, _)| key == name)
}

/// The universes that an endpoint receives.
fn received(endpoint: &Endpoint, dialect: Dialect) -> Vec<u16> {
    let listed = endpoint.options.iter().filter(|(key, _)| key == "universes");
    let takes_all = match dialect {
        Dialect::ArtNet => !has_key(endpoint, "universes") && !has_key(endpoint, "send"),
        Dialect::Sacn => false,
        Dialect::Enttec => true,
    };
    match takes_all {
        true => dialect.universes().collect(),
        false => {
            Vec::from_iter(dialect.parse_universes(listed.map(|it| &*it.1)).unwrap_or_default())
        }
    }
}

/// For each of the first few universes that a pattern may match, an address that it takes.
fn arrivals(universes: Vec<u16>, pattern: &Pattern) -> impl Iterator<Item = Vec<u8>> {
    let has_parts = pattern.is_flat() && pattern.parts().count() > 2;
    let fits = move |it: &u16| !has_parts || pattern.part_matches(2, it.to_string().as_bytes());
    universes.into_iter().filter(fits).take(MOST_TRIED).filter_map(|universe| {
        let channels = (0..CHANNELS).map(|it| Address::Channel(universe, it));
        let wide = (0..CHANNELS - 1).map(|it| Address::Wide(universe, it));
        let all = [Address::Universe(universe), Address::Sources(universe)].into_iter();
        let mut all = all.chain(channels).chain(wide).filter(|&it| is_meant_for(pattern, it));
        all.find_map(|it| it.spelled(|text| pattern.matches(text).then(|| text.to_vec())))
    })
}

fn never_arrives(source: &Endpoint, pattern: &Pattern) -> Option<Warning> {
    let (dialect, name) = (source.codec.dialect()?, &source.name);
    let universes = received(source, dialect);
    if universes.is_empty() {
        let help = "name those that it is to receive, as in universes = [1, 2]";
        return Some((format!("{name} receives no universe"), help.into()));
    } else if (universes.len() > MOST_TRIED && !pattern.is_flat())
        || arrivals(universes, pattern).next().is_some()
    {
        return None;
    }
    let help = match pattern.plain().map(|it| Address::parse(it, dialect)) {
        Some(Err(why)) => why,
        _ if arrivals(dialect.universes().collect(), pattern).next().is_some() => {
            "add the universe to its `universes`"
        }
        _ => {
            "lights have the addresses /u/1/ch/7, /u/1/ch16/7 and /u/1, with no zero before a number"
        }
    };
    Some((format!("nothing that {name} receives matches this"), help.into()))
}

fn cannot_send(output: &Endpoint, dialect: Dialect) -> Option<Warning> {
    let name = &output.name;
    match dialect {
        Dialect::ArtNet if !has_key(output, "send") && !has_key(output, "interface") => Some((
            format!("{name} has nowhere to send to"),
            "give it the node's address, as in send = \"2.0.0.10\", or an `interface` to broadcast on"
                .into(),
        )),
        Dialect::Enttec if output.routes.is_some() => Some((
            format!("a route comes from {name} too, and a widget that sends receives nothing"),
            "use one widget for each direction".into(),
        )),
        _ => None,
    }
}

fn no_address(subject: &Subject<'_>, target: &Target) -> Option<Warning> {
    let is_foreign = |(source, pattern): &(&Endpoint, &Pattern)| {
        source.is_midi() || (pattern.is_flat() && !pattern.part_matches(1, b"u"))
    };
    (target.address.is_none() && subject.from.iter().all(is_foreign)).then(|| {
        let text =
            "every message will be dropped, since it keeps an address that lights do not have";
        (text.into(), "give `to` an address such as /u/1/ch/7".into())
    })
}

fn wrong_address(subject: &Subject<'_>, target: &Target, dialect: Dialect) -> Option<Warning> {
    let mut addresses = target.address.iter().flat_map(spell_target).collect::<Vec<_>>();
    for (source, pattern) in &subject.from {
        let arriving = match source.codec.dialect() {
            // One that takes every universe may never be sent the odd one.
            Some(own) if own == Dialect::Enttec || has_key(source, "universes") => {
                arrivals(received(source, own), pattern).collect()
            }
            Some(_) => Vec::new(),
            None => all_addresses(pattern).unwrap_or_default(),
        };
        addresses.extend(arriving.into_iter().filter_map(|address| {
            let Some(template) = &target.address else { return Some(address) };
            let mut mapped = Vec::new();
            let sample = Sample { address, values: None };
            sample.with(pattern, &[Arg::Int(1)], |it| template.write(it, &mut mapped))?.ok()?;
            Some(mapped).filter(|_| !template.reads_arguments())
        }));
    }
    // Where every part that varies is a number, any will do to try the rest.
    let outlined = target.address.as_ref().map(outline).filter(|text| {
        let mut names = text.split('/').skip(1).step_by(2);
        names.all(|name| !name.contains(['$', '@'])) && text.starts_with('/')
    });
    let has_flat_sources = subject.from.iter().all(|(_, pattern)| pattern.is_flat());
    let outlined = outlined.filter(|_| addresses.is_empty() && has_flat_sources);
    addresses.extend(outlined.map(|text| text.replace(['$', '@'], "1").into_bytes()));
    addresses.iter().find_map(|address| {
        let why = Address::parse(address, dialect).err()?;
        let help = match address.starts_with(b"/u/0") && dialect == Dialect::Sacn {
            true => "Art-Net counts from 0; to move each up by one, route /u/*/ch/* to /u/${$1 + 1}/ch/$2",
            false => "give `to` an address such as /u/1/ch/7",
        };
        Some((format!("{} will be dropped: {why}", String::from_utf8_lossy(address)), help.into()))
    })
}
