//! The state of the router as Prometheus metrics.

use std::collections::BTreeMap;
use std::fmt::Write;

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use crosspatch_core::{Running, RunningEndpoint, VoiceView, route_views, voice_views};

use crate::host::port::PortView;
use crate::log::{self, Drops};
use crate::monitor::app::{App, AppState};
use crate::monitor::refusal::Refusal;
use crate::monitor::voices::is_owed;

struct EndpointView<'a> {
    endpoint: RunningEndpoint<'a>,
    port: PortView,
    voices: Vec<VoiceView>,
}

type Read = fn(&EndpointView<'_>) -> f64;

const ENDPOINT_FIGURES: [(&str, &str, Read); 9] = [
    ("received_total", "Valid packets that arrived.", |it| it.endpoint.received() as f64),
    ("sent_total", "Packets that links took.", |it| it.port.sent as f64),
    ("queued_packets", "Packets that wait for a slow link.", |it| it.port.queued as f64),
    ("links", "Devices and peers that are attached.", |it| it.port.links.len() as f64),
    ("endpoint_muted", "Whether the endpoint is muted.", |it| it.endpoint.is_muted().into()),
    ("behind_seconds", "How far behind the slowest link is.", |it| it.port.behind.as_secs_f64()),
    ("merged_total", "Levels that gave way to newer ones.", |it| it.port.merged as f64),
    ("sounding_voices", "Notes, pedals and bends that are held.", |it| {
        it.voices.iter().filter(|voice| !is_owed(voice)).count() as f64
    }),
    ("owed_endings", "Endings that wait for the device to come back.", |it| {
        it.voices.iter().filter(|voice| is_owed(voice)).count() as f64
    }),
];

pub async fn metrics(State(app): AppState) -> Result<impl IntoResponse, Refusal> {
    Ok((
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        prometheus(&app, &*app.running()?),
    ))
}

/// The format is a line for each sample, which a metrics crate would only wrap in a second registry.
fn prometheus<'a>(app: &App, running: &'a Running) -> String {
    let mut text = String::new();
    let mut family = |name: &str, help: &str, samples: &mut dyn Iterator<Item = (String, f64)>| {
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
        family(name, help, &mut [(String::new(), value as f64)].into_iter());
    }
    let view = |endpoint: RunningEndpoint<'a>| EndpointView {
        endpoint,
        port: app.router.view(endpoint.id),
        voices: voice_views(running, endpoint),
    };
    let endpoints: Vec<_> = running.endpoints().map(view).collect();
    for (name, help, read) in ENDPOINT_FIGURES {
        let sample = |it: &EndpointView<'_>| {
            (format!("{{endpoint={}}}", quoted(&it.endpoint.name)), read(it))
        };
        family(name, help, &mut endpoints.iter().map(sample));
    }
    let mut holds = BTreeMap::new();
    for EndpointView { endpoint, voices, .. } in &endpoints {
        for holder in voices.iter().flat_map(|voice| &voice.holders) {
            let [output, holder] =
                [&endpoint.name, holder.endpoint.as_deref().unwrap_or("")].map(quoted);
            *holds.entry(format!("{{endpoint={output},holder={holder}}}")).or_default() += 1.0;
        }
    }
    family("voice_holds", "Holds that an input has on an output's voices.", &mut holds.into_iter());
    let sample = |it: Drops| {
        (
            format!("{{endpoint={},reason=\"{}\"}}", quoted(&it.subject), it.reason.name()),
            it.count as f64,
        )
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
        &mut routes().map(|(labels, it)| (labels, it.matched as f64)),
    );
    family(
        "route_muted",
        "Whether the route is muted.",
        &mut routes().map(|(labels, it)| (labels, it.is_muted.into())),
    );
    // A new label on the metrics above would make new series of them.
    let mut names = route_views(running).filter_map(|it| {
        let (number, line, name) = (it.number, it.line, quoted(it.name?));
        Some((format!("{{route=\"{number}\",line=\"{line}\",name={name}}}"), 1.0))
    });
    family("route_info", "The name of a route that has one.", &mut names);
    text
}
