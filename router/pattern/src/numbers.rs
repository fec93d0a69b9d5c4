//! A range of whole numbers, as in `{1..8}`, `{08..01}`, `{C2..B3}` and `{1..4,9}`.

use std::fmt;
use std::io::Write;

/// The numbers between a pair of braces, in the order in which they are written.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Numbers {
    /// The first and last of each run.
    runs: Box<[(i32, i32)]>,
    /// The width to which zeros pad them.
    width: usize,
}

impl Numbers {
    /// Reads what stands between the braces. `None` if it is no range, and so a list of words.
    pub fn parse(text: &str) -> Option<Self> {
        let mut width = 0;
        let mut end = |word: &str| {
            let word = word.trim();
            if word.trim_start_matches('-').starts_with('0') && word.len() > 1 {
                width = width.max(word.len());
            }
            word.parse().ok().or_else(|| note_number(word))
        };
        let run = |item: &str| {
            let (first, last) = item.split_once("..").unwrap_or((item, item));
            Some((end(first)?, end(last)?))
        };
        let runs = text.split(',').map(run).collect::<Option<_>>()?;
        (text.contains("..") && width <= LONGEST_NUMBER).then_some(Self { runs, width })
    }

    /// How many numbers there are.
    pub fn count(&self) -> u64 {
        self.runs.iter().map(|&(first, last)| u64::from(first.abs_diff(last)) + 1).sum()
    }

    /// A number's place among them, from 0.
    #[inline]
    pub fn place_of(&self, number: i64) -> Option<u64> {
        let (number, mut before) = (i32::try_from(number).ok()?, 0);
        for &(first, last) in &self.runs {
            if (first.min(last)..=first.max(last)).contains(&number) {
                return Some(before + u64::from(first.abs_diff(number)));
            }
            before += u64::from(first.abs_diff(last)) + 1;
        }
        None
    }

    /// The number at a place.
    #[inline]
    pub fn at(&self, mut place: u64) -> Option<i64> {
        for &(first, last) in &self.runs {
            match place.checked_sub(u64::from(first.abs_diff(last)) + 1) {
                Some(rest) => place = rest,
                None if last < first => return Some(i64::from(first) - place as i64),
                None => return Some(i64::from(first) + place as i64),
            }
        }
        None
    }

    /// Appends a number as this range spells it.
    #[inline]
    pub fn write(&self, number: i64, out: &mut Vec<u8>) {
        let mut buffer = itoa::Buffer::new();
        match buffer.format(number) {
            text if text.len() >= self.width => out.extend_from_slice(text.as_bytes()),
            _ => _ = write!(out, "{number:0width$}", width = self.width),
        }
    }

    /// The place of `text` among them, if it is spelled as [`write`](Self::write) would.
    #[inline]
    pub fn place_of_text(&self, text: &[u8]) -> Option<u64> {
        let digits = text.strip_prefix(b"-").unwrap_or(text);
        let is_padded = digits.len() > 1 && digits[0] == b'0';
        let has_width = if is_padded { text.len() == self.width } else { text.len() >= self.width };
        if !has_width || text.len() > LONGEST_NUMBER || !digits.iter().all(u8::is_ascii_digit) {
            return None;
        }
        let size = digits.iter().fold(0, |size, digit| size * 10 + i64::from(digit - b'0'));
        match digits.len() < text.len() {
            true => self.place_of(-size).filter(|_| size > 0),
            false => self.place_of(size).filter(|_| !digits.is_empty()),
        }
    }
}

/// In bytes, with its sign.
pub(crate) const LONGEST_NUMBER: usize = 11;

impl fmt::Display for Numbers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (first, last)) in self.runs.iter().enumerate() {
            let (before, width) = (if index == 0 { '{' } else { ',' }, self.width);
            write!(f, "{before}{first:0width$}..{last:0width$}")?;
        }
        f.write_str("}")
    }
}

/// The MIDI number of a name such as `C4`, which is 60, `F#2` or `Bb-1`.
pub fn note_number(name: &str) -> Option<i32> {
    let (letter, rest) = name.split_at_checked(1)?;
    let step = "C D EF G A B".find(&letter.to_ascii_uppercase()).filter(|_| letter != " ")?;
    let (shift, octave) = match (rest.strip_prefix('#'), rest.strip_prefix('b')) {
        (Some(octave), _) => (1, octave),
        (_, Some(octave)) => (-1, octave),
        _ => (0, rest),
    };
    let octave = octave.parse::<i8>().ok().filter(|_| !octave.starts_with('+'))?;
    Some(12 * (i32::from(octave) + 1) + step as i32 + shift).filter(|note| (0..128).contains(note))
}
