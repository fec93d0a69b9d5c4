//! When a message leaves an output, and with what time tag.

use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::osc::TimeTag;

use crate::Now;
use crate::dispatch::Bundle;
use crate::rig::Endpoint;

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

impl Endpoint {
    /// The tag for untimed messages that leave at `due`, if this output stamps them.
    pub(crate) fn stamp(&self, due: u64, now: Now) -> Option<TimeTag> {
        let lead = self.timing.stamp_ahead?.saturating_add_signed(self.timing.offset);
        let mut time = due.max(now.mono) + lead;
        if due == 0 {
            // Neither another thread nor an edit of the lead may put a release before its note.
            time = time.max(self.live.latest_stamp.fetch_max(time, Relaxed));
        }
        Some(TimeTag::from_unix_nanos(time as i64 + now.wall_offset))
    }

    /// The tag with which a bundle leaves.
    pub(crate) fn tag_for(&self, bundle: &Bundle, stamp: Option<TimeTag>) -> TimeTag {
        match self.timing.tags {
            _ if bundle.due == 0 => stamp.unwrap_or(bundle.tag),
            _ if bundle.tag.is_immediate() => bundle.tag,
            Tags::Forward => bundle.tag.shifted(self.timing.offset),
            Tags::Hold | Tags::Ignore => TimeTag::IMMEDIATE,
        }
    }
}

/// A span of time in the unit that suits it: "11 min", "3.0 h".
pub(crate) fn spell_span(nanos: u64) -> String {
    match nanos as f64 / 1e9 {
        seconds @ ..1.0 => format!("{:.0} ms", seconds * 1e3),
        seconds @ ..120.0 => format!("{seconds:.1} s"),
        seconds @ ..7200.0 => format!("{:.0} min", seconds / 60.0),
        seconds @ ..172_800.0 => format!("{:.1} h", seconds / 3600.0),
        seconds => format!("{:.0} days", seconds / 86_400.0),
    }
}
