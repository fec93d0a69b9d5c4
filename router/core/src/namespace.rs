//! What an endpoint that answers queries knows of its addresses, and the four queries of 1997.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::sync::Arc;

use crosspatch_pattern::{Found, Part, Pattern};
use crosspatch_wire::osc::{Arg, BundleWriter, Message, TimeTag, write_address, write_message};

use crate::Level;
use crate::dispatch::{Cause, Pass};
use crate::rig::{Endpoint, EndpointId, Route};
use crate::worker::Marks;

/// How many addresses an endpoint remembers, and the largest message that it keeps for one.
const MOST_SEEN: usize = 4096;
const LARGEST_VALUE: usize = 1024;
/// How many addresses one pattern such as `/fader/[1-8]` is spelled out into.
const MOST_SPELLED: usize = 256;
/// A list of names has to fit one datagram.
const LARGEST_LIST: usize = 48_000;

/// The last message that came from or went to each address.
pub(crate) type Seen = BTreeMap<Vec<u8>, Vec<u8>>;

/// The addresses that the routes name, each with the route that sends to it, if one does.
#[derive(Default)]
pub(crate) struct Declared(BTreeMap<Vec<u8>, Option<Arc<Route>>>);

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
fn is_listable(address: &[u8]) -> bool {
    let mut names = address.split(|&byte| byte == b'/').enumerate();
    address.len() > 1
        && names.all(|(depth, name)| name.is_empty() == (depth == 0) && depth <= 32)
        && !address.iter().any(|byte| b"*?".contains(byte))
}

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
}

impl Endpoint {
    #[inline]
    pub(crate) fn remember(&self, message: &[u8]) {
        if self.declared.is_none() || message.len() > LARGEST_VALUE {
            return;
        }
        let Ok(address) = Message::parse(message).map(|message| message.address()) else { return };
        let mut seen = self.live.seen.lock();
        if let Some(value) = seen.get_mut(address) {
            message.clone_into(value);
        } else if seen.len() < MOST_SEEN && is_listable(address) {
            seen.insert(address.into(), message.into());
        }
    }

    /// The names directly below a node, which is given without a closing slash.
    pub fn names_below(&self, node: &[u8]) -> BTreeSet<Vec<u8>> {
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
        collect(&self.live.seen.lock(), &prefix, &mut names);
        self.declared.iter().for_each(|declared| collect(&declared.0, &prefix, &mut names));
        names
    }

    /// `None` if the address has neither been seen nor is it in a route.
    pub fn node(&self, address: &[u8]) -> Option<Node> {
        let declared = self.declared.as_ref()?.0.get(address);
        let (value, mut found) = (self.live.seen.lock().get(address).cloned(), Found::default());
        let inputs = self.routes.iter().flat_map(|routes| {
            routes.table.find(address, &mut found);
            let hits = found.hits().iter().filter(|hit| !hit.expanded);
            hits.map(|hit| &routes.entries[hit.index as usize]).collect::<Vec<_>>()
        });
        let inputs: Vec<_> = inputs.collect();
        if declared.is_none()
            && value.is_none()
            && inputs.iter().all(|entry| entry.pattern.is_any())
        {
            return None;
        }
        let message = value.as_deref().and_then(|bytes| Message::parse(bytes).ok());
        let mut node = Node { is_input: !inputs.is_empty(), ..Node::default() };
        let sender = declared.and_then(Option::as_ref).map(|route| (route, false));
        for (route, is_input) in inputs.iter().map(|entry| (&entry.route, true)).chain(sender) {
            node.doc = node.doc.or(route.doc.clone());
            let is_reshaped =
                if is_input { route.inverse.is_some() } else { route.mapping.args.is_some() };
            if node.ranges.is_empty()
                && (!is_reshaped || message.is_none_or(|it| it.tags().len() == 1))
            {
                node.take_ranges(route, is_input, message);
            }
        }
        if let Some(message) = message {
            node.types = message.tags().into();
        }
        Some(Node { value, ..node })
    }
}

impl Node {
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
            for place in places {
                self.ranges.insert(place, range);
                if place == self.types.len() {
                    self.types.push(if is_integer { b'i' } else { b'f' });
                }
            }
        }
    }
}

impl Pass<'_> {
    /// Answers the asker, if the message is a query.
    pub fn answer(&mut self, source: &Endpoint, query: Message<'_>, cause: &Cause) -> bool {
        let address = query.address();
        let slash = address.iter().rposition(|&byte| byte == b'/');
        let Some(slash) = slash.filter(|_| query.args().next().is_none()) else { return false };
        let (path, mut reply) = (&address[..slash], Vec::new());
        let node = || source.node(path).unwrap_or_default();
        match &address[slash + 1..] {
            b"" => {
                let (names, mut size) = (source.names_below(path), 0);
                let fitting = names.iter().take_while(|name| {
                    size += name.len() + 5;
                    size <= LARGEST_LIST
                });
                write_message(
                    &mut reply,
                    address,
                    fitting.map(|name| Arg::Str(name)).collect::<Vec<_>>(),
                );
                if size > LARGEST_LIST {
                    let text = format_args!("a list of names was cut at its limit of 48,000 bytes");
                    self.core.observer.log(Level::Warning, &source.name, text);
                }
            }
            b"type-signature" => write_message(&mut reply, address, [Arg::Str(&node().types)]),
            b"documentation" => write_message(
                &mut reply,
                address,
                [Arg::Str(node().doc.unwrap_or_default().as_bytes())],
            ),
            b"current-value" => {
                let value = node().value.unwrap_or_default();
                let payload = Message::parse(&value).map_or(&[][..], |message| message.payload());
                write_address(&mut reply, address);
                reply.extend_from_slice(if payload.is_empty() { b",\0\0\0" } else { payload });
            }
            _ => return false,
        }
        self.tell_left(source, &reply, 0);
        let (mut packet, mut writer) = (Vec::new(), BundleWriter::default());
        writer.open(
            &mut packet,
            TimeTag::from_unix_nanos(self.now.mono as i64 + self.now.wall_offset),
        );
        writer.message(&mut packet, &reply);
        self.outbox.askers.push(self.sender);
        let (link, asker) = (cause.source.map(|(_, link)| link), self.outbox.askers.len() as u32);
        let marks = Marks { link, asker, reliable: cause.reliable, ..Marks::default() };
        self.send_now(source.id, if source.unbundle { &reply } else { &packet }, marks);
        true
    }
}
