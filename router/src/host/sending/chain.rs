//! Items that are each in several linked lists at once, so that any can leave in constant time.

use std::ops::{Index, IndexMut};

pub type Id = u32;

const NONE: Id = Id::MAX;

fn some(id: Id) -> Option<Id> {
    (id != NONE).then_some(id)
}

/// The ends of one list. An item is in at most one list of each *strand*.
#[derive(Clone, Copy)]
pub struct Chain {
    first: Id,
    last: Id,
}

impl Default for Chain {
    fn default() -> Self {
        Self { first: NONE, last: NONE }
    }
}

impl Chain {
    pub fn first(&self) -> Option<Id> {
        some(self.first)
    }

    pub fn last(&self) -> Option<Id> {
        some(self.last)
    }
}

struct Slot<T, const STRANDS: usize> {
    item: T,
    before: [Id; STRANDS],
    after: [Id; STRANDS],
}

#[derive(Default)]
pub struct Slab<T, const STRANDS: usize> {
    slots: Vec<Slot<T, STRANDS>>,
    free: Vec<Id>,
}

impl<T: Default, const STRANDS: usize> Slab<T, STRANDS> {
    pub fn add(&mut self, item: T) -> Id {
        if let Some(id) = self.free.pop() {
            self[id] = item;
            return id;
        }
        self.slots.push(Slot { item, before: [NONE; STRANDS], after: [NONE; STRANDS] });
        (self.slots.len() - 1) as Id
    }

    /// The item must have left all its chains.
    pub fn take(&mut self, id: Id) -> T {
        self.free.push(id);
        std::mem::take(&mut self[id])
    }

    pub fn unused(&self) -> usize {
        self.free.len()
    }

    /// Puts an item behind another, or with `None` at the chain's end.
    pub fn link(&mut self, strand: usize, chain: &mut Chain, id: Id, behind: Option<Id>) {
        let before = behind.unwrap_or(chain.last);
        let after = std::mem::replace(self.forward(strand, chain, before), id);
        *self.backward(strand, chain, after) = id;
        let slot = &mut self.slots[id as usize];
        (slot.before[strand], slot.after[strand]) = (before, after);
    }

    pub fn unlink(&mut self, strand: usize, chain: &mut Chain, id: Id) {
        let slot = &self.slots[id as usize];
        let (before, after) = (slot.before[strand], slot.after[strand]);
        *self.forward(strand, chain, before) = after;
        *self.backward(strand, chain, after) = before;
    }

    pub fn before(&self, strand: usize, id: Id) -> Option<Id> {
        some(self.slots[id as usize].before[strand])
    }

    pub fn iter(&self, strand: usize, chain: Chain) -> impl Iterator<Item = &T> + Clone {
        let next = move |&id: &Id| some(self.slots[id as usize].after[strand]);
        std::iter::successors(chain.first(), next).map(|id| &self[id])
    }

    fn forward<'a>(&'a mut self, strand: usize, chain: &'a mut Chain, from: Id) -> &'a mut Id {
        self.slots.get_mut(from as usize).map_or(&mut chain.first, |slot| &mut slot.after[strand])
    }

    fn backward<'a>(&'a mut self, strand: usize, chain: &'a mut Chain, from: Id) -> &'a mut Id {
        self.slots.get_mut(from as usize).map_or(&mut chain.last, |slot| &mut slot.before[strand])
    }
}

impl<T, const STRANDS: usize> Index<Id> for Slab<T, STRANDS> {
    type Output = T;

    fn index(&self, id: Id) -> &T {
        &self.slots[id as usize].item
    }
}

impl<T, const STRANDS: usize> IndexMut<Id> for Slab<T, STRANDS> {
    fn index_mut(&mut self, id: Id) -> &mut T {
        &mut self.slots[id as usize].item
    }
}
