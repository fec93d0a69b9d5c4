//! `crosspatch status` and `panic`.

use std::time::Duration;

use serde_json::{Value, json};

use super::client::{Client, Target};
use super::outcome::Outcome;
use super::terminal::{count, items, print, safe_json, text_of};

/// Rates are measured over this time.
const SAMPLE_TIME: Duration = Duration::from_millis(500);

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_default()
}

pub fn status(target: &Target) -> Outcome {
    let client = Client::find(target)?;
    let before = client.call("status", None)?;
    if target.json {
        print(safe_json(&before));
        return Ok(());
    }
    std::thread::sleep(SAMPLE_TIME);
    let now = client.call("status", None)?;
    let (seconds, load) = (number(&now["uptime"]) as u64, &now["load"]);
    let (routes, muted) =
        (count(items(&now["matched"]).len(), "route"), items(&now["muted_routes"]).len());
    let uptime = format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    print(format_args!(
        "{}\nup {uptime}, {routes} ({muted} muted), {} scheduled\n",
        text_of(&now["file"]),
        now["scheduled"]
    ));

    let width = items(&now["endpoints"])
        .iter()
        .map(|it| text_of(&it["name"]).chars().count())
        .fold(8, usize::max);
    print(format_args!(
        "{:width$}  {:9}  {:9}  {:>7}  {:>7}  {:>6}",
        "ENDPOINT", "TYPE", "STATE", "IN/S", "OUT/S", "QUEUED"
    ));
    for endpoint in items(&now["endpoints"]) {
        let earlier = items(&before["endpoints"])
            .iter()
            .find(|it| it["name"] == endpoint["name"])
            .unwrap_or(endpoint);
        let elapsed = number(&now["uptime"]) - number(&before["uptime"]);
        let [input, output] = ["received", "sent"]
            .map(|key| (number(&endpoint[key]) - number(&earlier[key])) / elapsed);
        let [name, kind, state, detail] =
            ["name", "type", "state", "detail"].map(|key| text_of(&endpoint[key]));
        let (state, queued) =
            (if endpoint["muted"] == true { "muted" } else { &state }, number(&endpoint["queued"]));
        print(format_args!(
            "{name:width$}  {kind:9}  {state:9}  {input:7.0}  {output:7.0}  {queued:6}  {detail}"
        ));
        for (key, value) in
            endpoint["facts"].as_object().into_iter().flatten().filter(|fact| fact.0 != "listening")
        {
            print(format_args!("{:width$}  {}: {}", "", text_of(&json!(key)), text_of(value)));
        }
    }
    let drops = items(&now["endpoints"])
        .iter()
        .flat_map(|it| items(&it["drops"]))
        .chain(items(&now["other_drops"]));
    for (index, drops) in drops.enumerate() {
        let [subject, reason, last] = ["subject", "reason", "last"].map(|key| text_of(&drops[key]));
        print(format_args!(
            "{}{subject}: {} dropped ({reason}): {last}",
            if index == 0 { "\n" } else { "" },
            drops["count"]
        ));
    }
    for error in items(&now["script_errors"]) {
        print(format_args!("\nscript error: {}", text_of(&error["text"])));
    }
    let age = (crate::log::unix_time() - number(&load["time"])).max(0.0);
    print(
        format!(
            "\nlast read {age:.0} s ago: {}\n{}",
            text_of(&load["summary"]),
            text_of(&load["report"])
        )
        .trim_end(),
    );
    Ok(())
}

pub fn panic(target: &Target) -> Outcome {
    let answer = Client::find(target)?.call("panic", Some(json!({})))?;
    let cleared = count(number(&answer["cleared"]) as usize, "scheduled message");
    print(if target.json {
        safe_json(&answer)
    } else {
        format!("released all notes, and cleared {cleared}")
    });
    Ok(())
}
