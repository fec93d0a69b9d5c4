//! What one call into the core works against.

use crosspatch_script::Time as Now;

use crate::controls::laps::Tracks;
use crate::state::running::Running;
use crate::state::timeline::Timeline;
use crate::trace::reporter::Reporter;

#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub running: &'a Running,
    pub tracks: &'a Tracks,
    pub timeline: &'a Timeline,
    pub reporter: Reporter<'a>,
    pub now: Now,
}
