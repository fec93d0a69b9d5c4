//! When a message leaves an output.

/// Ten minutes.
pub(crate) const USUAL_HORIZON: u64 = 600_000_000_000;

/// What an output does with a time tag in the future.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Tags {
    #[default]
    Forward,
    Hold,
    Ignore,
}

/// An output's settings, in nanoseconds.
#[derive(Default)]
pub(crate) struct Timing {
    pub tags: Tags,
    pub offset: i64,
    /// How far ahead untimed messages are stamped.
    pub stamp_ahead: Option<u64>,
    /// How far ahead a tag may be, for the scheduler to hold its message.
    pub horizon: u64,
}

/// Both times are 0 for "at once".
#[derive(Clone, Copy, Default)]
pub(crate) struct Departure {
    /// When the message takes effect, before the output's offset.
    pub start: u64,
    /// When it goes to the transport.
    pub due: u64,
}

impl Timing {
    /// `tagged` is the time of the message's bundle, and `at` one that a route or script has
    /// counted on from there. `None` is past the horizon.
    #[inline]
    pub fn departure(&self, tagged: u64, at: Option<u64>, now: u64) -> Option<Departure> {
        let ahead = tagged.saturating_sub(now);
        let start = match (self.tags, at) {
            (Tags::Ignore, at) => at.map_or(0, |at| at.saturating_sub(ahead)),
            (Tags::Forward, None) if tagged > 0 => {
                return Some(Departure { start: tagged, due: 0 });
            }
            _ if ahead > self.horizon => return None,
            (_, at) => at.unwrap_or(tagged),
        };
        let due = match self.held_offset() {
            offset @ 1.. => start.max(now) + offset as u64,
            _ if start == 0 => 0,
            offset => start.saturating_add_signed(offset).max(1),
        };
        Some(Departure { start, due })
    }

    /// The offset that the scheduler applies. Stamps carry it themselves.
    #[inline]
    pub fn held_offset(&self) -> i64 {
        if self.stamp_ahead.is_some() { 0 } else { self.offset }
    }
}
