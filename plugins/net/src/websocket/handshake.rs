//! The HTTP exchange that opens a WebSocket, in either role.

use std::sync::Arc;

use mio::net::TcpStream;
use tungstenite::error::ProtocolError;
use tungstenite::handshake::server::{Callback, ErrorResponse, Request, Response};
use tungstenite::handshake::{HandshakeRole, MidHandshake};
use tungstenite::http::{StatusCode, Uri, header};
use tungstenite::{ClientHandshake, Error, HandshakeError, ServerHandshake};

use super::link::{Link, Metered, limits};
use crate::origins::Origins;

/// How much of a refused origin is repeated in the log.
const MAX_QUOTED: usize = 200;

pub enum Handshake {
    Server(MidHandshake<ServerHandshake<Metered, OriginCheck>>),
    Client(MidHandshake<ClientHandshake<Metered>>),
}

pub enum Progress {
    Waiting(Box<Handshake>),
    Open(Box<Link>),
    /// With the reason, for people.
    Failed(String),
}

impl Handshake {
    pub fn accept(stream: TcpStream, origins: Arc<Origins>) -> Progress {
        Self::Server(ServerHandshake::start(
            Metered::new(stream),
            OriginCheck(origins),
            Some(limits()),
        ))
        .advance()
    }

    pub fn request(stream: TcpStream, url: &Uri) -> Progress {
        let outcome =
            tungstenite::client::client_with_config(url, Metered::new(stream), Some(limits()));
        match outcome {
            Ok((socket, _)) => Progress::Open(Box::new(Link::new(socket))),
            Err(stop) => stopped(stop, Self::Client, explain_server),
        }
    }

    pub fn advance(self) -> Progress {
        let outcome = match self {
            Self::Server(handshake) => {
                handshake.handshake().map_err(|stop| stopped(stop, Self::Server, explain_client))
            }
            Self::Client(handshake) => handshake
                .handshake()
                .map(|(socket, _)| socket)
                .map_err(|stop| stopped(stop, Self::Client, explain_server)),
        };
        outcome
            .map_or_else(|progress| progress, |socket| Progress::Open(Box::new(Link::new(socket))))
    }
}

fn stopped<Role: HandshakeRole>(
    stop: HandshakeError<Role>,
    keep: fn(MidHandshake<Role>) -> Handshake,
    explain: fn(Error) -> String,
) -> Progress {
    match stop {
        HandshakeError::Interrupted(handshake) => Progress::Waiting(Box::new(keep(handshake))),
        HandshakeError::Failure(error) => Progress::Failed(explain(error)),
    }
}

fn explain_client(error: Error) -> String {
    match error {
        // Our own refusal.
        Error::Http(response) => {
            String::from_utf8_lossy(response.body().as_deref().unwrap_or_default()).into_owned()
        }
        Error::Protocol(ProtocolError::HandshakeIncomplete) => {
            "it hung up before the handshake".into()
        }
        Error::Io(error) => error.to_string(),
        _ => format!(
            "it did not ask for a WebSocket ({error}); it must use ws://, not wss://, http:// or plain TCP"
        ),
    }
}

fn explain_server(error: Error) -> String {
    match error {
        Error::Http(response) => format!(
            "it answered \"{}\" instead of opening a WebSocket; check the port and path",
            response.status()
        ),
        Error::Io(error) => error.to_string(),
        _ => format!(
            "it did not open a WebSocket ({error}); check that it serves ws:// on this port"
        ),
    }
}

pub struct OriginCheck(Arc<Origins>);

impl Callback for OriginCheck {
    fn on_request(self, request: &Request, response: Response) -> Result<Response, ErrorResponse> {
        let origins = request.headers().get_all(header::ORIGIN).iter();
        let refused = origins
            .map(|origin| String::from_utf8_lossy(origin.as_bytes()))
            .find(|origin| !self.0.allow(origin));
        let Some(origin) = refused else { return Ok(response) };
        let origin: String = origin.chars().take(MAX_QUOTED).collect();
        let mut refusal = ErrorResponse::new(Some(format!(
            "the web page's origin {origin:?} is not allowed; if the page is yours, add that to `origins`"
        )));
        *refusal.status_mut() = StatusCode::FORBIDDEN;
        Err(refusal)
    }
}
