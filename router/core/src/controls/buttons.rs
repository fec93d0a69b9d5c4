//! The records of `threshold`, `long_press` and `short_press`.

use super::pacing::Waiting;
use super::table::ControlTable;
use crate::base::ids::{EndpointId, hash_of};
use crate::mapping::error::MappingError;
use crate::mapping::inputs::Bindings;

#[derive(Default)]
pub(crate) struct Button {
    /// Its endpoint, and its control there.
    pub name: Option<(EndpointId, u64)>,
    /// Its press began before a crash, and fires nothing.
    pub is_inherited: bool,
    /// Whether its level has crossed the threshold.
    pub is_on: bool,
    /// Whether it has been seen to go on sending while it is on.
    pub repeats: bool,
    /// The values of the variables when it went on, if its route took that and has not yet sent its 0.
    pub sent_with: Option<Bindings>,
    pub press: Option<Press>,
    /// The message of that press.
    pub message: Vec<u8>,
    /// Whether the scheduler has a task for it.
    pub is_scheduled: bool,
}

/// A press that is being timed.
pub(crate) struct Press {
    pub way: Waiting,
    /// When it stops being short.
    pub long_at: u64,
    /// It has fired, or a Panic has called it off.
    pub is_spent: bool,
}

impl Button {
    pub fn of(
        table: &mut ControlTable<Self>,
        name: (EndpointId, u64),
        now: u64,
    ) -> Result<&mut Self, MappingError> {
        let button = table.of_busy(hash_of(name), now, Self::is_idle)?;
        button.name = Some(name);
        Ok(button)
    }

    fn is_idle(&self) -> bool {
        !self.is_on && self.sent_with.is_none() && !self.is_down() && !self.is_scheduled
    }

    /// Whether a press has begun that its route times.
    pub fn is_down(&self) -> bool {
        self.press.is_some() || self.is_inherited
    }

    /// Whether a level is on, given the values at which it goes off and on.
    pub fn would_be_on(&self, value: f64, [off, on]: [f64; 2]) -> bool {
        match on >= off {
            true => value >= on || (self.is_on && value > off),
            false => value <= on || (self.is_on && value < off),
        }
    }
}
