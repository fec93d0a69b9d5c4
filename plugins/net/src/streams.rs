//! Stream sockets as links: a listener with its clients, or a client that keeps calling.

use std::collections::{HashMap, HashSet};
use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crosspatch_plugin::{Error, Handle, Handover, Host, Packet, Peer, Sender};
use mio::net::{TcpListener, TcpStream};
use mio::{Interest, Token};
use parking_lot::Mutex;
use socket2::{SockAddr, SockRef, Socket, Type};

use crate::{CallingBack, Poller, RETRY, Usage};

const MOST_CLIENTS: usize = 512;
const LISTENER: Token = Token(1);
const FIRST_LINK: u64 = 2;

/// What differs between kinds of stream socket.
pub trait Way {
    /// How long a call may go unanswered before it is made afresh.
    const CALL_TIME: Duration;
    /// Whether a call is quick enough for [`CallingBack`].
    const CALLS_BACK: bool = false;

    /// Whether to listen rather than call.
    fn listens(&self) -> bool;
    /// All that a successor must agree on to take the sockets over.
    fn label(&self) -> String;
    /// A bound, non-blocking socket.
    fn bind(&mut self) -> io::Result<Socket>;
    /// A non-blocking socket and the address to call, or `None` while that is being looked up.
    fn dial(&mut self) -> io::Result<Option<(Socket, SockAddr)>>;
    /// Sets a connection's options.
    fn tune(&self, _socket: &Socket) -> io::Result<()> {
        Ok(())
    }
    /// An address, for people.
    fn name(&self, address: &SockAddr) -> String;
    /// What to wait for after failing to listen or call, or else why to give up.
    fn explain(&self, error: &io::Error) -> Result<String, Error>;
}

/// mio's type serves any stream socket, as only reading and writing are asked of it.
type Sockets = Mutex<HashMap<u64, Arc<TcpStream>>>;

/// The receiving half.
pub struct Streams<W> {
    way: W,
    host: Host,
    poller: Poller,
    listener: Option<TcpListener>,
    call: Option<(u64, TcpStream)>,
    /// Where the last call went, and when.
    last_call: Option<(SockAddr, Instant)>,
    calling_back: CallingBack,
    next_attempt: Instant,
    sockets: Arc<Sockets>,
    /// Each link's far end, for people and for the router.
    names: HashMap<u64, (String, Peer)>,
    /// Links that may have more to read. Each gets one read in turn.
    readable: Vec<u64>,
    /// Links that have hung up. RFCOMM says so to only one call, which may be a write; reading then
    /// finds neither data nor an end.
    hung_up: HashSet<u64>,
    next_link: u64,
    buffer: Vec<u8>,
}

impl<W: Way> Streams<W> {
    /// Takes over what fits of a predecessor's sockets, or starts afresh.
    pub fn open(
        way: W,
        host: Host,
        inherited: Vec<Handover>,
    ) -> Result<(Self, StreamSender), Error> {
        let (sockets, usage, label) = (Arc::<Sockets>::default(), Usage::default(), way.label());
        let sender = StreamSender(sockets.clone(), usage.clone());
        let mut streams = Self {
            way,
            calling_back: CallingBack::new(host.clone(), usage),
            host,
            poller: Poller::new(256)?,
            listener: None,
            call: None,
            last_call: None,
            next_attempt: Instant::now(),
            sockets,
            names: HashMap::new(),
            readable: Vec::new(),
            hung_up: HashSet::new(),
            next_link: FIRST_LINK,
            buffer: vec![0; 16 << 10],
        };
        // Numbers that the router still knows must not go to other connections.
        let link_of =
            |handover: &Handover| handover.data.first_chunk().map(|link| u64::from_be_bytes(*link));
        streams.next_link =
            inherited.iter().filter_map(link_of).max().map_or(FIRST_LINK, |last| last + 1);
        for handover in inherited.into_iter().filter(|handover| handover.label == label) {
            match (link_of(&handover), handover.handle) {
                (Some(link), Handle::Socket(socket)) => streams.adopt(link, socket.into(), None)?,
                (None, Handle::Socket(socket)) => streams.listen_on(socket.into())?,
                _ => {}
            }
        }
        streams.attempt()?;
        Ok((streams, sender))
    }

    /// See [`crosspatch_plugin::Transport::waker`].
    pub fn waker(&self) -> impl Fn() + Send + Sync + use<W> {
        self.poller.waker()
    }

    /// The listener and every connection, for a successor.
    pub fn hand_over(self) -> Vec<Handover> {
        let copy = |socket: SockRef<'_>, data| {
            Some(Handover::new(
                self.way.label(),
                Handle::Socket(socket.try_clone().ok()?.into()),
                data,
            ))
        };
        let listener =
            self.listener.as_ref().and_then(|listener| copy(listener.into(), Vec::new()));
        self.sockets
            .lock()
            .iter()
            .filter_map(|(link, socket)| copy((&**socket).into(), link.to_be_bytes().into()))
            .chain(listener)
            .collect()
    }

    /// See [`crosspatch_plugin::Transport::poll`].
    pub fn poll(&mut self, timeout: Duration) -> Result<(), Error> {
        let timeout = match () {
            () if !self.readable.is_empty() => Duration::ZERO,
            () if self.listener.is_some() || !self.names.is_empty() => timeout,
            () => timeout
                .min(self.calling_back.time_left().unwrap_or(RETRY))
                .min(self.next_attempt.saturating_duration_since(Instant::now())),
        };
        self.poller.wait(timeout)?;
        let mut is_called = false;
        for event in self.poller.events() {
            let link = event.token().0 as u64;
            is_called |= event.token() == LISTENER;
            if !self.names.contains_key(&link) {
                continue;
            }
            if event.is_writable() {
                self.host.writable(link);
            }
            if event.is_read_closed() {
                self.hung_up.insert(link);
            }
            if !self.readable.contains(&link) {
                self.readable.push(link);
            }
        }
        self.finish_call()?;
        self.calling_back.review();
        let mut readable = std::mem::take(&mut self.readable);
        readable.retain(|&link| self.read(link));
        self.readable = readable;
        if is_called || Instant::now() >= self.next_attempt {
            self.attempt()?;
        }
        Ok(())
    }

    fn is_calling_back(&self) -> bool {
        self.calling_back.time_left().is_some()
    }

    fn retry_later(&mut self) {
        let pause = if self.is_calling_back() { CallingBack::PAUSE } else { RETRY };
        self.next_attempt = Instant::now() + pause;
    }

    fn report(&self, why: &io::Error) -> Result<(), Error> {
        let text = self.way.explain(why)?;
        if !self.is_calling_back() {
            self.host.waiting(text);
        }
        Ok(())
    }

    /// Listens, accepts or calls, whichever is wanting.
    fn attempt(&mut self) -> Result<(), Error> {
        self.retry_later();
        let result = match (self.way.listens(), &self.listener) {
            (true, Some(_)) => self.accept(),
            (true, None) => self
                .way
                .bind()
                .and_then(|socket| socket.listen(128).and_then(|()| self.listen_on(socket))),
            (false, _) if !self.names.is_empty() => Ok(()),
            (false, _) => match self.call.take() {
                Some(_) => self.start_call().and(Err(ErrorKind::TimedOut.into())),
                None => self.start_call(),
            },
        };
        result.or_else(|why| self.report(&why))
    }

    fn listen_on(&mut self, socket: Socket) -> io::Result<()> {
        let local = socket.local_addr()?;
        let name = self.way.name(&local);
        self.host.fact("listening", local.as_socket().map(|local| local.to_string()).as_deref());
        let listener = self.listener.insert(TcpListener::from_std(socket.into()));
        self.poller.registry().register(listener, LISTENER, Interest::READABLE)?;
        self.host.waiting(format_args!("listening on {name}"));
        Ok(())
    }

    fn accept(&mut self) -> io::Result<()> {
        while let Some(listener) = &mut self.listener {
            match SockRef::from(&*listener).accept() {
                // Accepting bypasses mio, which on Windows has to be armed again.
                Err(why) if why.kind() == ErrorKind::WouldBlock => {
                    return self.poller.registry().reregister(
                        listener,
                        LISTENER,
                        Interest::READABLE,
                    );
                }
                Err(why) => return Err(why),
                Ok(_) if self.names.len() >= MOST_CLIENTS => {
                    self.host.warn(format_args!("refused a client: the limit is {MOST_CLIENTS}"))
                }
                Ok((socket, address)) => {
                    self.next_link += 1;
                    // A client that has hung up already is no fault of the listener.
                    let _ = self.adopt(self.next_link - 1, socket, Some(address));
                }
            }
        }
        Ok(())
    }

    fn register(&self, link: u64, socket: Socket) -> io::Result<TcpStream> {
        socket.set_nonblocking(true)?;
        self.way.tune(&socket)?;
        let mut stream = TcpStream::from_std(socket.into());
        self.poller.registry().register(
            &mut stream,
            Token(link as usize),
            Interest::READABLE | Interest::WRITABLE,
        )?;
        Ok(stream)
    }

    fn admit(&self, address: &SockAddr) -> io::Result<()> {
        address.as_socket().map_or(Ok(()), |address| crate::admit(&self.host, address))
    }

    fn adopt(&mut self, link: u64, socket: Socket, far: Option<SockAddr>) -> io::Result<()> {
        // A peer that has hung up may have no address, and then nothing shows that it is allowed.
        let Some(address) = far.or_else(|| socket.peer_addr().ok()) else { return Ok(()) };
        match self.admit(&address) {
            Ok(()) => self.announce(link, self.register(link, socket)?),
            Err(why) => self.host.warn(format_args!("refused a connection: {why}")),
        }
        Ok(())
    }

    fn announce(&mut self, link: u64, stream: TcpStream) {
        let address = SockRef::from(&stream).peer_addr().ok();
        let name = address.as_ref().map_or("a peer".into(), |address| self.way.name(address));
        self.sockets.lock().insert(link, Arc::new(stream));
        let peer = address.and_then(|address| address.as_socket()).map(crate::plain);
        let peer = peer.map_or(Peer::default(), Peer::from);
        if self.way.listens() {
            self.host.link_accepted(link, peer, format_args!("{name} connected"));
        } else {
            self.calling_back.answered(link, format_args!("connected to {name}"));
        }
        self.names.insert(link, (name, peer));
        self.readable.push(link);
    }

    fn start_call(&mut self) -> io::Result<()> {
        // Calling back cannot wait for a name to be looked up.
        let dialled = match self.last_call.clone().filter(|_| self.is_calling_back()) {
            Some((address, _)) => {
                let socket = Socket::new(address.domain(), Type::STREAM, None)?;
                socket.set_nonblocking(true)?;
                Some((socket, address))
            }
            None => self.way.dial()?,
        };
        let Some((socket, address)) = dialled else { return Ok(()) };
        self.last_call = Some((address.clone(), Instant::now()));
        self.admit(&address)?;
        match socket.connect(&address) {
            #[cfg(unix)]
            Err(why) if why.raw_os_error() == Some(libc::EINPROGRESS) => {}
            Err(why) if why.kind() != ErrorKind::WouldBlock => return Err(why),
            _ => {}
        }
        self.call = Some((self.next_link, self.register(self.next_link, socket)?));
        self.next_link += 1;
        self.next_attempt = Instant::now() + W::CALL_TIME;
        Ok(())
    }

    fn finish_call(&mut self) -> Result<(), Error> {
        let is_answered = |(link, _): &mut (u64, TcpStream)| {
            self.poller.events().iter().any(|event| event.token().0 as u64 == *link)
        };
        let Some((link, stream)) = self.call.take_if(is_answered) else { return Ok(()) };
        self.retry_later();
        let socket = SockRef::from(&stream);
        // A call to a free local port can be answered by itself.
        let is_own_echo = socket.peer_addr().is_ok_and(|peer| {
            peer.as_socket().is_some() && socket.local_addr().is_ok_and(|local| local == peer)
        });
        match stream.take_error().unwrap_or_else(Some) {
            Some(why) => self.report(&why)?,
            None if is_own_echo => {}
            None => {
                self.announce(link, stream);
                self.retry_later();
            }
        }
        Ok(())
    }

    /// Whether there may be more.
    fn read(&mut self, link: u64) -> bool {
        let Some(stream) = self.sockets.lock().get(&link).cloned() else { return false };
        let why = match (&*stream).read(&mut self.buffer) {
            Ok(0) => "the connection was closed".into(),
            Ok(len) => {
                let peer = self.names.get(&link).map_or(Peer::default(), |known| known.1);
                self.host.receive(
                    link,
                    &[Packet::new(&self.buffer[..len]).with_peer(peer).with_reliable(true)],
                );
                return true;
            }
            Err(why) => match why.kind() {
                ErrorKind::Interrupted => return true,
                ErrorKind::WouldBlock if !self.hung_up.contains(&link) => return false,
                ErrorKind::WouldBlock => "the connection was lost".into(),
                _ => why.to_string(),
            },
        };
        self.hung_up.remove(&link);
        self.sockets.lock().remove(&link);
        let why = format!("{} disconnected: {why}", self.names.remove(&link).unwrap_or_default().0);
        if self.way.listens() || !W::CALLS_BACK {
            self.host.link_down(link, why);
            return false;
        }
        self.calling_back.hung_up(link, why);
        if self.is_calling_back() {
            self.next_attempt =
                self.last_call.as_ref().map_or_else(Instant::now, |it| it.1 + CallingBack::PAUSE);
        }
        false
    }
}

/// The sending half.
pub struct StreamSender(Arc<Sockets>, Usage);

impl Sender for StreamSender {
    /// A broken connection takes nothing; reading then finds out why.
    fn write(&mut self, link: u64, bytes: &[u8]) -> usize {
        let sockets = self.0.lock();
        let Some(mut stream) = sockets.get(&link).map(|stream| &**stream) else { return 0 };
        self.1.note();
        let mut written = 0;
        while written < bytes.len()
            && let Ok(len @ 1..) = stream.write(&bytes[written..])
        {
            written += len;
        }
        written
    }

    fn close_link(&mut self, link: u64) {
        if let Some(stream) = self.0.lock().get(&link) {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }
}

/// The items of [`crosspatch_plugin::Transport`] that are the same for every `struct T(Streams<W>)`.
#[macro_export]
macro_rules! stream_transport {
    ($way:ty) => {
        const STREAM: bool = true;
        type Config = $way;
        type Sender = $crate::StreamSender;

        fn open(
            way: $way,
            host: crosspatch_plugin::Host,
            inherited: Vec<crosspatch_plugin::Handover>,
        ) -> Result<(Self, Self::Sender), crosspatch_plugin::Error> {
            $crate::Streams::open(way, host, inherited)
                .map(|(streams, sender)| (Self(streams), sender))
        }

        fn waker(&self) -> impl Fn() + Send + Sync + 'static {
            self.0.waker()
        }

        fn poll(&mut self, timeout: std::time::Duration) -> Result<(), crosspatch_plugin::Error> {
            self.0.poll(timeout)
        }

        fn hand_over(self, _: Self::Sender) -> Vec<crosspatch_plugin::Handover> {
            self.0.hand_over()
        }
    };
}
