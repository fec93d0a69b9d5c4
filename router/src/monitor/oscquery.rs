//! An OSCQuery server for each endpoint that asks for one, advertised by mDNS.

use std::collections::{BTreeMap, HashSet};
use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{self, WebSocket};
use axum::extract::{State, WebSocketUpgrade};
use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use crosspatch_core::feed::Events;
use crosspatch_core::{
    Allow, Endpoint, EndpointId, Level, RunningEndpoint, describe_node, names_below,
};
use crosspatch_net::mdns::Mdns;
use crosspatch_wire::osc::{Arg, Args, Message};
use serde_json::{Map, Value, json};

use super::app::App;
use super::guard;
use super::listener::Server;
use super::socket::{InjectingClient, accept};
use super::traffic::events::{address_of, message_in};
use super::traffic::hub::Reader;
use crate::host::shared::LISTENING;
use crate::log;

const ATTRIBUTES: [&str; 7] =
    ["FULL_PATH", "CONTENTS", "TYPE", "VALUE", "RANGE", "ACCESS", "DESCRIPTION"];
/// How many addresses one client may listen to.
const MOST_LISTENED: usize = 4096;
/// Roughly the most text in one answer, and what a node takes beside its path and value.
const LARGEST_ANSWER: usize = 1 << 20;
const NODE_BYTES: usize = 80;

/// All that a server is made from.
#[derive(Clone, PartialEq)]
struct Offer {
    id: EndpointId,
    name: String,
    is_tcp: bool,
    osc: SocketAddr,
    port: u16,
    allow: Allow,
}

impl Offer {
    fn serve(&self, app: &Arc<App>) -> std::io::Result<(Server, Mdns)> {
        let routes = Router::new().fallback(answer).with_state((app.clone(), self.clone()));
        let routes = routes.layer(axum::middleware::from_fn(guard::check_site));
        let server =
            Server::start(SocketAddr::new(self.osc.ip(), self.port), self.allow.clone(), routes)?;
        let mut mdns = Mdns::new(Some(self.osc.ip()).filter(|ip| !ip.is_unspecified()))?;
        let (name, text) = ((&*self.name, false), [("txtvers", "1")]);
        mdns.advertise("_oscjson._tcp", name, server.address.port(), &text)?;
        mdns.advertise(
            if self.is_tcp { "_osc._tcp" } else { "_osc._udp" },
            name,
            self.osc.port(),
            &text,
        )?;
        Ok((server, mdns))
    }
}

/// Keeps the servers in line with the rig, and with the ports that its endpoints really have.
pub async fn follow(app: Arc<App>) {
    let mut servers = BTreeMap::<String, (Offer, Option<(Server, Mdns)>)>::new();
    while let Ok(running) = app.running() {
        let offer = |endpoint: &Endpoint| {
            let offer = Offer {
                port: endpoint.oscquery?,
                osc: running.facts().get(&endpoint.name, LISTENING)?.parse().ok()?,
                id: endpoint.id,
                allow: endpoint.allow.clone(),
                name: format!("Crosspatch {}", endpoint.name),
                is_tcp: endpoint.transport == "tcp",
            };
            Some((endpoint.name.clone(), offer))
        };
        let offers: BTreeMap<_, _> = running.rig.endpoints().filter_map(offer).collect();
        servers.retain(|name, (offer, _)| offers.get(name) == Some(offer));
        // A server that has ended gives up its port only when its task is next run.
        tokio::task::yield_now().await;
        for (name, offer) in offers {
            servers.entry(name.clone()).or_insert_with(|| {
                let served = offer.serve(&app);
                match &served {
                    Ok((server, _)) => {
                        let text = format_args!(
                            "OSCQuery is on port {}, as \"{}\"",
                            server.address.port(),
                            offer.name
                        );
                        log::line(Level::Info, &name, text)
                    }
                    Err(why) => {
                        log::line(Level::Error, &name, format_args!("cannot serve OSCQuery: {why}"))
                    }
                }
                (offer, served.ok())
            });
        }
        drop(running);
        app.router.rewired.notified().await;
    }
}

async fn answer(
    State((app, offer)): State<(Arc<App>, Offer)>,
    uri: Uri,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Response {
    if let Ok(upgrade) = upgrade {
        return accept(upgrade, async move |socket| _ = converse(app, offer.id, socket).await);
    }
    let (running, asked) =
        (app.router.core.running(), uri.query().unwrap_or_default().trim_end_matches('='));
    let path: Vec<u8> =
        percent_encoding::percent_decode_str(uri.path().trim_end_matches('/')).collect();
    if asked == "HOST_INFO" {
        return Json(host_info(&offer)).into_response();
    }
    let mut room = LARGEST_ANSWER;
    let node = running.as_ref().and_then(|it| describe(it.endpoint(offer.id)?, &path, &mut room));
    if room == 0 {
        let text = format_args!("an answer was cut at its limit of 1 MiB; ask for a branch of it");
        log::limited(Level::Warning, "OSCQuery", text);
    }
    match node {
        None => StatusCode::NOT_FOUND.into_response(),
        Some(node) if asked.is_empty() => Json(node).into_response(),
        Some(node) if ATTRIBUTES.contains(&asked) => {
            Json(node.into_iter().filter(|(key, _)| key == asked).collect::<Map<_, _>>())
                .into_response()
        }
        Some(_) => StatusCode::BAD_REQUEST.into_response(),
    }
}

fn host_info(offer: &Offer) -> Value {
    let extensions = ["ACCESS", "VALUE", "RANGE", "DESCRIPTION", "LISTEN", "PATH_CHANGED"];
    let mut info = json!({
        "NAME": offer.name,
        "EXTENSIONS": extensions.into_iter().map(|name| (name.to_owned(), true.into())).collect::<Map<_, _>>(),
        "OSC_PORT": offer.osc.port(),
        "OSC_TRANSPORT": if offer.is_tcp { "TCP" } else { "UDP" },
    });
    if !offer.osc.ip().is_unspecified() {
        info["OSC_IP"] = offer.osc.ip().to_string().into();
    }
    info
}

/// A node with all that is below it, as far as there is `room`. The root's path is empty.
fn describe(
    endpoint: RunningEndpoint<'_>,
    path: &[u8],
    room: &mut usize,
) -> Option<Map<String, Value>> {
    if *room == 0 {
        return None;
    }
    let (node, names) =
        (describe_node(endpoint, path).filter(|_| !path.is_empty()), names_below(endpoint, path));
    if node.is_none() && names.is_empty() && !path.is_empty() {
        return None;
    }
    let value = node.as_ref().and_then(|node| node.value.as_ref()).map_or(0, Vec::len);
    *room = room.saturating_sub(NODE_BYTES + 2 * (path.len() + value));
    let mut told = Map::new();
    let mut tell = |key: &str, value: Value| drop(told.insert(key.into(), value));
    tell(
        "FULL_PATH",
        if path.is_empty() { "/".into() } else { String::from_utf8_lossy(path).into() },
    );
    let child = |name: &Vec<u8>| {
        Some((
            String::from_utf8_lossy(name).into(),
            describe(endpoint, &[path, b"/", name].concat(), room)?.into(),
        ))
    };
    if !names.is_empty() || path.is_empty() {
        tell("CONTENTS", names.iter().filter_map(child).collect::<Map<_, _>>().into());
    }
    let node = node.unwrap_or_default();
    node.doc.into_iter().for_each(|doc| tell("DESCRIPTION", doc.into()));
    if node.types.is_empty() {
        tell("ACCESS", 0.into());
        return Some(told);
    }
    tell("ACCESS", if node.is_input { 3 } else { 1 }.into());
    tell("TYPE", String::from_utf8_lossy(&node.types).into());
    // Some clients refuse a node that has a type and no VALUE.
    let message = node.value.as_deref().and_then(|bytes| Message::parse(bytes).ok());
    let unknown = || vec![Value::Null; node.types.len()];
    tell("VALUE", message.map_or_else(unknown, |message| values(&mut message.args(), 0)).into());
    if !node.ranges.is_empty() && !node.types.contains(&b'[') {
        let range = |(index, tag): (usize, &u8)| {
            let end =
                |end: f64| if b"ih".contains(tag) { json!(end.round() as i64) } else { json!(end) };
            node.ranges
                .get(&index)
                .map(|&[least, most]| json!({ "MIN": end(least), "MAX": end(most) }))
        };
        tell("RANGE", node.types.iter().enumerate().map(range).collect::<Vec<_>>().into());
    }
    Some(told)
}

fn values(args: &mut Args<'_>, depth: usize) -> Vec<Value> {
    let mut all = Vec::new();
    while let Some(arg) = args.next() {
        all.push(match arg {
            Arg::Int(value) => value.into(),
            Arg::Long(value) => value.into(),
            Arg::Float(value) => value.to_string().parse::<f64>().ok().into(),
            Arg::Double(value) => value.into(),
            Arg::Time(tag) => tag.0.into(),
            Arg::Bool(value) => value.into(),
            Arg::Str(text) | Arg::Symbol(text) => String::from_utf8_lossy(text).into(),
            Arg::Char(code) => char::from_u32(code).map(String::from).into(),
            Arg::Color(bytes) => format!("#{:08X}", u32::from_be_bytes(bytes)).into(),
            Arg::ArrayStart if depth < 32 => values(args, depth + 1).into(),
            Arg::ArrayEnd => break,
            _ => Value::Null,
        });
    }
    all
}

/// Streams the addresses that a client listens to, and routes the packets that it sends.
async fn converse(app: Arc<App>, id: EndpointId, mut socket: WebSocket) -> Option<()> {
    let (mut client, mut loads) = (InjectingClient::new(app.clone()), app.load.subscribe());
    let (mut listened, mut reader) = (HashSet::<Vec<u8>>::new(), None::<Reader>);
    loop {
        tokio::select! {
            heard = socket.recv() => match heard?.ok()? {
                ws::Message::Binary(packet) => client.inject(id, &packet),
                ws::Message::Text(text) => {
                    obey(&text, &mut listened);
                    reader = (!listened.is_empty()).then(|| reader.take().unwrap_or_else(|| app.hub.stories()));
                }
                _ => {}
            },
            Some((events, _)) = async { reader.as_mut()?.next().await } => {
                for message in wanted(&events, id, &listened) {
                    socket.send(message.into()).await.ok()?;
                }
            }
            _ = loads.changed() => {
                socket.send(json!({ "COMMAND": "PATH_CHANGED", "DATA": "/" }).to_string().into()).await.ok()?;
            }
        }
    }
}

fn obey(text: &str, listened: &mut HashSet<Vec<u8>>) {
    let command: Value = serde_json::from_str(text).unwrap_or_default();
    match (command["COMMAND"].as_str(), command["DATA"].as_str()) {
        (Some("LISTEN"), Some(address))
            if listened.len() < MOST_LISTENED && address.len() <= 256 =>
        {
            listened.insert(address.into());
        }
        (Some("IGNORE"), Some(address)) => drop(listened.remove(address.as_bytes())),
        _ => {}
    }
}

fn wanted(events: &Events, id: EndpointId, listened: &HashSet<Vec<u8>>) -> Vec<Vec<u8>> {
    let own = events
        .iter()
        .filter_map(message_in)
        .filter(|(at, message, _)| *at == id && listened.contains(address_of(message)));
    own.map(|(_, message, _)| message.into()).collect()
}
