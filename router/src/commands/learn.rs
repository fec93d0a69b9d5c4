//! `crosspatch learn`: waits for a control to be moved, and writes the route for it.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use crosspatch_core::Level;
use serde_json::{Value, json};

use super::client::{Client, Heard, Target};
use super::outcome::Outcome;
use super::terminal::{items, print, safe_json, text_of};
use crate::log;

/// The control counts as let go after this long, or at the latest so long after it first moved.
const REST: Duration = Duration::from_millis(1500);
const LONGEST_MOVE: Duration = Duration::from_secs(15);

#[derive(clap::Args)]
pub struct Learn {
    /// Listen only to an endpoint, a /pattern, or endpoint:/pattern
    pattern: Option<String>,
    /// Where the control is to go, such as synth:/filter/cutoff; it is asked for if left out
    #[arg(long)]
    to: Option<String>,
    /// The target's range; 0.0 to 1.0 if left out, or for MIDI 0 to 127
    #[arg(long, num_args = 2, value_names = ["LOW", "HIGH"], allow_negative_numbers = true)]
    range: Option<Vec<String>>,
    /// Add the route to the end of the running route file
    #[arg(long)]
    append: bool,
    #[command(flatten)]
    target: Target,
}

fn moved_control(client: &Client, pattern: &str) -> Result<Value, String> {
    let mut socket = client.socket("learn", pattern)?;
    log::line(
        Level::Info,
        "learn",
        format_args!("ready: move a control from one end to the other"),
    );
    let (mut control, mut first, mut last) = (Value::Null, None, Instant::now());
    while first.is_none_or(|first: Instant| last.elapsed() < REST && first.elapsed() < LONGEST_MOVE)
    {
        match socket.hear()? {
            Heard::Text(text) => {
                let best =
                    serde_json::from_str::<Value>(&text).unwrap_or_default()["controls"][0].take();
                if std::mem::replace(&mut control, best) != control {
                    last = Instant::now();
                    first.get_or_insert(last);
                }
            }
            Heard::Nothing => {}
            Heard::End => return Err("the router has stopped".into()),
        }
    }
    Ok(control)
}

/// Asks on a terminal. Elsewhere it takes the first other endpoint, and keeps the address.
fn ask_for_target(client: &Client, control: &Value) -> Result<String, String> {
    let status = client.call("status", None)?;
    let names: Vec<_> = items(&status["endpoints"]).iter().map(|it| text_of(&it["name"])).collect();
    let source = text_of(&control["endpoint"]);
    let (usual, mut answer) =
        (names.iter().find(|name| **name != source).unwrap_or(&source), String::new());
    if std::io::stdin().is_terminal() {
        log::flush();
        let (heard, names) = (text_of(&control["address"]), names.join(", "));
        eprint!(
            "Heard {source}:{heard}. The endpoints are {names}.\nSend it to (such as {usual}:/level): "
        );
        std::io::stdin().read_line(&mut answer).map_err(|why| why.to_string())?;
    }
    Ok(if answer.trim().is_empty() { usual.clone() } else { answer })
}

pub fn learn(asked: &Learn) -> Outcome {
    let client = Client::find(&asked.target)?;
    let control = moved_control(&client, asked.pattern.as_deref().unwrap_or_default())?;
    let to = asked.to.clone().map_or_else(|| ask_for_target(&client, &control), Ok)?;
    let wanted =
        json!({ "control": control, "to": to, "range": asked.range, "append": asked.append });
    let mut answer = client.call("learn", Some(wanted))?;
    answer["control"] = control;
    print(if asked.target.json { safe_json(&answer) } else { text_of(&answer["route"]) });
    let outcome = if asked.append {
        "added it to the route file"
    } else {
        "copy it into the route file, or use --append"
    };
    log::line(Level::Info, "learn", format_args!("{outcome}"));
    Ok(())
}
