//! How a value is written in the bytes of a template.

use crosspatch_wire::osc::Arg;

use super::builder::write_text;
use super::inputs::unmask;

const LONGEST_TEXT: usize = 256;
pub(crate) const FORMS: &str = "7bit, 14bit, 21bit, 28bit, 8bit, 16bit, 24bit, 32bit or nibbles2, with _le \
    after it for the low part first and signed_ before it; or digits3, hex2 or text16, with any count";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Digits {
    /// Each byte holds this many bits.
    Bits(u32),
    /// Each byte is an ASCII digit of this base.
    Ascii(u32),
    /// Padded with spaces.
    Text,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Field {
    pub digits: Digits,
    /// In bytes.
    pub length: usize,
    is_low_first: bool,
    /// In two's complement.
    is_signed: bool,
}

impl Field {
    pub fn byte(bits: u32) -> Self {
        Self { digits: Digits::Bits(bits), length: 1, is_low_first: false, is_signed: false }
    }

    pub fn parse(form: &str) -> Option<Self> {
        let (unsigned, is_signed) =
            form.strip_prefix("signed_").map_or((form, false), |it| (it, true));
        let (name, is_low_first) =
            unsigned.strip_suffix("_le").map_or((unsigned, false), |it| (it, true));
        let count =
            |word, most| name.strip_prefix(word)?.parse().ok().filter(|it| (1..=most).contains(it));
        let counted = [
            ("nibbles", Digits::Bits(4), 8),
            ("digits", Digits::Ascii(10), 9),
            ("hex", Digits::Ascii(16), 8),
            ("text", Digits::Text, LONGEST_TEXT),
        ];
        let (digits, length) = match name.strip_suffix("bit").and_then(|bits| bits.parse().ok()) {
            Some(bits @ (7 | 14 | 21 | 28)) => (Digits::Bits(7), bits / 7),
            Some(bits @ (8 | 16 | 24 | 32)) => (Digits::Bits(8), bits / 8),
            _ => counted
                .into_iter()
                .find_map(|(word, digits, most)| Some((digits, count(word, most)?)))?,
        };
        (matches!(digits, Digits::Bits(_)) || name == form).then_some(Self {
            digits,
            length,
            is_low_first,
            is_signed,
        })
    }

    /// The base of its digits, and how many values it holds.
    fn size(&self) -> (i64, i64) {
        let base = match self.digits {
            Digits::Bits(bits) => 1 << bits,
            Digits::Ascii(base) => base.into(),
            Digits::Text => 1,
        };
        (base, i64::pow(base, self.length as u32))
    }

    /// `None` if the value does not fit. Longer text is cut.
    pub fn write(&self, value: Arg<'_>, out: &mut Vec<u8>) -> Option<()> {
        let start = out.len();
        if self.digits == Digits::Text {
            write_text(value, 0, out).ok()?;
            out.resize(start + self.length, b' ');
            out[start..]
                .iter_mut()
                .filter(|it| !(b' '..=b'~').contains(it))
                .for_each(|it| *it = b'?');
            return Some(());
        }
        let ((base, size), number) = (self.size(), unmask(value)?.number()?.round());
        let least = if self.is_signed { -size / 2 } else { 0 };
        (least as f64..(least + size) as f64).contains(&number).then_some(())?;
        let mut rest = (number as i64).rem_euclid(size);
        for _ in 0..self.length {
            let digit = (rest % base) as u8;
            let is_ascii = matches!(self.digits, Digits::Ascii(_));
            out.push(if is_ascii { b"0123456789ABCDEF"[usize::from(digit)] } else { digit });
            rest /= base;
        }
        if !self.is_low_first {
            out[start..].reverse();
        }
        Some(())
    }

    /// `bytes` has the field's length.
    pub fn read<'b>(&self, bytes: &'b [u8]) -> Option<Arg<'b>> {
        if self.digits == Digits::Text {
            let text = bytes.split(|&byte| byte == 0).next()?;
            return Some(Arg::Str(text.trim_ascii_end()));
        }
        let ((base, size), mut number) = (self.size(), 0);
        for index in 0..bytes.len() {
            let byte = bytes[if self.is_low_first { bytes.len() - 1 - index } else { index }];
            let digit = match self.digits {
                Digits::Ascii(base) => char::from(byte).to_digit(base)?.into(),
                _ => Some(i64::from(byte)).filter(|&digit| digit < base)?,
            };
            number = number * base + digit;
        }
        Some(Arg::integer(if self.is_signed && number >= size / 2 {
            number - size
        } else {
            number
        }))
    }
}
