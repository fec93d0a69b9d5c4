//! The monitor's HTTP routes, and the controls among them. `docs/http.md` describes each.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::middleware::{from_fn, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use crosspatch_core::{Injector, Level, Mutable};
use crosspatch_wire::recording;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{App, addresses, guard, learn, page, sockets, status};
use crate::log;

/// The link by which messages that are sent by hand arrive. Those of sockets count down from it.
pub const BY_HAND: u64 = u64::MAX;

pub type AppState = State<Arc<App>>;
pub type Answer = Result<Json<Value>, Refusal>;

/// Why a request is refused, with the remedy.
pub struct Refusal(pub StatusCode, pub String);

impl From<String> for Refusal {
    fn from(why: String) -> Self {
        Self(StatusCode::BAD_REQUEST, why)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}

pub fn routes(app: Arc<App>, token: Option<String>) -> Router {
    Router::new()
        .route("/api/status", get(status::status))
        .route("/api/routes", get(status::routes))
        .route("/api/log", get(async || Json(log::recent())))
        .route("/api/addresses", get(addresses::list))
        .route("/metrics", get(status::metrics))
        .route("/api/mute", post(mute))
        .route("/api/panic", post(panic))
        .route("/api/send", post(send))
        .route("/api/learn", get(learn::listen).post(learn::write_route))
        .route("/api/watch", get(sockets::watch))
        .route("/api/record", get(sockets::record))
        .route("/api/replay", get(sockets::replay))
        .route_layer(from_fn_with_state(token, guard::check_token))
        .with_state(app)
        .merge(page::routes())
        .layer(from_fn(guard::check_site))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Mute {
    endpoint: Option<String>,
    route: Option<u32>,
    muted: bool,
}

async fn mute(State(app): AppState, Json(asked): Json<Mute>) -> Answer {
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

async fn panic(State(app): AppState) -> Answer {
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
struct Send {
    message: String,
    #[serde(default)]
    direction: Direction,
}

async fn send(State(app): AppState, Json(asked): Json<Send>) -> Answer {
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
