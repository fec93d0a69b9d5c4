//! The state of the router, its routes and its log.

use axum::Json;
use axum::extract::State;
use crosspatch_core::{Endpoint, Rig};
use crosspatch_wire::notation::Escaped;
use serde_json::{Value, json};

use crate::host::{LISTENING, PortView};
use crate::log::{self, Drops};
use crate::monitor::app::AppState;
use crate::monitor::refusal::Answer;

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

pub async fn recent_log() -> Json<Vec<log::Line>> {
    Json(log::recent())
}
