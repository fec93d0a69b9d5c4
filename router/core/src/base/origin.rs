//! What a message carries with it from its input to its output.

use crosspatch_wire::midi::Key;

use super::ids::EndpointId;

/// Where an outgoing message came from, and what it inherits from there.
#[derive(Clone, Copy, Default)]
pub(crate) struct Origin {
    /// The endpoint and link at which its cause arrived.
    pub source: Option<(EndpointId, u64)>,
    /// The key that was pressed there.
    pub key: Option<Key>,
    /// The route's line and version, or the script's version.
    pub line: u32,
    pub version: u64,
    /// The bundle that it arrived in.
    pub bundle: Option<u32>,
    /// When it leaves, if that is apart from its bundle.
    pub at: Option<u64>,
    /// How often it seems to have come round already.
    pub laps: u16,
    pub release: bool,
    pub reliable: bool,
    pub is_upkeep: bool,
    pub is_copy: bool,
    pub only_link: Option<u64>,
}

/// How a packet is to be treated on its way out.
#[derive(Clone, Copy, Default)]
pub(crate) struct SendFlags {
    /// Whether it starts a note, and whether it ends one.
    pub press: bool,
    pub release: bool,
    pub reliable: bool,
    /// It keeps a connection going, and so passes a mute.
    pub is_upkeep: bool,
    /// It came of a copy, and so is not copied again.
    pub is_copy: bool,
    pub link: Option<u64>,
    /// Its place in the outbox's askers, from 1, if it is a reply.
    pub asker: u32,
}
