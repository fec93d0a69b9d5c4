//! One claim on a voice: who has it, and the exact message that ends it.

use crosspatch_wire::midi::{Subject, channel_subject};
use crosspatch_wire::osc::Message;

use crate::base::ids::hash_of;
use crate::base::origin::Origin;
use crate::mapping::values::hash_loosely;

/// What sort of thing a voice is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sort {
    MidiNote,
    /// It has one position, so any holder that lets go puts it back.
    Bend,
    /// A script's message, whose ending was found by trying the key's release on the script.
    Previewed,
    Other,
}

/// What lets go of a hold.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Grip {
    /// Its finger does, and nothing else.
    Firm,
    /// Its key is down, and the script that started it will decide.
    Script,
    /// Whatever sends its ending.
    Loose,
}

/// What a message that starts a voice says of it.
#[derive(Clone, Copy)]
pub(crate) struct Start<'e> {
    pub ending: &'e [u8],
    pub voice: u64,
    pub sort: Sort,
    pub grip: Grip,
}

pub(crate) struct Hold {
    /// The origin of its start, which tells who holds it.
    pub by: Origin,
    pub ending: Vec<u8>,
    /// The same for all holds of one voice; see [`voice_of`].
    pub voice: u64,
    pub sort: Sort,
    pub grip: Grip,
    /// When its start takes effect; 0 for at once.
    pub start: u64,
    pub ticket: u64,
    /// The ticket of the message that is on its way to end it, or 0.
    pub claim: u64,
    /// Whether its start has left, and whether a link was there to take it.
    pub has_started: bool,
    pub was_heard: bool,
}

impl Hold {
    /// The ledger gives it its ending and ticket.
    pub fn new(by: &Origin, &Start { voice, sort, grip, .. }: &Start<'_>, start: u64) -> Self {
        let (ending, ticket, claim, has_started, was_heard) = Default::default();
        Self { by: *by, ending, voice, sort, grip, start, ticket, claim, has_started, was_heard }
    }

    pub fn has_holder_of(&self, origin: &Origin) -> bool {
        let by = &self.by;
        (by.source, by.finger, by.sender) == (origin.source, origin.finger, origin.sender)
    }

    pub fn is_unclaimed(&self) -> bool {
        self.claim == 0
    }
}

/// Names the voice that a message ends. A MIDI note or pedal is one voice however its ending is spelled,
/// and any other whatever the types of its numbers.
pub(crate) fn voice_of(ending: &[u8], is_midi: bool) -> u64 {
    let Ok(message) = Message::parse(ending) else { return hash_of(ending) };
    match channel_subject(message.address()).filter(|_| is_midi) {
        Some(subject @ (_, Subject::Note(_) | Subject::Controller(_))) => hash_of(subject),
        _ => hash_loosely(message.address(), message.args()),
    }
}
