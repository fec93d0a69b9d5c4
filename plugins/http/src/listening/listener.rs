//! The listening socket and its clients, which all outlive an edit or a swap.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use crosspatch_net::{Bell, Lookup, Poller, RETRY, admit, plain, try_to_listen};
use crosspatch_plugin::{Error, Handle, Handover, Host};
use mio::net::{TcpListener, TcpStream};
use mio::{Interest, Token};

use super::client::Client;
use super::request::Settings;
use crate::link::LINK;

const MOST_CLIENTS: usize = 256;
/// Far fewer than that, so that a newcomer is heard before a flood can push it out.
const ACCEPTS_PER_TURN: usize = 16;
const LISTENER: Token = Token(1);

pub struct Listener {
    settings: Settings,
    host: Host,
    poller: Poller,
    lookup: Lookup,
    socket: Option<TcpListener>,
    /// When to bind or accept next, if no event will say.
    next_attempt: Option<Instant>,
    /// In the order in which they came.
    clients: BTreeMap<Token, Client>,
    last_token: Token,
}

impl Listener {
    pub fn open(settings: Settings, host: Host, inherited: Vec<Handover>) -> Result<Self, Error> {
        let mut listener = Self {
            lookup: Lookup::new(settings.address.clone()),
            settings,
            host,
            poller: Poller::new(2 * MOST_CLIENTS)?,
            socket: None,
            next_attempt: None,
            clients: BTreeMap::new(),
            last_token: LISTENER,
        };
        for Handover { label, handle, data, .. } in inherited {
            let Handle::Socket(socket) = handle else { continue };
            if label == listener.label("listener") {
                listener.listen_on(TcpListener::from_std(socket.into()))?;
            } else if label == listener.label("client") {
                let stream = TcpStream::from_std(socket.into());
                if let Ok(peer) = stream.peer_addr() {
                    listener.add(stream, peer, data);
                }
            }
        }
        if listener.socket.is_none() {
            listener.bind()?;
        }
        Ok(listener)
    }

    fn label(&self, what: &str) -> String {
        format!("http 1: {what} on {}", self.settings.address)
    }

    pub fn bell(&self) -> Bell {
        self.poller.bell()
    }

    pub fn poll(&mut self, timeout: Duration) -> Result<(), Error> {
        let now = Instant::now();
        let due = self.clients.values().map(|it| if it.is_ready { now } else { it.deadline() });
        let timeout = due.chain(self.next_attempt).map(|it| it - now).fold(timeout, Duration::min);
        self.poller.wait(timeout)?;
        let now = Instant::now();
        for token in self.poller.events().iter().map(|event| event.token()) {
            if token == LISTENER {
                self.next_attempt = Some(now);
            }
            self.clients.entry(token).and_modify(|client| client.is_ready = true);
        }
        if self.next_attempt.take_if(|due| *due <= now).is_some() {
            if self.socket.is_some() { self.accept() } else { self.bind()? }
        }
        self.clients.retain(|_, client| {
            if client.is_ready && !client.take_turn(&self.settings, &self.host) {
                return false;
            }
            let is_late = client.deadline() <= now;
            if is_late {
                client.part(&self.host, "it took over 10 s");
            }
            !is_late
        });
        Ok(())
    }

    pub fn hand_over(mut self) -> Vec<Handover> {
        let (mut all, registry) = (Vec::new(), self.poller.registry());
        if let Some(mut socket) = self.socket.take() {
            let _ = registry.deregister(&mut socket);
            let handle = Handle::Socket(std::net::TcpListener::from(socket).into());
            all.push(Handover::new(self.label("listener"), handle, Vec::new()));
        }
        for mut client in std::mem::take(&mut self.clients).into_values() {
            if client.is_settled() && registry.deregister(&mut client.stream).is_ok() {
                let handle = Handle::Socket(std::net::TcpStream::from(client.stream).into());
                all.push(Handover::new(self.label("client"), handle, client.input));
            } else {
                client.part(&self.host, "the client had not taken its last answer");
            }
        }
        all
    }

    fn bind(&mut self) -> Result<(), Error> {
        match try_to_listen(&mut self.lookup, &self.host)? {
            Some(socket) => self.listen_on(socket)?,
            None => self.next_attempt = Some(Instant::now() + RETRY),
        }
        Ok(())
    }

    fn listen_on(&mut self, mut socket: TcpListener) -> io::Result<()> {
        self.poller.registry().register(&mut socket, LISTENER, Interest::READABLE)?;
        let local = socket.local_addr()?.to_string();
        (self.socket, self.next_attempt) = (Some(socket), Some(Instant::now()));
        self.host.fact("listening", Some(&local));
        self.host.link_up(LINK, format_args!("listening on {local}"));
        Ok(())
    }

    fn accept(&mut self) {
        for _ in 0..ACCEPTS_PER_TURN {
            match self.socket.as_ref().map(TcpListener::accept) {
                Some(Ok((stream, peer))) => self.add(stream, peer, Vec::new()),
                Some(Err(why)) if why.kind() == ErrorKind::ConnectionAborted => {}
                Some(Err(why)) if why.kind() != ErrorKind::WouldBlock => {
                    self.host.warn(format_args!("cannot take a connection: {why}"));
                    self.next_attempt = Some(Instant::now() + RETRY);
                    return;
                }
                _ => return,
            }
        }
        self.next_attempt = Some(Instant::now());
    }

    /// With no room, the client that has been quiet or unfinished for longest gives way.
    fn add(&mut self, mut stream: TcpStream, peer: SocketAddr, input: Vec<u8>) {
        self.last_token.0 += 1;
        let both = Interest::READABLE | Interest::WRITABLE;
        let added = admit(&self.host, peer)
            .and_then(|()| self.poller.registry().register(&mut stream, self.last_token, both));
        if let Err(why) = added {
            return self.host.dropped(1, format_args!("refused a connection: {why}"));
        }
        let _ = stream.set_nodelay(true);
        if self.clients.len() >= MOST_CLIENTS {
            let oldest = self.clients.iter().min_by_key(|it| (it.1.is_ready, it.1.since));
            if let Some(client) = oldest.map(|it| *it.0).and_then(|it| self.clients.remove(&it)) {
                client.part(&self.host, "it gave way to a new client");
            }
            self.host.warn(format_args!("hung up on the quietest of {MOST_CLIENTS} clients"));
        }
        self.clients.insert(self.last_token, Client::new(stream, plain(peer), input));
    }
}
