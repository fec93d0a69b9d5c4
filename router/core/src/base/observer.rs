//! How the core tells its host what happened.

use std::fmt::Arguments;

/// How much a log line matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Level {
    Info,
    Warning,
    Error,
}

/// Why a message went no further.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum DropReason {
    Damaged,
    NoRoute,
    Mapping,
    Unencodable,
    Script,
    Scheduler,
    Horizon,
    Loop,
    Absent,
    QueueFull,
    Transport,
    Muted,
    Panic,
    Refused,
    Pattern,
    Expired,
}

impl DropReason {
    /// Every reason.
    pub const ALL: [Self; 16] = {
        use DropReason::*;
        [
            Damaged,
            NoRoute,
            Mapping,
            Unencodable,
            Script,
            Scheduler,
            Horizon,
            Loop,
            Absent,
            QueueFull,
            Transport,
            Muted,
            Panic,
            Refused,
            Pattern,
            Expired,
        ]
    };

    /// The reason, for people.
    pub fn name(self) -> &'static str {
        match self {
            Self::Damaged => "damaged",
            Self::NoRoute => "no route",
            Self::Mapping => "mapping",
            Self::Unencodable => "wrong format",
            Self::Script => "script",
            Self::Scheduler => "scheduler",
            Self::Horizon => "too far ahead",
            Self::Loop => "loop",
            Self::Absent => "absent",
            Self::QueueFull => "queue full",
            Self::Transport => "transport",
            Self::Muted => "muted",
            Self::Panic => "panic",
            Self::Refused => "not allowed",
            Self::Pattern => "costly pattern",
            Self::Expired => "expired",
        }
    }
}

/// Hears from the core, on routing threads. It must not block or call the core.
pub trait Observer: Send + Sync {
    /// A message was dropped at an endpoint.
    fn dropped(&self, subject: &str, reason: DropReason, detail: Arguments<'_>);
    /// Something for the log.
    fn log(&self, level: Level, subject: &str, text: Arguments<'_>);
    /// [`Core::next_deadline`](crate::Core::next_deadline) has become earlier.
    fn deadline_moved(&self);
}
