//! What the log says of a link that does not keep up or is not understood, and what can be done about it.

use std::time::Duration;

use crosspatch_core::{DropReason, Level, LinkSettings, MaxRate};

use super::habit::Finding;
use crate::log;

pub const EXPIRED: &str = "the link is behind, and they had waited longer than its `expire`";
pub const QUEUE_IS_FULL: &str =
    "the link is too slow or has stalled, and its queue is at the limit of 2 MiB";
pub const BUDGET_IS_SPENT: &str =
    "clients have stalled, and all their queues are at the limit of 32 MiB";

pub fn count(endpoint: &str, reason: DropReason, lost: u64, why: &str) {
    if lost > 0 {
        log::dropped(endpoint, reason, lost, format_args!("{why}"));
    }
}

pub fn merging(endpoint: &str) {
    let text = format_args!(
        "the link has fallen 100 ms behind, so waiting levels are merged into their newest value; \
         to get every value through, make the link faster (`baud`, `max_rate`) or send less \
         (`rate_limit`), or write backlog = \"keep\" to have them late"
    );
    log::line(Level::Warning, endpoint, text);
}

pub fn far_behind(endpoint: &str, lag: Duration, settings: &LinkSettings) {
    let merge = match settings.merges {
        true => " with nothing to merge; write kind = \"level\" on routes that carry faders",
        false => "; write backlog = \"merge\" to send only the newest value of each fader",
    };
    let speed = match settings.max_rate {
        _ if !settings.sysex_gap.is_zero() => "a shorter `sysex_gap` or a faster link",
        MaxRate::Messages(_) | MaxRate::Din => "a higher `max_rate`",
        MaxRate::Wire | MaxRate::Unlimited => "a faster link (on a serial port, a higher `baud`)",
    };
    let seconds = lag.as_secs_f64();
    let text = format_args!(
        "the link is {seconds:.1} s behind{merge}, use {speed}, or see that the device is reading"
    );
    log::limited(Level::Warning, endpoint, text);
}

pub fn unended_text(endpoint: &str, text: &[u8]) {
    let text = format_args!(
        "text has come with no line ending, so it is not routed: \"{}\"; if this device sends none, \
         set framing = \"pause\"",
        String::from_utf8_lossy(&text[..text.len().min(80)])
    );
    log::limited(Level::Warning, endpoint, text);
}

pub fn mixed_framing(endpoint: &str) {
    let text = format_args!(
        "it answers SLIP with length prefixes, as liblo does; if it ignores what it is sent, set \
         framing = \"length\""
    );
    log::limited(Level::Info, endpoint, text);
}

pub fn hanging_up(endpoint: &str, finding: &Finding) {
    let (level, text) = match finding {
        Finding::Shared(count) => (
            Level::Warning,
            format!(
                "it hung up after {count} messages that went by one connection; if it reads only one \
             for each, all but the first were lost"
            ),
        ),
        Finding::HangsUp => (
            Level::Info,
            "it hangs up after each command, so each now gets a connection of its own".into(),
        ),
        Finding::GreetingUsesItUp => (
            Level::Warning,
            "it hangs up after its greeting alone, so it is called back without `on_connect`; if \
             that is a login, see that it is right"
                .into(),
        ),
    };
    log::limited(level, endpoint, format_args!("{text}"));
}
