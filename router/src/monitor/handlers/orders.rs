//! The operator's orders: mute, panic and send.

use axum::Json;
use axum::extract::State;
use crosspatch_core::{Injector, Level, Mutable};
use crosspatch_wire::recording;
use serde::Deserialize;
use serde_json::json;

use crate::log;
use crate::monitor::app::{AppState, BY_HAND};
use crate::monitor::refusal::Answer;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mute {
    endpoint: Option<String>,
    route: Option<u32>,
    muted: bool,
}

pub async fn mute(State(app): AppState, Json(asked): Json<Mute>) -> Answer {
    let rig = app.rig()?;
    let (what, name) = match (asked.endpoint, asked.route) {
        (Some(name), None) => {
            (Mutable::Endpoint(rig.require(&name)?.id), format!("endpoint {name}"))
        }
        (None, Some(number)) => {
            let route = rig.route_views().find(|route| route.number == number);
            let route = route.ok_or_else(|| format!("there is no route number {number}"))?;
            (Mutable::Route(number), format!("the route at line {}", route.line))
        }
        _ => return Err("name either an `endpoint` or a `route`".to_owned().into()),
    };
    app.router.route(|core, worker, now| core.mute(worker, what, asked.muted, now));
    log::limited(
        Level::Info,
        "monitor",
        format_args!("{}muted {name}", if asked.muted { "" } else { "un" }),
    );
    Ok(Json(json!({ "muted": asked.muted })))
}

pub async fn panic(State(app): AppState) -> Answer {
    let scheduled = app.router.core.scheduled();
    app.router.panic();
    log::limited(
        Level::Warning,
        "monitor",
        format_args!("panic: released all notes, and cleared what was waiting"),
    );
    Ok(Json(json!({ "cleared": scheduled })))
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Direction {
    #[default]
    In,
    Out,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Send {
    message: String,
    #[serde(default)]
    direction: Direction,
}

pub async fn send(State(app): AppState, Json(asked): Json<Send>) -> Answer {
    let ((name, packet), rig) = (recording::parse_arrival(&asked.message)?, app.rig()?);
    let endpoint = rig.require(&name)?;
    if let Direction::Out = asked.direction {
        if crosspatch_wire::osc::is_bundle(&packet) {
            return Err("send a message, not a bundle".to_owned().into());
        }
        app.router.route(|core, worker, now| core.send(worker, endpoint.id, &packet, now));
    } else {
        app.router.route(|core, worker, now| {
            Injector::new(BY_HAND).inject(core, worker, endpoint.id, &packet, now)
        });
    }
    Ok(Json(json!({})))
}
