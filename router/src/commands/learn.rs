//! `crosspatch learn`: waits for a control to be moved, and writes the route for it.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use crosspatch_core::Level;

use super::client::{Client, Heard, Target};
use super::outcome::Outcome;
use super::terminal::{print, safe_json, safe_text};
use crate::log;
use crate::replies::{Control, Controls, Learned, Status};
use crate::requests::LearnRoute;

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

fn moved_control(client: &Client, pattern: &str) -> Result<Control, String> {
    let mut socket = client.socket("learn", pattern)?;
    log::line(
        Level::Info,
        "learn",
        format_args!("ready: move a control from one end to the other"),
    );
    let (mut control, mut first, mut last) = (None, None, Instant::now());
    while first.is_none_or(|first: Instant| last.elapsed() < REST && first.elapsed() < LONGEST_MOVE)
    {
        match socket.hear()? {
            Heard::Text(text) => {
                let heard: Controls = serde_json::from_str(&text).unwrap_or_default();
                let best = heard.controls.into_iter().next();
                if std::mem::replace(&mut control, best) != control {
                    last = Instant::now();
                    first.get_or_insert(last);
                }
            }
            Heard::Nothing => {}
            Heard::End => return Err("the router has stopped".into()),
        }
    }
    control.ok_or_else(|| "the router named no control".into())
}

/// Asks on a terminal. Elsewhere it takes the first other endpoint, and keeps the address.
fn ask_for_target(client: &Client, control: &Control) -> Result<String, String> {
    let status: Status = client.get("status")?;
    let names: Vec<_> = status.endpoints.iter().map(|it| safe_text(&it.name)).collect();
    let source = safe_text(&control.endpoint);
    let (usual, mut answer) =
        (names.iter().find(|name| **name != source).unwrap_or(&source), String::new());
    if std::io::stdin().is_terminal() {
        log::flush();
        let (heard, names) = (safe_text(&control.address), names.join(", "));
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
    let range = asked.range.clone().map(<[String; 2]>::try_from).transpose();
    let range = range.map_err(|_| "give --range only once".to_owned())?;
    let wanted = LearnRoute { control, to, range, append: asked.append };
    let learned = Learned { route: client.post("learn", &wanted)?, control: wanted.control };
    print(if asked.target.json { safe_json(&learned) } else { safe_text(&learned.route.route) });
    let outcome = if asked.append {
        "added it to the route file"
    } else {
        "copy it into the route file, or use --append"
    };
    log::line(Level::Info, "learn", format_args!("{outcome}"));
    Ok(())
}
