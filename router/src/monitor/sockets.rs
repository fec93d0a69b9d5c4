//! The WebSockets that stream traffic out of the router, and into it.

use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use axum::extract::ws::{Message, WebSocket};
use axum::extract::{Query, State, WebSocketUpgrade};
use axum::response::Response;
use crosspatch_core::feed::{Event, Events};
use crosspatch_core::{EndpointId, Injector};
use crosspatch_wire::recording;
use serde_json::json;

use super::App;
use super::api::{AppState, BY_HAND, Refusal};
use super::hub::Reader;
use super::stories::{Filter, FilterQuery, Sampler, name_of};
use crate::host::clock;

/// How many stories a second one watcher may be told.
const MOST_STORIES: u32 = 1000;

/// Accepts a socket whose client has little to say.
pub fn accept<F>(
    upgrade: WebSocketUpgrade,
    serve: impl FnOnce(WebSocket) -> F + Send + 'static,
) -> Response
where
    F: Future<Output = ()> + Send + 'static,
{
    upgrade
        .read_buffer_size(4096)
        .max_message_size(1 << 16)
        .max_frame_size(1 << 16)
        .on_upgrade(serve)
}

/// Sends what `tell` makes of each batch, until either side ends. Any text from the client asks
/// for the end, after all that has happened so far.
pub async fn stream(
    app: &App,
    mut socket: WebSocket,
    mut reader: Reader,
    mut tell: impl FnMut(&Events, u64) -> Option<String>,
) {
    loop {
        tokio::select! {
            biased;
            heard = socket.recv() => match heard {
                Some(Ok(Message::Text(_))) => app.hub.end_soon(&mut reader),
                Some(Ok(_)) => {}
                _ => return,
            },
            batch = reader.next() => {
                let Some((events, missed)) = batch else { break };
                if let Some(text) = tell(&events, missed) && socket.send(text.into()).await.is_err() {
                    return;
                }
            }
        }
    }
    let _ = socket.send(Message::Close(None)).await;
}

pub async fn watch(
    State(app): AppState,
    Query(query): Query<FilterQuery>,
    upgrade: WebSocketUpgrade,
) -> Result<Response, Refusal> {
    let rate = query.most.unwrap_or(MOST_STORIES).clamp(1, MOST_STORIES);
    let (mut sampler, reader) =
        (Sampler::new(Filter::new(&query, &*app.rig()?)?, rate), app.hub.stories());
    Ok(accept(upgrade, async move |socket| {
        let tell = |events: &Events, missed| {
            let (stories, skipped) = sampler.choose(&*app.router.core.rig()?, events);
            let is_news = !stories.is_empty() || skipped + missed > 0;
            is_news.then(|| json!({ "stories": stories, "skipped": skipped + missed }).to_string())
        };
        stream(&app, socket, reader, tell).await
    }))
}

pub async fn record(State(app): AppState, upgrade: WebSocketUpgrade) -> Result<Response, Refusal> {
    let (now, reader, mut rig) = (clock::now(), app.hub.arrivals(), app.rig()?);
    Ok(accept(upgrade, async move |mut socket| {
        let _ = socket.send(recording::header(now.mono as i64 + now.wall_offset).into()).await;
        let tell = |events: &Events, missed| {
            rig = app.router.core.rig().unwrap_or(rig.clone());
            let mut lines = if missed > 0 { format!("# lost {missed}\n") } else { String::new() };
            for event in events.iter() {
                if let Event::Begin { time, source: Some(source), packet } = event {
                    let _ = write!(lines, "{:.6} ", (time - now.mono as i64).max(0) as f64 / 1e9);
                    recording::write_arrival(&mut lines, name_of(&rig, source), packet);
                    lines.push('\n');
                }
            }
            Some(lines)
        };
        stream(&app, socket, reader, tell).await
    }))
}

/// Makes one client's packets arrive, and releases their notes when the client goes.
pub struct InjectingClient(Arc<App>, Injector);

impl InjectingClient {
    pub fn new(app: Arc<App>) -> Self {
        static LINK: AtomicU64 = AtomicU64::new(BY_HAND - 1);
        Self(app, Injector::new(LINK.fetch_sub(1, Relaxed)))
    }

    pub fn inject(&mut self, endpoint: EndpointId, packet: &[u8]) {
        self.0.router.route(|core, worker, now| self.1.inject(core, worker, endpoint, packet, now));
    }
}

impl Drop for InjectingClient {
    fn drop(&mut self) {
        self.0.router.route(|core, worker, now| self.1.release_notes(core, worker, now));
    }
}

pub async fn replay(State(app): AppState, upgrade: WebSocketUpgrade) -> Response {
    let upgrade =
        upgrade.max_message_size(recording::LONGEST_LINE).max_frame_size(recording::LONGEST_LINE);
    upgrade.on_upgrade(async move |mut socket| {
        let mut client = InjectingClient::new(app.clone());
        while let (Some(Ok(heard)), Ok(rig)) = (socket.recv().await, app.rig()) {
            let Message::Text(line) = heard else { continue };
            let played = recording::parse_arrival(&line).and_then(|(name, packet)| {
                rig.require(&name).map(|endpoint| client.inject(endpoint.id, &packet))
            });
            if let Err(why) = played {
                let _ = socket.send(json!({ "error": why }).to_string().into()).await;
                break;
            }
        }
    })
}
