//! The addresses that a route takes from a device or sends to it, and the controls that are there.

use crosspatch_pattern::{Part, Pattern, escape};

use crate::config::samples::{Sample, samples};
use crate::mapping::expression::Expression;
use crate::mapping::operand::{Piece, Template};
use crate::rig::endpoint::Endpoint;
use crate::rig::profile::{Profile, ProfileControl, ValueRange};

/// Beyond this many, addresses are taken as a pattern.
const MOST_LISTED: usize = 2048;

/// Some addresses at an endpoint.
pub(in crate::config) struct Places<'a> {
    pub endpoint: &'a Endpoint,
    pub addresses: Addresses,
}

pub(in crate::config) enum Addresses {
    Listed(Vec<Vec<u8>>),
    /// There is no telling which of those that match.
    Like(Pattern),
}

impl<'a> Places<'a> {
    /// What an entry of `from` takes.
    pub fn taken(endpoint: &'a Endpoint, pattern: &Pattern) -> Self {
        let listed = list(endpoint, pattern, |address| Some(address.into()));
        Self { endpoint, addresses: listed.unwrap_or_else(|| Addresses::Like(pattern.clone())) }
    }

    /// What leaves for that entry.
    pub fn sent(
        endpoint: &'a Endpoint,
        to: Option<&Template>,
        (source, pattern): (&Endpoint, &Pattern),
    ) -> Self {
        let Some(to) = to else {
            return Self { endpoint, addresses: Places::taken(source, pattern).addresses };
        };
        let is_variable = |it: &Expression| matches!(it, Expression::Variable(_));
        let is_foreseen = !to.reads_arguments() && !to.operands().any(|it| it.any(&is_variable));
        let write = |address: &[u8]| {
            let (sample, mut out) = (Sample { address: address.into(), values: None }, Vec::new());
            sample.with(pattern, &[], |inputs| to.write(inputs, &mut out))?.ok().map(|()| out)
        };
        let listed = match to.plain() {
            // It may be a pattern itself, which stands for all that it matches.
            Some(plain) if plain.iter().any(|it| b"*?[{".contains(it)) => str::from_utf8(plain)
                .ok()
                .and_then(|it| Pattern::parse(it).ok())
                .map(Addresses::Like),
            Some(plain) => Some(Addresses::Listed(vec![plain.into()])),
            None if is_foreseen => list(source, pattern, write),
            None => None,
        };
        Self {
            endpoint,
            addresses: listed.unwrap_or_else(|| Addresses::Like(outline(to, pattern))),
        }
    }

    /// The controls that are there, and whether there is nothing else.
    pub fn controls(&self) -> (Vec<&'a ProfileControl>, bool) {
        let Some(profile) = self.endpoint.profile.as_deref() else { return (Vec::new(), false) };
        match &self.addresses {
            Addresses::Listed(all) => {
                let found: Vec<_> = all.iter().filter_map(|it| profile.control_at(it)).collect();
                let is_all = found.len() == all.len() && !all.is_empty();
                (found, is_all)
            }
            Addresses::Like(pattern) => {
                let mut found = like(profile, pattern);
                // A wildcard stands for a row's numbers sooner than for the names beside them.
                let is_row = |it: &&ProfileControl| {
                    let mut pairs = it.address.parts().zip(pattern.parts());
                    pattern.is_flat()
                        && !pairs.any(|it| matches!(it, (Part::Plain(_), Part::Wild(_))))
                };
                let is_all = found.iter().any(is_row);
                found.retain(|it| !is_all || is_row(it));
                (found, is_all)
            }
        }
    }

    /// Each range that is known there, once.
    pub fn ranges(&self) -> Vec<ValueRange> {
        let profile = self.endpoint.profile.as_deref();
        let is_midi = self.endpoint.is_midi();
        let of_format = |address: &[u8]| match self.endpoint.codec.dialect() {
            Some(_) => ValueRange::of_lights(address),
            None => ValueRange::of_midi(address).filter(|_| is_midi),
        };
        let all: Vec<_> = match &self.addresses {
            Addresses::Listed(all) => {
                let stated = |address: &[u8]| profile?.control_at(address)?.range;
                all.iter().filter_map(|it| stated(it).or_else(|| of_format(it))).collect()
            }
            Addresses::Like(pattern) => {
                let own = of_format(pattern.to_string().as_bytes());
                let stated: Vec<_> =
                    self.controls().0.iter().filter_map(|it| it.range.or(own)).collect();
                if stated.is_empty() { own.into_iter().collect() } else { stated }
            }
        };
        let mut ranges = Vec::new();
        for range in all {
            if !ranges.contains(&range) {
                ranges.push(range);
            }
        }
        ranges
    }
}

fn list(
    source: &Endpoint,
    pattern: &Pattern,
    map: impl Fn(&[u8]) -> Option<Vec<u8>>,
) -> Option<Addresses> {
    let all: Vec<_> = samples(source, pattern)?.take(MOST_LISTED + 1).collect();
    let mapped = all.iter().filter_map(|it| map(&it.address));
    (all.len() <= MOST_LISTED).then(|| Addresses::Listed(mapped.collect()))
}

/// The pattern of all that a template can write.
fn outline(to: &Template, from: &Pattern) -> Pattern {
    let text = |piece: &Piece| match piece {
        Piece::Plain(text) => escape(text),
        Piece::Paired(_, numbers) => numbers.to_string(),
        Piece::Value(..) => "*".into(),
    };
    let mut text: String = to.0.iter().map(text).collect();
    while text.contains("**") {
        text = text.replace("**", "*");
    }
    // Such a capture may hold slashes.
    if let Some(at) = text.find('*').filter(|_| !from.is_flat()) {
        text.truncate(text[..at].rfind('/').unwrap_or(0));
        text.push_str("/**");
    }
    Pattern::parse(&text).ok().filter(|_| text.starts_with('/')).unwrap_or_else(Pattern::any)
}

fn is_deep(part: Part<'_>) -> bool {
    matches!(part, Part::AnyDepth | Part::Wild("**"))
}

pub(in crate::config) fn like<'p>(
    profile: &'p Profile,
    pattern: &Pattern,
) -> Vec<&'p ProfileControl> {
    profile.controls.iter().filter(|it| may_overlap(&it.address, pattern)).collect()
}

/// Whether an address may match both. In doubt it may.
pub(in crate::config) fn may_overlap(one: &Pattern, other: &Pattern) -> bool {
    for (index, pair) in one.parts().zip(other.parts()).enumerate() {
        match pair {
            (a, b) if is_deep(a) || is_deep(b) => return true,
            (Part::Plain(name), _) if !other.part_matches(index, name) => return false,
            (_, Part::Plain(name)) if !one.part_matches(index, name) => return false,
            _ => {}
        }
    }
    one.is_any() || other.is_any() || one.parts().count() == other.parts().count()
}
