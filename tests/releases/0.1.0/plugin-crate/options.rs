//! The keys that a transport takes in the route file, and mistakes in their values.

use std::cell::RefCell;
use std::fmt::Display;
use std::str::FromStr;

use crate::{Error, abi};

/// The kind of value that a key takes. The host checks it before the transport sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Text, or a number.
    Text = 0,
    /// A whole number.
    Integer = 1,
    /// Any number.
    Number = 2,
    /// `true` or `false`.
    Boolean = 3,
    /// One text or a list of them.
    List = 4,
    /// A path, which the host resolves against the route file's folder.
    Path = 5,
    /// A table. It reads as a list with an entry for each leaf: its keys and its value, between tabs.
    Table = 6,
    /// The same, and each leaf must name an endpoint.
    EndpointTable = 7,
}

/// A key that a transport takes.
#[derive(Clone, Copy, Debug)]
pub struct Key {
    pub(crate) name: &'static str,
    pub(crate) help: &'static str,
    pub(crate) kind: Kind,
    pub(crate) flags: u32,
}

impl Key {
    /// A key, with one line of help for people.
    pub const fn new(name: &'static str, kind: Kind, help: &'static str) -> Self {
        Self { name, help, kind, flags: 0 }
    }

    /// This key takes what follows `://` in `crosspatch send`.
    pub const fn send_url(self) -> Self {
        Self { flags: self.flags | abi::OPTION_SEND_URL, ..self }
    }

    /// This key takes what follows `://` in `crosspatch dump`.
    pub const fn dump_url(self) -> Self {
        Self { flags: self.flags | abi::OPTION_DUMP_URL, ..self }
    }
}

/// An endpoint's options. Reading them collects mistakes, so that all are shown at once.
#[derive(Debug, Default)]
pub struct Options {
    values: Vec<(String, String)>,
    mistakes: RefCell<Vec<Error>>,
}

impl Options {
    /// Options from keys and values. A list repeats its key.
    pub fn new<K: Into<String>, V: Into<String>>(values: impl IntoIterator<Item = (K, V)>) -> Self {
        let values = values.into_iter().map(|(key, value)| (key.into(), value.into())).collect();
        Self { values, mistakes: RefCell::default() }
    }

    /// The key's value, if it is set.
    pub fn text(&self, key: &str) -> Option<&str> {
        self.list(key).next()
    }

    /// Each value of a list.
    pub fn list(&self, key: &str) -> impl Iterator<Item = &str> {
        self.values.iter().filter(move |(name, _)| name == key).map(|(_, value)| value.as_str())
    }

    /// The key's value as a `T`. If it is none, the mistake says what was `expected`.
    pub fn get<T: FromStr>(&self, key: &str, expected: &str) -> Option<T> {
        self.parse(key, |text| text.parse().map_err(|_| format!("expected {expected}")))
    }

    /// The key's value as `parse` reads it. An error becomes a mistake at that key.
    pub fn parse<T, E: Display>(
        &self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Option<T> {
        parse(self.text(key)?).map_err(|why| self.refuse(Error::at(key, why))).ok()
    }

    /// The value that goes with the key's word, in any letter case.
    pub fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Option<T> {
        self.parse(key, |text| {
            let found = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text));
            found.map(|&(_, value)| value).ok_or_else(|| {
                let words: Vec<_> = choices.iter().map(|(word, _)| format!("\"{word}\"")).collect();
                format!("expected one of {}", words.join(", "))
            })
        })
    }

    /// Records a mistake.
    pub fn refuse(&self, mistake: Error) {
        self.mistakes.borrow_mut().push(mistake);
    }

    /// The mistakes found so far.
    pub fn into_mistakes(self) -> Vec<Error> {
        self.mistakes.into_inner()
    }
}
