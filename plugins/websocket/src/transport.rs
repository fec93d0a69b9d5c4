//! The receiving half: gets connections by listening or dialling, and serves them.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use crosspatch_net::websocket::handshake::Handshake;
use crosspatch_net::{CallingBack, Origins, Poller, RETRY, admit, plain, try_to_listen};
use crosspatch_plugin::{Error, Handover, Host, Key, Options, Transport};
use mio::net::{TcpListener, TcpStream};
use mio::{Interest, Token};

use crate::config::{self, Config, Server};
use crate::connections::{Connections, Remote};
use crate::sender::{Links, WebSocketSender};
use crate::sockets;

const LISTENER: Token = Token(1);
const ACCEPTS_PER_TURN: usize = 16;

pub struct WebSocket {
    config: Config,
    host: Host,
    poller: Poller,
    connections: Connections,
    /// A connection's token is also its link's number.
    last_token: Token,
    listener: Option<TcpListener>,
    dialling: Option<Receiver<io::Result<TcpStream>>>,
    /// When to bind, accept or dial next.
    next_attempt: Option<Instant>,
}

impl Transport for WebSocket {
    const SUMMARY: &'static str = "WebSocket server or client, for browsers and web apps";
    const KEYS: &'static [Key] = config::KEYS;
    const NETWORK: bool = true;

    type Config = (Config, bool);
    type Sender = WebSocketSender;

    fn configure(options: &Options) -> Option<Self::Config> {
        let sends_text = config::sends_text(options);
        Some((Config::read(options)?, sends_text))
    }

    fn open(
        (config, sends_text): Self::Config,
        host: Host,
        _: Vec<Handover>,
    ) -> Result<(Self, WebSocketSender), Error> {
        let links = Links::default();
        let mut transport = Self {
            config,
            poller: Poller::new(64)?,
            connections: Connections::new(host.clone(), links.clone()),
            host: host.clone(),
            last_token: LISTENER,
            listener: None,
            dialling: None,
            next_attempt: None,
        };
        transport.attempt()?;
        Ok((transport, WebSocketSender { host, links, sends_text }))
    }

    fn waker(&self) -> impl Fn() + Send + Sync + 'static {
        self.poller.waker()
    }

    fn poll(&mut self, timeout: Duration) -> Result<(), Error> {
        let until_attempt =
            self.next_attempt.map_or(timeout, |at| at.saturating_duration_since(Instant::now()));
        let wait = timeout.min(until_attempt).min(self.connections.patience());
        self.poller.wait(wait)?;
        for event in self.poller.events() {
            match event.token() {
                Poller::BELL => {}
                LISTENER => self.next_attempt = Some(Instant::now()),
                Token(id) => self.connections.mark_ready(id as u64),
            }
        }
        self.connections.serve();
        self.follow_dialling();
        if self.next_attempt.take_if(|at| *at <= Instant::now()).is_some() {
            self.attempt()?;
        }
        Ok(())
    }
}

impl WebSocket {
    fn attempt(&mut self) -> Result<(), Error> {
        match &self.config {
            Config::Listen(..) if self.listener.is_none() => self.bind(),
            Config::Listen(_, origins) => {
                self.accept(&Arc::clone(origins));
                Ok(())
            }
            Config::Connect(server) => Ok(self.dial(server.clone())?),
        }
    }

    fn retry_later(&mut self) {
        let is_urgent = self.connections.is_calling_back();
        let pause = if is_urgent { CallingBack::PAUSE } else { RETRY };
        self.next_attempt.get_or_insert_with(|| Instant::now() + pause);
    }

    fn bind(&mut self) -> Result<(), Error> {
        let Config::Listen(lookup, _) = &mut self.config else { return Ok(()) };
        let Some(mut listener) = try_to_listen(lookup, &self.host)? else {
            self.retry_later();
            return Ok(());
        };
        self.poller.registry().register(&mut listener, LISTENER, Interest::READABLE)?;
        let local = listener.local_addr()?.to_string();
        self.host.fact("listening", Some(&local));
        self.host.waiting(format_args!("listening on {local}"));
        self.listener = Some(listener);
        Ok(())
    }

    fn accept(&mut self, origins: &Arc<Origins>) {
        for _ in 0..ACCEPTS_PER_TURN {
            let Some(listener) = &self.listener else { return };
            match listener.accept() {
                Ok((mut stream, address)) => {
                    match admit(&self.host, address).and_then(|()| self.adopt(&mut stream)) {
                        Ok(id) => self.connections.add(
                            id,
                            Remote::Client(plain(address)),
                            Handshake::accept(stream, Arc::clone(origins)),
                        ),
                        Err(error) => self.host.warn(format_args!("refused a connection: {error}")),
                    }
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => return,
                Err(error) => {
                    self.host.warn(format_args!("cannot accept a client: {error}"));
                    return self.retry_later();
                }
            }
        }
        self.next_attempt = Some(Instant::now());
    }

    /// Dials on a thread of its own, since a name look-up can neither be polled nor cancelled.
    fn dial(&mut self, server: Server) -> io::Result<()> {
        let (result, dialling) = mpsc::channel();
        let (bell, host) = (self.poller.bell(), self.host.clone());
        self.host.spawn(move || {
            // It fails only when the endpoint has closed meanwhile.
            let _ = result.send(sockets::connect(&host, &server.host, server.port));
            bell.ring();
        })?;
        self.dialling = Some(dialling);
        Ok(())
    }

    fn follow_dialling(&mut self) {
        let Config::Connect(server) = &self.config else { return };
        if let Some(outcome) = self.dialling.as_ref().and_then(|dialling| dialling.try_recv().ok())
        {
            self.dialling = None;
            let url = server.url.clone();
            match outcome.and_then(|mut stream| Ok((self.adopt(&mut stream)?, stream))) {
                Ok((id, stream)) => self.connections.add(
                    id,
                    Remote::Server(url.to_string()),
                    Handshake::request(stream, &url),
                ),
                Err(error) => self.host.waiting(format_args!("waiting for {url}: {error}")),
            }
        }
        if self.dialling.is_none() && self.connections.is_empty() {
            self.retry_later();
        }
    }

    /// Readies a stream for polling, and gives its number.
    fn adopt(&mut self, stream: &mut TcpStream) -> io::Result<u64> {
        sockets::tune(stream)?;
        self.last_token.0 += 1;
        self.poller.registry().register(
            stream,
            self.last_token,
            Interest::READABLE | Interest::WRITABLE,
        )?;
        Ok(self.last_token.0 as u64)
    }
}
