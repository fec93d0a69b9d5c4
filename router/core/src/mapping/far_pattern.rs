//! The pattern that a `two_way` route listens to at its far end.

use crosspatch_pattern::{Pattern, Slot, escape};

use super::inputs::Inputs;
use super::operand::{Operand, Piece, Template};

/// Where the way back finds something that the way out put there.
#[derive(Clone, Copy)]
pub(super) enum Place {
    /// In a capture of the address, between so many plain bytes, perhaps padded with zeros.
    Address {
        capture: usize,
        before: usize,
        after: usize,
        padded: bool,
    },
    Argument(usize),
}

impl Place {
    /// What stands at a place in the address, without its padding.
    pub fn text<'m>(self, far: &Inputs<'_, 'm>) -> &'m [u8] {
        let Self::Address { capture, before, after, padded } = self else { return &[] };
        let whole = far.capture(capture);
        let text = whole.get(before..whole.len().saturating_sub(after)).unwrap_or_default();
        let spare = text.iter().take(text.len().saturating_sub(1));
        &text[spare.take_while(|&&byte| padded && byte == b'0').count()..]
    }
}

/// `to` with a wildcard for each value in it. `found` is told of each.
pub(super) fn far_pattern(
    from: &Pattern,
    to: &Template,
    mut found: impl FnMut(&Piece, Place),
) -> Result<Pattern, String> {
    let is_deep = |operand: &Operand| {
        let mut captures = from.slots().filter(|slot| !matches!(slot, Slot::Plain(_)));
        matches!(operand, Operand::Capture(index) if captures.nth(*index) == Some(Slot::SomeParts))
    };
    let (mut pattern, mut capture) = (String::new(), 0);
    for (index, piece) in to.0.iter().enumerate() {
        let (before, after, padded) = match piece {
            Piece::Plain(text) => {
                pattern += &escape(text);
                continue;
            }
            Piece::Paired(_, numbers) => {
                pattern += &numbers.to_string();
                (0, 0, false)
            }
            Piece::Value(operand, width) => {
                pattern += if is_deep(operand) { "**" } else { "*" };
                let before = rest_of_part(to.0[..index].iter().rev(), |it| {
                    it.iter().rev().position(is_slash)
                });
                let after =
                    rest_of_part(to.0[index + 1..].iter(), |it| it.iter().position(is_slash));
                let (before, after) = before
                    .zip(after)
                    .ok_or("two values in one part of the address cannot be told apart")?;
                (before, after, *width > 0)
            }
        };
        found(piece, Place::Address { capture, before, after, padded });
        capture += 1;
    }
    Pattern::parse(&pattern).map_err(|why| why.to_string())
}

fn is_slash(&byte: &u8) -> bool {
    byte == b'/'
}

/// How many plain bytes lie between a value and the end of its part. `None` if another value does.
fn rest_of_part<'a>(
    mut pieces: impl Iterator<Item = &'a Piece>,
    up_to_slash: impl Fn(&[u8]) -> Option<usize>,
) -> Option<usize> {
    match pieces.next() {
        None => Some(0),
        Some(Piece::Plain(text)) => {
            up_to_slash(text).or_else(|| pieces.next().is_none().then_some(text.len()))
        }
        Some(_) => None,
    }
}

/// The same pattern for any note, since a transposition moves notes out of it.
pub(super) fn with_any_note(pattern: &Pattern) -> Pattern {
    let text = pattern.to_string();
    let node = text.rsplit_once('/').map(|(node, _)| node);
    let node = node.filter(|node| node.starts_with("/ch/") && node.matches('/').count() == 3);
    node.and_then(|node| Pattern::parse(&format!("{node}/*")).ok())
        .unwrap_or_else(|| pattern.clone())
}
