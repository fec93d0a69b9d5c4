//! The state of the router as Prometheus metrics.

use std::fmt::Write;

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use crosspatch_core::{Running, RunningEndpoint, route_views};

use crate::host::port::PortView;
use crate::log::{self, Drops};
use crate::monitor::app::{App, AppState};
use crate::monitor::refusal::Refusal;

pub async fn metrics(State(app): AppState) -> Result<impl IntoResponse, Refusal> {
    Ok((
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        prometheus(&app, &*app.running()?),
    ))
}

/// The format is a line for each sample, which a metrics crate would only wrap in a second registry.
fn prometheus(app: &App, running: &Running) -> String {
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
    let endpoints: Vec<_> = running.endpoints().map(|it| (it, app.router.view(it.id))).collect();
    type Read = fn(RunningEndpoint<'_>, &PortView) -> u64;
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
        let sample = |(it, port): &(RunningEndpoint<'_>, PortView)| {
            (format!("{{endpoint={}}}", quoted(&it.name)), read(*it, port))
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
        route_views(running)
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
