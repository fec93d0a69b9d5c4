//! The state of the router, as JSON and as Prometheus metrics.

use std::fmt::Write;

use axum::Json;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use crosspatch_core::{Endpoint, Rig};
use crosspatch_wire::notation::Escaped;
use serde_json::{Value, json};

use super::App;
use super::api::{Answer, AppState, Refusal};
use crate::host::{LISTENING, PortView};
use crate::log::{self, Drops};

/// How many of an endpoint's links are named.
const MOST_LINKS: usize = 16;

fn safe(text: &str) -> String {
    Escaped(text.as_bytes()).to_string()
}

fn drops_json(drops: &Drops) -> Value {
    json!({ "subject": drops.subject, "reason": drops.reason.name(), "count": drops.count, "last": drops.last })
}

fn endpoint_json(rig: &Rig, endpoint: &Endpoint, port: &PortView, drops: &[Drops]) -> Value {
    let facts = rig.facts().of(&endpoint.name);
    let is_waiting = port.waiting_for.starts_with("waiting");
    let (state, detail) = match (&port.failure, &port.links[..]) {
        (Some(why), _) => ("failed", why.clone()),
        _ if is_waiting => ("waiting", port.waiting_for.clone()),
        (_, []) if facts.contains_key(LISTENING) || port.waiting_for.starts_with("listening") => {
            let address = facts.get(LISTENING).map(|address| format!("listening on {address}"));
            ("listening", address.unwrap_or(port.waiting_for.clone()))
        }
        (_, []) => ("waiting", port.waiting_for.clone()),
        (_, [only]) => ("up", only.clone()),
        (_, links) => ("up", format!("{} connections", links.len())),
    };
    let facts = facts
        .iter()
        .filter(|(key, _)| !key.starts_with('.'))
        .map(|(key, value)| (safe(key), safe(value).into()));
    json!({
        "name": endpoint.name,
        "type": endpoint.transport,
        "format": format!("{:?}", endpoint.codec.format).to_lowercase(),
        "state": state,
        "detail": safe(&detail),
        "links": port.links.iter().take(MOST_LINKS).map(|link| safe(link)).collect::<Vec<_>>(),
        "muted": endpoint.is_muted(),
        "received": endpoint.received(),
        "sent": port.sent,
        "queued": port.queued,
        "drops": drops.iter().filter(|drops| drops.subject == endpoint.name).map(drops_json).collect::<Vec<_>>(),
        "facts": facts.collect::<serde_json::Map<_, _>>(),
    })
}

pub async fn status(State(app): AppState) -> Answer {
    let (rig, drops) = (app.rig()?, log::drops());
    let endpoints =
        rig.endpoints().map(|it| endpoint_json(&rig, it, &app.router.view(it.id), &drops));
    let others = drops.iter().filter(|drops| rig.named(&drops.subject).is_none());
    Ok(Json(json!({
        "version": env!("CARGO_PKG_VERSION"),
        "pid": std::process::id(),
        "file": app.file.to_string_lossy(),
        "uptime": app.started.elapsed().as_secs_f64(),
        "load": *app.load.borrow(),
        "script_errors": log::script_errors(),
        "scheduled": app.router.core.scheduled(),
        "watchers": app.hub.watchers(),
        "endpoints": endpoints.collect::<Vec<_>>(),
        "other_drops": others.map(drops_json).collect::<Vec<_>>(),
        "matched": rig.route_views().map(|route| route.matched).collect::<Vec<_>>(),
        "muted_routes": rig.route_views().filter(|route| route.is_muted).map(|route| route.number).collect::<Vec<_>>(),
    })))
}

pub async fn routes(State(app): AppState) -> Answer {
    let describe = |route: crosspatch_core::RouteView<'_>| {
        json!({
            "number": route.number, "line": route.line, "from": route.from, "to": route.to, "script": route.script,
            "doc": route.doc, "two_way": route.two_way, "muted": route.is_muted, "matched": route.matched,
        })
    };
    Ok(Json(app.rig()?.route_views().map(describe).collect()))
}

pub async fn metrics(State(app): AppState) -> Result<impl IntoResponse, Refusal> {
    Ok((
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        prometheus(&app, &*app.rig()?),
    ))
}

/// The format is a line for each sample, which a metrics crate would only wrap in a second registry.
fn prometheus(app: &App, rig: &Rig) -> String {
    let mut text = String::new();
    let mut family = |name: &str, help: &str, samples: &mut dyn Iterator<Item = (String, u64)>| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let _ = writeln!(text, "# HELP crosspatch_{name} {help}\n# TYPE crosspatch_{name} {kind}");
        samples.for_each(|(labels, value)| _ = writeln!(text, "crosspatch_{name}{labels} {value}"));
    };
    let quoted = |text: &str| {
        format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
    };
    for (name, help, value) in [
        ("uptime_seconds", "The time since the start.", app.started.elapsed().as_secs()),
        ("file_applied", "Whether the last save was applied.", app.load.borrow().is_applied.into()),
        (
            "scheduled_messages",
            "Messages that wait for their time.",
            app.router.core.scheduled() as u64,
        ),
    ] {
        family(name, help, &mut [(String::new(), value)].into_iter());
    }
    let endpoints: Vec<_> = rig.endpoints().map(|it| (it, app.router.view(it.id))).collect();
    type Read = fn(&Endpoint, &PortView) -> u64;
    let figures: [(&str, &str, Read); 5] = [
        ("received_total", "Valid packets that arrived.", |endpoint, _| endpoint.received()),
        ("sent_total", "Packets that links took.", |_, port| port.sent),
        ("queued_packets", "Packets that wait for a slow link.", |_, port| port.queued as u64),
        ("links", "Devices and peers that are attached.", |_, port| port.links.len() as u64),
        ("endpoint_muted", "Whether the endpoint is muted.", |endpoint, _| {
            endpoint.is_muted().into()
        }),
    ];
    for (name, help, read) in figures {
        let sample = |(it, port): &(&Endpoint, PortView)| {
            (format!("{{endpoint={}}}", quoted(&it.name)), read(it, port))
        };
        family(name, help, &mut endpoints.iter().map(sample));
    }
    let sample = |it: Drops| {
        (format!("{{endpoint={},reason=\"{}\"}}", quoted(&it.subject), it.reason.name()), it.count)
    };
    family(
        "dropped_total",
        "Messages that went no further.",
        &mut log::drops().into_iter().map(sample),
    );
    let routes = || {
        rig.route_views()
            .map(|it| (format!("{{route=\"{}\",line=\"{}\"}}", it.number, it.line), it))
    };
    family(
        "matched_total",
        "Messages that the route matched.",
        &mut routes().map(|(labels, it)| (labels, it.matched)),
    );
    family(
        "route_muted",
        "Whether the route is muted.",
        &mut routes().map(|(labels, it)| (labels, it.is_muted.into())),
    );
    text
}
