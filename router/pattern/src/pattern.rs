//! One route's pattern: matching, captures and its parts.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use crate::MAX_CAPTURES;
use crate::error::{Fault, PatternError};
use crate::numbers::Numbers;
use crate::segments::{self, Segment};
use crate::syntax::{Dialect, Program, Step, Wild, same};

/// Where `$1`, `$2`, ... lie in the address.
pub type Captures = SmallVec<[Range<usize>; 8]>;

/// The address side of a route's `from`. A copy shares its memory.
#[derive(Clone, Debug, PartialEq)]
pub struct Pattern {
    pub(crate) program: Arc<Program>,
    /// Its plain bytes, and then its text if that differs.
    spelling: Arc<str>,
}

/// Reads patterns, and has those of one form share their program. A large rig has few forms.
#[derive(Default)]
pub struct PatternPool(foldhash::HashSet<Arc<Program>>);

impl PatternPool {
    /// As [`Pattern::parse`].
    pub fn parse(&mut self, text: &str) -> Result<Pattern, PatternError> {
        Pattern::parse_with(text, |program| {
            self.0.get(program).cloned().unwrap_or_else(|| {
                let program = Arc::new(program.clone());
                self.0.insert(program.clone());
                program
            })
        })
    }
}

/// What lies between two slashes of a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part<'a> {
    /// These bytes, unescaped.
    Plain(&'a [u8]),
    /// The text of a part with wildcards, `**` included.
    Wild(&'a str),
    /// `//`
    AnyDepth,
}

/// A stretch of the addresses that a pattern matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot<'a> {
    /// These bytes.
    Plain(&'a [u8]),
    /// The capture of a range.
    Numbers(&'a Numbers),
    /// Any other capture within a part.
    Wild,
    /// The capture of `**`.
    SomeParts,
}

impl Pattern {
    /// Reads a pattern of at most [`MAX_LENGTH`](crate::MAX_LENGTH) bytes and [`MAX_CAPTURES`] captures.
    pub fn parse(text: &str) -> Result<Self, PatternError> {
        // A copy has no room to spare.
        Self::parse_with(text, |program| Arc::new(program.clone()))
    }

    fn parse_with(
        text: &str,
        keep: impl FnOnce(&Program) -> Arc<Program>,
    ) -> Result<Self, PatternError> {
        let (mut program, mut spelling) = (Program::default(), Vec::new());
        program.compile(text.as_bytes(), Dialect::Route, &mut spelling)?;
        if program.capture_count() > MAX_CAPTURES {
            return Err(Fault::TooManyCaptures.at(0..text.len()));
        }
        if spelling != text.as_bytes() {
            spelling.extend_from_slice(text.as_bytes());
        }
        // The plain bytes are whole characters of the text, so nothing is lost.
        Ok(Self { program: keep(&program), spelling: String::from_utf8_lossy(&spelling).into() })
    }

    /// The catch-all. It has no text, parts or captures.
    pub fn any() -> Self {
        Self { program: Arc::default(), spelling: Arc::default() }
    }

    /// The spans of its program index these, which may go on past the plain bytes.
    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        self.spelling.as_bytes()
    }

    pub(crate) fn text(&self) -> &str {
        match &self.spelling[self.program.plain_length..] {
            "" => &self.spelling,
            text => text,
        }
    }

    #[inline]
    pub(crate) fn wild_matches(&self, wild: &Wild, part: &[u8]) -> bool {
        self.program.part_matches(self.bytes(), wild, part)
    }

    /// Whether this is the catch-all.
    pub fn is_any(&self) -> bool {
        self.program.steps.is_empty()
    }

    /// Whether all that it matches has as many parts as it has.
    pub fn is_flat(&self) -> bool {
        let is_deep = |step: &Step| matches!(step, Step::SomeParts | Step::AnyDepth);
        !self.is_any() && !self.program.steps.iter().any(is_deep)
    }

    /// How many captures a match gives.
    pub fn capture_count(&self) -> usize {
        self.program.capture_count()
    }

    /// Its ranges from the left, each after the index of its capture.
    #[inline]
    pub fn ranges(&self) -> &[(usize, Numbers)] {
        &self.program.ranges
    }

    /// The pattern as plain text and captures. What `//` skips is left out.
    pub fn slots(&self) -> impl Iterator<Item = Slot<'_>> {
        let program = &self.program;
        let steps = program.steps.iter().filter(|step| **step != Step::AnyDepth).enumerate();
        steps.flat_map(move |(index, step)| {
            let (whole, segments) = match step {
                Step::Plain(bytes) => (Some(Slot::Plain(&self.bytes()[bytes.range()])), 0..0),
                Step::Wild(wild) => {
                    (wild.segments.range().is_empty().then_some(Slot::Wild), wild.segments.range())
                }
                Step::SomeParts | Step::AnyDepth => (Some(Slot::SomeParts), 0..0),
            };
            let segments = program.segments[segments].iter().map(|segment| match segment {
                Segment::Plain(bytes) => Slot::Plain(&self.bytes()[bytes.clone()]),
                Segment::Glob(_) => Slot::Wild,
                Segment::Numbers(at) => Slot::Numbers(&program.ranges[*at].1),
            });
            (index > 0).then_some(Slot::Plain(b"/")).into_iter().chain(whole).chain(segments)
        })
    }

    /// Whether the part at `index` of [`parts`](Self::parts) matches a name.
    pub fn part_matches(&self, index: usize, name: &[u8]) -> bool {
        self.program.steps.get(index).is_some_and(|step| match step {
            Step::Plain(bytes) => same(&self.bytes()[bytes.range()], name),
            Step::Wild(wild) => self.wild_matches(wild, name),
            Step::SomeParts | Step::AnyDepth => true,
        })
    }

    /// Appends the captures of a part that matches.
    #[inline]
    fn capture_part(
        &self,
        wild: &Wild,
        address: &[u8],
        part: Range<usize>,
        captures: &mut Captures,
    ) {
        match wild.segments.range().len() {
            ..=1 => captures.push(part),
            _ => self.capture_segments(wild, address, part, captures),
        }
    }

    #[inline(never)]
    fn capture_segments(
        &self,
        wild: &Wild,
        address: &[u8],
        part: Range<usize>,
        captures: &mut Captures,
    ) {
        let (first, segments) = (captures.len(), &self.program.segments[wild.segments.range()]);
        captures.resize(first + usize::from(wild.captures), 0..0);
        segments::matches(
            &self.program,
            self.bytes(),
            segments,
            &address[part.clone()],
            &mut |index, found| {
                captures[first + index] = part.start + found.start..part.start + found.end
            },
        );
    }

    /// The only address that matches, if there are no wildcards.
    pub fn plain(&self) -> Option<&[u8]> {
        let plain = !self.is_any() && self.parts().all(|part| matches!(part, Part::Plain(_)));
        plain.then(|| &self.bytes()[..self.program.plain_length])
    }

    /// The pattern split at its slashes; a leading slash gives a first empty part.
    pub fn parts(&self) -> impl Iterator<Item = Part<'_>> {
        self.program.steps.iter().map(|step| match step {
            Step::Plain(bytes) => Part::Plain(&self.bytes()[bytes.range()]),
            Step::Wild(wild) => Part::Wild(&self.text()[wild.text.range()]),
            Step::SomeParts => Part::Wild("**"),
            Step::AnyDepth => Part::AnyDepth,
        })
    }

    /// Whether `address`, taken as plain text, matches.
    pub fn matches(&self, address: &[u8]) -> bool {
        self.is_any() || self.walk(address, |_, _, _| {})
    }

    /// Like [`matches`](Self::matches), and replaces `captures`, which a miss leaves empty.
    /// Where there is a choice, each `**` and `//` from the left takes as few parts as it can.
    pub fn captures(&self, address: &[u8], captures: &mut Captures) -> bool {
        captures.clear();
        let matched = self.is_any()
            || self.walk(address, |index, range, wild| {
                captures.truncate(index);
                match wild {
                    Some(wild) => self.capture_part(wild, address, range, captures),
                    None => captures.push(range),
                }
            });
        if !matched {
            captures.clear();
        }
        matched
    }

    /// As [`captures`](Self::captures), for an address that is known to match.
    #[inline]
    pub fn captures_of_match(&self, address: &[u8], captures: &mut Captures) {
        captures.clear();
        let mut start = 0;
        for step in &self.program.steps {
            match step {
                Step::Plain(bytes) => start += bytes.range().len() + 1,
                Step::Wild(wild) => {
                    start = start.min(address.len());
                    let length = address[start..].iter().position(|&byte| byte == b'/');
                    let end = length.map_or(address.len(), |length| start + length);
                    self.capture_part(wild, address, start..end, captures);
                    start = end + 1;
                }
                Step::SomeParts | Step::AnyDepth => {
                    self.captures(address, captures);
                    return;
                }
            }
        }
    }

    /// Reports each captured part by its first capture's index; a repeated index withdraws those after it.
    ///
    /// Only the latest `**` or `//` is ever widened after a miss, since it can absorb whatever
    /// an earlier one could. So no step meets the same part twice.
    fn walk(
        &self,
        address: &[u8],
        mut capture: impl FnMut(usize, Range<usize>, Option<&Wild>),
    ) -> bool {
        let program = &self.program;
        let part_at = |start: usize| {
            let rest = address.get(start..)?;
            Some(start..start + rest.iter().position(|&byte| byte == b'/').unwrap_or(rest.len()))
        };
        let mut here = Place::default();
        // The place after the latest `**` or `//`, and where its capture starts if it has one.
        let mut gap: Option<(Place, Option<usize>)> = None;
        loop {
            let step = program.steps.get(here.step);
            here.step += 1;
            match (step, part_at(here.offset)) {
                (None, None) => return true,
                (Some(_), None) => return false,
                (Some(Step::AnyDepth), _) => gap = Some((here, None)),
                (Some(Step::Plain(bytes)), Some(part))
                    if same(&self.bytes()[bytes.range()], &address[part.clone()]) =>
                {
                    here.offset = part.end + 1;
                }
                (Some(Step::Wild(wild)), Some(part))
                    if self.wild_matches(wild, &address[part.clone()]) =>
                {
                    capture(here.captures, here.take(part, wild.captures.into()), Some(wild));
                }
                (Some(Step::SomeParts), Some(part)) => {
                    let start = part.start;
                    capture(here.captures, here.take(part, 1), None);
                    gap = Some((here, Some(start)));
                }
                _ => {
                    let Some((after, capture_start)) = &mut gap else { return false };
                    let Some(part) = part_at(after.offset) else { return false };
                    after.offset = part.end + 1;
                    if let Some(start) = *capture_start {
                        capture(after.captures - 1, start..part.end, None);
                    }
                    here = *after;
                }
            }
        }
    }
}

/// How far a match has come.
#[derive(Clone, Copy, Default)]
struct Place {
    step: usize,
    offset: usize,
    captures: usize,
}

impl Place {
    /// Moves past a captured part.
    fn take(&mut self, part: Range<usize>, captures: usize) -> Range<usize> {
        self.offset = part.end + 1;
        self.captures += captures;
        part
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.text())
    }
}

/// The text of a pattern that matches just `address`. A byte that is not UTF-8 cannot be
/// written in a route file, and becomes `?`.
pub fn escape(address: &[u8]) -> String {
    let mut text = String::with_capacity(address.len());
    for chunk in address.utf8_chunks() {
        for character in chunk.valid().chars() {
            if "\\?*[]{}".contains(character) || (character == '/' && text.ends_with('/')) {
                text.push('\\');
            }
            text.push(character);
        }
        text.extend(chunk.invalid().iter().map(|_| '?'));
    }
    text
}
