//! Matches one part of an address, following every possibility at once instead of backtracking.

use crate::MAX_LENGTH;

/// A Unicode scalar value, or `STRAY_BYTE` plus a byte that is not UTF-8.
pub(crate) type Character = u32;

const STRAY_BYTE: Character = 0x11_0000;

/// A byte of a pattern makes at most two operations, and one more state means "matched".
const MAX_STATE_WORDS: usize = 2 * MAX_LENGTH / 64 + 1;

/// The first character of `bytes` and its length.
#[inline]
pub(crate) fn first_character(bytes: &[u8]) -> Option<(Character, usize)> {
    let &first = bytes.first()?;
    if first.is_ascii() {
        return Some((first.into(), 1));
    }
    let chunk = bytes[..bytes.len().min(4)].utf8_chunks().next()?;
    Some(match chunk.valid().chars().next() {
        Some(character) => (character.into(), character.len_utf8()),
        None => (STRAY_BYTE + Character::from(first), 1),
    })
}

/// One state of a part's automaton. Distances count operations and always lead forwards.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Exactly(Character),
    AnyOne,
    Star,
    /// Brackets; the next `spans` operations are their content.
    Class {
        spans: usize,
        negated: bool,
    },
    Span(Character, Character),
    /// Goes on both with the next operation and at this distance.
    Fork(usize),
    Jump(usize),
}

#[inline]
pub(crate) fn matches(ops: &[Op], part: &[u8]) -> bool {
    match ops {
        [Op::Star] => true,
        _ if ops.len() < 64 => run::<1>(ops, part),
        _ => run::<MAX_STATE_WORDS>(ops, part),
    }
}

struct States<const WORDS: usize>([u64; WORDS]);

impl<const WORDS: usize> States<WORDS> {
    const NONE: Self = Self([0; WORDS]);

    fn add(&mut self, state: usize) {
        self.0[state / 64] |= 1 << (state % 64);
    }

    /// Takes the lowest state, given that none is below `floor`.
    fn take_lowest(&mut self, floor: usize) -> Option<usize> {
        let word = (floor / 64..WORDS).find(|&word| self.0[word] != 0)?;
        let bit = self.0[word].trailing_zeros() as usize;
        self.0[word] &= !(1 << bit);
        Some(word * 64 + bit)
    }
}

fn run<const WORDS: usize>(ops: &[Op], mut rest: &[u8]) -> bool {
    let mut states = States::<WORDS>::NONE;
    states.add(0);
    loop {
        let read = first_character(rest);
        let mut next = States::<WORDS>::NONE;
        let mut floor = 0;
        // Moves that read nothing lead forwards, so one ascending pass sees each state once.
        while let Some(state) = states.take_lowest(floor) {
            floor = state;
            match (ops.get(state), read) {
                (None, None) => return true,
                (Some(Op::Star), _) if state + 1 == ops.len() => return true,
                (Some(Op::Star), _) => {
                    states.add(state + 1);
                    next.add(state);
                }
                (Some(Op::Fork(distance)), _) => {
                    states.add(state + 1);
                    states.add(state + distance);
                }
                (Some(Op::Jump(distance)), _) => states.add(state + distance),
                (Some(Op::AnyOne), Some(_)) => next.add(state + 1),
                (Some(&Op::Exactly(wanted)), Some((seen, _))) if wanted == seen => {
                    next.add(state + 1)
                }
                (Some(&Op::Class { spans, negated }), Some((seen, _))) => {
                    let after = state + 1 + spans;
                    let listed = ops[state + 1..after].iter().any(
                        |op| matches!(*op, Op::Span(low, high) if (low..=high).contains(&seen)),
                    );
                    if listed != negated {
                        next.add(after);
                    }
                }
                _ => {}
            }
        }
        match read {
            Some((_, length)) if next.0 != [0; WORDS] => rest = &rest[length..],
            _ => return false,
        }
        states = next;
    }
}
