//! What an endpoint that answers queries knows of its addresses.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use crosspatch_pattern::Found;
use crosspatch_wire::osc::Message;

use super::endpoint::RunningEndpoint;
use crate::mapping::operand::Operand;
use crate::rig::route::{Kind, Route};

/// A `scale` may name any argument, and each one before it is then given a type.
const MOST_RANGED_ARGUMENTS: usize = 1024;

/// What is known of one address.
#[derive(Default)]
pub struct Node {
    /// The last message.
    pub value: Option<Vec<u8>>,
    /// Its type letters: those of the last message, or else what the route's `scale` suggests.
    pub types: Vec<u8>,
    /// The route's `doc`.
    pub doc: Option<String>,
    /// The least and most that the route's `scale` takes or gives, by argument from 0.
    pub ranges: BTreeMap<usize, [f64; 2]>,
    /// Whether a route takes messages from it.
    pub is_input: bool,
    /// Whether a route spells the address out.
    is_declared: bool,
    /// Whether a route seems to treat it as having a value, and not as a bare cue.
    carries_value: bool,
}

/// How many addresses have come or gone through an endpoint.
pub fn count_seen(endpoint: RunningEndpoint<'_>) -> usize {
    endpoint.state.last_values.lock().len()
}

/// The names directly below a node, which is given without a closing slash.
pub fn names_below(endpoint: RunningEndpoint<'_>, node: &[u8]) -> BTreeSet<Vec<u8>> {
    fn collect<T>(all: &BTreeMap<Vec<u8>, T>, prefix: &[u8], names: &mut BTreeSet<Vec<u8>>) {
        let mut from = Bound::Included(prefix.to_vec());
        while let Some((address, _)) = all.range((from, Bound::Unbounded)).next()
            && let Some(rest) = address.strip_prefix(prefix)
        {
            let name = rest.split(|&byte| byte == b'/').next().unwrap_or(rest);
            names.insert(name.into());
            // `0` follows `/`, so that skips all that lies deeper.
            from = match name.len() == rest.len() {
                true => Bound::Excluded(address.clone()),
                false => Bound::Included([prefix, name, b"0"].concat()),
            };
        }
    }
    let (prefix, mut names) = ([node, b"/"].concat(), BTreeSet::new());
    collect(&endpoint.state.last_values.lock(), &prefix, &mut names);
    endpoint.declared.iter().for_each(|declared| collect(&declared.0, &prefix, &mut names));
    names
}

/// `None` if the address has neither been seen nor is it in a route.
pub fn describe_node(endpoint: RunningEndpoint<'_>, address: &[u8]) -> Option<Node> {
    let declared = endpoint.declared.as_ref()?.0.get(address);
    let (value, mut found) =
        (endpoint.state.last_values.lock().get(address).cloned(), Found::default());
    let inputs = endpoint.routes.iter().flat_map(|routes| {
        routes.table.find(address, &mut found);
        let hits = found.hits().iter().filter(|hit| !hit.expanded);
        hits.map(|hit| &routes.entries[hit.index as usize]).collect::<Vec<_>>()
    });
    let inputs: Vec<_> = inputs.collect();
    if declared.is_none() && value.is_none() && inputs.iter().all(|entry| entry.pattern.is_any()) {
        return None;
    }
    let message = value.as_deref().and_then(|bytes| Message::parse(bytes).ok());
    let mut node =
        Node { is_input: !inputs.is_empty(), is_declared: declared.is_some(), ..Node::default() };
    let sender = declared.and_then(Option::as_ref).map(|route| (route, false));
    for (route, is_input) in inputs.iter().map(|entry| (&entry.route, true)).chain(sender) {
        node.doc = node.doc.or_else(|| route.written.doc().map(Into::into));
        node.carries_value |= if is_input { reads_value(route) } else { !route.fires_cues() };
        let is_reshaped =
            if is_input { route.inverse.is_some() } else { route.mapping.args.is_some() };
        if node.ranges.is_empty() && (!is_reshaped || message.is_none_or(|it| it.tags().len() == 1))
        {
            node.take_ranges(route, is_input, message);
        }
    }
    if let Some(message) = message {
        node.types = message.tags().into();
    }
    Some(Node { value, ..node })
}

fn reads_value(route: &Route) -> bool {
    // MIDI's channel messages and mixers' channels take a value.
    let is_for_channel = || route.written.to.iter().any(|target| target.contains(":/ch/"));
    matches!(route.kind, Some(Kind::Level | Kind::Note))
        || route.two_way
        || route.shape.is_some()
        || match &route.mapping.args {
            Some(args) => args.iter().any(Operand::reads_arguments),
            None => route.pace.is_some() || !route.mapping.is_empty() || is_for_channel(),
        }
}

impl Node {
    /// Whether more is known of it than that a route's wildcard matches it.
    pub fn has_own_type(&self) -> bool {
        self.value.is_some() || (self.is_declared && !self.types.is_empty())
    }

    /// Its type letters, with a guess at those that only a message can settle.
    pub fn likely_types(&self) -> Vec<u8> {
        let mut types = self.types.clone();
        if self.value.is_none() {
            let ranged = self.ranges.last_key_value().map_or(0, |(place, _)| place + 1);
            types.resize(ranged.max(self.carries_value.into()), b'f');
        }
        types
    }

    fn take_ranges(&mut self, route: &Route, is_input: bool, last: Option<Message<'_>>) {
        let is_number = |index: &usize| {
            last.is_none_or(|last| last.args().nth(*index).is_none_or(|arg| arg.number().is_some()))
        };
        let mut unplaced = (0..).filter(is_number);
        for scale in &route.mapping.scales {
            let (range, is_integer) = scale.span(is_input);
            let places = if scale.args.is_empty() {
                unplaced.next().into_iter().collect()
            } else {
                scale.args.clone()
            };
            for place in places.into_iter().filter(|&it| it < MOST_RANGED_ARGUMENTS) {
                self.ranges.insert(place, range);
                if place == self.types.len() {
                    self.types.push(if is_integer { b'i' } else { b'f' });
                }
            }
        }
    }
}
