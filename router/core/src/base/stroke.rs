//! The going down and coming up of whatever can hold a voice.

use crosspatch_wire::midi::{Subject, channel_subject};
use crosspatch_wire::osc::{Arg, Message};

/// Sustain, sostenuto and the second hold pedal.
const PEDALS: [u8; 3] = [64, 66, 69];

/// What holds a voice, at its input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Finger {
    #[default]
    None,
    /// A channel from 0, and a note or controller.
    Key(u8, u8),
    Pedal(u8, u8),
    Wheel(u8),
    /// Any other control, by the hash of its name.
    Other(u64),
}

#[derive(Clone, Copy)]
pub(crate) struct Stroke {
    pub finger: Finger,
    pub is_down: bool,
    pub value: f64,
}

impl Stroke {
    /// What a message does to a MIDI key, pedal or bend wheel.
    #[inline]
    pub fn of(message: &Message<'_>) -> Option<Self> {
        let Some((channel, subject)) = channel_subject(message.address()) else {
            return (message.tags() == b"m").then(|| Self::of_packed(message.args().next()?))?;
        };
        let value = match message.args().next()? {
            Arg::Bool(true) => 127.0,
            arg => arg.number().filter(|value| !value.is_nan())?,
        };
        let (finger, is_down) = match subject {
            Subject::Note(note) => (Finger::Key(channel, note), value > 0.0),
            Subject::Controller(number) if PEDALS.contains(&number) => {
                (Finger::Pedal(channel, number), value.round() >= 64.0)
            }
            Subject::Bend => (Finger::Wheel(channel), value != 0.0),
            _ => return None,
        };
        Some(Self { finger, is_down, value })
    }

    /// The same for a key or pedal in OSC's type `m`.
    fn of_packed(arg: Arg<'_>) -> Option<Self> {
        let Arg::Midi([_, status, number @ ..128, value @ ..128]) = arg else { return None };
        let (finger, is_down) = match status >> 4 {
            0x8 | 0x9 => (Finger::Key(status & 15, number), status >> 4 == 0x9 && value > 0),
            0xb if PEDALS.contains(&number) => (Finger::Pedal(status & 15, number), value >= 64),
            _ => return None,
        };
        Some(Self { finger, is_down, value: value.into() })
    }

    pub fn is_pedal(&self) -> bool {
        matches!(self.finger, Finger::Pedal(..))
    }

    pub fn is_wheel(&self) -> bool {
        matches!(self.finger, Finger::Wheel(_))
    }

    pub fn is_key(&self) -> bool {
        matches!(self.finger, Finger::Key(..))
    }
}
