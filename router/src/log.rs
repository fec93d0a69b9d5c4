//! The log on stderr, and the count of drops. Writing is another thread's work, so a blocked
//! terminal never stalls routing.

mod limiter;
mod tallies;

use std::collections::VecDeque;
use std::fmt::Arguments;
use std::io::{IsTerminal, Write};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::Duration;

use crosspatch_core::{DropReason, Level, Report};
use crosspatch_wire::notation::Escaped;
use parking_lot::Mutex;

use limiter::Likeness;
pub use tallies::{Drops, drops};

const MOST_WAITING_LINES: usize = 2048;
/// How many lines are kept for the monitor, and how many different errors of scripts.
const MOST_RECENT: usize = 100;
const MOST_SCRIPT_ERRORS: usize = 10;
const LONGEST_TEXT: usize = 1000;

enum Job {
    Write(String),
    Confirm(SyncSender<()>),
}

static WRITER: LazyLock<SyncSender<Job>> = LazyLock::new(|| {
    let (sender, jobs) = sync_channel(MOST_WAITING_LINES);
    std::thread::spawn(move || {
        for job in jobs {
            let mut stderr = std::io::stderr();
            match job {
                Job::Write(text) => drop(stderr.write_all(text.as_bytes())),
                Job::Confirm(done) => drop(done.send(())),
            }
            if let lost @ 1.. = LOST_LINES.swap(0, Relaxed) {
                let why =
                    format!("the log was blocked, and at its limit of {MOST_WAITING_LINES} lines");
                let _ = stderr.write_all(format!("({lost} lines are missing: {why})\n").as_bytes());
            }
        }
    });
    sender
});
static LOST_LINES: AtomicU64 = AtomicU64::new(0);
static LEAST_LEVEL: AtomicU8 = AtomicU8::new(Level::Info as u8);

/// Each with its wording.
static RECENT: Mutex<VecDeque<(Line, u64)>> = Mutex::new(VecDeque::new());
static SCRIPT_ERRORS: Mutex<VecDeque<Line>> = Mutex::new(VecDeque::new());

#[derive(Clone)]
pub struct Line {
    /// Seconds since 1970.
    pub time: f64,
    pub level: &'static str,
    pub text: String,
}

fn write(text: String) {
    if WRITER.try_send(Job::Write(text)).is_err() {
        LOST_LINES.fetch_add(1, Relaxed);
    }
}

/// Sends what panics print the same way, since a routing thread may survive one.
pub fn take_over_panics() {
    std::panic::set_hook(Box::new(|panic| {
        write(format!("{}\n", Escaped(panic.to_string().as_bytes())));
        if std::thread::current().name() == Some("main") {
            flush();
        }
    }));
}

/// Writes only lines of at least this level.
pub fn be_quiet(least: Level) {
    LEAST_LEVEL.store(least as u8, Relaxed);
}

pub fn line(level: Level, subject: &str, text: Arguments<'_>) {
    let line = Line::new(level, format_args!("{subject}: {text}"));
    if level as u8 >= LEAST_LEVEL.load(Relaxed) {
        let (time, Line { level, text, .. }) = (chrono::Local::now().format("%H:%M:%S%.3f"), &line);
        write(format!("{time} {level:5} {text}\n"));
    }
    let (wording, mut recent) =
        (Likeness::of(format_args!("{}", line.text)).wording(), RECENT.lock());
    if recent.len() >= MOST_RECENT {
        // A flood makes room for itself, at the cost of its own older lines.
        let mut alike = recent.iter().enumerate().filter(|(_, it)| it.1 == wording).map(|it| it.0);
        let oldest = alike.next().filter(|_| alike.count() >= MOST_RECENT / 4);
        recent.remove(oldest.unwrap_or(0));
    }
    recent.push_back((line, wording));
}

impl Line {
    pub fn new(level: Level, text: Arguments<'_>) -> Self {
        let level = match level {
            Level::Info => "info",
            Level::Warning => "warn",
            Level::Error => "error",
        };
        let text = text.to_string();
        let text = Escaped(&text.as_bytes()[..text.floor_char_boundary(LONGEST_TEXT)]).to_string();
        Self { time: unix_time(), level, text }
    }

    fn keep(self, lines: &mut VecDeque<Self>, most: usize) {
        lines.drain(..(lines.len() + 1).saturating_sub(most));
        lines.push_back(self);
    }
}

pub fn unix_time() -> f64 {
    chrono::Utc::now().timestamp_millis() as f64 / 1e3
}

pub fn recent() -> Vec<Line> {
    RECENT.lock().iter().map(|(line, _)| line.clone()).collect()
}

/// Those since the last reload that could have mended them.
pub fn script_errors() -> Vec<Line> {
    SCRIPT_ERRORS.lock().iter().cloned().collect()
}

/// Forgets all but those of the scripts with these file names.
pub fn forget_script_errors(kept: &[String]) {
    let starts: Vec<_> = kept.iter().map(|name| format!("{name}:")).collect();
    SCRIPT_ERRORS.lock().retain(|error| starts.iter().any(|it| error.text.contains(it)));
}

/// A line that the wire or a script can cause without end.
pub fn limited(level: Level, subject: &str, text: Arguments<'_>) {
    if tallies::admits_line(level, subject, text) {
        line(level, subject, text);
    }
}

pub fn dropped(subject: &str, reason: DropReason, count: u64, detail: Arguments<'_>) {
    let Some(total) = tallies::count_drops(subject, reason, count, detail) else { return };
    let detail = Line::new(Level::Error, detail);
    // The operator has asked for these.
    if reason != DropReason::Muted {
        let text = format_args!("dropped ({}, {total} so far): {}", reason.name(), detail.text);
        line(Level::Warning, subject, text);
    }
    tallies::note_detail(subject, reason, &detail.text);
    if reason == DropReason::Script {
        let mut errors = SCRIPT_ERRORS.lock();
        errors.retain(|known| known.text != detail.text);
        detail.keep(&mut errors, MOST_SCRIPT_ERRORS);
    }
}

pub fn report(report: &Report) {
    write(report.render(std::io::stderr().is_terminal()) + "\n");
}

/// Waits a while for what has been logged to be written.
pub fn flush() {
    let (done, written) = sync_channel(1);
    if WRITER.try_send(Job::Confirm(done)).is_ok() {
        let _ = written.recv_timeout(Duration::from_secs(2));
    }
}
