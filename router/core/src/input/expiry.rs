//! `expire` on the way in: what has waited too long is dropped, unless it ends something.

use crosspatch_wire::midi::{Subject, channel_subject};
use crosspatch_wire::osc::Message;

use crate::base::observer::DropReason;
use crate::base::stroke::Stroke;
use crate::base::wording::shown_address;
use crate::mapping::values::subject_of;
use crate::trace::reporter::Reporter;

/// A release, a pedal going up, All Notes Off and its like, or a last number of 0 or false.
pub(super) fn is_ending(message: &Message<'_>) -> bool {
    Stroke::of(message).is_some_and(|stroke| !stroke.is_down)
        || matches!(channel_subject(message.address()), Some((_, Subject::Controller(120..))))
        || subject_of(message).1 == Some(0.0)
}

/// Whether a message that is `age` nanoseconds old, and so too old, goes on. If not, it is counted.
pub(super) fn survives(
    reporter: Reporter<'_>,
    endpoint: &str,
    message: &Message<'_>,
    age: u64,
) -> bool {
    let (survives, address) = (is_ending(message), message.address());
    if !survives {
        let (address, seconds) = (shown_address(address), age as f64 / 1e9);
        let detail = format_args!(
            "{address} waited up to {seconds:.2} s for the router to read it, which is past `expire`"
        );
        reporter.drop_message(endpoint, DropReason::Expired, detail);
    }
    survives
}
