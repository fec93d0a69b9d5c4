//! Compiles a pattern's text into steps, one for each part.

use std::ops::Range;

use crate::MAX_LENGTH;
use crate::error::{Fault, PatternError};
use crate::glob::{self, Character, Op};
use crate::numbers::Numbers;
use crate::segments::{self, Segment};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Dialect {
    /// OSC's patterns, with backslash, `**` and ranges.
    Route,
    /// OSC's patterns alone.
    Incoming,
}

/// A range in four bytes, which no pattern outgrows. A large rig has very many.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Span(u16, u16);

const _: () = assert!(2 * MAX_LENGTH < u16::MAX as usize);

impl Span {
    fn new(range: Range<usize>) -> Self {
        Self(range.start as u16, range.end as u16)
    }

    #[inline]
    pub fn range(self) -> Range<usize> {
        self.0.into()..self.1.into()
    }
}

/// Spans index the plain bytes and `Program::ops`, except for `text`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Step {
    Plain(Span),
    Wild(Wild),
    /// `**`
    SomeParts,
    /// `//`
    AnyDepth,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Wild {
    pub text: Span,
    pub ops: Span,
    /// The plain bytes before the first wildcard.
    pub prefix: Span,
    /// The plain bytes after the last wildcard.
    pub suffix: Span,
    /// Empty unless it holds a range.
    pub segments: Span,
    pub captures: u16,
}

/// The form of a pattern. Its *plain bytes*, which are its text without wildcards and escapes, are
/// kept apart, so that `/fader/10` and `/meter/11` have equal programs.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Program {
    pub steps: Vec<Step>,
    pub ops: Vec<Op>,
    pub plain_length: usize,
    pub segments: Vec<Segment>,
    /// Each range, after the index of its capture.
    pub ranges: Vec<(usize, Numbers)>,
}

impl Program {
    /// Replaces the program and its plain bytes, keeping their memory.
    pub fn compile(
        &mut self,
        text: &[u8],
        dialect: Dialect,
        plain: &mut Vec<u8>,
    ) -> Result<(), PatternError> {
        self.steps.clear();
        self.ops.clear();
        plain.clear();
        self.segments.clear();
        self.ranges.clear();
        match text.len() {
            0 => Err(Fault::Empty.at(0..0)),
            length if length > MAX_LENGTH => Err(Fault::TooLong.at(0..length)),
            _ => Parser { text, at: 0, dialect, program: self, plain }.address(),
        }?;
        self.plain_length = plain.len();
        Ok(())
    }

    #[inline]
    pub fn part_matches(&self, plain: &[u8], wild: &Wild, part: &[u8]) -> bool {
        match &self.segments[wild.segments.range()] {
            [] => glob::matches(&self.ops[wild.ops.range()], part),
            [Segment::Numbers(at)] => self.ranges[*at].1.place_of_text(part).is_some(),
            segments => segments::matches(self, plain, segments, part, &mut |_, _| {}),
        }
    }

    pub fn capture_count(&self) -> usize {
        let count = |step: &Step| match step {
            Step::Wild(wild) => wild.captures.into(),
            Step::SomeParts => 1,
            Step::Plain(_) | Step::AnyDepth => 0,
        };
        self.steps.iter().map(count).sum()
    }
}

/// For names this short a loop beats `memcmp`, which also stalls on an empty one's dangling pointer.
#[inline]
pub(crate) fn same(a: &[u8], b: &[u8]) -> bool {
    let ends = |name: &[u8]| name.first_chunk::<4>().copied().zip(name.last_chunk::<4>().copied());
    a.len() == b.len()
        && if (4..=8).contains(&a.len()) {
            ends(a) == ends(b)
        } else {
            a.iter().zip(b).all(|(a, b)| a == b)
        }
}

#[derive(Clone, Copy)]
struct Token {
    character: Character,
    escaped: bool,
    start: usize,
    end: usize,
}

impl Token {
    /// The character, if it can have a special meaning. A slash divides even when escaped.
    fn symbol(self) -> Option<char> {
        char::from_u32(self.character).filter(|&symbol| !self.escaped || symbol == '/')
    }

    fn blame(self, fault: Fault) -> PatternError {
        fault.at(self.start..self.end)
    }
}

/// Where the text since a part's last range begins.
struct Run {
    op: usize,
    plain: usize,
    is_wild: bool,
    /// How many the part has made before it.
    captures: usize,
}

struct Parser<'a> {
    text: &'a [u8],
    at: usize,
    dialect: Dialect,
    program: &'a mut Program,
    plain: &'a mut Vec<u8>,
}

impl Parser<'_> {
    fn next(&mut self) -> Result<Option<Token>, PatternError> {
        let start = self.at;
        let escaped = self.dialect == Dialect::Route && self.text.get(start) == Some(&b'\\');
        self.at += usize::from(escaped);
        match glob::first_character(&self.text[self.at..]) {
            Some((character, length)) => {
                self.at += length;
                Ok(Some(Token { character, escaped, start, end: self.at }))
            }
            None if escaped => Err(Fault::TrailingBackslash.at(start..self.at)),
            None => Ok(None),
        }
    }

    /// The next token between `open` and its `close`, or `None` at that `close`.
    fn next_inside(
        &mut self,
        opening: Token,
        open: char,
        close: char,
    ) -> Result<Option<Token>, PatternError> {
        match self.next()? {
            Some(token) if token.symbol() == Some(close) => Ok(None),
            Some(token) if token.symbol() != Some('/') => Ok(Some(token)),
            _ => Err(opening.blame(Fault::Unpaired(open, close))),
        }
    }

    fn address(&mut self) -> Result<(), PatternError> {
        let mut after_bare_slash = false;
        loop {
            let start = self.at;
            let (mut step, slash) = self.part()?;
            let text = &self.text[start..slash.map_or(self.at, |slash| slash.start)];
            let before_bare_slash = slash.is_some_and(|slash| !slash.escaped);
            let after_depth = self.program.steps.last() == Some(&Step::AnyDepth);
            if text.is_empty() && after_bare_slash && before_bare_slash {
                step = Step::AnyDepth;
            } else if text.is_empty() && after_depth && slash.is_none() {
                return Err(Fault::TrailingDepth.at(start - 2..start));
            } else if text == b"**" && text != self.text && self.dialect == Dialect::Route {
                // On its own `**` is slashless, and so stays within one part.
                step = Step::SomeParts;
            }
            if !(after_depth && step == Step::AnyDepth) {
                self.program.steps.push(step);
            }
            if slash.is_none() {
                return Ok(());
            }
            self.plain.push(b'/');
            after_bare_slash = before_bare_slash;
        }
    }

    /// Reads one part and the slash that ends it.
    fn part(&mut self) -> Result<(Step, Option<Token>), PatternError> {
        let (start, first_op, first_plain) = (self.at, self.program.ops.len(), self.plain.len());
        let mut prefix_end = None;
        let mut suffix_start = first_plain;
        let first_segment = self.program.segments.len();
        let mut run = Run { op: first_op, plain: first_plain, is_wild: false, captures: 0 };
        let slash = loop {
            let Some(token) = self.next()? else { break None };
            let numbers = if token.symbol() == Some('{') { self.numbers() } else { None };
            if let Some(numbers) = numbers {
                self.end_run(&mut run);
                let capture = self.program.capture_count() + run.captures;
                self.program.segments.push(Segment::Numbers(self.program.ranges.len()));
                self.program.ranges.push((capture, numbers));
                run.captures += 1;
                suffix_start = self.plain.len();
                prefix_end.get_or_insert(suffix_start);
                continue;
            }
            match token.symbol() {
                Some('/') => break Some(token),
                Some('*') if self.program.ops[run.op..].last() == Some(&Op::Star) => {}
                Some('*') => self.program.ops.push(Op::Star),
                Some('?') => self.program.ops.push(Op::AnyOne),
                Some('[') => self.brackets(token)?,
                Some('{') => self.braces(token)?,
                Some(']') if self.dialect == Dialect::Route => {
                    return Err(token.blame(Fault::Unpaired(']', '[')));
                }
                Some('}') if self.dialect == Dialect::Route => {
                    return Err(token.blame(Fault::Unpaired('}', '{')));
                }
                _ => {
                    self.program.ops.push(Op::Exactly(token.character));
                    let bytes = &self.text[token.start + usize::from(token.escaped)..token.end];
                    self.plain.extend_from_slice(bytes);
                    continue;
                }
            }
            run.is_wild = true;
            suffix_start = self.plain.len();
            prefix_end.get_or_insert(suffix_start);
        };
        if run.captures > 0 {
            self.end_run(&mut run);
        }
        let plain_end = self.plain.len();
        let step = match prefix_end {
            Some(prefix_end) => Step::Wild(Wild {
                text: Span::new(start..slash.map_or(self.at, |slash| slash.start)),
                ops: Span::new(first_op..self.program.ops.len()),
                prefix: Span::new(first_plain..prefix_end),
                suffix: Span::new(suffix_start..plain_end),
                segments: Span::new(first_segment..self.program.segments.len()),
                captures: run.captures.max(1) as u16,
            }),
            None => {
                self.program.ops.truncate(first_op);
                Step::Plain(Span::new(first_plain..plain_end))
            }
        };
        Ok((step, slash))
    }

    /// Reads on to the closing brace, if a range stands before it.
    fn numbers(&mut self) -> Option<Numbers> {
        let rest = Some(&self.text[self.at..]).filter(|_| self.dialect == Dialect::Route)?;
        let length = rest.iter().position(|&byte| byte == b'}')?;
        let numbers = Numbers::parse(str::from_utf8(&rest[..length]).ok()?)?;
        self.at += length + 1;
        Some(numbers)
    }

    fn end_run(&mut self, run: &mut Run) {
        let Self { program: Program { ops, segments, .. }, plain, .. } = self;
        if run.is_wild {
            segments.push(Segment::Glob(run.op..ops.len()));
            run.captures += 1;
        } else if run.plain < plain.len() {
            segments.push(Segment::Plain(run.plain..plain.len()));
        }
        *run = Run { op: ops.len(), plain: plain.len(), is_wild: false, ..*run };
    }

    fn brackets(&mut self, opening: Token) -> Result<(), PatternError> {
        let negated = self.text.get(self.at) == Some(&b'!');
        self.at += usize::from(negated);
        let class = self.program.ops.len();
        self.program.ops.push(Op::Class { spans: 0, negated });
        while let Some(low) = self.next_inside(opening, '[', ']')? {
            let mut high = low;
            if matches!(self.text[self.at..], [b'-', after, ..] if after != b']') {
                self.at += 1;
                high = self.next_inside(opening, '[', ']')?.unwrap_or(low);
            }
            let is_digit = |at: usize| self.text.get(at).is_some_and(u8::is_ascii_digit);
            let joins_numbers = (is_digit(low.start) && is_digit(high.start))
                && (is_digit(low.start - 1) || is_digit(high.end));
            match (low.character, high.character) {
                (low, high) if low <= high => self.program.ops.push(Op::Span(low, high)),
                _ if joins_numbers && self.dialect == Dialect::Route => {
                    return Err(Fault::BackwardRange.at(low.start..high.end));
                }
                // OSC leaves this open, and liblo takes the two ends.
                (low, high) => self.program.ops.extend([low, high].map(|end| Op::Span(end, end))),
            }
        }
        match self.program.ops.len() - class - 1 {
            0 => return Err(Fault::EmptyBrackets.at(opening.start..self.at)),
            spans => self.program.ops[class] = Op::Class { spans, negated },
        }
        Ok(())
    }

    /// Each word but the last becomes: fork to the next word, its characters, jump to the end.
    fn braces(&mut self, opening: Token) -> Result<(), PatternError> {
        let first = self.program.ops.len();
        let mut word = first;
        self.program.ops.push(Op::Jump(1));
        while let Some(token) = self.next_inside(opening, '{', '}')? {
            let ops = &mut self.program.ops;
            match token.symbol() {
                Some(',') => {
                    ops.push(Op::Jump(0));
                    ops[word] = Op::Fork(ops.len() - word);
                    word = ops.len();
                    ops.push(Op::Jump(1));
                }
                Some(symbol @ ('*' | '?' | '[' | '{')) if self.dialect == Dialect::Route => {
                    return Err(token.blame(Fault::WildcardInBraces(symbol)));
                }
                _ => ops.push(Op::Exactly(token.character)),
            }
        }
        let end = self.program.ops.len();
        for (index, op) in self.program.ops.iter_mut().enumerate().skip(first) {
            if *op == Op::Jump(0) {
                *op = Op::Jump(end - index);
            }
        }
        Ok(())
    }
}
