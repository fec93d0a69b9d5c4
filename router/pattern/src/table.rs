//! Many patterns as one tree of address parts.

mod listed;

use std::hash::BuildHasher;
use std::mem;

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::syntax::{Dialect, Program, Step, Wild, same};
use crate::{MAX_LENGTH, Pattern};

/// What one incoming pattern may cost, in names visited plus bytes times operations matched.
/// `//*` against 10,000 routes needs about a tenth of it.
const WORK_BUDGET: usize = 2_000_000;
/// What all the patterns of one bundle may cost, and what each route that they reach counts as.
const BUNDLE_BUDGET: usize = 4 * WORK_BUDGET;
const ROUTE_WORK: usize = 20;

type NodeId = u32;

const ROOT: NodeId = 0;
const FEW_NAMES: usize = 4;

/// Finds the patterns that match an address, at a cost that follows the address.
///
/// Wildcard parts at one place in the tree are told apart by their plain beginning and end;
/// only different ones that share both are tried one by one.
#[derive(Debug)]
pub struct Table {
    patterns: Vec<Pattern>,
    nodes: Vec<Node>,
    catch_alls: Vec<u32>,
    /// Where a leading slash leads, if it can lead to only one node.
    past_slash: Option<NodeId>,
    listed: Option<listed::Listed>,
}

#[derive(Debug, Default)]
struct Node {
    /// The patterns that end here.
    ends: SmallVec<[u32; 2]>,
    plain: PlainEdges,
    wild: Option<Box<WildEdges>>,
    some_parts: Option<NodeId>,
    any_depth: Option<NodeId>,
}

/// Most nodes have a name or two, and comparing those costs less than hashing.
#[derive(Debug)]
enum PlainEdges {
    Few(Box<[(Box<[u8]>, NodeId)]>),
    Many(Box<HashMap<Box<[u8]>, NodeId>>),
}

impl Default for PlainEdges {
    fn default() -> Self {
        Self::Few(Box::default())
    }
}

impl PlainEdges {
    #[inline(always)]
    fn get(&self, name: &[u8]) -> Option<NodeId> {
        #[inline(never)]
        fn by_hash(edges: &HashMap<Box<[u8]>, NodeId>, name: &[u8]) -> Option<NodeId> {
            edges.get(name).copied()
        }
        match self {
            Self::Few(edges) => edges.iter().find(|edge| same(&edge.0, name)).map(|edge| edge.1),
            Self::Many(edges) => by_hash(edges, name),
        }
    }

    fn iter(&self) -> impl Iterator<Item = (&[u8], NodeId)> {
        let (few, many) = match self {
            Self::Few(edges) => (&edges[..], None),
            Self::Many(edges) => (&[][..], Some(&**edges)),
        };
        let few = few.iter().map(|(name, to)| (&**name, *to));
        few.chain(many.into_iter().flatten().map(|(name, to)| (&**name, *to)))
    }

    fn insert(&mut self, name: &[u8], to: NodeId) {
        match self {
            Self::Many(edges) => _ = edges.insert(name.into(), to),
            Self::Few(edges) => {
                let is_full = edges.len() == FEW_NAMES;
                let all = mem::take(edges).into_iter().chain([(name.into(), to)]);
                *self = if is_full {
                    Self::Many(Box::new(all.collect()))
                } else {
                    Self::Few(all.collect())
                };
            }
        }
    }
}

#[derive(Debug, Default)]
struct WildEdges {
    /// Edges with no plain beginning or end, such as `*`.
    bare: SmallVec<[WildEdge; 1]>,
    affixed: Option<Box<AffixedEdges>>,
}

#[derive(Debug, Default)]
struct AffixedEdges {
    /// Every pair of prefix and suffix lengths in `by_affixes`.
    affix_lengths: Vec<(usize, usize)>,
    by_affixes: HashMap<u64, SmallVec<[WildEdge; 1]>>,
}

#[derive(Debug)]
struct WildEdge {
    /// The pattern whose program `wild` refers to.
    pattern: u32,
    wild: Wild,
    to: NodeId,
}

impl AffixedEdges {
    fn key(&self, prefix: &[u8], suffix: &[u8]) -> u64 {
        self.by_affixes.hasher().hash_one((prefix, suffix))
    }
}

impl WildEdges {
    fn add(&mut self, edge: WildEdge, plain: &[u8]) {
        let prefix = &plain[edge.wild.prefix.range()];
        let suffix = &plain[edge.wild.suffix.range()];
        let lengths = (prefix.len(), suffix.len());
        if lengths == (0, 0) {
            return self.bare.push(edge);
        }
        let affixed = self.affixed.get_or_insert_default();
        if !affixed.affix_lengths.contains(&lengths) {
            affixed.affix_lengths.push(lengths);
        }
        affixed.by_affixes.entry(affixed.key(prefix, suffix)).or_default().push(edge);
    }

    /// Visits, once each, the edges that could match `part`.
    fn candidates(&self, part: &[u8], mut visit: impl FnMut(&WildEdge)) {
        self.bare.iter().for_each(&mut visit);
        let Some(affixed) = &self.affixed else { return };
        for &(prefix, suffix) in &affixed.affix_lengths {
            if prefix + suffix <= part.len()
                && let Some(edges) = affixed
                    .by_affixes
                    .get(&affixed.key(&part[..prefix], &part[part.len() - suffix..]))
            {
                edges.iter().for_each(&mut visit);
            }
        }
    }
}

/// A pattern that an address reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hit {
    /// Its position in the list given to [`Table::new`].
    pub index: u32,
    /// The address was itself a pattern, and named this one. See [`Table::named`].
    pub expanded: bool,
}

/// The result of [`Table::find`] and its working memory; reuse it, with any table.
#[derive(Debug, Default)]
pub struct Found {
    hits: Vec<Hit>,
    gave_up: bool,
    bundle_budget: Option<usize>,
    current: Vec<NodeId>,
    next: Vec<NodeId>,
    /// Nodes behind `**` or `//`, which stay reached whatever parts follow.
    lasting: NodeSet,
    incoming: Program,
    incoming_plain: Vec<u8>,
    /// After an incoming pattern: which listed address each hit stands for.
    listed: Vec<Option<u32>>,
    ordering: Vec<(Hit, Option<u32>)>,
}

impl Found {
    /// Says whether the searches that follow are for one bundle, whose patterns share a budget.
    pub fn set_in_bundle(&mut self, is_in_bundle: bool) {
        self.bundle_budget = is_in_bundle.then_some(BUNDLE_BUDGET);
    }

    /// The patterns reached, in index order: each once, or once for each address that it lists.
    pub fn hits(&self) -> &[Hit] {
        &self.hits
    }

    /// The address looked like a pattern but was too long or too costly to expand. The hits are
    /// then those of its plain text alone: half an expansion would be an arbitrary half.
    pub fn gave_up(&self) -> bool {
        self.gave_up
    }
}

/// A set that is emptied in time proportional to its content.
#[derive(Debug, Default)]
struct NodeSet {
    members: Vec<NodeId>,
    present: Vec<bool>,
}

impl NodeSet {
    fn insert(&mut self, node: NodeId) -> bool {
        if node as usize >= self.present.len() {
            self.present.resize(node as usize + 1, false);
        }
        let new = !mem::replace(&mut self.present[node as usize], true);
        if new {
            self.members.push(node);
        }
        new
    }

    fn clear(&mut self) {
        while let Some(node) = self.members.pop() {
            self.present[node as usize] = false;
        }
    }
}

impl Table {
    /// Compiles the tree.
    pub fn new(patterns: Vec<Pattern>) -> Self {
        let mut nodes = vec![Node::default()];
        let mut catch_alls = Vec::new();
        let mut wild_children = HashMap::<(NodeId, &str), NodeId>::default();
        for (index, pattern) in (0..).zip(&patterns) {
            if pattern.is_any() {
                catch_alls.push(index);
                continue;
            }
            let mut at = ROOT;
            for step in &pattern.program.steps {
                let fresh = nodes.len() as NodeId;
                let node = &mut nodes[at as usize];
                at = match step {
                    Step::Plain(bytes) => {
                        let name = &pattern.bytes()[bytes.range()];
                        node.plain.get(name).unwrap_or_else(|| {
                            node.plain.insert(name, fresh);
                            fresh
                        })
                    }
                    Step::Wild(wild) => *wild_children
                        .entry((at, &pattern.text()[wild.text.range()]))
                        .or_insert_with(|| {
                            let edge = WildEdge { pattern: index, wild: wild.clone(), to: fresh };
                            node.wild.get_or_insert_default().add(edge, pattern.bytes());
                            fresh
                        }),
                    Step::SomeParts => *node.some_parts.get_or_insert(fresh),
                    Step::AnyDepth => *node.any_depth.get_or_insert(fresh),
                };
                if at == fresh {
                    nodes.push(Node::default());
                }
            }
            nodes[at as usize].ends.push(index);
        }
        let Node { plain, wild, some_parts, any_depth, .. } = &nodes[ROOT as usize];
        let past_slash =
            plain.get(b"").filter(|_| wild.is_none() && some_parts.or(*any_depth).is_none());
        nodes.shrink_to_fit();
        Self { patterns, nodes, catch_alls, past_slash, listed: None }
    }

    /// Replaces `found` with the patterns that match `address` as plain text and, if it is an
    /// OSC pattern itself, the plain ones that it matches.
    pub fn find(&self, address: &[u8], found: &mut Found) {
        found.hits.clear();
        found.gave_up = false;
        self.catch_alls.iter().for_each(|&index| found.hits.push(Hit { index, expanded: false }));
        let (start, rest) =
            self.past_slash.zip(address.strip_prefix(b"/")).unwrap_or((ROOT, address));
        if self.descend(start, Some(rest), &mut found.hits).is_none() {
            found.hits.truncate(self.catch_alls.len());
            self.follow_text(address, found);
        }
        if looks_like_pattern(address) {
            let granted = found.bundle_budget.map_or(WORK_BUDGET, |left| left.min(WORK_BUDGET));
            let mut budget = granted;
            let is_pattern = found
                .incoming
                .compile(address, Dialect::Incoming, &mut found.incoming_plain)
                .is_ok();
            let is_expanded = is_pattern && self.expand_all(found, &mut budget).is_some();
            found.gave_up = address.len() > MAX_LENGTH || (is_pattern && !is_expanded);
            let spent = granted - budget + ROUTE_WORK * found.hits.len();
            found.bundle_budget = found.bundle_budget.map(|left| left.saturating_sub(spent));
            if is_expanded {
                return;
            }
        }
        if found.hits.len() > 1 {
            found.hits.sort_unstable();
            found.hits.dedup_by_key(|hit| hit.index);
        }
    }

    /// The quick way, depth first. It gives up at a `**` or `//`, behind which a node can be
    /// reached in many ways.
    fn descend(&self, mut at: NodeId, mut rest: Option<&[u8]>, hits: &mut Vec<Hit>) -> Option<()> {
        loop {
            let node = &self.nodes[at as usize];
            if node.some_parts.or(node.any_depth).is_some() {
                return None;
            }
            let Some(parts) = rest else {
                node.ends.iter().for_each(|&index| hits.push(Hit { index, expanded: false }));
                return Some(());
            };
            let end = parts.iter().position(|&byte| byte == b'/').unwrap_or(parts.len());
            let part = &parts[..end];
            rest = parts.get(end + 1..);
            let (mut next, mut outcome) = (node.plain.get(part), Some(()));
            self.follow_wild(node, part, |to| {
                if let Some(other) = next.replace(to) {
                    outcome = outcome.and_then(|()| self.descend(other, rest, hits));
                }
            });
            let (Some(()), Some(next)) = (outcome, next) else { return outcome };
            at = next;
        }
    }

    #[inline]
    fn follow_wild(&self, node: &Node, part: &[u8], mut arrive: impl FnMut(NodeId)) {
        if let Some(edges) = &node.wild {
            edges.candidates(part, |edge| {
                if self.patterns[edge.pattern as usize].wild_matches(&edge.wild, part) {
                    arrive(edge.to);
                }
            });
        }
    }

    fn follow_text(&self, address: &[u8], found: &mut Found) {
        let Found { hits, current, next, lasting, .. } = found;
        lasting.clear();
        current.clear();
        current.push(ROOT);
        for part in address.split(|&byte| byte == b'/') {
            next.clear();
            let lasting_before = lasting.members.len();
            for position in 0..current.len() + lasting_before {
                let id = current
                    .get(position)
                    .copied()
                    .unwrap_or_else(|| lasting.members[position - current.len()]);
                self.leave(&self.nodes[id as usize], part, next, lasting);
            }
            mem::swap(current, next);
            if current.is_empty() && lasting.members.is_empty() {
                return;
            }
        }
        self.collect(current, false, hits);
        self.collect(&lasting.members, false, hits);
    }

    /// Follows every edge of `node` that takes `part`.
    #[inline]
    fn leave(&self, node: &Node, part: &[u8], next: &mut Vec<NodeId>, lasting: &mut NodeSet) {
        let mut arrive = |id: NodeId, lasts: bool| {
            if lasts {
                lasting.insert(id);
            } else {
                next.push(id);
            }
            if let Some(below) = self.nodes[id as usize].any_depth {
                lasting.insert(below);
            }
        };
        if let Some(id) = node.plain.get(part) {
            arrive(id, false);
        }
        self.follow_wild(node, part, |to| arrive(to, false));
        if let Some(id) = node.some_parts {
            arrive(id, true);
        }
    }

    /// Runs `found.incoming` over the plain edges, where only plain patterns end.
    /// `None` means that the budget ran out.
    fn expand(&self, found: &mut Found, budget: &mut usize) -> Option<()> {
        let Found { hits, current, next, lasting: below, incoming, incoming_plain, .. } = found;
        let mut spend = |work: usize| budget.checked_sub(work).map(|left| *budget = left);
        current.clear();
        current.push(ROOT);
        for step in &incoming.steps {
            next.clear();
            spend(current.len())?;
            match step {
                Step::Plain(bytes) => {
                    let name = &incoming_plain[bytes.range()];
                    next.extend(
                        current.iter().filter_map(|&id| self.nodes[id as usize].plain.get(name)),
                    );
                }
                Step::Wild(wild) => {
                    for (name, child) in
                        current.iter().flat_map(|&id| self.nodes[id as usize].plain.iter())
                    {
                        spend((name.len() + 1) * wild.ops.range().len())?;
                        if incoming.part_matches(incoming_plain, wild, name) {
                            next.push(child);
                        }
                    }
                }
                // The incoming dialect has no `**`.
                Step::AnyDepth | Step::SomeParts => {
                    below.clear();
                    while let Some(id) = current.pop() {
                        spend(1)?;
                        if below.insert(id) {
                            current.extend(self.nodes[id as usize].plain.iter().map(|edge| edge.1));
                        }
                    }
                    next.extend(&below.members);
                }
            }
            mem::swap(current, next);
        }
        self.collect(current, true, hits);
        Some(())
    }

    fn collect(&self, reached: &[NodeId], expanded: bool, hits: &mut Vec<Hit>) {
        for &id in reached {
            hits.extend(self.nodes[id as usize].ends.iter().map(|&index| Hit { index, expanded }));
        }
    }
}

fn looks_like_pattern(address: &[u8]) -> bool {
    /// Bit 0 marks a slash, and bit 1 a wildcard.
    static KINDS: [u8; 256] = {
        let mut kinds = [0; 256];
        kinds[b'/' as usize] = 1;
        (kinds[b'*' as usize], kinds[b'?' as usize]) = (2, 2);
        (kinds[b'[' as usize], kinds[b'{' as usize]) = (2, 2);
        kinds
    };
    let mut previous = 0;
    let kinds = address.iter().map(|&byte| KINDS[usize::from(byte)]);
    kinds.fold(0, |seen, kind| seen | kind & (2 | mem::replace(&mut previous, kind))) != 0
}
