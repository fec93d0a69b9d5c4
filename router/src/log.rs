//! The log on stderr, and the count of drops. Writing is another thread's work, so a blocked
//! terminal never stalls routing.

use std::collections::BTreeMap;
use std::fmt::Arguments;
use std::io::{IsTerminal, Write};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::{Duration, Instant};

use crosspatch_core::{DropReason, Level, Report};
use crosspatch_wire::notation::Escaped;
use parking_lot::Mutex;

const MOST_WAITING_LINES: usize = 2048;
const LONGEST_TEXT: usize = 1000;
/// Each subject may log this many lines of one kind at once, and then one a second.
const BURST: f64 = 50.0;

enum Job {
    Write(String),
    Confirm(SyncSender<()>),
}

static WRITER: LazyLock<SyncSender<Job>> = LazyLock::new(|| {
    let (sender, jobs) = sync_channel(MOST_WAITING_LINES);
    std::thread::spawn(move || {
        for job in jobs {
            match job {
                Job::Write(text) => drop(std::io::stderr().write_all(text.as_bytes())),
                Job::Confirm(done) => drop(done.send(())),
            }
        }
    });
    sender
});
static IS_QUIET: AtomicBool = AtomicBool::new(false);

/// For each subject, a tally for each drop reason and then one for other lines.
static TALLIES: Mutex<BTreeMap<String, [Tally; DropReason::ALL.len() + 1]>> =
    Mutex::new(BTreeMap::new());

#[derive(Clone, Copy, Default)]
struct Tally {
    total: u64,
    spent: f64,
    last: Option<Instant>,
}

/// Counts, and gives the total if this one may be logged.
fn tally(subject: &str, kind: usize, count: u64) -> Option<u64> {
    let mut tallies = TALLIES.lock();
    if !tallies.contains_key(subject) {
        tallies.insert(subject.into(), Default::default());
    }
    let (tally, now) = (&mut tallies.get_mut(subject)?[kind], Instant::now());
    let earned = tally.last.replace(now).map_or(0.0, |last| (now - last).as_secs_f64());
    (tally.total, tally.spent) =
        (tally.total.saturating_add(count), (tally.spent - earned).max(0.0));
    (tally.spent < BURST).then(|| {
        tally.spent += 1.0;
        tally.total
    })
}

/// Leaves out lines that only inform.
pub fn be_quiet() {
    IS_QUIET.store(true, Relaxed);
}

pub fn line(level: Level, subject: &str, text: Arguments<'_>) {
    let level = match level {
        Level::Info if IS_QUIET.load(Relaxed) => return,
        Level::Info => "info ",
        Level::Warning => "warn ",
        Level::Error => "error",
    };
    let text = format!("{subject}: {text}");
    let text = Escaped(&text.as_bytes()[..text.floor_char_boundary(LONGEST_TEXT)]);
    let _ = WRITER.try_send(Job::Write(format!(
        "{} {level} {text}\n",
        chrono::Local::now().format("%H:%M:%S%.3f")
    )));
}

/// A line that the wire or a script can cause without end.
pub fn limited(level: Level, subject: &str, text: Arguments<'_>) {
    if tally(subject, DropReason::ALL.len(), 1).is_some() {
        line(level, subject, text);
    }
}

pub fn dropped(subject: &str, reason: DropReason, count: u64, detail: Arguments<'_>) {
    if let Some(total) = tally(subject, reason as usize, count) {
        line(
            Level::Warning,
            subject,
            format_args!("dropped ({}, {total} so far): {detail}", reason.name()),
        );
    }
}

pub fn report(report: &Report) {
    let _ = WRITER.try_send(Job::Write(report.render(std::io::stderr().is_terminal()) + "\n"));
}

/// The drops of each subject, by reason.
pub fn drops() -> Vec<(String, DropReason, u64)> {
    let tallies = TALLIES.lock();
    let all = tallies.iter().flat_map(|(subject, tallies)| {
        DropReason::ALL.map(|reason| (subject.clone(), reason, tallies[reason as usize].total))
    });
    all.filter(|&(.., total)| total > 0).collect()
}

/// Waits a while for what has been logged to be written.
pub fn flush() {
    let (done, written) = sync_channel(1);
    if WRITER.try_send(Job::Confirm(done)).is_ok() {
        let _ = written.recv_timeout(Duration::from_secs(2));
    }
}
