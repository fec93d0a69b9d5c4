//! Which route of an edited file continues which of the file before it.

use std::collections::{HashMap, VecDeque};
use std::hash::Hash;

use super::route::Route;

/// For each new route, the place of the old one that it continues: the one with its `name`, or that
/// says the same, or has its `from` and `to`, or else stood between the same neighbours.
pub(crate) fn predecessors(old: &[&Route], new: &[&Route]) -> Vec<Option<usize>> {
    let mut pairs =
        Pairs { old, new, found: vec![None; new.len()], is_taken: vec![false; old.len()] };
    pairs.join_by(|route| route.written.name());
    pairs.join_by(|route| Some(route.meaning));
    pairs.join_by(|route| Some((&route.written.from, &route.written.to)));
    pairs.join_by_place();
    pairs.found
}

struct Pairs<'a> {
    old: &'a [&'a Route],
    new: &'a [&'a Route],
    found: Vec<Option<usize>>,
    is_taken: Vec<bool>,
}

impl<'a> Pairs<'a> {
    fn join(&mut self, new: usize, old: usize) {
        (self.found[new], self.is_taken[old]) = (Some(old), true);
    }

    /// Routes with the same key are joined in their order.
    fn join_by<K: Hash + Eq>(&mut self, key: impl Fn(&'a Route) -> Option<K>) {
        let mut free = HashMap::<_, VecDeque<_>>::new();
        for at in (0..self.old.len()).filter(|&at| !self.is_taken[at]) {
            key(self.old[at])
                .into_iter()
                .for_each(|key| free.entry(key).or_default().push_back(at));
        }
        for at in 0..self.new.len() {
            let key = self.found[at].is_none().then(|| key(self.new[at])).flatten();
            if let Some(old) = key.and_then(|key| free.get_mut(&key)?.pop_front()) {
                self.join(at, old);
            }
        }
    }

    /// Joins each run of new routes to the free ones that followed, or went before, its neighbour.
    fn join_by_place(&mut self) {
        let mut start = 0;
        while start < self.new.len() {
            let count = self.found[start..].iter().take_while(|found| found.is_none()).count();
            if count > 0 {
                let after =
                    start.checked_sub(1).and_then(|at| self.found[at]).map_or(0, |at| at + 1);
                let before =
                    self.found.get(start + count).copied().flatten().unwrap_or(self.old.len());
                let is_free = |&at: &usize| !self.is_taken[at];
                let mut free: Vec<_> = (after..self.old.len()).take_while(is_free).collect();
                if free.is_empty() {
                    free.extend((0..before).rev().take_while(is_free));
                    free.reverse();
                }
                self.join_runs(start..start + count, &free);
            }
            start += count + 1;
        }
    }

    /// Where routes were also added or removed, only a shared `from` or `to` tells which is which.
    fn join_runs(&mut self, new: std::ops::Range<usize>, old: &[usize]) {
        const LONGEST_SEARCH: usize = 64;
        if new.len() == old.len() {
            return new.zip(old).for_each(|(new, &old)| self.join(new, old));
        }
        let sides: [fn(&Route) -> &[String]; 2] = [|it| &it.written.from, |it| &it.written.to];
        for (side, at) in sides.into_iter().flat_map(|side| new.clone().map(move |at| (side, at))) {
            let is_alike =
                |&&old: &&usize| !self.is_taken[old] && side(self.old[old]) == side(self.new[at]);
            if let (None, Some(&old)) =
                (self.found[at], old.iter().take(LONGEST_SEARCH).find(is_alike))
            {
                self.join(at, old);
            }
        }
    }
}
