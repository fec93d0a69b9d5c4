//! What a show has come to, as plain data that a later process can take up.
//!
//! These types are the format of the state files: add only fields that have a default.

use std::collections::{BTreeMap, BTreeSet};

use crosspatch_script::{SavedValues, Simple};
use data_encoding::HEXLOWER;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::base::ids::hash_of;
use crate::rig::route::Route;

/// The part that is small and changes often.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    /// Its place from 0, and its name.
    pub(crate) scene: Option<(usize, String)>,
    /// Those that are not at their starting value.
    pub(crate) variables: Vec<SavedVariable>,
    pub(crate) endpoints: Vec<SavedEndpoint>,
    pub(crate) routes: Vec<SavedRoute>,
    #[serde(default)]
    pub(crate) keys: BTreeSet<SavedKey>,
    /// See [`hasher_mark`].
    pub(crate) hasher: u64,
}

/// The part that scripts keep, which may be large.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct ScriptsSnapshot {
    /// Each script's `this`, by the name that the host gives its file.
    pub(crate) scripts: BTreeMap<String, SavedValues>,
    pub(crate) shared: SavedValues,
    /// Beats a minute, and a time with the beat that fell on it.
    pub(crate) tempo: Option<(f64, u64, f64)>,
    pub(crate) presses: BTreeSet<SavedPress>,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedVariable {
    pub name: String,
    pub start: Value,
    pub value: Value,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedEndpoint {
    pub name: String,
    pub is_muted: bool,
    /// Of what is sounding or owed, as OSC messages.
    pub endings: Vec<Bytes>,
    /// They end what may have started on a MIDI channel since this was taken.
    pub precautions: Vec<Bytes>,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedRoute {
    pub key: RouteKey,
    pub is_muted: bool,
    pub controls: Vec<SavedControl>,
    #[serde(default)]
    pub buttons: Vec<SavedButton>,
}

/// A toggle that is on, an encoder that has been turned, or what `change_only` would drop.
#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedControl {
    pub hash: u64,
    pub is_on: bool,
    pub position: Option<f64>,
    #[serde(default)]
    pub is_pressed: Option<bool>,
    #[serde(default)]
    pub passed: Option<u64>,
}

/// A level that is past its `threshold`, or a press that is being timed.
#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct SavedButton {
    pub source: String,
    pub hash: u64,
    pub is_on: bool,
    pub is_down: bool,
    /// The values of its route's variables, if its 1 was sent.
    pub sent_with: Option<Vec<Value>>,
}

/// A key that is down, and whose endings are in the same snapshot.
#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct SavedKey {
    pub source: String,
    pub channel: u8,
    pub note: u8,
    /// The number of each route that its press took, with a bit for each target where it has a voice.
    pub ways: Vec<(u32, u64)>,
}

/// A key that a script believes to be down.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct SavedPress {
    pub source: String,
    pub route: RouteKey,
    pub message: Bytes,
}

/// A route's lasting name.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct RouteKey {
    pub number: u32,
    pub name: Option<String>,
    pub from: Box<[String]>,
    pub to: Box<[String]>,
}

impl RouteKey {
    pub fn of(route: &Route) -> Self {
        let (from, to) = (route.written.from[..].into(), route.written.to[..].into());
        Self { number: route.number, name: route.written.name().map(Into::into), from, to }
    }

    /// The place of the route that has its name, or else its `from` and `to`.
    pub fn find(&self, routes: &[&Route]) -> Option<usize> {
        let is_alike = |it: &&Route| *it.written.from == *self.from && *it.written.to == *self.to;
        let named = self
            .name
            .as_deref()
            .and_then(|name| routes.iter().position(|it| it.written.name() == Some(name)));
        let own = (self.number as usize).checked_sub(1);
        named
            .or(own.filter(|&place| routes.get(place).is_some_and(is_alike)))
            .or_else(|| routes.iter().position(is_alike))
    }
}

/// Bytes that are saved as hexadecimal text.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Bytes(pub Vec<u8>);

impl From<Bytes> for String {
    fn from(bytes: Bytes) -> Self {
        HEXLOWER.encode(&bytes.0)
    }
}

impl TryFrom<String> for Bytes {
    type Error = data_encoding::DecodeError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        HEXLOWER.decode(text.as_bytes()).map(Self)
    }
}

/// A control has no name but its hash, so its record holds only for a build that gives the same mark.
pub(crate) fn hasher_mark() -> u64 {
    hash_of((b"/a/control/with/a/long/address".as_slice(), "bank", 1u64))
}

pub(crate) fn json_of(value: &Simple) -> Value {
    match value {
        Simple::Int(number) => (*number).into(),
        Simple::Float(number) => (*number).into(),
        Simple::Bool(flag) => (*flag).into(),
        Simple::Text(text) => (**text).into(),
        Simple::Other => Value::Null,
    }
}

pub(crate) fn simple_of(value: &Value) -> Simple {
    let is_text = |text: &&str| text.len() <= Simple::LONGEST_TEXT && !text.contains('\0');
    (value.as_i64().map(Simple::Int))
        .or(value.as_f64().map(Simple::Float))
        .or(value.as_bool().map(Simple::Bool))
        .or(value.as_str().filter(is_text).map(|text| Simple::Text(text.into())))
        .unwrap_or_default()
}
