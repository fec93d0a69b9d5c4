//! `crosspatch status` and `panic`.

use std::time::Duration;

use super::client::{Client, Target};
use super::outcome::Outcome;
use super::terminal::{count, print, safe_json, safe_text};
use crate::replies::{Panicked, Status, Verbatim};
use crate::{log, requests};

/// Rates are measured over this time.
const SAMPLE_TIME: Duration = Duration::from_millis(500);

pub fn status(target: &Target) -> Outcome {
    let client = Client::find(target)?;
    let before: Verbatim<Status> = client.get("status")?;
    if target.json {
        print(safe_json(&before.json));
        return Ok(());
    }
    std::thread::sleep(SAMPLE_TIME);
    let now: Status = client.get("status")?;
    print_heading(&now);
    print_endpoints(&before.reply, &now);
    print_problems(&now);
    let age = (log::unix_time() - now.load.time).max(0.0);
    let [summary, report] = [&now.load.summary, &now.load.report].map(|text| safe_text(text));
    print(format!("\nlast read {age:.0} s ago: {summary}\n{report}").trim_end());
    Ok(())
}

fn print_heading(status: &Status) {
    let (file, seconds) = (safe_text(&status.file), status.uptime as u64);
    let (routes, muted) = (count(status.matched.len(), "route"), status.muted_routes.len());
    let uptime = format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    print(format_args!(
        "{file}\nup {uptime}, {routes} ({muted} muted), {} scheduled\n",
        status.scheduled
    ));
}

fn print_endpoints(before: &Status, now: &Status) {
    let width =
        now.endpoints.iter().map(|it| safe_text(&it.name).chars().count()).fold(8, usize::max);
    print(format_args!(
        "{:width$}  {:9}  {:9}  {:>7}  {:>7}  {:>6}",
        "ENDPOINT", "TYPE", "STATE", "IN/S", "OUT/S", "QUEUED"
    ));
    let rate = |from: u64, to: u64| (to as f64 - from as f64) / (now.uptime - before.uptime);
    for endpoint in &now.endpoints {
        let earlier =
            before.endpoints.iter().find(|it| it.name == endpoint.name).unwrap_or(endpoint);
        let input = rate(earlier.received, endpoint.received);
        let output = rate(earlier.sent, endpoint.sent);
        let [name, kind, state, detail] =
            [&endpoint.name, &endpoint.transport, &endpoint.state, &endpoint.detail]
                .map(|text| safe_text(text));
        let (state, queued) = (if endpoint.muted { "muted" } else { &state }, endpoint.queued);
        print(format_args!(
            "{name:width$}  {kind:9}  {state:9}  {input:7.0}  {output:7.0}  {queued:6}  {detail}"
        ));
        for (key, value) in endpoint.facts.iter().filter(|fact| fact.0 != "listening") {
            let value = safe_text(value.as_str().unwrap_or_default());
            print(format_args!("{:width$}  {}: {value}", "", safe_text(key)));
        }
    }
}

fn print_problems(status: &Status) {
    let drops = status.endpoints.iter().flat_map(|it| &it.drops).chain(&status.other_drops);
    for (index, drops) in drops.enumerate() {
        let [subject, reason, last] =
            [&drops.subject, &drops.reason, &drops.last].map(|text| safe_text(text));
        let gap = if index == 0 { "\n" } else { "" };
        print(format_args!("{gap}{subject}: {} dropped ({reason}): {last}", drops.count));
    }
    for error in &status.script_errors {
        print(format_args!("\nscript error: {}", safe_text(&error.text)));
    }
}

pub fn panic(target: &Target) -> Outcome {
    let answer: Verbatim<Panicked> = Client::find(target)?.post("panic", &requests::Panic {})?;
    let cleared = count(answer.reply.cleared, "scheduled message");
    print(if target.json {
        safe_json(&answer.json)
    } else {
        format!("released all notes, and cleared {cleared}")
    });
    Ok(())
}
