//! `crosspatch tap`: a running router's messages, and what became of each.

use std::time::{Duration, Instant};

use crosspatch_core::Level;
use serde_json::{Value, json};

use super::client::{Client, Heard, Target};
use super::outcome::Outcome;
use super::signals::interruption;
use super::terminal::{items, print, safe_json, text_of};
use crate::log;

/// A tap on a service ends by itself, unless it is asked for again.
const RENEWAL: Duration = Duration::from_secs(2);
const SKIP_NOTICE: Duration = Duration::from_secs(1);

fn describe(story: &Value) -> String {
    let time = chrono::DateTime::from_timestamp_micros(
        (story["time"].as_f64().unwrap_or_default() * 1e6) as i64,
    );
    let time = time.unwrap_or_default().with_timezone(&chrono::Local).format("%H:%M:%S%.3f");
    let mut text = match story["from"].is_null() {
        true => format!("{time} (the router)"),
        false => format!("{time} {}:{}", text_of(&story["from"]), text_of(&story["message"])),
    };
    let mut add = |line: String| text.extend(["\n             ", &line]);
    for route in items(&story["routes"]) {
        add(format!("line {}: {}", route["line"], text_of(&route["verdict"])));
    }
    for left in items(&story["left"]) {
        let wait = left["wait"]
            .as_f64()
            .filter(|&wait| wait > 0.0)
            .map(|wait| format!("   in {:.0} ms", wait * 1e3));
        let absent = if left["absent"] == true { "   but nothing is connected" } else { "" };
        add(format!(
            "-> {}:{}{}{absent}",
            text_of(&left["to"]),
            text_of(&left["message"]),
            wait.unwrap_or_default()
        ));
    }
    for dropped in items(&story["dropped"]) {
        add(format!("dropped ({}) at {}", text_of(&dropped["reason"]), text_of(&dropped["text"])));
    }
    text
}

pub fn tap(pattern: &str, service: Option<&str>, target: &Target) -> Outcome {
    let form = "name an o2 endpoint and a service, as in --service band:lights";
    let service = service.map(|text| text.split_once(':').ok_or(form.to_owned())).transpose()?;
    let pattern = service.map_or(pattern.into(), |(endpoint, _)| format!("{endpoint}:/_tap/**"));
    let (client, is_interrupted) = (Client::find(target)?, interruption()?);
    let (mut socket, mut renewed) = (client.socket("watch", &pattern)?, None::<Instant>);
    log::line(Level::Info, "tap", format_args!("ready: printing messages until Ctrl-C"));
    let (mut skipped, mut noticed) = (0, Instant::now());
    while !is_interrupted() {
        if let Some((endpoint, name)) =
            service.filter(|_| renewed.is_none_or(|at| at.elapsed() > RENEWAL))
        {
            let order = format!("{endpoint}:/_o2/tap s:{name}");
            client.call("send", Some(json!({ "message": order, "direction": "out" })))?;
            renewed = Some(Instant::now());
        }
        let batch: Value = match socket.hear()? {
            Heard::Text(text) => serde_json::from_str(&text).unwrap_or_default(),
            Heard::Nothing => Value::Null,
            Heard::End => break,
        };
        let show = if target.json { safe_json } else { describe };
        let is_wanted = |story: &&Value| {
            service.is_none_or(|(_, name)| {
                text_of(&story["message"]).split(['/', ' ']).nth(2) == Some(name)
            })
        };
        if !items(&batch["stories"]).iter().filter(is_wanted).all(|story| print(show(story))) {
            break;
        }
        skipped += batch["skipped"].as_u64().unwrap_or_default();
        if skipped > 0 && noticed.elapsed() > SKIP_NOTICE {
            print(match target.json {
                true => json!({ "skipped": skipped }).to_string(),
                false => format!("... and {skipped} more, too fast to show; all were routed"),
            });
            (skipped, noticed) = (0, Instant::now());
        }
    }
    Ok(())
}
