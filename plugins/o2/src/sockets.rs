//! The process's sockets. None of them blocks.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use crosspatch_net::websocket::handshake::{Handshake, Progress};
use crosspatch_net::websocket::link::{Inbox, Link};
use crosspatch_net::{Origins, admit, bind, plain};
use crosspatch_plugin::{Host, Packet};
use mio::net::{TcpListener, TcpStream, UdpSocket};
use mio::{Interest, Registry, Token};
use socket2::{SockRef, TcpKeepalive, Type};

use crate::message::{Message, write_framed};

pub const UDP: u64 = 1;
pub const LISTENER: u64 = 2;
pub const WEB_LISTENER: u64 = 3;
const MOST_CONNECTIONS: usize = 512;
/// What may wait for one connection, and for all together.
const MOST_UNSENT: usize = 4 << 20;
const MOST_UNSENT_IN_ALL: usize = 32 << 20;
const LARGEST_FRAME: usize = 65_535;
const CHUNK: usize = 16 << 10;

enum Wire {
    Plain { stream: TcpStream, unread: Vec<u8>, unsent: Vec<u8> },
    Opening(Option<Box<Handshake>>),
    Web(Box<Link>),
}

struct Connection {
    wire: Wire,
    far: SocketAddr,
    /// How many messages have been added since nothing was waiting.
    unsent_count: u64,
}

pub struct Sockets {
    host: Host,
    registry: Registry,
    udp: UdpSocket,
    listener: TcpListener,
    web: Option<(TcpListener, Arc<Origins>)>,
    connections: BTreeMap<u64, Connection>,
    last_id: u64,
    unflushed: Vec<u64>,
    unsent: usize,
    scratch: Vec<u8>,
}

fn listen(address: SocketAddr, registry: &Registry, id: u64) -> io::Result<TcpListener> {
    let mut listener = crosspatch_net::listen(address)?;
    registry.register(&mut listener, Token(id as usize), Interest::READABLE).map(|()| listener)
}

impl Sockets {
    /// The UDP port is the TCP port where that is free, so that a name always implies it.
    pub fn open(host: Host, registry: Registry, ip: Ipv4Addr, port: u16) -> io::Result<Self> {
        let listener = listen((ip, port).into(), &registry, LISTENER)?;
        let udp = bind(listener.local_addr()?, Type::DGRAM)
            .or_else(|_| bind((ip, 0).into(), Type::DGRAM))?;
        let mut udp = UdpSocket::from_std(udp.into());
        registry.register(&mut udp, Token(UDP as usize), Interest::READABLE)?;
        let (connections, unflushed, unsent, scratch) = Default::default();
        Ok(Self {
            host,
            registry,
            udp,
            listener,
            web: None,
            connections,
            last_id: WEB_LISTENER,
            unflushed,
            unsent,
            scratch,
        })
    }

    pub fn open_web(
        &mut self,
        address: SocketAddr,
        origins: Arc<Origins>,
    ) -> io::Result<SocketAddr> {
        self.web.insert((listen(address, &self.registry, WEB_LISTENER)?, origins)).0.local_addr()
    }

    /// TCP's and UDP's.
    pub fn ports(&self) -> io::Result<(u16, u16)> {
        Ok((self.listener.local_addr()?.port(), self.udp.local_addr()?.port()))
    }

    pub fn far_end(&self, id: u64) -> Option<SocketAddr> {
        self.connections.get(&id).map(|connection| connection.far)
    }

    fn adopt(
        &mut self,
        mut stream: TcpStream,
        far: SocketAddr,
        wire: impl FnOnce(TcpStream) -> io::Result<Wire>,
    ) -> io::Result<u64> {
        admit(&self.host, far)?;
        if self.connections.len() >= MOST_CONNECTIONS {
            return Err(io::Error::other(format!("the limit is {MOST_CONNECTIONS} connections")));
        }
        let probes = TcpKeepalive::new()
            .with_time(Duration::from_secs(10))
            .with_interval(Duration::from_secs(1));
        let _ = (stream.set_nodelay(true), SockRef::from(&stream).set_tcp_keepalive(&probes));
        self.last_id += 1;
        self.registry.register(
            &mut stream,
            Token(self.last_id as usize),
            Interest::READABLE | Interest::WRITABLE,
        )?;
        self.connections.insert(
            self.last_id,
            Connection { wire: wire(stream)?, far: plain(far), unsent_count: 0 },
        );
        Ok(self.last_id)
    }

    fn plain(stream: TcpStream) -> io::Result<Wire> {
        Ok(Wire::Plain { stream, unread: Vec::new(), unsent: Vec::new() })
    }

    pub fn dial(&mut self, far: SocketAddr) -> io::Result<u64> {
        admit(&self.host, far)?;
        self.adopt(TcpStream::connect(far)?, far, Self::plain)
    }

    /// `None` if nobody is calling. An inner error is one caller's refusal.
    pub fn accept(&mut self, listener: u64) -> Option<io::Result<u64>> {
        if listener == LISTENER {
            let (stream, far) = self.listener.accept().ok()?;
            return Some(self.adopt(stream, far, Self::plain));
        }
        let (listener, origins) = self.web.as_ref()?;
        let ((stream, far), origins) = (listener.accept().ok()?, origins.clone());
        Some(self.adopt(stream, far, |stream| {
            Self::after(Handshake::accept(stream, origins)).map_err(io::Error::other)
        }))
    }

    fn after(progress: Progress) -> Result<Wire, String> {
        match progress {
            Progress::Waiting(handshake) => Ok(Wire::Opening(Some(handshake))),
            Progress::Open(link) => Ok(Wire::Web(link)),
            Progress::Failed(why) => Err(why),
        }
    }

    /// Gives how many messages may not have left. What the system still holds is lost too if it
    /// `is_abrupt`, so that it does not arrive long after its time.
    pub fn close(&mut self, id: u64, is_abrupt: bool) -> u64 {
        let Some(connection) = self.connections.remove(&id) else { return 0 };
        if let Wire::Plain { stream, unsent, .. } = &connection.wire {
            self.unsent -= unsent.len();
            if is_abrupt {
                let _ = SockRef::from(stream).set_linger(Some(Duration::ZERO));
            }
        }
        connection.unsent_count
    }

    pub fn receive_datagram<'a>(&self, buffer: &'a mut [u8]) -> Option<(&'a [u8], SocketAddr)> {
        // Windows reports a closed port that an earlier datagram met as an error here.
        let is_echo = |why: &io::Error| why.kind() == ErrorKind::ConnectionReset;
        let (len, from) = std::iter::repeat_with(|| self.udp.recv_from(buffer))
            .find(|it| !it.as_ref().is_err_and(is_echo))?
            .ok()?;
        Some((&buffer[..len], from))
    }

    /// Reads some of a connection into whole frames, and tells whether there may be more. An
    /// error says why the connection is over.
    pub fn read(&mut self, id: u64, frames: &mut Vec<Vec<u8>>) -> Result<bool, String> {
        self.write(id);
        let Some(connection) = self.connections.get_mut(&id) else { return Ok(false) };
        match &mut connection.wire {
            Wire::Opening(handshake) => {
                connection.wire =
                    Self::after(handshake.take().ok_or("the handshake failed")?.advance())?;
                Ok(matches!(connection.wire, Wire::Web(_)))
            }
            Wire::Web(link) => {
                let mut inbox = Inbox::default();
                let turn = link.take_turn(&mut inbox);
                frames.extend(inbox.messages().map(Into::into));
                turn.map(|turn| turn.unfinished)
            }
            Wire::Plain { stream, unread, .. } => {
                self.scratch.resize(CHUNK, 0);
                match stream.read(&mut self.scratch) {
                    Ok(0) => return Err("it hung up".into()),
                    Ok(len) => unread.extend_from_slice(&self.scratch[..len]),
                    Err(why)
                        if matches!(
                            why.kind(),
                            ErrorKind::WouldBlock | ErrorKind::NotConnected
                        ) =>
                    {
                        return Ok(false);
                    }
                    Err(why) if why.kind() == ErrorKind::Interrupted => {}
                    Err(why) => return Err(why.to_string()),
                }
                let mut rest = &unread[..];
                while let Some((len, after)) = rest.split_first_chunk() {
                    let len = u32::from_be_bytes(*len) as usize;
                    if len > LARGEST_FRAME {
                        return Err(
                            "it does not speak O2 version 2, or passed the limit of 64 KiB".into(),
                        );
                    }
                    let Some((frame, after)) = after.split_at_checked(len) else { break };
                    frames.push(frame.into());
                    rest = after;
                }
                unread.drain(..unread.len() - rest.len());
                Ok(true)
            }
        }
    }

    pub fn send_datagram(&mut self, to: SocketAddr, message: &Message<'_>) -> Result<(), String> {
        self.scratch.clear();
        message.write(&mut self.scratch);
        self.udp
            .send_to(&self.scratch, to)
            .map(drop)
            .map_err(|why| format!("cannot send to {to}: {why}"))
    }

    /// Adds a message to what the next [`Self::flush`] sends.
    pub fn send(&mut self, id: u64, message: &Message<'_>) -> Result<(), String> {
        let Connection { wire, far, unsent_count } =
            self.connections.get_mut(&id).ok_or("its connection has gone")?;
        match wire {
            Wire::Plain { unsent, .. }
                if unsent.len() < MOST_UNSENT
                    && (unsent.len() < CHUNK || self.unsent < MOST_UNSENT_IN_ALL) =>
            {
                let before = unsent.len();
                write_framed(message, unsent);
                (self.unsent, *unsent_count) =
                    (self.unsent + unsent.len() - before, *unsent_count + 1);
                self.unflushed.extend((before == 0).then_some(id));
                Ok(())
            }
            Wire::Web(link) => {
                let text = crate::text::write(message).ok_or("its arguments are damaged")?;
                let mut outcome = Ok(());
                match link
                    .send(&[Packet::new(text.as_bytes())], true, |why| outcome = Err(why.into()))
                {
                    0 => Err(format!("the page at {far} is not reading")),
                    _ => outcome,
                }
            }
            _ => Err(format!("{far} is too slow or has stalled, and its queue is full at 4 MiB")),
        }
    }

    pub fn flush(&mut self) {
        while let Some(id) = self.unflushed.pop() {
            self.write(id);
        }
    }

    /// A broken connection takes nothing; reading then finds out why.
    fn write(&mut self, id: u64) {
        if let Some(Connection { wire: Wire::Plain { stream, unsent, .. }, unsent_count, .. }) =
            self.connections.get_mut(&id)
        {
            while !unsent.is_empty()
                && let Ok(len @ 1..) = stream.write(unsent)
            {
                unsent.drain(..len);
                self.unsent -= len;
            }
            if unsent.is_empty() {
                unsent.shrink_to(CHUNK);
                *unsent_count = 0;
            }
        }
    }
}
