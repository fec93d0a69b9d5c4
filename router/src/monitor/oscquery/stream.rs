//! A client's WebSocket: streams the addresses that it listens to, tells it when the tree has
//! changed, and routes the packets that it sends.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use axum::extract::ws::{Message, WebSocket};
use crosspatch_core::feed::Events;
use crosspatch_core::{EndpointId, count_seen, describe_node};
use serde_json::{Value, json};

use super::tree::{self, Attributes};
use crate::fingerprint::fingerprint;
use crate::monitor::app::App;
use crate::monitor::socket::InjectingClient;
use crate::monitor::traffic::events::{address_of, message_in};
use crate::monitor::traffic::hub::Reader;

/// How many addresses one client may listen to.
const MOST_LISTENED: usize = 4096;
const LONGEST_ADDRESS: usize = 256;
/// How often it looks for addresses that have come into use, and for values that it has missed.
const CHECK: Duration = Duration::from_millis(500);

pub async fn converse(app: Arc<App>, id: EndpointId, mut socket: WebSocket) -> Option<()> {
    let (mut client, mut loads) = (InjectingClient::new(app.clone()), app.load.subscribe());
    let mut listener = Listener { app: &app, id, last_told: HashMap::new(), has_gaps: false };
    let (mut reader, mut outline) = (None::<Reader>, Outline::new(&app, id));
    let mut checks = tokio::time::interval(CHECK);
    checks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    let changed = json!({ "COMMAND": "PATH_CHANGED", "DATA": "/" }).to_string();
    loop {
        tokio::select! {
            heard = client.wait_for(socket.recv()) => match heard?.ok()? {
                Message::Binary(packet) => client.inject(id, &packet),
                Message::Text(text) => {
                    listener.obey(&text);
                    let listens = !listener.last_told.is_empty();
                    reader = listens.then(|| reader.take().unwrap_or_else(|| app.hub.stories()));
                }
                _ => {}
            },
            Some((events, missed)) = async { reader.as_mut()?.next().await } => {
                listener.has_gaps |= missed > 0;
                for message in listener.news(&events) {
                    socket.send(message.into()).await.ok()?;
                }
            }
            _ = loads.changed() => {
                outline = Outline::new(&app, id);
                socket.send(changed.as_str().into()).await.ok()?;
            }
            _ = checks.tick() => {
                for message in listener.missed() {
                    socket.send(message.into()).await.ok()?;
                }
                if outline.has_changed(&app, id) {
                    socket.send(changed.as_str().into()).await.ok()?;
                }
            }
        }
    }
}

/// Which addresses there are, and their types.
struct Outline {
    seen: usize,
    hash: u64,
}

impl Outline {
    fn new(app: &App, id: EndpointId) -> Self {
        fn add(node: &Attributes, hasher: &mut DefaultHasher) {
            ["FULL_PATH", "TYPE"].map(|key| node.get(key).and_then(Value::as_str)).hash(hasher);
            let below = node.get("CONTENTS").and_then(Value::as_object).into_iter().flatten();
            below.filter_map(|(_, child)| child.as_object()).for_each(|child| add(child, hasher));
        }
        let (seen, mut hasher) = (Self::count(app, id), DefaultHasher::new());
        tree::describe(app, id, b"").inspect(|root| add(root, &mut hasher));
        Self { seen, hash: hasher.finish() }
    }

    fn count(app: &App, id: EndpointId) -> usize {
        app.router.core.running().and_then(|it| it.endpoint(id).map(count_seen)).unwrap_or(0)
    }

    fn has_changed(&mut self, app: &App, id: EndpointId) -> bool {
        Self::count(app, id) != self.seen
            && std::mem::replace(self, Self::new(app, id)).hash != self.hash
    }
}

struct Listener<'a> {
    app: &'a App,
    id: EndpointId,
    /// The addresses listened to, each with the fingerprint of the last message that the client knows of.
    last_told: HashMap<Vec<u8>, u64>,
    has_gaps: bool,
}

fn last_message(app: &App, id: EndpointId, address: &[u8]) -> Option<Vec<u8>> {
    describe_node(app.router.core.running()?.endpoint(id)?, address)?.value
}

impl Listener<'_> {
    fn obey(&mut self, text: &str) {
        let command: Value = serde_json::from_str(text).unwrap_or_default();
        match (command["COMMAND"].as_str(), command["DATA"].as_str().map(str::as_bytes)) {
            (Some("LISTEN"), Some(address))
                if self.last_told.len() < MOST_LISTENED && address.len() <= LONGEST_ADDRESS =>
            {
                let last =
                    || fingerprint(&last_message(self.app, self.id, address).unwrap_or_default());
                self.last_told.entry(address.into()).or_insert_with(last);
            }
            (Some("IGNORE"), Some(address)) => drop(self.last_told.remove(address)),
            _ => {}
        }
    }

    fn news(&mut self, events: &Events) -> Vec<Vec<u8>> {
        let mut news = Vec::new();
        for (_, message, _) in events.iter().filter_map(message_in).filter(|it| it.0 == self.id) {
            if let Some(told) = self.last_told.get_mut(address_of(message)) {
                *told = fingerprint(message);
                news.push(message.to_vec());
            }
        }
        news
    }

    /// Under a flood the feed has gaps, so each fader's last value is looked up.
    fn missed(&mut self) -> Vec<Vec<u8>> {
        let (mut news, has_gaps) = (Vec::new(), std::mem::take(&mut self.has_gaps));
        for (address, told) in self.last_told.iter_mut().filter(|_| has_gaps) {
            let last = last_message(self.app, self.id, address);
            news.extend(last.filter(|last| std::mem::replace(told, fingerprint(last)) != *told));
        }
        news
    }
}
