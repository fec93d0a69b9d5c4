//! The one text form of a message, for tests, `explain`, `send` and `dump`:
//! `/address 1 2.0 "text" true`.
//!
//! Whatever is shown reads back as the same message, and holds no control characters.

use std::fmt::{self, Display, Write};

use crate::osc::{Arg, Body, Message, TimeTag, write_message};

/// Why a text is not a message.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct NotationError(String);

type Result<T> = std::result::Result<T, NotationError>;

fn refuse<T>(why: impl Into<String>) -> Result<T> {
    Err(NotationError(why.into()))
}

/// Shows bytes as text that is safe on a terminal: what is not printable is escaped.
pub struct Escaped<'a>(pub &'a [u8]);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        escape(f, self.0, false)
    }
}

/// Whether a character would act on a terminal, or on the text around it.
pub fn is_unprintable(character: char) -> bool {
    // The ranges hold line separators, and the marks that turn the direction of text around.
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text as a TOML string that is safe on a terminal.
pub fn toml_text(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if is_unprintable(c) => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

fn escape(f: &mut fmt::Formatter<'_>, bytes: &[u8], quoted: bool) -> fmt::Result {
    let hex = |f: &mut fmt::Formatter<'_>, bytes: &[u8]| {
        bytes.iter().try_for_each(|byte| write!(f, "\\x{byte:02x}"))
    };
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '"' | '\\' if quoted => write!(f, "\\{character}")?,
                '\n' => f.write_str("\\n")?,
                '\r' => f.write_str("\\r")?,
                '\t' => f.write_str("\\t")?,
                _ if is_unprintable(character) => {
                    hex(f, character.encode_utf8(&mut [0; 4]).as_bytes())?
                }
                _ => f.write_char(character)?,
            }
        }
        hex(f, chunk.invalid())?;
    }
    Ok(())
}

fn quote(f: &mut fmt::Formatter<'_>, bytes: &[u8]) -> fmt::Result {
    f.write_char('"')?;
    escape(f, bytes, true)?;
    f.write_char('"')
}

impl Display for Arg<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut hex = |prefix: &str, bytes: &[u8]| {
            f.write_str(prefix)?;
            bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
        };
        match *self {
            Arg::Blob(bytes) => hex("b:", bytes),
            Arg::Color(bytes) => hex("r:", &bytes),
            Arg::Midi(bytes) => hex("m:", &bytes),
            Arg::Time(tag) => hex("t:", &tag.0.to_be_bytes()),
            Arg::Int(value) => write!(f, "{value}"),
            Arg::Float(value) if value.is_finite() => write!(f, "{value:?}"),
            Arg::Float(value) => write!(f, "f:{value}"),
            Arg::Long(value) => write!(f, "h:{value}"),
            Arg::Double(value) => write!(f, "d:{value:?}"),
            Arg::Char(code) => write!(f, "c:{code}"),
            Arg::Str(text) => quote(f, text),
            Arg::Symbol(text) => f.write_str("S:").and_then(|()| quote(f, text)),
            Arg::Bool(value) => write!(f, "{value}"),
            Arg::Nil => f.write_str("nil"),
            Arg::Impulse => f.write_str("impulse"),
            Arg::ArrayStart => f.write_char('['),
            Arg::ArrayEnd => f.write_char(']'),
        }
    }
}

impl Display for Message<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let needs_quotes = |c: char| c.is_whitespace() || c == '"' || is_unprintable(c);
        match str::from_utf8(self.address()) {
            Ok(address) if !address.contains(needs_quotes) => f.write_str(address)?,
            _ => quote(f, self.address())?,
        }
        if let Body::Unknown(_) = self.body() {
            return write!(
                f,
                " (unknown types {}) {}",
                Escaped(self.tags()),
                Arg::Blob(self.data())
            );
        }
        self.args().try_for_each(|arg| write!(f, " {arg}"))
    }
}

/// Reads a message, and gives its OSC bytes.
pub fn parse_message(text: &str) -> Result<Vec<u8>> {
    let words = split_words(text)?;
    let Some((address, args)) = words.split_first() else {
        return refuse("expected a message, such as /address 1 2.0 \"text\"");
    };
    parse_words(address, args)
}

/// Reads a message that a shell has already split into words. A word that reads as nothing else
/// is a string.
pub fn parse_words(address: &str, words: &[&str]) -> Result<Vec<u8>> {
    let address = unquote(address)?;
    if address.is_empty() || address.contains(&0) {
        return refuse("an address cannot be empty or hold a zero byte");
    }
    let contents = words.iter().map(|word| content(word)).collect::<Result<Vec<_>>>()?;
    let args = words.iter().zip(&contents).map(|(word, content)| parse_arg(word, content));
    let mut out = Vec::new();
    write_message(&mut out, &address, args.collect::<Result<Vec<_>>>()?);
    match Message::parse(&out) {
        Ok(_) => Ok(out),
        Err(damage) => refuse(format!("this is no OSC message: {damage}")),
    }
}

/// Splits at spaces outside quotes. After the address, a bracket is a word of its own.
fn split_words(text: &str) -> Result<Vec<&str>> {
    let (mut words, mut rest) = (Vec::new(), text.trim_start());
    while !rest.is_empty() {
        let (mut quoted, mut escaped) = (false, false);
        let is_bracket = |c: char| !words.is_empty() && matches!(c, '[' | ']');
        let end = rest.find(|c: char| {
            quoted ^= c == '"' && !escaped;
            escaped = quoted && c == '\\' && !escaped;
            !quoted && (c.is_whitespace() || is_bracket(c))
        });
        if quoted {
            return refuse(format!("the quote in {} is never closed", Escaped(rest.as_bytes())));
        }
        let (word, after) = rest.split_at(end.unwrap_or(rest.len()).max(1));
        words.push(word);
        rest = after.trim_start();
    }
    Ok(words)
}

fn split_type(word: &str) -> (Option<u8>, &str) {
    match word.as_bytes() {
        [tag, b':', ..] if b"ifsbhtdScrm".contains(tag) => (Some(*tag), &word[2..]),
        _ => (None, word),
    }
}

/// The bytes that a word's argument borrows.
fn content(word: &str) -> Result<Vec<u8>> {
    match split_type(word) {
        (Some(b'b' | b'r' | b'm' | b't'), digits) => parse_hex(digits),
        (_, text) => unquote(text),
    }
}

/// Reads pairs of hexadecimal digits.
pub fn parse_hex(digits: &str) -> Result<Vec<u8>> {
    let byte = |pair: &[u8]| {
        let digit = |index: usize| char::from(*pair.get(index)?).to_digit(16);
        Some((digit(0)? * 16 + digit(1)?) as u8)
    };
    match digits.as_bytes().chunks(2).map(byte).collect() {
        Some(bytes) => Ok(bytes),
        None => refuse(format!("expected pairs of hexadecimal digits, not {digits:?}")),
    }
}

fn unquote(word: &str) -> Result<Vec<u8>> {
    let Some(mut rest) = word.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) else {
        return Ok(word.into());
    };
    let mut out = Vec::new();
    while let Some((plain, escape)) = rest.split_once('\\') {
        out.extend_from_slice(plain.as_bytes());
        let (byte, len) = match escape.as_bytes().first() {
            Some(b'n') => (b'\n', 1),
            Some(b'r') => (b'\r', 1),
            Some(b't') => (b'\t', 1),
            Some(&plain @ (b'"' | b'\\')) => (plain, 1),
            Some(b'x') => (parse_hex(escape.get(1..3).unwrap_or("x"))?[0], 3),
            _ => return refuse("a backslash in quotes goes before one of n r t \" \\ or xHH"),
        };
        out.push(byte);
        rest = &escape[len..];
    }
    out.extend_from_slice(rest.as_bytes());
    Ok(out)
}

/// Reads a plain decimal number: an integer if it has no point or exponent.
pub fn parse_number(text: &[u8]) -> Option<Arg<'static>> {
    let is_numeric = |byte: &u8| byte.is_ascii_digit() || b"+-.eE".contains(byte);
    let text = str::from_utf8(text).ok().filter(|_| text.iter().all(is_numeric))?;
    let float = || text.parse().ok().filter(|value: &f32| value.is_finite()).map(Arg::Float);
    text.parse().ok().map(Arg::integer).or_else(float)
}

fn parse_arg<'a>(word: &str, content: &'a [u8]) -> Result<Arg<'a>> {
    let arg = match split_type(word) {
        (Some(b'i'), text) => text.parse().ok().map(Arg::Int),
        (Some(b'h'), text) => text.parse().ok().map(Arg::Long),
        (Some(b'f'), text) => text.parse().ok().map(Arg::Float),
        (Some(b'd'), text) => text.parse().ok().map(Arg::Double),
        (Some(b'c'), text) => {
            text.parse().ok().or_else(|| text.parse::<char>().ok().map(u32::from)).map(Arg::Char)
        }
        (Some(b'b'), _) => Some(Arg::Blob(content)),
        (Some(b'r'), _) => content.try_into().ok().map(Arg::Color),
        (Some(b'm'), _) => content.try_into().ok().map(Arg::Midi),
        (Some(b't'), _) => {
            content.try_into().ok().map(|tag| Arg::Time(TimeTag(u64::from_be_bytes(tag))))
        }
        _ if content.contains(&0) => return refuse("a string cannot hold a zero byte; use a blob"),
        (Some(b'S'), _) => Some(Arg::Symbol(content)),
        (Some(_), _) => Some(Arg::Str(content)),
        (None, "true") => Some(Arg::Bool(true)),
        (None, "false") => Some(Arg::Bool(false)),
        (None, "nil") => Some(Arg::Nil),
        (None, "impulse") => Some(Arg::Impulse),
        (None, "[") => Some(Arg::ArrayStart),
        (None, "]") => Some(Arg::ArrayEnd),
        (None, text) => parse_number(text.as_bytes()).or(Some(Arg::Str(content))),
    };
    arg.map_or_else(|| refuse(format!("{word:?} is not a value of the type before its colon")), Ok)
}
