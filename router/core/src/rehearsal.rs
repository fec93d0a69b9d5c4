//! `crosspatch test`, `explain` and offline `replay`: the real core, on a simulated clock.

use std::fmt::{Arguments, Write};
use std::sync::Arc;

use crosspatch_wire::format::{Decoded, Decoder, Encoder, Format};
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::{self, Arg, Event, Message};
use parking_lot::Mutex;

use crate::config::{Addressed, Step, parse_addressed};
use crate::mapping::Inputs;
use crate::rig::{Endpoint, Rig};
use crate::routing::names_composite;
use crate::{Core, DropReason, Injector, Level, Now, Observer, Worker};

const START: Now = Now { mono: 1_000_000_000_000, wall_offset: 1_800_000_000_000_000_000 };
/// How far ahead `explain` looks, and how many messages it shows.
const EXPLAIN_TIME: u64 = 10_000_000_000;
const MOST_EXPLAINED: usize = 40;
/// How many messages one step may cause.
const MOST_OUTPUT: usize = 100_000;
/// Floats are written with fewer digits than they have.
const RELATIVE_TOLERANCE: f64 = 1e-5;

/// The result of a file's tests.
pub struct Outcome {
    /// The report, for people.
    pub text: String,
    /// Whether all passed.
    pub passed: bool,
}

#[derive(Default)]
struct Remarks(Mutex<Vec<String>>);

impl Observer for Remarks {
    fn dropped(&self, subject: &str, reason: DropReason, detail: Arguments<'_>) {
        self.log(Level::Warning, subject, format_args!("dropped ({}): {detail}", reason.name()));
    }

    fn log(&self, _: Level, subject: &str, text: Arguments<'_>) {
        let mut remarks = self.0.lock();
        if remarks.len() < MOST_EXPLAINED {
            remarks.push(Escaped(format!("{subject}: {text}").as_bytes()).to_string());
        }
    }

    fn deadline_moved(&self) {}
}

struct Rehearsal {
    rig: Arc<Rig>,
    core: Core,
    worker: Worker,
    now: Now,
    remarks: Arc<Remarks>,
    injector: Injector,
    /// Each packet that left, with its time.
    left: Vec<(u64, String, Vec<u8>)>,
}

impl Rehearsal {
    fn start(rig: Arc<Rig>) -> Self {
        let remarks = Arc::new(Remarks::default());
        let (core, mut worker) = (Core::new(remarks.clone()), Worker::default());
        core.switch(&mut worker, rig.clone(), START);
        Self {
            rig,
            core,
            worker,
            now: START,
            remarks,
            injector: Injector::new(0),
            left: Vec::new(),
        }
    }

    fn send(&mut self, (name, packet): &Addressed) {
        if let Some(source) = self.rig.named(name) {
            self.injector.inject(&self.core, &mut self.worker, source.id, packet, self.now);
        }
        self.wait(0, MOST_OUTPUT);
    }

    fn wait(&mut self, time: u64, most: usize) {
        let end = self.now.mono + time;
        loop {
            self.core.flush(&mut self.worker, |id, packets| {
                let name = self.rig.endpoint(id).map_or("", |endpoint| &endpoint.name);
                self.left.extend(
                    packets.map(|packet| {
                        (self.now.mono - START.mono, name.into(), packet.bytes.into())
                    }),
                );
            });
            let Some(due) =
                self.core.next_deadline().filter(|&due| due <= end && self.left.len() <= most)
            else {
                break;
            };
            self.now.mono = self.now.mono.max(due);
            self.core.handle_timeout(&mut self.worker, self.now);
        }
        self.now.mono = end;
    }

    /// What has left, as the messages that a receiver would read.
    fn take_output(&mut self) -> Vec<(u64, Addressed)> {
        let mut output = Vec::new();
        for (time, name, packet) in std::mem::take(&mut self.left) {
            let messages = self
                .rig
                .named(&name)
                .map(|endpoint| read_back(endpoint, &packet))
                .unwrap_or_default();
            output.extend(messages.into_iter().map(|message| (time, (name.clone(), message))));
        }
        output
    }

    /// The difference between what a step expects and what leaves, if there is one.
    fn run(&mut self, step: &Step, tolerance: f64) -> Option<String> {
        step.send.iter().for_each(|message| self.send(message));
        self.wait(step.wait, MOST_OUTPUT);
        let mut got: Vec<_> = self.take_output().into_iter().map(|(_, message)| message).collect();
        let mut expected = Vec::new();
        for (name, message) in &step.expect {
            let endpoint = self.rig.named(name)?;
            let mut forms = Vec::new();
            let encoded = endpoint.codec.encode(message, &mut Vec::new(), &mut |packet| {
                forms.extend(read_back(endpoint, packet))
            });
            expected.extend(
                encoded
                    .map_or_else(|_| vec![message.clone()], |()| forms)
                    .into_iter()
                    .map(|message| (name.clone(), message)),
            );
        }
        // Order counts at each endpoint, but not between them.
        [&mut got, &mut expected]
            .into_iter()
            .for_each(|messages| messages.sort_by(|a, b| a.0.cmp(&b.0)));
        let agree = |a: &Addressed, b: &Addressed| a.0 == b.0 && is_alike(&a.1, &b.1, tolerance);
        let (mut lines, mut differs, mut rest) = (String::new(), false, &got[..]);
        let mut line = |label: &str, message: &Addressed| {
            differs |= label != "ok";
            let _ = writeln!(lines, "    {label:<10} {}", show(message));
        };
        for wanted in &expected {
            match rest.iter().position(|message| agree(message, wanted)) {
                Some(at) => {
                    rest[..at].iter().for_each(|message| line("unexpected", message));
                    line("ok", wanted);
                    rest = &rest[at + 1..];
                }
                None => line("missing", wanted),
            }
        }
        rest.iter().take(MOST_EXPLAINED).for_each(|message| line("unexpected", message));
        differs.then_some(lines)
    }
}

fn read_back(endpoint: &Endpoint, packet: &[u8]) -> Vec<Vec<u8>> {
    let (mut messages, mut framed) = (Vec::new(), Vec::new());
    let codec = crosspatch_wire::format::Codec { slashless: true, ..endpoint.codec.clone() };
    match codec.stream {
        true => Encoder::default().frame(&codec, None, packet, &mut framed),
        false => framed.extend_from_slice(packet),
    }
    // A line without an ending would never be read back.
    if codec.format == Format::Text && !framed.ends_with(b"\n") && !framed.ends_with(b"\r") {
        framed.push(b'\n');
    }
    Decoder::new(&codec, false).feed(&framed, 0, &mut |decoded| match decoded {
        Decoded::Message { message, .. } => messages.push(message.bytes().into()),
        Decoded::Bundle(bundle) => {
            let _ = osc::walk(bundle, &mut |event| {
                if let Event::Message(bytes) = event {
                    messages.push(bytes.into());
                }
                Ok(())
            });
        }
        Decoded::Composite(_) | Decoded::Fault(_) => {}
    });
    messages
}

fn is_alike(a: &[u8], b: &[u8], tolerance: f64) -> bool {
    let (Ok(a), Ok(b)) = (Message::parse(a), Message::parse(b)) else { return false };
    let is_close = |(a, b): (Arg<'_>, Arg<'_>)| match (a, a.number().zip(b.number())) {
        (Arg::Float(_) | Arg::Double(_), Some((a, b))) => {
            (a - b).abs() <= tolerance.max(b.abs() * RELATIVE_TOLERANCE)
        }
        _ => a == b,
    };
    (a.address(), a.tags(), a.args().count()) == (b.address(), b.tags(), b.args().count())
        && a.args().zip(b.args()).all(is_close)
}

fn show((name, bytes): &Addressed) -> String {
    Message::parse(bytes).map(|message| format!("{name}:{message}")).unwrap_or_default()
}

/// Runs each of a rig's tests on a fresh copy of it.
pub fn run_tests(rig: Arc<Rig>) -> Outcome {
    let Some(recompile) = &rig.recompile else {
        return Outcome { text: "this file has no [[test]] tables\n".into(), passed: true };
    };
    let (mut text, mut failed) = (String::new(), 0);
    for test in &rig.tests {
        let mut rehearsal = match recompile() {
            Ok(fresh) => Rehearsal::start(Arc::new(fresh)),
            Err(report) => return Outcome { text: report.render(false), passed: false },
        };
        let name = Escaped(test.name.as_bytes());
        let failure = test
            .steps
            .iter()
            .enumerate()
            .find_map(|(index, step)| Some((index + 1, rehearsal.run(step, test.tolerance)?)));
        let Some((step, difference)) = failure else {
            let _ = writeln!(text, "ok      {name}");
            continue;
        };
        failed += 1;
        let place = if test.steps.len() > 1 { format!(", at step {step}") } else { String::new() };
        let _ = write!(text, "FAILED  {name}{place}\n{difference}");
        text.extend(
            rehearsal.remarks.0.lock().iter().map(|remark| format!("    note: {remark}\n")),
        );
    }
    let _ = writeln!(text, "{} passed, {failed} failed", rig.tests.len() - failed);
    Outcome { text, passed: failed == 0 }
}

/// A rig that is given recorded packets, at their times.
pub struct Replay(Rehearsal);

impl Replay {
    /// `start` is when the recording began, in nanoseconds since 1970.
    pub fn new(rig: Arc<Rig>, start: i64) -> Self {
        let mut rehearsal = Rehearsal::start(rig);
        rehearsal.now.wall_offset = start - START.mono as i64;
        Self(rehearsal)
    }

    /// Lets time pass up to that many nanoseconds from the start, and then a packet arrive, if
    /// there is one. Gives a line for each message that left or was dropped, with its time.
    pub fn advance(
        &mut self,
        time: u64,
        arrival: Option<&(String, Vec<u8>)>,
    ) -> Vec<(u64, String)> {
        let rehearsal = &mut self.0;
        rehearsal.wait((START.mono + time).saturating_sub(rehearsal.now.mono), MOST_OUTPUT);
        arrival.into_iter().for_each(|packet| rehearsal.send(packet));
        let left =
            rehearsal.take_output().into_iter().map(|(time, message)| (time, show(&message)));
        let remarks = std::mem::take(&mut *rehearsal.remarks.0.lock());
        left.chain(remarks.into_iter().map(|remark| (time, format!("# {remark}")))).collect()
    }
}

/// Traces one message, such as `keys:/ch/1/cc/74 64`.
pub fn explain(rig: Arc<Rig>, message: &str) -> Result<String, String> {
    let names: Vec<_> = rig.endpoints().map(|endpoint| endpoint.name.clone()).collect();
    let sent = parse_addressed(message, &names)?;
    let message = Message::parse(&sent.1).map_err(|why| why.to_string())?;
    let mut text = format!("{}\n", show(&sent));
    text += &describe_matches(&rig, &sent.0, message);

    let mut rehearsal = Rehearsal::start(rig);
    rehearsal.wait(0, MOST_OUTPUT);
    rehearsal.left.clear();
    rehearsal.send(&sent);
    rehearsal.wait(EXPLAIN_TIME, MOST_EXPLAINED);
    let output = rehearsal.take_output();
    for (time, message) in output.iter().take(MOST_EXPLAINED) {
        let later =
            if *time > 0 { format!("   after {} ms", *time as f64 / 1e6) } else { String::new() };
        let _ = writeln!(text, "  sends {}{later}", show(message));
    }
    text += match output.len() {
        0 => "  nothing leaves\n",
        1..=MOST_EXPLAINED => "",
        _ => "  and more\n",
    };
    text.extend(rehearsal.remarks.0.lock().iter().map(|remark| format!("  note: {remark}\n")));
    Ok(text)
}

fn describe_matches(rig: &Rig, name: &str, message: Message<'_>) -> String {
    let Some((source, routes)) =
        rig.named(name).and_then(|source| Some((source, source.routes.as_ref()?)))
    else {
        return format!("  no route comes from {name}\n");
    };
    let (mut found, mut text, address) = (Default::default(), String::new(), message.address());
    routes.table.find(address, &mut found);
    let is_composite =
        source.codec.format == Format::Midi && crosspatch_wire::midi::is_composite(address);
    for entry in found.hits().iter().map(|hit| &routes.entries[hit.index as usize]) {
        if is_composite && !names_composite(&entry.pattern, address) {
            continue;
        }
        let mut captures = Default::default();
        entry.pattern.captures(address, &mut captures);
        let inputs = Inputs { address, captures: &captures, message };
        let _ = write!(text, "  matches {}", entry.route);
        text.extend(entry.route.doc.iter().map(|doc| format!(" ({})", Escaped(doc.as_bytes()))));
        text.extend(
            (0..captures.len())
                .map(|index| format!(", ${} = {}", index + 1, Escaped(inputs.capture(index)))),
        );
        let is_filtered = entry.route.when.as_ref().is_some_and(|when| !when.holds(&inputs));
        text += if is_filtered { ", but its `when` is false\n" } else { "\n" };
    }
    let shown = String::from_utf8_lossy(address);
    let nearest = routes
        .entries
        .iter()
        .min_by_key(|entry| strsim::levenshtein(&entry.pattern.to_string(), &shown));
    match nearest.filter(|_| text.is_empty()) {
        Some(entry) => format!(
            "  no route matches; the nearest is {}, from {name}:{}\n",
            entry.route,
            Escaped(entry.pattern.to_string().as_bytes())
        ),
        None => text,
    }
}
