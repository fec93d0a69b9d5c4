//! The receiving half, which also watches both socket files come and go.

use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crosspatch_plugin::{Error, Handover, Host, Key, Options, Packet, Transport};
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token, Waker};

use crate::sender::{Shared, UnixSender};
use crate::socket::{self, FileId, Socket};

const LINK: u64 = 0;
const SOCKET: Token = Token(0);
const WAKER: Token = Token(1);
const LOOK_INTERVAL: Duration = Duration::from_millis(200);
const MAX_PACKET: usize = 128 << 10;
const BATCH: usize = 32;

pub struct Config {
    listen: Option<PathBuf>,
    send: Option<PathBuf>,
}

pub struct Unix {
    config: Config,
    host: Host,
    shared: Arc<Shared>,
    poll: Poll,
    events: Events,
    socket: Option<Arc<Socket>>,
    /// The file at `send`, while a program is receiving there.
    receiver: Option<FileId>,
    link_is_up: bool,
    /// Readiness is reported once, so it is kept until the socket runs dry.
    readable: bool,
    next_look: Instant,
    buffer: Vec<u8>,
}

fn socket_path(text: &str) -> Result<PathBuf, String> {
    if text.is_empty() || Path::new(text).file_name().is_none() || text.ends_with('/') {
        return Err("expected the path of a socket file, such as \"/tmp/synth.sock\"".into());
    }
    SocketAddr::from_pathname(text).map(|_| text.into()).map_err(|_| {
        format!("{text:?} is too long for a socket, whose whole path may have about 100 bytes; use a short one such as \"/tmp/synth.sock\"")
    })
}

impl Transport for Unix {
    const SUMMARY: &'static str = crate::SUMMARY;
    const KEYS: &'static [Key] = crate::KEYS;

    type Config = Config;
    type Sender = UnixSender;

    fn configure(options: &Options) -> Option<Config> {
        let [listen, send] = ["listen", "send"].map(|key| options.parse(key, socket_path));
        if options.text("listen").or(options.text("send")).is_none() {
            options.refuse(Error::new(
                "add `listen` or `send` with a socket path, such as \"/tmp/synth.sock\"",
            ));
        } else if listen.is_some() && listen == send {
            options.refuse(Error::at(
                "send",
                "this is the endpoint's own `listen` path; name the other program's socket",
            ));
        }
        (listen.is_some() || send.is_some()).then_some(Config { listen, send })
    }

    fn open(config: Config, host: Host, _: Vec<Handover>) -> Result<(Self, UnixSender), Error> {
        let poll = Poll::new()?;
        let waker = Waker::new(poll.registry(), WAKER)?;
        let shared = Arc::new(Shared { waker, state: Default::default() });
        let target = config.send.as_ref().map(SocketAddr::from_pathname).transpose()?;
        let sender =
            UnixSender { host: host.clone(), shared: Arc::clone(&shared), target, stall: None };
        let mut unix = Self {
            config,
            host,
            shared,
            poll,
            events: Events::with_capacity(4),
            socket: None,
            receiver: None,
            link_is_up: false,
            readable: false,
            next_look: Instant::now(),
            buffer: vec![0; 2 * MAX_PACKET],
        };
        unix.look_at_files()?;
        Ok((unix, sender))
    }

    fn waker(&self) -> impl Fn() + Send + Sync + 'static {
        let shared = Arc::clone(&self.shared);
        move || drop(shared.waker.wake())
    }

    fn poll(&mut self, timeout: Duration) -> Result<(), Error> {
        let due = self
            .shared
            .state
            .lock()
            .retry_at
            .map_or(self.next_look, |retry| retry.min(self.next_look));
        let wait = if self.readable {
            Duration::ZERO
        } else {
            due.saturating_duration_since(Instant::now())
        };
        match self.poll.poll(&mut self.events, Some(wait.min(timeout))) {
            Err(error) if error.kind() != ErrorKind::Interrupted => return Err(error.into()),
            _ => self.readable |= self.events.iter().any(|event| event.token() == SOCKET),
        }
        if self.readable {
            self.receive()?;
        }
        let now = Instant::now();
        let retry = self.shared.state.lock().retry_at.take_if(|retry| *retry <= now);
        if retry.is_some() && self.link_is_up {
            self.host.writable(LINK);
        }
        if now >= self.next_look {
            self.look_at_files()?;
        }
        Ok(())
    }
}

impl Unix {
    fn receive(&mut self) -> io::Result<()> {
        let Some(socket) = &self.socket else {
            self.readable = false;
            return Ok(());
        };
        let mut packets = [Packet::default(); BATCH];
        let mut count = 0;
        let mut room = &mut self.buffer[..];
        let mut outcome = Ok(());
        for _ in 0..BATCH {
            // The spare byte shows up a packet that would be cut short.
            let Some(space) = room.get_mut(..=MAX_PACKET) else { break };
            match socket.datagrams.recv_from(space) {
                Ok((length, _)) if length > MAX_PACKET => {
                    self.host.dropped(
                        1,
                        format_args!("a packet is larger than {} KiB", MAX_PACKET >> 10),
                    );
                }
                Ok((length, sender)) => {
                    let (bytes, rest) = room.split_at_mut(length);
                    room = rest;
                    packets[count] =
                        Packet::new(bytes).with_peer(self.shared.state.lock().peers.heard(sender));
                    count += 1;
                }
                Err(error) => {
                    match error.kind() {
                        ErrorKind::WouldBlock => self.readable = false,
                        ErrorKind::Interrupted => {}
                        _ => outcome = Err(error),
                    }
                    break;
                }
            }
        }
        match count {
            0 => {}
            _ if self.link_is_up => self.host.receive(LINK, &packets[..count]),
            _ => self.host.dropped(count as u64, "it arrived while the program at `send` was away"),
        }
        outcome
    }

    /// Brings the socket and the link into line with the files. Each new receiver gets a new
    /// link, so that it is greeted with `on_connect` and gets nothing from an old queue.
    fn look_at_files(&mut self) -> io::Result<()> {
        self.next_look = Instant::now() + LOOK_INTERVAL;
        if !self.readable && self.socket.as_ref().is_some_and(|socket| socket.lost_its_file()) {
            self.end_link("its socket file was deleted or replaced");
            self.set_socket(None);
        }
        if self.socket.is_none() {
            match Socket::open(self.config.listen.as_deref()) {
                Ok(socket) => {
                    let mut source = SourceFd(&socket.datagrams.as_raw_fd());
                    self.poll.registry().register(&mut source, SOCKET, Interest::READABLE)?;
                    self.set_socket(Some(Arc::new(socket)));
                }
                Err(why) => {
                    self.host.waiting(why);
                    return Ok(());
                }
            }
        }
        let probed = self.config.send.as_deref().map(socket::probe).transpose();
        let receiver = probed.as_ref().ok().copied().flatten();
        if receiver != self.receiver {
            self.end_link(match self.receiver {
                Some(_) => "the receiving program has gone",
                None => "starting afresh, now that the receiving program is there",
            });
            self.receiver = receiver;
        }
        self.announce_link();
        if let (Some(path), Err(error)) = (&self.config.send, probed) {
            self.host.waiting(format_args!(
                "waiting for {}: {}",
                path.display(),
                socket::explain_absence(&error)
            ));
        }
        Ok(())
    }

    fn set_socket(&mut self, socket: Option<Arc<Socket>>) {
        self.shared.state.lock().socket.clone_from(&socket);
        self.socket = socket;
    }

    fn announce_link(&mut self) {
        if self.link_is_up {
            return;
        }
        let text = match (&self.config.listen, self.receiver.and(self.config.send.as_ref())) {
            (Some(listen), Some(send)) => {
                format!("listening on {}, sending to {}", listen.display(), send.display())
            }
            (Some(listen), None) => format!("listening on {}", listen.display()),
            (None, Some(send)) => format!("sending to {}", send.display()),
            (None, None) => return,
        };
        self.link_is_up = true;
        self.host.link_up(LINK, text);
    }

    fn end_link(&mut self, why: &str) {
        if std::mem::take(&mut self.link_is_up) {
            self.host.link_down(LINK, why);
        }
    }
}
