//! Moves notes and poly pressure.

use std::io::{Cursor, Write};

use crosspatch_pattern::Captures;
use crosspatch_wire::midi::{Subject, channel_subject};

use super::error::MappingError;
use super::expression::Number;
use super::inputs::Inputs;
use super::operand::Operand;

/// The note that an address is about, and where its number begins.
pub(crate) fn note_in(address: &[u8]) -> Option<(u8, usize)> {
    let start = address.iter().rposition(|&byte| byte == b'/')? + 1;
    match channel_subject(address)?.1 {
        Subject::Note(note) => Some((note, start)),
        Subject::Pressure => {
            let note = str::from_utf8(&address[start..]).ok()?.parse().ok();
            Some((note.filter(|&note| note < 128)?, start))
        }
        _ => None,
    }
}

pub(crate) fn semitones(amount: &Operand, inputs: &Inputs<'_, '_>) -> Result<i64, MappingError> {
    Ok(Number::of(amount.value(inputs)?)?.value().round() as i64)
}

/// A note's address after a move.
pub(crate) struct Moved {
    text: Cursor<[u8; 40]>,
}

impl Moved {
    /// `None` if the address is not about a note.
    pub fn new(address: &[u8], semitones: i64) -> Result<Option<Self>, MappingError> {
        let Some((note, start)) = note_in(address) else { return Ok(None) };
        let note = semitones.saturating_add(note.into());
        if !(0..128).contains(&note) {
            return Err(MappingError::NoSuchNote(note));
        }
        let mut text = Cursor::new([0; 40]);
        let written = text.write_all(&address[..start]).and_then(|()| write!(text, "{note}"));
        Ok(written.ok().map(|()| Self { text }))
    }

    pub fn address(&self) -> &[u8] {
        &self.text.get_ref()[..self.text.position() as usize]
    }

    /// The captures of the old address, in this one.
    pub fn captures(&self, old: &Inputs<'_, '_>) -> Captures {
        let (before, after) = (old.address.len(), self.address().len());
        let end = |end: usize| if end == before { after } else { end };
        old.captures.iter().map(|it| it.start..end(it.end)).collect()
    }
}
