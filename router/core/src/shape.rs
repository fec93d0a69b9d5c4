//! What a route does to a control's value before scaling it, remembering each address apart.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crosspatch_wire::osc::{Arg, Message};
use parking_lot::{Mutex, MutexGuard};

use crate::mapping::{Constant, Inputs, Misfit, Scratch};
use crate::pace::Paced;
use crate::rig::hash_of;
use crate::routing::Stop;
use crate::two_way::Echoes;

/// How many addresses one route remembers.
const MOST_ADDRESSES: usize = 4096;

/// What a route remembers. It survives edits that leave the route alone, and both directions of
/// a two-way route share it.
#[derive(Default)]
pub(crate) struct RouteState {
    pub is_muted: AtomicBool,
    pub matched: AtomicU64,
    values: Mutex<State>,
}

impl RouteState {
    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.values.lock()
    }
}

#[derive(Default)]
pub(crate) struct State {
    pub controls: Memory<Control>,
    pub paced: Memory<Paced>,
    /// The bytes that wait in `paced`.
    pub waiting: usize,
    pub echoes: Echoes,
}

/// A bounded table, by the hash of an address.
pub(crate) struct Memory<T>(HashMap<u64, T>);

impl<T> Default for Memory<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T: Default> Memory<T> {
    pub fn of(&mut self, key: u64) -> Result<&mut T, Misfit> {
        if self.0.len() >= MOST_ADDRESSES && !self.0.contains_key(&key) {
            return Err(Misfit::TooManyAddresses);
        }
        Ok(self.0.entry(key).or_default())
    }
}

#[derive(Default)]
pub(crate) struct Control {
    is_on: bool,
    position: Option<f64>,
    /// The last value that arrived, and the last that passed.
    arrived: Option<f64>,
    passed: Option<f64>,
    passed_hash: Option<u64>,
    /// Where the far end has moved to by itself, until the control gets there.
    pub far_value: Option<f64>,
}

/// How an endless encoder writes its steps in seven bits.
#[derive(Clone, Copy)]
pub(crate) enum Encoding {
    /// 1 is up and 127 is down.
    TwosComplement,
    /// 65 is up and 63 is down.
    Offset,
    /// 1 is up and 65 is down.
    SignBit,
}

/// The stages, in the order in which they act.
#[derive(Default)]
pub(crate) struct Shape {
    pub press_only: bool,
    pub toggle: Option<[Constant; 2]>,
    pub encoder: Option<Encoding>,
    pub takeover: bool,
    pub dead_band: Option<f64>,
    pub change_only: bool,
    pub lookup: Option<Vec<(Constant, Constant)>>,
    /// The control's travel: its scale's `from`, or else MIDI's.
    pub range: (f64, f64),
}

impl Shape {
    pub fn does_something(&self) -> bool {
        self.press_only
            || self.takeover
            || self.change_only
            || self.toggle.is_some()
            || self.encoder.is_some()
            || self.dead_band.is_some()
            || self.lookup.is_some()
    }

    pub fn apply<'m>(
        &self,
        inputs: &Inputs<'_, 'm>,
        state: &RouteState,
        scratch: &mut Scratch,
        out: &'m mut Vec<u8>,
    ) -> Result<Message<'m>, Stop> {
        let message = inputs.message;
        let place = message.args().position(|arg| arg.number().is_some()).unwrap_or(0);
        let incoming = message.args().nth(place);
        let number =
            |value: Option<Arg<'_>>| value.and_then(|value| value.number()).ok_or(Misfit::NoNumber);
        if (self.press_only || self.toggle.is_some())
            && number(incoming).is_ok_and(|value| value <= 0.0)
        {
            return Err(Stop::Filtered);
        }
        let mut replacement = None;
        if self.toggle.is_some()
            || self.encoder.is_some()
            || self.takeover
            || self.dead_band.is_some()
            || self.change_only
        {
            let mut state = state.lock();
            let control = state.controls.of(hash_of(inputs.address))?;
            if let Some(values) = &self.toggle {
                control.is_on ^= true;
                replacement = Some(values[usize::from(control.is_on)].arg());
            }
            if let Some(encoding) = self.encoder {
                replacement = Some(self.turn(control, encoding, number(incoming)?));
            }
            if self.takeover
                && !control.has_caught_up(number(replacement.or(incoming))?, self.range)
            {
                return Err(Stop::Filtered);
            }
            if let Some(band) = self.dead_band {
                let value = number(replacement.or(incoming))?;
                let is_end = value == self.range.0 || value == self.range.1;
                if control.passed.is_some_and(|passed| {
                    passed == value || ((value - passed).abs() < band && !is_end)
                }) {
                    return Err(Stop::Filtered);
                }
                control.passed = Some(value);
            }
            if self.change_only {
                let hash = replacement
                    .and_then(|value| value.number())
                    .map_or_else(|| hash_of(message.payload()), f64::to_bits);
                if control.passed_hash.replace(hash) == Some(hash) {
                    return Err(Stop::Filtered);
                }
            }
        }
        if let Some(table) = &self.lookup {
            let key = replacement.or(incoming).ok_or(Misfit::NoArgument(0))?;
            let row = table.iter().find(|(known, _)| {
                crate::condition::compare(known.arg(), key).is_some_and(|order| order.is_eq())
            });
            replacement = Some(row.ok_or(Misfit::NotInTable)?.1.arg());
        }
        match replacement {
            Some(value) => Ok(scratch.replace_arg(message, place, value, out)?),
            None => Ok(message),
        }
    }

    fn turn(&self, control: &mut Control, encoding: Encoding, value: f64) -> Arg<'static> {
        let steps = match encoding {
            Encoding::TwosComplement if value >= 64.0 => value - 128.0,
            Encoding::SignBit if value >= 64.0 => 64.0 - value,
            Encoding::Offset => value - 64.0,
            _ => value,
        };
        let (low, high) = self.range;
        let position = (control.position.unwrap_or(0.0).clamp(low, high)
            + if steps.is_finite() { steps } else { 0.0 })
        .clamp(low, high);
        control.position = Some(position);
        Arg::integer(position.round() as i64)
    }
}

impl Control {
    /// Whether the control has reached or crossed the far end's value.
    fn has_caught_up(&mut self, value: f64, (low, high): (f64, f64)) -> bool {
        let before = self.arrived.replace(value).unwrap_or(value);
        let slack = (high - low) / 100.0;
        self.far_value
            .take_if(|far| (before.min(value) - slack..=before.max(value) + slack).contains(far));
        self.far_value.is_none()
    }
}
