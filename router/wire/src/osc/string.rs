//! OSC's zero-padded strings.

use super::damage::Damage;

pub type TextAndRest<'a> = (&'a [u8], &'a [u8]);

/// Splits off a zero-padded string. `None` if it has no end.
#[inline]
pub fn split_string(bytes: &[u8]) -> Option<Result<TextAndRest<'_>, Damage>> {
    let (words, tail) = bytes.as_chunks();
    for (index, &word) in words.iter().enumerate() {
        // The lowest bit that this leaves is in the word's first zero byte.
        let word = u32::from_le_bytes(word);
        let zeros = word.wrapping_sub(0x0101_0101) & !word & 0x8080_8080;
        if zeros != 0 {
            let letters = zeros.trailing_zeros() as usize / 8;
            return Some(match word >> (8 * letters) {
                0 => Ok((&bytes[..4 * index + letters], &bytes[4 * index + 4..])),
                _ => Err(Damage::BadPadding),
            });
        }
    }
    tail.contains(&0).then_some(Err(Damage::Unaligned))
}

/// Appends a zero-padded string. OSC cannot carry a zero inside one, so the text ends there.
#[inline]
pub fn write_string(out: &mut Vec<u8>, text: &[u8]) {
    let len = text.iter().position(|&byte| byte == 0).unwrap_or(text.len());
    out.extend_from_slice(&text[..len]);
    end_string(out, len);
}

#[inline]
pub fn end_string(out: &mut Vec<u8>, len: usize) {
    out.extend_from_slice(&[0; 4]);
    out.truncate(out.len() - len % 4);
}
