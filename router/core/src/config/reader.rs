//! Reads TOML values by kind, and keeps every mistake with its place in the file.

use std::cell::RefCell;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use toml::Spanned;
use toml::de::DeValue;

use super::hints;
use super::keys::Key;
use crate::base::ids::hash_of;
use crate::base::report::{Finding, Source, suggest};

const LONGEST_DURATION: Duration = Duration::from_secs(24 * 3600);
/// Each in seconds.
const UNITS: [(&str, f64); 4] = [("ms", 1e-3), ("s", 1.0), ("min", 60.0), ("h", 3600.0)];

/// A route file's text, and what has been found wrong with it.
pub(super) struct Reader {
    pub source: Arc<Source>,
    pub findings: RefCell<Vec<Finding>>,
}

impl Reader {
    pub fn new(source: Arc<Source>) -> Self {
        Self { source, findings: RefCell::default() }
    }

    pub fn add_finding(
        &self,
        span: Range<usize>,
        text: String,
        help: Option<String>,
        is_warning: bool,
    ) {
        let source = self.source.clone();
        self.findings.borrow_mut().push(Finding {
            source,
            span: Some(span),
            text,
            help,
            is_warning,
        });
    }
}

/// A value in the file. Its methods give `None` after noting a mistake.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    pub reader: &'a Reader,
    pub toml: &'a Spanned<DeValue<'a>>,
}

impl<'a> Value<'a> {
    pub fn span(self) -> Range<usize> {
        self.toml.span()
    }

    pub fn refuse<T>(self, text: impl Into<String>) -> Option<T> {
        self.reader.add_finding(self.span(), text.into(), None, false);
        None
    }

    pub fn refuse_with<T>(self, text: impl Into<String>, help: impl Into<String>) -> Option<T> {
        self.reader.add_finding(self.span(), text.into(), Some(help.into()), false);
        None
    }

    /// Refuses text that was typed as a number or a formula, with the likely slip as its help.
    pub fn refuse_typed<T>(self, text: impl Into<String>, otherwise: Option<&str>) -> Option<T> {
        let help = self.toml.get_ref().as_str().and_then(hints::in_value).or(otherwise);
        self.reader.add_finding(self.span(), text.into(), help.map(Into::into), false);
        None
    }

    /// Warns of a list that is valid, but seems to hold a decimal comma.
    pub fn check_commas(self) -> Self {
        if hints::mixes_commas(&self.reader.source.text[self.span()]) {
            let text = "a comma between two digits here makes two numbers; if that is meant, put a space after it";
            self.reader.add_finding(
                self.span(),
                text.into(),
                Some(hints::DECIMAL_COMMA.into()),
                true,
            );
        }
        self
    }

    pub fn expected<T>(self, what: &str) -> Option<T> {
        let found = match self.toml.get_ref() {
            DeValue::String(_) => "text",
            DeValue::Integer(_) | DeValue::Float(_) => "a number",
            DeValue::Boolean(_) => "true or false",
            DeValue::Datetime(_) => "a date",
            DeValue::Array(_) => "a list",
            DeValue::Table(_) => "a table",
        };
        self.refuse_typed(format!("expected {what}, found {found}"), None)
    }

    pub fn text(self) -> Option<&'a str> {
        self.toml.get_ref().as_str().or_else(|| self.expected("text in quotes"))
    }

    /// A path from the route file's folder. Backslashes part it on every system.
    pub fn path(self) -> Option<PathBuf> {
        let text = self.text()?;
        if text.contains(char::is_control) {
            let why =
                "in double quotes, a backslash and the letter after it became a control character";
            return self.refuse_with(why, hints::BACKSLASH);
        } else if !cfg!(windows) && matches!(text.as_bytes(), [_, b':', b'\\' | b'/', ..]) {
            let help = "write it from the route file's folder, such as \"scripts/cues.rhai\"";
            return self
                .refuse_with("this is a Windows path, and this system has no drive letters", help);
        }
        let text = if cfg!(windows) { text.into() } else { text.replace('\\', "/") };
        Some(self.reader.source.path.parent().unwrap_or(Path::new("")).join(text))
    }

    pub fn boolean(self) -> Option<bool> {
        self.toml.get_ref().as_bool().or_else(|| self.expected("true or false, without quotes"))
    }

    pub fn is_integer(self) -> bool {
        self.toml.get_ref().is_integer()
    }

    pub fn integer(self) -> Option<i64> {
        match self.toml.get_ref() {
            DeValue::Integer(number) => i64::from_str_radix(number.as_str(), number.radix())
                .ok()
                .or_else(|| self.refuse("this number is too large")),
            other => other
                .as_str()
                .and_then(|text| text.trim().parse().ok())
                .or_else(|| self.expected("a whole number")),
        }
    }

    pub fn number(self) -> Option<f64> {
        match self.toml.get_ref() {
            DeValue::Integer(_) => self.integer().map(|number| number as f64),
            DeValue::Float(number) => number
                .as_str()
                .parse()
                .ok()
                .filter(|number: &f64| number.is_finite())
                .or_else(|| self.refuse("expected a finite number")),
            _ => self.expected("a number"),
        }
    }

    /// Milliseconds, or text with a unit.
    pub fn duration(self) -> Option<Duration> {
        match u64::try_from(self.signed_nanos()?) {
            Ok(nanos) => Some(Duration::from_nanos(nanos)),
            Err(_) => self.refuse("this time cannot be negative"),
        }
    }

    /// As [`Self::duration`], in nanoseconds.
    pub fn nanos(self) -> Option<u64> {
        self.duration().map(|time| time.as_nanos() as u64)
    }

    /// The same, with a sign.
    pub fn signed_nanos(self) -> Option<i64> {
        let seconds = match self.toml.get_ref().as_str() {
            None => Some(self.number()? / 1e3),
            Some(text) => {
                let text = text.trim().to_ascii_lowercase();
                UNITS.iter().find_map(|(unit, size)| {
                    Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * size)
                })
            }
        };
        let seconds = seconds.filter(|seconds| seconds.abs() <= LONGEST_DURATION.as_secs_f64());
        seconds.map(|seconds| (seconds * 1e9).round() as i64).or_else(|| {
            let text = "expected a time of up to a day, such as \"40ms\", \"1.5s\" or \"2min\"";
            self.refuse_typed(text, None)
        })
    }

    /// One of some words, in any letter case.
    pub fn choice<T: Copy>(self, what: &str, choices: &[(&str, T)]) -> Option<T> {
        let word = self.text()?;
        let found = choices.iter().find(|(choice, _)| choice.eq_ignore_ascii_case(word));
        found.map(|&(_, value)| value).or_else(|| {
            self.refuse_with(
                format!("unknown {what} `{word}`"),
                suggest(word, choices.iter().map(|choice| choice.0)),
            )
        })
    }

    /// A hash that spaces, quotes, the spelling of numbers and the order of keys do not change.
    pub fn meaning(self) -> u64 {
        fn of(value: &DeValue<'_>) -> u64 {
            match value {
                DeValue::String(text) => hash_of((0, &**text)),
                DeValue::Integer(it) => {
                    hash_of((1, i64::from_str_radix(it.as_str(), it.radix()).ok()))
                }
                DeValue::Float(it) => hash_of((2, it.as_str().parse().map(f64::to_bits).ok())),
                DeValue::Boolean(flag) => hash_of((3, flag)),
                DeValue::Datetime(_) => 0,
                DeValue::Array(items) => {
                    items.iter().fold(4, |all, item| hash_of((all, of(item.get_ref()))))
                }
                DeValue::Table(table) => table.iter().fold(5, |sum: u64, (key, value)| {
                    sum.wrapping_add(hash_of((&**key.get_ref(), of(value.get_ref()))))
                }),
            }
        }
        hash_of(self.items().iter().map(|item| of(item.toml.get_ref())).collect::<Vec<_>>())
    }

    pub fn warn(self, text: impl Into<String>, help: impl Into<String>) {
        self.reader.add_finding(self.span(), text.into(), Some(help.into()), true);
    }

    /// The items of a list. Any other value is a list of one.
    pub fn items(self) -> Vec<Self> {
        match self.toml.get_ref() {
            DeValue::Array(items) => items.iter().map(|toml| Self { toml, ..self }).collect(),
            _ => vec![self],
        }
    }

    /// Reads each item, and goes on past a mistake so that all are found.
    pub fn each<T>(self, read: impl FnMut(Self) -> Option<T>) -> Option<Vec<T>> {
        let items = self.items();
        // The rig keeps many of these lists, so none has room to spare.
        let mut all = Vec::with_capacity(items.len());
        all.extend(items.iter().copied().filter_map(read));
        (all.len() == items.len()).then_some(all)
    }

    pub fn table(self) -> Option<Table<'a>> {
        let DeValue::Table(table) = self.toml.get_ref() else { return self.expected("a table") };
        let entries =
            table.iter().map(|(key, toml)| (&**key.get_ref(), key.span(), Self { toml, ..self }));
        Some(Table { whole: self, entries: entries.collect(), known: RefCell::default() })
    }
}

/// A table, which knows the keys that were asked for so that it can refuse the others.
pub(super) struct Table<'a> {
    pub whole: Value<'a>,
    pub entries: Vec<(&'a str, Range<usize>, Value<'a>)>,
    known: RefCell<Vec<&'a str>>,
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &Key) -> Option<Value<'a>> {
        self.get_by_name(key.name)
    }

    /// For the keys that a transport states.
    pub fn get_by_name(&self, name: &'a str) -> Option<Value<'a>> {
        if !self.known.borrow().contains(&name) {
            self.known.borrow_mut().push(name);
        }
        self.entries.iter().find(|entry| entry.0 == name).map(|entry| entry.2)
    }

    pub fn require(&self, key: &Key) -> Option<Value<'a>> {
        let help = || format!("for example: {} = {}", key.name, key.example);
        self.get(key).or_else(|| self.refuse_missing(key, help()))
    }

    pub fn refuse_missing<T>(&self, key: &Key, help: String) -> Option<T> {
        self.whole.refuse_with(format!("`{}` is missing here", key.name), help)
    }

    /// Whether a value is written in this table's file, and does not come from a profile.
    pub fn is_own(&self, value: Value<'_>) -> bool {
        std::ptr::eq(value.reader, self.whole.reader)
    }

    pub fn flag(&self, key: &Key) -> Option<bool> {
        self.get(key).and_then(Value::boolean)
    }

    pub fn refuse_other_keys(&self) {
        let known = self.known.borrow();
        for (key, span, value) in self.entries.iter().filter(|entry| !known.contains(&entry.0)) {
            let help = suggest(key, known.iter().copied());
            value.reader.add_finding(
                span.clone(),
                format!("unknown key `{key}`"),
                Some(help),
                false,
            );
        }
    }
}
