//! The addresses that an endpoint's routes name, for queries.

use std::collections::BTreeMap;
use std::sync::Arc;

use crosspatch_pattern::{Part, Pattern};

use super::route::Route;
use crate::base::ids::EndpointId;

/// How many addresses one pattern such as `/fader/[1-8]` is spelled out into.
const MOST_SPELLED: usize = 256;

/// The addresses that the routes name, each with the route that sends to it, if one does.
#[derive(Default)]
pub(crate) struct Declared(pub BTreeMap<Vec<u8>, Option<Arc<Route>>>);

impl Declared {
    pub fn new<'a>(
        id: EndpointId,
        inputs: impl Iterator<Item = &'a Pattern>,
        routes: &[Arc<Route>],
    ) -> Self {
        let mut all: BTreeMap<_, _> = inputs.flat_map(spell_out).map(|name| (name, None)).collect();
        for route in routes {
            let targets = route.targets.iter().filter(|target| target.endpoints.contains(&id));
            for address in targets.filter_map(|target| target.address.as_ref()?.plain()) {
                all.entry(address.into()).or_insert(None).get_or_insert_with(|| route.clone());
            }
        }
        all.retain(|address, _| is_listable(address));
        Self(all)
    }
}

/// The addresses that a pattern matches if they are few, or else the nodes above them.
fn spell_out(pattern: &Pattern) -> Vec<Vec<u8>> {
    let mut addresses = vec![Vec::new()];
    for part in pattern.parts().skip(1) {
        let names = match part {
            Part::Plain(name) => Some(vec![name.to_vec()]),
            Part::Wild(text) => choices(text),
            Part::AnyDepth => None,
        };
        let Some(names) = names.filter(|names| names.len() * addresses.len() <= MOST_SPELLED)
        else {
            break;
        };
        let below =
            |above: Vec<u8>| names.iter().map(move |name| [&above[..], b"/", name].concat());
        addresses = addresses.into_iter().flat_map(below).collect();
    }
    let has_root = pattern.parts().next() == Some(Part::Plain(b""));
    addresses.retain(|_| has_root);
    addresses
}

/// The names that a part with only `{a,b}` and `[1-4]` in it stands for.
fn choices(text: &str) -> Option<Vec<Vec<u8>>> {
    let Some(at) = text.find(['{', '[', '*', '?', '\\']) else { return Some(vec![text.into()]) };
    let (inner, rest) =
        text[at + 1..].split_once(if text[at..].starts_with('{') { '}' } else { ']' })?;
    let middles: Vec<String> = match text.as_bytes()[at] {
        _ if inner.contains(['{', '[', '*', '?', '\\', '!']) || !inner.is_ascii() => return None,
        b'{' => inner.split(',').map(Into::into).collect(),
        b'[' => {
            let class = Pattern::parse(&format!("/[{inner}]")).ok()?;
            ('!'..='~').filter(|&c| class.matches(&[b'/', c as u8])).map(Into::into).collect()
        }
        _ => return None,
    };
    let ends = choices(rest).filter(|ends| ends.len() * middles.len() <= MOST_SPELLED)?;
    let join =
        |middle: &String, end: &Vec<u8>| [&text.as_bytes()[..at], middle.as_bytes(), end].concat();
    Some(middles.iter().flat_map(|middle| ends.iter().map(move |end| join(middle, end))).collect())
}

/// Whether an address is a path of up to 32 names, and no pattern.
pub(crate) fn is_listable(address: &[u8]) -> bool {
    let mut names = address.split(|&byte| byte == b'/').enumerate();
    address.len() > 1
        && names.all(|(depth, name)| name.is_empty() == (depth == 0) && depth <= 32)
        && !address.iter().any(|byte| b"*?".contains(byte))
}
