//! The state of the router, its routes and its log.

use std::collections::BTreeSet;

use axum::Json;
use axum::extract::State;
use crosspatch_core::{
    Level, Report, Rig, RouteView, Running, RunningEndpoint, route_views, suspensions,
    variable_views, voice_views,
};
use crosspatch_wire::notation::Escaped;

use crate::host::port::PortView;
use crate::host::shared::LISTENING;
use crate::log::{self, Drops};
use crate::monitor::app::AppState;
use crate::monitor::refusal::Answer;
use crate::monitor::voices;
use crate::replies::{
    DropCount, EndpointStatus, LogLine, NamedRoute, RouteStatus, Status, Warning,
};

const MOST_VARIABLES: usize = 8;
/// How many of an endpoint's links are named.
const MOST_LINKS: usize = 16;

fn safe(text: &str) -> String {
    Escaped(text.as_bytes()).to_string()
}

fn drop_count(drops: &Drops) -> DropCount {
    DropCount {
        subject: drops.subject.clone(),
        reason: drops.reason.name().into(),
        count: drops.count,
        last: drops.last.clone(),
    }
}

fn log_lines(lines: Vec<log::Line>) -> Vec<LogLine> {
    let line = |log::Line { time, level, text }| LogLine { time, level: level.into(), text };
    lines.into_iter().map(line).collect()
}

/// Suspensions come last, whether or not they have cost a message yet.
fn script_errors(running: &Running) -> Vec<LogLine> {
    let mut errors = log::script_errors();
    for notice in suspensions(running).map(|it| log::Line::new(Level::Error, format_args!("{it}")))
    {
        let known = errors.extract_if(.., |error| error.text == notice.text).next();
        let time = known.as_ref().or(errors.last()).map_or(notice.time, |error| error.time);
        errors.push(log::Line { time, ..notice });
    }
    log_lines(errors)
}

fn warnings(rig: &Rig) -> Vec<Warning> {
    let findings = rig.warnings().into_iter().flat_map(Report::views);
    findings
        .map(|it| Warning {
            file: safe(&it.file.to_string_lossy()),
            line: it.line,
            text: safe(it.text),
            help: safe(it.help),
        })
        .collect()
}

fn endpoint_status(
    running: &Running,
    endpoint: RunningEndpoint<'_>,
    port: &PortView,
    drops: &[Drops],
    routes: &[NamedRoute],
) -> EndpointStatus {
    let facts = running.facts().of(&endpoint.name);
    let is_waiting = port.waiting_for.starts_with("waiting");
    let (state, detail) = match (&port.failure, &port.links[..]) {
        _ if endpoint.is_router => ("up", steering(running)),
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
    let voices = voice_views(running, endpoint);
    let owed = voices.iter().filter(|voice| voices::is_owed(voice)).count();
    EndpointStatus {
        name: endpoint.name.clone(),
        transport: endpoint.transport.clone(),
        format: endpoint.codec.format.name().into(),
        state: state.into(),
        detail: safe(&detail),
        links: port.links.iter().take(MOST_LINKS).map(|link| safe(link)).collect(),
        muted: endpoint.is_muted(),
        received: endpoint.received(),
        sent: port.sent,
        queued: port.queued,
        drops: drops.iter().filter(|it| it.subject == endpoint.name).map(drop_count).collect(),
        facts: facts.collect(),
        behind: port.behind.as_secs_f64(),
        merged: port.merged,
        sounding: voices.len() - owed,
        owed,
        voices: voices::listed(&voices, routes),
    }
}

/// The scene and the first variables, in a line.
fn steering(running: &Running) -> String {
    let scene = running.scene().map(|(place, name)| format!("scene {}: {name}", place + 1));
    let variables = variable_views(running)
        .take(MOST_VARIABLES)
        .map(|(name, value)| format!("{name} = {value}"));
    scene.into_iter().chain(variables).collect::<Vec<_>>().join(", ")
}

pub async fn status(State(app): AppState) -> Answer<Status> {
    let (running, drops) = (app.running()?, log::drops());
    let named_routes: Vec<_> = route_views(&running)
        .filter_map(|it| Some(NamedRoute { number: it.number, name: it.name?.into() }))
        .collect();
    let endpoints = running
        .endpoints()
        .map(|it| endpoint_status(&running, it, &app.router.view(it.id), &drops, &named_routes));
    let others = drops.iter().filter(|drops| running.named(&drops.subject).is_none());
    Ok(Json(Status {
        version: env!("CARGO_PKG_VERSION").into(),
        pid: std::process::id(),
        file: app.file.to_string_lossy().into(),
        uptime: app.started.elapsed().as_secs_f64(),
        load: app.load.borrow().clone(),
        warnings: warnings(&running.rig),
        script_errors: script_errors(&running),
        scheduled: app.router.core.scheduled(),
        watchers: app.hub.watchers(),
        endpoints: endpoints.collect(),
        other_drops: others.map(drop_count).collect(),
        matched: route_views(&running).map(|route| route.matched).collect(),
        muted_routes: route_views(&running).filter(|it| it.is_muted).map(|it| it.number).collect(),
        named_routes,
        scene: running.scene().map(|(_, name)| name.into()),
        variables: variable_views(&running).map(|(name, value)| (name.into(), value)).collect(),
        scenes: running.scenes().map(Into::into).collect(),
        failed: route_views(&running).map(|route| route.failed).collect(),
    }))
}

/// The numbers of the lines at which a route or another table begins, and of one past the end.
fn table_starts(running: &Running) -> BTreeSet<usize> {
    let lines = running.rig.file().1.lines().chain(["[end]"]);
    let is_header = |line: &str| {
        let name = line.trim_start().strip_prefix('[').map(|it| it.trim_start_matches(['[', ' ']));
        name.is_some_and(|it| it.starts_with(char::is_alphabetic) && !it.starts_with("route."))
    };
    let headers = (1..).zip(lines).filter(|(_, line)| is_header(line)).map(|(number, _)| number);
    headers.chain(route_views(running).map(|route| route.line)).collect()
}

pub async fn routes(State(app): AppState) -> Answer<Vec<RouteStatus>> {
    let running = app.running()?;
    let starts = table_starts(&running);
    let describe = |route: RouteView<'_>| RouteStatus {
        number: route.number,
        line: route.line,
        from: route.from.into(),
        to: route.to.into(),
        script: route.script.map(Into::into),
        doc: route.doc.map(Into::into),
        two_way: route.two_way,
        muted: route.is_muted,
        matched: route.matched,
        name: route.name.map(Into::into),
        scenes: route.scenes.into_iter().map(Into::into).collect(),
        last_line: starts.range(route.line + 1..).next().map_or(route.line, |next| next - 1),
    };
    Ok(Json(route_views(&running).map(describe).collect()))
}

pub async fn recent_log() -> Json<Vec<LogLine>> {
    Json(log_lines(log::recent()))
}
