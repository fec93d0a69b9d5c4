//! What an endpoint's links do when its device is slower than its routes.

use std::time::Duration;

/// An endpoint's `backlog`, `max_rate`, `expire` and `sysex_gap`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LinkSettings {
    /// Whether a waiting level gives way to its newer value, once the link is behind.
    pub merges: bool,
    /// How fast the device may be sent to.
    pub max_rate: MaxRate,
    /// How long a message may wait, in either direction.
    pub expire: Option<Duration>,
    /// The pause after each SysEx message.
    pub sysex_gap: Duration,
}

/// How fast a device may be sent to.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum MaxRate {
    /// As fast as its transport finds that the wire is.
    #[default]
    Wire,
    /// As fast as the driver takes it.
    Unlimited,
    /// So many messages a second.
    Messages(f64),
    /// The byte rate of a MIDI cable.
    Din,
}

impl LinkSettings {
    /// Whether its queue needs to know levels from events.
    #[inline]
    pub(crate) fn is_slow(&self) -> bool {
        self.merges || self.max_rate != MaxRate::Wire
    }
}
