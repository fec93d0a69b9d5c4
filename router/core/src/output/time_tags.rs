//! The time tags with which bundles leave.

use std::sync::atomic::Ordering::Relaxed;

use crosspatch_script::Time as Now;
use crosspatch_wire::osc::TimeTag;

use crate::rig::timing::{Tags, Timing};
use crate::state::endpoint::RunningEndpoint;

/// A bundle of the incoming packet.
#[derive(Clone, Copy)]
pub(crate) struct Bundle {
    pub parent: Option<u32>,
    pub tag: TimeTag,
    /// Its time, or an outer bundle's if that is later; 0 if neither has one.
    pub due: u64,
}

/// The tag for untimed messages that leave at `due`, if this output stamps them.
pub(crate) fn stamp(output: RunningEndpoint<'_>, due: u64, now: Now) -> Option<TimeTag> {
    let lead = output.timing.stamp_ahead?.saturating_add_signed(output.timing.offset);
    let mut time = due.max(now.mono) + lead;
    if due == 0 {
        // Neither another thread nor an edit of the lead may put a release before its note.
        time = time.max(output.state.latest_stamp.fetch_max(time, Relaxed));
    }
    Some(TimeTag::from_unix_nanos(time as i64 + now.wall_offset))
}

/// The tag with which a bundle leaves.
pub(crate) fn tag_for(timing: &Timing, bundle: &Bundle, stamp: Option<TimeTag>) -> TimeTag {
    match timing.tags {
        _ if bundle.due == 0 => stamp.unwrap_or(bundle.tag),
        _ if bundle.tag.is_immediate() => bundle.tag,
        Tags::Forward => bundle.tag.shifted(timing.offset),
        Tags::Hold | Tags::Ignore => TimeTag::IMMEDIATE,
    }
}
