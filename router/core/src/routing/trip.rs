//! One message on one route.

use std::ops::Range;
use std::sync::Arc;

use crosspatch_script::Simple;
use crosspatch_wire::midi::channel_subject;
use crosspatch_wire::osc::Message;

use crate::base::stroke::{Finger, Stroke};
use crate::mapping::inputs::{Inputs, arg_of};
use crate::mapping::values::{ValuePlace, hash_loosely};
use crate::rig::route::{Entry, Kind, Route, spells_out};
use crate::state::endpoint::RunningEndpoint;
use crate::state::route::RouteState;

#[derive(Clone, Copy)]
pub(crate) struct Trip<'t> {
    pub source: RunningEndpoint<'t>,
    pub entry: &'t Arc<Entry>,
    pub state: &'t Arc<RouteState>,
    /// The incoming address or, if that is a pattern, the route's own that it matched.
    pub address: &'t [u8],
    pub message: Message<'t>,
    /// What it does to a key, pedal or wheel.
    pub stroke: Option<Stroke>,
    /// For the release of a press that took this route: a bit for each target where that had a voice.
    pub press: Option<u64>,
    /// It was held in doubt on a two-way route, and has turned out to be the last word.
    pub is_settled: bool,
    /// It is the far side's old word, which another bank or scene has brought into view.
    pub is_recalled: bool,
    /// Its route's `scene` and `when` have had their say.
    pub is_admitted: bool,
    /// Its route has `otherwise`, and another takes it. It may still be the release of a press.
    pub is_taken: bool,
    /// Empty until the route's variables are read.
    pub bindings: &'t [Simple],
}

impl<'t> Trip<'t> {
    #[inline]
    pub fn new(
        source: RunningEndpoint<'t>,
        entry: &'t Arc<Entry>,
        state: &'t Arc<RouteState>,
        message: Message<'t>,
    ) -> Self {
        Self {
            source,
            entry,
            state,
            address: message.address(),
            message,
            stroke: None,
            press: None,
            is_settled: false,
            is_recalled: false,
            is_admitted: false,
            is_taken: false,
            bindings: &[],
        }
    }

    /// For a message that has waited. It may have been a pattern.
    pub fn resumed(
        source: RunningEndpoint<'t>,
        entry: &'t Arc<Entry>,
        state: &'t Arc<RouteState>,
        message: Message<'t>,
    ) -> Self {
        let address = entry.pattern.plain().unwrap_or(message.address());
        Self { address, stroke: Stroke::of(&message), ..Self::new(source, entry, state, message) }
    }

    #[inline]
    pub fn route(&self) -> &'t Route {
        &self.entry.route
    }

    #[inline]
    pub fn inputs<'c>(&self, captures: &'c [Range<usize>]) -> Inputs<'c, 't>
    where
        't: 'c,
    {
        let Self { address, message, bindings, .. } = *self;
        Inputs { address, pattern: &self.entry.pattern, captures, message, bindings, line: None }
    }

    /// Tells apart what one control is under different values of the variables in its route's `to`.
    #[inline]
    pub fn bank(&self) -> u64 {
        let banks = self.route().banks;
        let chosen = self.bindings.iter().enumerate().filter(|(index, _)| banks >> index & 1 != 0);
        if banks == 0 {
            0
        } else {
            hash_loosely(&[], chosen.filter_map(|(_, value)| arg_of(value)))
        }
    }

    /// On a note route or through a script, any control can hold a voice.
    #[inline]
    pub fn takes_any_finger(&self) -> bool {
        let route = self.route();
        self.stroke.is_none() && (route.kind == Some(Kind::Note) || route.script.is_some())
    }

    /// With the stroke that such a control's last number makes.
    pub fn with_any_finger(self) -> Self {
        let route = self.route();
        if !self.takes_any_finger() {
            return self;
        }
        // A note route for a whole keyboard does not make notes of its knobs.
        let is_midi = self.source.is_midi() || channel_subject(self.address).is_some();
        if is_midi && route.script.is_none() && !spells_out(&self.entry.pattern, b"cc") {
            return self;
        }
        let reading = ValuePlace::LastNumber.read(self.address, &self.message);
        let (finger, value) = (Finger::Other(reading.control), reading.value.unwrap_or(1.0));
        Self { stroke: Some(Stroke { finger, is_down: value != 0.0, value }), ..self }
    }

    /// Whether it is a key, or a pedal that the route takes for one whatever its target.
    pub fn is_key_or_named_pedal(&self) -> bool {
        match self.stroke.map(|stroke| stroke.finger) {
            Some(Finger::Key(..)) => true,
            Some(Finger::Pedal(_, number)) => {
                spells_out(&self.entry.pattern, &[b'0' + number / 10, b'0' + number % 10])
            }
            _ => false,
        }
    }
}

/// The bit for a route's target, among those where a press has a voice.
pub(crate) fn target_bit(index: u32) -> u64 {
    1 << index.min(63)
}
