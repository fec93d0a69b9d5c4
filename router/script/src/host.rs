//! What passes between scripts and the router that calls them.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crosspatch_wire::osc::Message;

/// The show's time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Time {
    /// Nanoseconds on a clock that never jumps.
    pub mono: u64,
    /// What to add to `mono` for nanoseconds since 1970.
    pub wall_offset: i64,
}

/// Gives a file's text, or why it cannot.
pub type ReadText = Arc<dyn Fn(&Path) -> Result<String, String> + Send + Sync>;

/// One reason why a script is refused, or one warning.
#[derive(Clone, Debug)]
pub struct Mistake {
    /// The script or import that holds it.
    pub path: PathBuf,
    /// That file's text; empty if it is unreadable or empty.
    pub source: String,
    /// The bytes to mark.
    pub span: Range<usize>,
    /// What is wrong.
    pub text: String,
    /// How to mend it.
    pub help: Option<String>,
}

/// A message for a script.
#[derive(Clone, Copy, Debug)]
pub struct Incoming<'a> {
    /// The message after the route's own mapping.
    pub message: Message<'a>,
    /// The address parts that the route's wildcards matched.
    pub captures: &'a [&'a [u8]],
    /// The endpoint that it came from.
    pub from: &'a str,
    /// When it is due, as [`Time::mono`].
    pub time: u64,
    /// Any number but 0. What the call and its timers send carries it back.
    pub cause: u32,
}

/// A message from a script.
#[derive(Clone, Copy, Debug)]
pub struct Sent<'a> {
    /// `None` if it was returned, and so is for the route's `to`.
    pub endpoint: Option<&'a str>,
    /// A valid OSC message.
    pub message: &'a [u8],
    /// When it is due, as [`Time::mono`]. `None`: with the incoming message, or else at once.
    pub at: Option<u64>,
    /// Whether the script asked for reliable delivery.
    pub reliable: bool,
    /// The [`Incoming::cause`] that led to it, or 0.
    pub cause: u32,
    /// Set by `send_note`.
    pub note: Option<Note<'a>>,
    /// It comes of a timer that was cancelled, and may leave only if it ends something.
    pub only_if_ending: bool,
}

/// How a note from `send_note` ends.
#[derive(Clone, Copy, Debug)]
pub struct Note<'a> {
    /// A valid OSC message.
    pub ending: &'a [u8],
    /// In nanoseconds. Without one, it ends with the key that caused it.
    pub length: Option<u64>,
}

/// Carries out what a call asked for. The script is locked meanwhile, which keeps its output in
/// order across threads, so these must not call it.
pub trait Effects {
    /// Sends a message.
    fn send(&mut self, sent: Sent<'_>);
    /// Asks for [`Script::run_timers`](crate::Script::run_timers) at that time.
    fn wake_at(&mut self, mono: u64);
    /// Logs a line that the script wrote.
    fn log(&mut self, text: &str);
    /// A call failed, and sent nothing.
    fn failed(&mut self, text: &str);
    /// The script has just been suspended.
    fn suspended(&mut self, text: &str);
}
