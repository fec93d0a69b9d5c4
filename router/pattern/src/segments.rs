//! Matches a part of an address that holds a range, and finds its captures.

use std::ops::Range;

use crate::glob;
use crate::numbers::LONGEST_NUMBER;
use crate::syntax::Program;

/// The longest part that can match, and how many ways to divide it are tried.
const LONGEST_PART: usize = 256;
const MOST_TRIES: usize = 1024;

/// A range, or what lies between ranges.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Segment {
    /// In the plain bytes.
    Plain(Range<usize>),
    /// In `Program::ops`. It makes a capture.
    Glob(Range<usize>),
    /// In `Program::ranges`. It makes a capture.
    Numbers(usize),
}

/// Reports the captures of a match by their index, the last first.
#[inline]
pub(crate) fn matches(
    program: &Program,
    plain: &[u8],
    segments: &[Segment],
    part: &[u8],
    capture: &mut dyn FnMut(usize, Range<usize>),
) -> bool {
    let mut search = Search { program, plain, part, tries_left: MOST_TRIES, capture };
    part.len() <= LONGEST_PART && search.from(segments, 0, 0)
}

struct Search<'a> {
    program: &'a Program,
    plain: &'a [u8],
    part: &'a [u8],
    tries_left: usize,
    capture: &'a mut dyn FnMut(usize, Range<usize>),
}

impl Search<'_> {
    fn from(&mut self, segments: &[Segment], start: usize, index: usize) -> bool {
        let (program, part) = (self.program, self.part);
        let Some((segment, rest)) = segments.split_first() else { return start == part.len() };
        let longest = match segment {
            Segment::Plain(bytes) => {
                return part[start..].starts_with(&self.plain[bytes.clone()])
                    && self.from(rest, start + bytes.len(), index);
            }
            Segment::Glob(_) => part.len(),
            Segment::Numbers(_) => part.len().min(start + LONGEST_NUMBER),
        };
        let is_star =
            |ops: &Range<usize>, at: usize| !ops.is_empty() && program.ops[at] == glob::Op::Star;
        // A star takes no digit of a range's number: `*{1..8}` does not match `fader12`.
        let keeps_numbers_whole = match (segment, rest.first()) {
            (Segment::Glob(ops), _) => is_star(ops, ops.end - 1),
            (_, Some(Segment::Glob(ops))) => is_star(ops, ops.start),
            _ => false,
        };
        for end in if rest.is_empty() { part.len() } else { start }..=longest {
            let Some(left) = self.tries_left.checked_sub(1) else { return false };
            self.tries_left = left;
            let cuts_number = end > 0
                && part.get(end - 1..=end).is_some_and(|pair| pair.iter().all(u8::is_ascii_digit));
            let fits = !(keeps_numbers_whole && cuts_number)
                && match segment {
                    Segment::Numbers(at) => {
                        program.ranges[*at].1.place_of_text(&part[start..end]).is_some()
                    }
                    Segment::Glob(ops) => {
                        glob::matches(&program.ops[ops.clone()], &part[start..end])
                    }
                    Segment::Plain(_) => false,
                };
            if fits && self.from(rest, end, index + 1) {
                (self.capture)(index, start..end);
                return true;
            }
        }
        false
    }
}
