//! What a route does to a control's value before scaling it.

use crosspatch_wire::osc::{Arg, Message};

use super::table::ControlTable;
use crate::base::ids::hash_of;
use crate::mapping::builder::Scratch;
use crate::mapping::condition::compare;
use crate::mapping::error::{MappingError, NotSent};
use crate::mapping::inputs::{Inputs, unmask};
use crate::mapping::values::{Reading, ValuePlace, hash_loosely};
use crate::rig::shape::{Encoding, Shape};

/// What the stages know of one control. On a two-way route it follows the far end.
#[derive(Default)]
pub(crate) struct Stages {
    is_on: bool,
    /// Unknown until it has sent a release, which some buttons never do.
    is_pressed: Option<bool>,
    /// Whether it has been seen to repeat itself.
    repeats: bool,
    position: Option<f64>,
    /// The last value that arrived, and the last that passed.
    arrived: Option<f64>,
    passed: Option<f64>,
    passed_hash: Option<u64>,
    /// Where the far end has moved to by itself, until the control gets there.
    far_value: Option<f64>,
    /// Set while what passes does not leave: [`Reach::openings`], and the toggle as it last left.
    unsent: Option<(u64, Option<bool>)>,
}

/// Whether what a route sends now would get to its outputs.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    pub gets_to_all: bool,
    pub gets_to_any: bool,
    /// Grows whenever one of them gains a link or is unmuted.
    pub openings: u64,
}

/// Whether a button's release stops here, before any record is needed.
pub(crate) fn drops_release(shape: &Shape, value: Option<f64>) -> bool {
    shape.takes_presses() && value.is_some_and(|value| value <= 0.0)
}

/// The stages that remember. Gives the value that takes the place of the message's own, if any.
pub(crate) fn step<'s>(
    shape: &'s Shape,
    inputs: &Inputs<'_, '_>,
    (reading, bank): (Reading, u64),
    table: &mut ControlTable<Stages>,
    reach: Reach,
) -> Result<Option<Arg<'s>>, NotSent> {
    let record = table.of(name(shape, inputs.address, reading) ^ bank)?;
    record.follow_reach(shape, reach);
    if drops_release(shape, reading.value) {
        record.release();
        return Err(NotSent::Filtered);
    }
    let number = |new: Option<Arg<'_>>| {
        new.map_or(reading.value, |arg| arg.number()).ok_or(MappingError::NoNumber)
    };
    // What a threshold gives as a press is always a new one.
    let drops_repeats = shape.change_only && !(shape.threshold.is_some() && shape.takes_presses());
    let mut new = None;
    if let Some(encoding) = shape.encoder {
        new = Some(record.turn(shape.range, encoding, number(None)?));
    }
    if shape.takeover && shape.toggle.is_none() && !record.has_caught_up(number(new)?, shape.range)
    {
        return Err(NotSent::Filtered);
    }
    if let Some(band) = shape.dead_band.filter(|_| shape.toggle.is_none()) {
        let value = number(new)?;
        let is_end = value == shape.range.0 || value == shape.range.1;
        if record
            .passed
            .is_some_and(|passed| passed == value || ((value - passed).abs() < band && !is_end))
        {
            return Err(NotSent::Filtered);
        }
        record.passed = Some(value);
    }
    if let (Some(values), None) = (&shape.toggle, new) {
        // With `change_only`, a button that repeats its state is pressed once.
        if drops_repeats && record.is_pressed.as_mut().is_some_and(|it| std::mem::replace(it, true))
        {
            record.repeats = true;
            return Err(NotSent::Filtered);
        }
        record.is_on ^= true;
        return Ok(Some(values[usize::from(record.is_on)].arg()));
    }
    let hash = new.map_or_else(
        || hash_of(inputs.message.payload()),
        |arg| hash_loosely(&[], [arg].into_iter()),
    );
    if drops_repeats && record.passed_hash.replace(hash) == Some(hash) {
        record.repeats = true;
        return Err(NotSent::Filtered);
    }
    Ok(new)
}

/// `change_only` alone compares whole messages, so it needs one record for all at an address.
pub(crate) fn name(shape: &Shape, address: &[u8], reading: Reading) -> u64 {
    let has_value = shape.counts() || shape.takeover || shape.dead_band.is_some();
    if has_value { reading.control } else { hash_of(address) }
}

/// Puts the stages' value, or what `lookup` makes of it, into the message.
pub(crate) fn finish<'m>(
    shape: &Shape,
    message: Message<'m>,
    place: usize,
    new: Option<Arg<'_>>,
    scratch: &mut Scratch,
    out: &'m mut Vec<u8>,
) -> Result<Message<'m>, MappingError> {
    let mut new = new;
    if let Some(table) = &shape.lookup {
        let key = new.or(message.args().nth(place)).ok_or(MappingError::NoArgument(0))?;
        let find = |key| {
            table
                .iter()
                .find(|(known, _)| compare(known.arg(), key).is_some_and(|order| order.is_eq()))
        };
        let row = find(key).or_else(|| find(unmask(key)?));
        new = Some(row.ok_or(MappingError::NotInTable)?.1.arg());
    }
    new.map_or(Ok(message), |value| scratch.replace_arg(message, place, value, out))
}

/// Whether the far end's message, in the near end's terms, says that a toggle is on.
pub(crate) fn is_on(shape: &Shape, message: &Message<'_>) -> Option<bool> {
    let (values, place) =
        (shape.toggle.as_ref()?, ValuePlace::FirstNumber.read(&[], message).place);
    let value = message.args().nth(place)?;
    let [off, on] = values.each_ref().map(|it| it.arg());
    Some(match (value.number(), off.number(), on.number()) {
        (Some(value), Some(off), Some(on)) => (value - on).abs() < (value - off).abs(),
        _ => compare(on, value).is_some_and(|order| order.is_eq()),
    })
}

/// The far end has moved by itself. `message` says so in the near end's terms.
pub(crate) fn follow_far_end(
    shape: &Shape,
    message: &Message<'_>,
    reading: Reading,
    table: &mut ControlTable<Stages>,
) {
    let Ok(record) = table.of(name(shape, message.address(), reading)) else { return };
    record.is_on = is_on(shape, message).unwrap_or(record.is_on);
    (record.position, record.passed, record.unsent) = (reading.value, reading.value, None);
    record.far_value = reading.value.filter(|_| shape.encoder.is_none());
    record.passed_hash = shape.encoder.is_none().then(|| hash_of(message.payload()));
}

impl Stages {
    /// What did not leave is no reason to hold back the next value.
    fn follow_reach(&mut self, shape: &Shape, reach: Reach) {
        if let Some((_, was_on)) = self.unsent.take_if(|(openings, _)| *openings != reach.openings)
        {
            self.is_on = was_on.unwrap_or(self.is_on);
            // A button that is held down throughout is still one press.
            if !shape.press_only {
                self.forget_passed();
            }
        }
        if !reach.gets_to_all {
            self.unsent.get_or_insert((reach.openings, (!reach.gets_to_any).then_some(self.is_on)));
        }
    }

    /// The next press is a change.
    pub fn release(&mut self) {
        (self.passed_hash, self.is_pressed) = (None, Some(false));
    }

    /// Its release may go unheard. A button that repeats its state will make up for that.
    pub fn lose_sight(&mut self) {
        if !self.repeats {
            (self.passed_hash, self.is_pressed) = (None, self.is_pressed.and(Some(false)));
        }
    }

    /// The control may have moved unseen, and has then crossed nothing.
    pub fn forget_position(&mut self) {
        self.arrived = None;
    }

    /// Whether its toggle is on, and where its encoder is.
    pub fn count(&self) -> (bool, Option<f64>) {
        (self.is_on, self.position)
    }

    pub fn set_count(&mut self, is_on: bool, position: Option<f64>) {
        (self.is_on, self.position) = (is_on, position);
    }

    /// What `change_only` compares with: whether a toggle's button is down, and what else last left.
    pub fn repeat(&self, shape: &Shape) -> (Option<bool>, Option<u64>) {
        let has_left = shape.press_only || self.unsent.is_none();
        (self.is_pressed.filter(|_| shape.toggle.is_some()), self.passed_hash.filter(|_| has_left))
    }

    pub fn set_repeat(&mut self, is_pressed: Option<bool>, passed: Option<u64>) {
        (self.is_pressed, self.passed_hash) = (is_pressed, passed);
    }

    pub fn turn_off(&mut self) {
        self.is_on = false;
    }

    pub fn forget_passed(&mut self) {
        (self.passed, self.passed_hash) = (None, None);
    }

    fn turn(&mut self, (low, high): (f64, f64), encoding: Encoding, value: f64) -> Arg<'static> {
        let steps = match encoding {
            Encoding::TwosComplement if value >= 64.0 => value - 128.0,
            Encoding::SignBit if value >= 64.0 => 64.0 - value,
            Encoding::Offset => value - 64.0,
            _ => value,
        };
        let start = self.position.filter(|it| it.is_finite()).unwrap_or(0.0).clamp(low, high);
        let position = (start + if steps.is_finite() { steps } else { 0.0 }).clamp(low, high);
        self.position = Some(position);
        Arg::integer(position.round() as i64)
    }

    /// Whether the control has reached or crossed the far end's value.
    fn has_caught_up(&mut self, value: f64, (low, high): (f64, f64)) -> bool {
        let before = self.arrived.replace(value).unwrap_or(value);
        let slack = (high - low) / 100.0;
        self.far_value
            .take_if(|far| (before.min(value) - slack..=before.max(value) + slack).contains(far));
        self.far_value.is_none()
    }
}
