//! `crosspatch send` and `dump`: each runs a tiny rig that is made from a URL.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crosspatch_core::{FindingView, Level, Report, Rig, RouteFile};
use crosspatch_plugin::abi;
use crosspatch_wire::notation::{parse_words, toml_text};
use crosspatch_wire::osc::Message;

use super::outcome::{Failure, Outcome};
use super::printer::{has_printed, print_arrivals};
use super::signals::signals;
use super::startup::{runtime, start};
use super::url::endpoint;
use crate::host::router::NO_FILE;
use crate::plugins::Registry;
use crate::{log, watch};

/// How long `send` waits for its device or peer.
const PATIENCE: Duration = Duration::from_secs(5);

/// The mistakes without their lines, which are of a route file that the user never wrote.
fn without_lines(failure: Failure) -> Failure {
    let Failure::Reports(reports) = failure else { return failure };
    let line = |FindingView { text, help, .. }| match help {
        "" => format!("{text}\n"),
        _ => format!("{text}; {help}\n"),
    };
    Failure::Text(reports.iter().flat_map(Report::views).map(line).collect())
}

fn compile(text: &str, registry: &Registry) -> Result<Arc<Rig>, Failure> {
    let file = RouteFile::from_text(Path::new(NO_FILE), text, Arc::new(watch::read_file))?;
    Ok(Arc::new(file.compile(&registry.infos(), None)?))
}

pub fn send(url: &str, address: &str, args: &[String]) -> Outcome {
    send_once(url, address, args).map_err(without_lines)
}

fn send_once(url: &str, address: &str, args: &[String]) -> Outcome {
    let bytes = parse_words(address, &args.iter().map(String::as_str).collect::<Vec<_>>())
        .map_err(|why| why.to_string())?;
    let message = Message::parse(&bytes).map_err(|why| why.to_string())?.to_string();
    let mut registry = Registry::new();
    let (name, table) = endpoint(url, abi::OPTION_SEND_URL, &registry)?;
    log::be_quiet(Level::Warning);
    // An ensemble is joined at once, but its services take a moment to be found.
    let service = (name == "o2").then(|| address.split('/').nth(1).unwrap_or_default());
    let greeting = if service.is_some() {
        String::new()
    } else {
        format!("on_connect = {}", toml_text(&message))
    };
    // Each request ends in a reply, if only one that says why it failed.
    let has_reply = name == "http";
    let printing = if has_reply { print_arrivals(&name, &mut registry) } else { String::new() };
    let rig = compile(&format!("{table}{greeting}\n{printing}"), &registry)?;
    let (router, deadline) = (start(&rig, &registry)?, Instant::now() + PATIENCE);
    let running = router.shared().core.running();
    let is_offered = |service| {
        running.iter().any(|it| it.facts().get(&name, &format!("service {service}")).is_some())
    };
    while !(router.has_connected() && service.is_none_or(is_offered)) && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(2));
    }
    if let Some(ensemble) = rig.named(&name).filter(|_| service.is_some()) {
        router.shared().route(|core, worker, now| core.send(worker, ensemble.id, &bytes, now));
    }
    let mut deadline = None;
    while has_reply && !has_printed() {
        // The reply may itself be what was dropped.
        if !log::drops().is_empty()
            && *deadline.get_or_insert(Instant::now() + PATIENCE) < Instant::now()
        {
            break;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    let (was_connected, why) = (router.has_connected(), router.waiting_for());
    router.close();
    match (was_connected, log::drops().is_empty()) {
        (true, true) => Ok(()),
        (true, false) if has_reply => Err("the request failed".to_owned().into()),
        (true, false) => Err("the message was not sent".to_owned().into()),
        (false, _) => Err(format!("the message was not sent: {why}").into()),
    }
}

pub fn dump(url: &str) -> Outcome {
    print_until_stopped(url).map_err(without_lines)
}

fn print_until_stopped(url: &str) -> Outcome {
    let mut registry = Registry::new();
    let (name, table) = endpoint(url, abi::OPTION_DUMP_URL, &registry)?;
    let rest = print_arrivals(&name, &mut registry);
    let rig = compile(&(table + rest.as_str()), &registry)?;
    runtime()?.block_on(async {
        let mut next_signal = signals()?;
        let router = start(&rig, &registry)?;
        log::line(Level::Info, "dump", format_args!("ready: printing what arrives"));
        next_signal().await;
        router.close();
        Ok(())
    })
}
