//! How a packet is to be treated on its way out, by the scheduler and by its link's queue.

use super::ids::{EndpointId, SenderId};

/// Whether a packet ends something that would otherwise go on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    /// It does not.
    #[default]
    No,
    /// It seems to, or holds an ending among other messages. It is never discarded, but keeps its place.
    Likely,
    /// It ends a voice. It may pass anything with another subject, and is owed if its link goes.
    Certain,
}

/// Whether a newer value may take a packet's place while it waits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Merge {
    /// It is an event or a note.
    #[default]
    Never,
    /// It is a value of this control, which replaces nothing. A later `Level` of it may replace it.
    Undecided(u64),
    /// It is a value of this control, and may replace all that wait.
    Level(u64),
}

/// The route and the input that a packet comes of.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cause {
    pub(crate) sender: SenderId,
    pub(crate) source: Option<EndpointId>,
}

/// Which of the packets in the links' queues a Panic or a mute has called off.
#[derive(Clone, Copy)]
pub struct Sweep(pub(crate) Option<Muted>);

#[derive(Clone, Copy)]
pub(crate) enum Muted {
    Endpoint(EndpointId),
    Sender(SenderId),
}

impl Sweep {
    /// Whether it is all of them.
    pub fn is_panic(self) -> bool {
        self.0.is_none()
    }

    /// Whether it takes a packet that waits for that output, unless the packet is an ending.
    pub fn takes(self, output: EndpointId, cause: Cause) -> bool {
        match self.0 {
            None => true,
            Some(Muted::Endpoint(id)) => output == id || cause.source == Some(id),
            Some(Muted::Sender(id)) => cause.sender == id,
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct SendFlags {
    pub cause: Cause,
    pub ending: Ending,
    pub merge: Merge,
    /// See [`Outgoing::subject`](crate::Outgoing::subject).
    pub subject: u64,
    pub reliable: bool,
    pub is_upkeep: bool,
    pub is_copy: bool,
    pub is_cleanup: bool,
    /// It keeps its order among what other threads send to its output.
    pub is_ordered: bool,
    /// It is a later packet of the same message.
    pub continues: bool,
    /// Its route made its blobs, so a line of text takes them byte for byte.
    pub has_own_blobs: bool,
    pub link: Option<u64>,
    /// Its place among its batch's askers, from 1, if it is a reply.
    pub asker: u32,
}

/// What a message does to its output's ledger at the moment that it leaves.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum VoiceStep {
    #[default]
    None,
    /// The hold with this ticket begins to sound.
    Start(u64),
    /// The holds that were claimed with this ticket end.
    End(u64),
    /// It would end this voice, for which its sender has no hold.
    Stray(u64),
}

/// What is known of each message in a packet, for as long as it waits.
#[derive(Clone, Copy, Default)]
pub(crate) struct Label {
    pub step: VoiceStep,
    pub sender: SenderId,
    pub source: Option<EndpointId>,
    pub ending: Ending,
}
