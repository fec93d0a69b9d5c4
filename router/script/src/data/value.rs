//! Converts between OSC arguments and script values, losing nothing.
//!
//! An argument is a plain rhai value, so that all operators work on it. Where its OSC type is not
//! the default for that value, the value's tag holds the type letter; a computed value has no tag.
//! A number from an address holds in its tag how many digits it was written with.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::BTreeMap;

use crosspatch_wire::osc::{self, Arg, Args, TimeTag};
use rhai::{Array, Dynamic, ImmutableString};

use super::message::Msg;
use crate::limits::{NESTING, SIZE, too_large};
use crate::result::ScriptResult;

/// Bytes that are not UTF-8 stand in strings as private characters from here on.
const ESCAPES: u32 = 0x10_ff00;
/// Tags up to this count digits, and all type letters are above it.
const MOST_DIGITS: i32 = 32;

thread_local! {
    /// The strings that are OSC symbols, by their place in memory.
    static SYMBOLS: RefCell<BTreeMap<usize, ImmutableString>> = const { RefCell::new(BTreeMap::new()) };
}

fn escaped_byte(character: char) -> Option<u8> {
    u32::from(character).checked_sub(ESCAPES).map(|byte| byte as u8).filter(|byte| *byte >= 0x80)
}

/// Any bytes as a string, from which [`bytes_of`] gives them back.
pub fn text_of(bytes: &[u8]) -> ImmutableString {
    if let Ok(text) = str::from_utf8(bytes)
        && !bytes.contains(&0xf4)
    {
        return text.into();
    }
    let escape = |byte: &u8| char::from_u32(ESCAPES + u32::from(*byte));
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match escaped_byte(character) {
                Some(_) => text.extend(character.to_string().as_bytes().iter().filter_map(escape)),
                None => text.push(character),
            }
        }
        text.extend(chunk.invalid().iter().filter_map(escape));
    }
    text.into()
}

/// The bytes that a string stands for.
pub fn bytes_of(text: &str) -> Cow<'_, [u8]> {
    if text.is_ascii() {
        return text.as_bytes().into();
    }
    let mut bytes = Vec::with_capacity(text.len());
    for character in text.chars() {
        match escaped_byte(character) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    bytes.into()
}

/// A value that leaves as the OSC type `tag`.
pub fn tagged(value: impl Into<Dynamic>, tag: u8) -> Dynamic {
    let mut value = value.into();
    value.set_tag(tag.into());
    value
}

/// A string that leaves as a symbol. rhai drops a string's tag when it is assigned, so the string
/// itself is remembered too, until [`forget_symbols`].
pub fn symbol(text: ImmutableString) -> Dynamic {
    SYMBOLS.with_borrow_mut(|symbols| symbols.insert(text.as_ptr().addr(), text.clone()));
    tagged(text, b'S')
}

/// For the start of each call, so that the table stays small.
#[inline]
pub fn forget_symbols() {
    SYMBOLS.with_borrow_mut(|symbols| {
        if !symbols.is_empty() {
            symbols.clear();
        }
    });
}

/// An address part: a number if [`spell`] can give its spelling back, else a string.
pub fn capture(bytes: &[u8]) -> Dynamic {
    if let [b'1'..=b'9', ..] | [b'0'] = bytes
        && bytes.len() < 19
        && bytes.iter().all(u8::is_ascii_digit)
    {
        return bytes.iter().fold(0, |sum, digit| 10 * sum + i64::from(digit - b'0')).into();
    }
    let number = || {
        let text = str::from_utf8(bytes).ok().filter(|text| text.len() <= MOST_DIGITS as usize)?;
        let number = match text.split_once('.') {
            Some((_, decimals)) => tagged(text.parse::<f64>().ok()?, decimals.len() as u8),
            None => tagged(text.parse::<i64>().ok()?, text.len() as u8),
        };
        (spell(&number)? == text).then_some(number)
    };
    number().unwrap_or_else(|| text_of(bytes).into())
}

/// The text of a number that remembers its digits.
pub fn spell(number: &Dynamic) -> Option<String> {
    let digits = (1..=MOST_DIGITS).contains(&number.tag()).then_some(number.tag() as usize)?;
    match number.as_int() {
        Ok(integer) => Some(format!("{integer:0digits$}")),
        Err(_) => Some(format!("{:.digits$}", number.as_float().ok()?)),
    }
}

/// An integer or a float, or `true` and `false` as 1 and 0.
pub fn number(value: &Dynamic) -> ScriptResult<f64> {
    value
        .as_float()
        .or_else(|_| value.as_int().map(|integer| integer as f64))
        .or_else(|_| value.as_bool().map(f64::from))
        .map_err(|_| format!("expected a number, but got {}", kind(value)).into())
}

/// Whether a copy of it costs more the longer it is.
pub fn is_table(value: &Dynamic) -> bool {
    value.is_array() || value.is_map() || value.is_blob()
}

/// What a value is, in a user's words.
pub fn kind(value: &Dynamic) -> &'static str {
    match value.type_name() {
        "()" => "nothing, `()`",
        "i64" | "f64" => "a number",
        "bool" => "true or false",
        "string" | "char" => "text",
        "array" => "an array",
        "blob" => "a blob",
        "map" => "a map",
        "Fn" => "a function",
        _ if value.is::<Msg>() => "a message",
        _ => "another kind of value",
    }
}

// A cast may change the bits of a NaN, so these move them by hand.
pub fn widen(value: f32) -> f64 {
    let bits = u64::from(value.to_bits());
    if value.is_nan() {
        f64::from_bits(bits >> 31 << 63 | 0x7ff << 52 | bits << 29)
    } else {
        value.into()
    }
}

fn narrow(value: f64) -> f32 {
    let bits = value.to_bits();
    let nan = f32::from_bits((bits >> 63 << 31 | bits >> 29 & 0x7fff_ffff) as u32);
    if value.is_nan() && nan.is_nan() { nan } else { value as f32 }
}

/// The arguments up to the end of their array, which is `depth` arrays deep.
pub fn decode(args: &mut Args<'_>, depth: usize) -> ScriptResult<Array> {
    if depth > NESTING {
        return Err(format!("the message's arrays are nested more than {NESTING} deep").into());
    }
    let mut values = Array::with_capacity(4);
    while let Some(arg) = args.next() {
        values.push(match arg {
            Arg::Int(value) => i64::from(value).into(),
            Arg::Float(value) => widen(value).into(),
            Arg::Str(text) => text_of(text).into(),
            Arg::Blob(bytes) => Dynamic::from_blob(bytes.to_vec()),
            Arg::Long(value) => tagged(value, b'h'),
            Arg::Time(time) => tagged(time.0 as i64, b't'),
            Arg::Double(value) => tagged(value, b'd'),
            Arg::Symbol(text) => symbol(text_of(text)),
            Arg::Char(code) => {
                char::from_u32(code).map_or_else(|| tagged(i64::from(code), b'c'), Dynamic::from)
            }
            Arg::Color(bytes) | Arg::Midi(bytes) => {
                tagged(Dynamic::from_blob(bytes.to_vec()), arg.tag())
            }
            Arg::Bool(value) => value.into(),
            Arg::Nil => Dynamic::UNIT,
            Arg::Impulse => tagged((), b'I'),
            Arg::ArrayStart => Dynamic::from_array(decode(args, depth + 1)?),
            Arg::ArrayEnd => break,
        });
    }
    Ok(values)
}

/// Appends the type tags and the data of `values`.
pub fn encode(out: &mut Vec<u8>, values: &[Dynamic]) -> ScriptResult<()> {
    let start = out.len();
    out.push(b',');
    visit(values, 0, &mut |arg| out.push(arg.tag()))?;
    out.resize(start + (out.len() - start + 1).next_multiple_of(4), 0);
    visit(values, 0, &mut |arg| {
        if out.len() - start <= SIZE {
            arg.write(out);
        }
    })?;
    if out.len() - start > SIZE { too_large("Size of message") } else { Ok(()) }
}

fn visit(values: &[Dynamic], depth: usize, each: &mut impl FnMut(Arg<'_>)) -> ScriptResult<()> {
    if depth > NESTING {
        return too_large("Nesting of arrays");
    }
    for value in values {
        let tag = u8::try_from(value.tag()).unwrap_or(0);
        if let Ok(float) = value.as_float() {
            each(if tag == b'd' { Arg::Double(float) } else { Arg::Float(narrow(float)) });
        } else if let Ok(integer) = value.as_int() {
            each(match tag {
                b'h' => Arg::Long(integer),
                b't' => Arg::Time(TimeTag(integer as u64)),
                b'c' => Arg::Char(integer as u32),
                _ => Arg::integer(integer),
            });
        } else if let Ok(text) = value.as_immutable_string_ref() {
            let bytes = bytes_of(&text);
            if bytes.contains(&0) {
                return Err("OSC text cannot hold a zero byte; send a blob instead".into());
            }
            let is_symbol = tag == b'S'
                || SYMBOLS.with_borrow(|symbols| symbols.contains_key(&text.as_ptr().addr()));
            each(if is_symbol { Arg::Symbol(&bytes) } else { Arg::Str(&bytes) });
        } else if let Ok(blob) = value.as_blob_ref() {
            each(match (tag, <[u8; 4]>::try_from(&blob[..])) {
                (b'r', Ok(bytes)) => Arg::Color(bytes),
                (b'm', Ok(bytes)) => Arg::Midi(bytes),
                _ => Arg::Blob(&blob),
            });
        } else if let Ok(items) = value.as_array_ref() {
            each(Arg::ArrayStart);
            visit(&items, depth + 1, each)?;
            each(Arg::ArrayEnd);
        } else if let Ok(truth) = value.as_bool() {
            each(Arg::Bool(truth));
        } else if let Ok(character) = value.as_char() {
            each(Arg::Char(character.into()));
        } else if value.is_unit() {
            each(if tag == b'I' { Arg::Impulse } else { Arg::Nil });
        } else {
            return Err(format!("{} cannot be an argument of a message", kind(value)).into());
        }
    }
    Ok(())
}

/// Appends an address, if a receiver could take it for one.
pub fn encode_address(out: &mut Vec<u8>, address: &str) -> ScriptResult<()> {
    let is_valid = match address.as_bytes() {
        [b'/', rest @ ..] => !rest.contains(&0),
        [] | b"#bundle" => false,
        slashless => slashless.iter().all(u8::is_ascii_graphic) && !address.contains(":/"),
    };
    if !is_valid {
        return Err(format!("{address:?} is not an address; write one like \"/cue/go\"").into());
    }
    osc::write_address(out, &bytes_of(address));
    Ok(())
}
