//! `crosspatch replay`: plays a recording into a running router, or through route files.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufReader, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crosspatch_core::Level;
use crosspatch_core::simulate::Replay;
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::{self, BundleWriter, Event};
use crosspatch_wire::recording::{self, Reader};

use super::client::{Client, Target};
use super::outcome::Outcome;
use super::signals::interruption;
use super::startup::load;
use super::terminal::{count, print, safe_json};
use crate::log;
use crate::replies::{Replayed, ReplayedLine, Status, to_json};

/// How long an offline replay goes on after the last packet, for what is scheduled.
const TAIL: u64 = 10_000_000_000;
const GLANCE: Duration = Duration::from_millis(50);

fn open(path: &Path) -> Result<Reader<BufReader<File>>, String> {
    let name = path.display().to_string();
    let file = File::open(path).map_err(|why| format!("cannot read {name}: {why}"))?;
    Reader::new(name, BufReader::new(file))
}

/// What a recording holds. Reading it through first means that a mistake stops it before it plays.
#[derive(Default)]
struct Survey {
    packets: usize,
    length: u64,
    endpoints: BTreeSet<String>,
}

fn survey(path: &Path) -> Result<Survey, String> {
    let (mut reader, mut survey) = (open(path)?, Survey::default());
    while let Some((time, (endpoint, _))) = reader.read()? {
        (survey.packets, survey.length) = (survey.packets + 1, survey.length.max(time));
        survey.endpoints.insert(endpoint);
    }
    if reader.is_cut_off {
        log::line(
            Level::Warning,
            "replay",
            format_args!("the last line is cut off, and is left out"),
        );
    }
    Ok(survey)
}

fn warn_of_missing(survey: &mut Survey, has: impl Fn(&str) -> bool) {
    for name in survey.endpoints.extract_if(.., |name| !has(name)) {
        log::line(
            Level::Warning,
            "replay",
            format_args!("there is no endpoint named `{name}`, so its packets are left out"),
        );
    }
}

/// The packet with its time tags that much later.
fn shifted(packet: &[u8], nanos: i64) -> Vec<u8> {
    let (mut out, mut writer) = (Vec::new(), BundleWriter::default());
    let _ = osc::walk(packet, &mut |event| {
        match event {
            Event::Open(tag) => {
                writer.open(&mut out, if tag.is_immediate() { tag } else { tag.shifted(nanos) })
            }
            Event::Message(bytes) => writer.message(&mut out, bytes),
            Event::Close => writer.close_to(&mut out, writer.depth() - 1),
        }
        Ok(())
    });
    out
}

/// One line that is rewritten on a terminal, and a line for each tenth elsewhere.
struct Progress {
    length: u64,
    shown: Option<u64>,
}

impl Progress {
    fn show(&mut self, time: u64) {
        let (time, is_terminal) = (time.min(self.length), std::io::stderr().is_terminal());
        let percent = (time as f64 / self.length as f64 * 100.0).min(100.0) as u64;
        let step = if is_terminal { time / 1_000_000_000 + percent } else { percent / 10 };
        if self.shown.replace(step) != Some(step) {
            let [done, whole] = [time, self.length]
                .map(|nanos| nanos / 1_000_000_000)
                .map(|s| format!("{}:{:02}", s / 60, s % 60));
            let end = if is_terminal && percent < 100 { '\r' } else { '\n' };
            let _ = write!(std::io::stderr(), "{done} of {whole}  {percent:3}%{end}");
        }
    }
}

fn replay_live(path: &Path, mut survey: Survey, target: &Target) -> Outcome {
    let (client, is_interrupted) = (Client::find(target)?, interruption()?);
    let status: Status = client.get("status")?;
    warn_of_missing(&mut survey, |name| status.endpoints.iter().any(|it| it.name == name));
    let (mut reader, mut socket, began) =
        (open(path)?, client.socket("replay", "")?, Instant::now());
    let shift =
        chrono::Utc::now().timestamp_nanos_opt().unwrap_or_default().saturating_sub(reader.start);
    let (mut progress, mut played) = (Progress { length: survey.length, shown: None }, 0);
    while let Some((time, (endpoint, packet))) = reader.read()? {
        while let Some(wait) =
            Duration::from_nanos(time).checked_sub(began.elapsed()).filter(|_| !is_interrupted())
        {
            progress.show(began.elapsed().as_nanos() as u64);
            std::thread::sleep(wait.min(GLANCE));
        }
        if is_interrupted() {
            break;
        }
        if survey.endpoints.contains(&endpoint) {
            let mut line = String::new();
            recording::write_arrival(&mut line, &endpoint, &shifted(&packet, shift));
            socket.say(&line)?;
            played += 1;
        }
        progress.show(time);
    }
    socket.close()?;
    let text = format!("replayed {played} of {}", count(survey.packets, "packet"));
    print(if target.json { to_json(&Replayed { packets: survey.packets, played }) } else { text });
    Ok(())
}

fn replay_offline(path: &Path, mut survey: Survey, files: &[PathBuf], as_json: bool) -> Outcome {
    let (mut reader, rigs) =
        (open(path)?, files.iter().map(|file| load(file)).collect::<Result<Vec<_>, _>>()?);
    warn_of_missing(&mut survey, |name| rigs.iter().all(|rig| rig.named(name).is_some()));
    let mut replays: Vec<_> = rigs.into_iter().map(|rig| Replay::new(rig, reader.start)).collect();
    let (mut latest, mut changes, mut is_over) = (0, 0, false);
    while !is_over {
        let next = reader.read()?;
        (latest, is_over) =
            (next.as_ref().map_or(latest + TAIL, |(time, _)| latest.max(*time)), next.is_none());
        let arrival = next.map(|(_, arrival)| arrival);
        let mut results = replays.iter_mut().map(|replay| replay.advance(latest, arrival.as_ref()));
        let lines = match (results.next().unwrap_or_default(), results.next()) {
            (all, None) => all.into_iter().map(|line| ("", line)).collect(),
            (before, Some(after)) => differences(before, after),
        };
        changes += lines.len();
        for (change, (time, text)) in lines {
            let time = time as f64 / 1e9;
            let line = match as_json {
                true => safe_json(&ReplayedLine { time, change: change.trim(), text: &text }),
                false => format!("{change}{time:.6} {}", Escaped(text.as_bytes())),
            };
            if !print(line) {
                return Ok(());
            }
        }
    }
    if files.len() == 2 {
        let changes = count(changes, "difference");
        log::line(
            Level::Info,
            "replay",
            format_args!("{changes} over {}", count(survey.packets, "packet")),
        );
    }
    Ok(())
}

type Line = (u64, String);

/// What only one side has, in order of time. Notes about drops name lines, which any edit moves.
fn differences(before: Vec<Line>, after: Vec<Line>) -> Vec<(&'static str, Line)> {
    let mut balance = std::collections::BTreeMap::<Line, isize>::new();
    for (lines, weight) in [(before, -1), (after, 1)] {
        lines
            .into_iter()
            .filter(|line| !line.1.starts_with("# "))
            .for_each(|line| *balance.entry(line).or_default() += weight);
    }
    let changed = |(line, balance): (Line, isize)| {
        std::iter::repeat_n((if balance < 0 { "- " } else { "+ " }, line), balance.unsigned_abs())
    };
    let mut lines: Vec<_> = balance.into_iter().flat_map(changed).collect();
    lines.sort_by_key(|(change, (time, _))| (*time, *change == "+ "));
    lines
}

pub fn replay(path: &Path, through: &[PathBuf], target: &Target) -> Outcome {
    match through.len() {
        0 => replay_live(path, survey(path)?, target),
        1 | 2 => replay_offline(path, survey(path)?, through, target.json),
        _ => Err("give --through once, or twice to compare two route files".to_owned().into()),
    }
}
