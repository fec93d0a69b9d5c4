//! The endpoint as the router sees it: opening, waiting, handing over and leaving.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crosspatch_net::mdns::Mdns;
use crosspatch_net::{Address, Poller, RETRY, refusal};
use crosspatch_plugin::{Error, Handover, Host, Key, Options, Packet, Transport};
use mio::Token;

use crate::bonjour;
use crate::command::Command;
use crate::config::{self, Config, Role};
use crate::estate::{Estate, bequeath};
use crate::node::{Mail, News, Node};
use crate::output::Output;
use crate::sockets::{Port, Sockets};
use crate::stream::Outgoing;

/// How many datagrams are read from a socket before the router gets them.
const BATCH: usize = 64;
/// On leaving: how long a SysEx may take to finish, and then the peers to confirm what was sent.
const FINISHING: Duration = Duration::from_secs(2);
const CONFIRMING: Duration = Duration::from_millis(200);

pub struct RtpMidi {
    config: Config,
    host: Host,
    output: Output,
    poller: Poller,
    buffer: Vec<u8>,
    mail: Mail,
    /// Whether datagrams may be waiting, for which no event will come.
    is_busy: bool,
    /// When to try the `listen` address again.
    next_attempt: Option<Instant>,
    advertisement: Option<Mdns>,
    was_advertised: bool,
}

impl Transport for RtpMidi {
    const SUMMARY: &'static str = "network MIDI (RTP-MIDI), as on a Mac, an iPad or rtpMIDI";
    const KEYS: &'static [Key] = config::KEYS;
    const NETWORK: bool = true;
    const FORMAT: &'static str = "midi";

    type Config = Config;
    type Sender = Output;

    fn configure(options: &Options) -> Option<Config> {
        Config::read(options)
    }

    fn open(config: Config, host: Host, inherited: Vec<Handover>) -> Result<(Self, Output), Error> {
        let estate = Estate::new(inherited, &config, host.now());
        let poller = Poller::new(4)?;
        let output = Output {
            node: Arc::new(Node::new(&config, host.clone(), estate.roster).into()),
            bell: poller.bell(),
            unwanted: Arc::default(),
        };
        let mut transport = Self {
            config,
            host,
            output: output.clone(),
            poller,
            buffer: vec![0; 1 << 16],
            mail: Mail::default(),
            is_busy: true,
            next_attempt: None,
            advertisement: None,
            was_advertised: estate.was_advertised,
        };
        transport.attach(estate.sockets)?;
        output.node.lock().resume(&mut transport.mail);
        transport.deliver();
        Ok((transport, output))
    }

    fn waker(&self) -> impl Fn() + Send + Sync + 'static {
        self.poller.waker()
    }

    fn poll(&mut self, mut timeout: Duration) -> Result<(), Error> {
        if let Some(when) = self.next_attempt {
            if when <= Instant::now() {
                self.attach(None)?;
            }
            timeout = timeout.min(RETRY);
        }
        self.serve(timeout)?;
        self.deliver();
        Ok(())
    }

    fn hand_over(self, _: Output) -> Vec<Handover> {
        let mut node = self.output.node.lock();
        node.stop_calling();
        let Some(sockets) = node.sockets.take() else { return Vec::new() };
        let roster = std::mem::take(&mut node.roster);
        bequeath(&self.config, &sockets, &roster, self.advertisement.is_some())
    }
}

impl RtpMidi {
    /// Binds the ports, unless they are inherited or their address has yet to appear.
    fn attach(&mut self, inherited: Option<Sockets>) -> Result<(), Error> {
        let mut sockets = match inherited {
            Some(sockets) => sockets,
            None => match self.bind()? {
                Some(sockets) => sockets,
                None => {
                    self.next_attempt = Some(Instant::now() + RETRY);
                    return Ok(());
                }
            },
        };
        self.next_attempt = None;
        sockets.watch(self.poller.registry(), Token(1))?;
        let mut local = sockets.local;
        self.output.node.lock().sockets = Some(sockets);
        if let Role::Connect(_) = self.config.role {
            return Ok(());
        }
        self.host.fact("listening", Some(&local.to_string()));
        if local.ip().is_unspecified() {
            local.set_ip(Ipv4Addr::UNSPECIFIED.into());
        }
        self.host.waiting(format_args!("listening on {local}"));
        if self.config.advertises {
            let name = &self.config.name;
            match bonjour::advertise(name, self.was_advertised, local) {
                Ok(advertisement) => self.advertisement = Some(advertisement),
                Err(why) => self.host.warn(format_args!(
                    "cannot advertise {name:?}: {why}; others can still connect by address"
                )),
            }
        }
        Ok(())
    }

    fn bind(&self) -> Result<Option<Sockets>, Error> {
        let Role::Listen(address) = &self.config.role else {
            let pair = Sockets::bind((Ipv6Addr::UNSPECIFIED, 0).into()).map_err(|it| it.1)?;
            return Ok(Some(Sockets::new(pair)?));
        };
        let control = address.resolve().map_err(|why| (Port::Control, why));
        match control.and_then(Sockets::bind) {
            Ok(pair) => Ok(Some(Sockets::new(pair)?)),
            Err((port, why)) => match refusal(address, &why) {
                Some(text) => Err(Error::at("listen", explain(text, address, port))),
                None if why.kind() == ErrorKind::AddrNotAvailable => {
                    self.host.waiting(format_args!(
                        "waiting to listen on {address}, which is not an address of this computer \
                         now; to join a session there, use `connect`, or rtpmidi://?connect={address}"
                    ));
                    Ok(None)
                }
                None => {
                    self.host.waiting(format_args!("waiting for the network address: {why}"));
                    Ok(None)
                }
            },
        }
    }

    /// Waits for datagrams or for what is due, and deals with them.
    fn serve(&mut self, timeout: Duration) -> std::io::Result<()> {
        if !self.is_busy {
            let mut node = self.output.node.lock();
            node.planned = if node.sockets.is_some() { node.deadline() } else { u64::MAX };
            let left = Duration::from_nanos(node.planned.saturating_sub(self.host.now()));
            drop(node);
            self.poller.wait(timeout.min(left))?;
        }
        self.output.node.lock().planned = 0;
        self.is_busy = false;
        self.read(Port::Data, BATCH);
        self.read(Port::Control, BATCH);
        let (unwanted, mut node) =
            (std::mem::take(&mut *self.output.unwanted.lock()), self.output.node.lock());
        for link in unwanted {
            if let Some(index) = node.index_of(link) {
                node.bar(index);
                node.dismiss(index, "was disconnected", &mut self.mail);
            }
        }
        node.tick(self.host.now(), &mut self.mail);
        Ok(())
    }

    fn read(&mut self, port: Port, most: usize) {
        for _ in 0..most {
            let mut node = self.output.node.lock();
            let Some(sockets) = &node.sockets else { return };
            let (length, from) = match sockets.receive(port, &mut self.buffer) {
                Ok(datagram) => datagram,
                Err(why) if why.kind() == ErrorKind::WouldBlock => return,
                Err(_) => continue,
            };
            if port == Port::Control && Command::is_goodbye(&self.buffer[..length]) {
                // A goodbye must not overtake the MIDI that was sent before it.
                let goodbye = self.buffer[..length].to_vec();
                drop(node);
                self.read(Port::Data, 64 * BATCH);
                self.output.node.lock().receive(port, from, &goodbye, &mut self.mail);
            } else {
                node.receive(port, from, &self.buffer[..length], &mut self.mail);
            }
        }
        self.is_busy = true;
    }

    fn deliver(&mut self) {
        let (host, mut midi) = (&self.host, &self.mail.heard.midi[..]);
        for news in self.mail.news.drain(..) {
            match news {
                News::Up { link, caller: Some(caller), text } => {
                    host.link_accepted(link, caller.into(), text)
                }
                News::Up { link, caller: None, text } => host.link_up(link, text),
                News::Down { link, why } => host.link_down(link, why),
                News::Midi { link, from, length } => {
                    let bytes = midi.split_off(..length).unwrap_or_default();
                    host.receive(link, &[Packet::new(bytes).with_peer(from)]);
                }
                News::Writable(link) => host.writable(link),
            }
        }
        self.mail.heard.midi.clear();
    }

    /// Goes on serving for a while, as long as `is_unfinished` holds for a peer that is there.
    fn linger(&mut self, longest: Duration, is_unfinished: fn(&Outgoing) -> bool) {
        let end = Instant::now() + longest;
        let is_needed = |node: &Node| {
            node.roster.sessions.iter().any(|it| it.is_up && is_unfinished(&it.outgoing))
        };
        while let Some(left) = end.checked_duration_since(Instant::now())
            && is_needed(&self.output.node.lock())
            && self.serve(left).is_ok()
        {
            // The router takes no more.
            self.mail = Mail::default();
        }
    }
}

fn explain(refusal: String, address: &Address, port: Port) -> String {
    match port {
        Port::Control => refusal,
        Port::Data => refusal.replacen(
            &address.to_string(),
            &format!("the port after {address}, which a session needs too"),
            1,
        ),
    }
}

/// A peer that is told goodbye asks for nothing more, so the last messages must have reached it.
impl Drop for RtpMidi {
    fn drop(&mut self) {
        self.output.node.lock().stop_calling();
        self.linger(FINISHING, |outgoing| outgoing.unsent() > 0);
        let (mut node, now) = (self.output.node.lock(), self.host.now());
        for index in 0..node.roster.sessions.len() {
            node.with_session(index, |session, sockets| {
                if session.outgoing.unsent() > 0 {
                    self.host.dropped(1, "the endpoint closed before a long SysEx had left");
                }
                // The router's own endings may have been stuck behind it.
                if session.outgoing.unsent() > 0 || session.is_awaited {
                    let _ =
                        session.with_outgoing(sockets, |it, mut send| it.end_notes(now, &mut send));
                }
            });
        }
        drop(node);
        self.linger(CONFIRMING, |outgoing| !outgoing.is_confirmed());
        let mut node = self.output.node.lock();
        for index in 0..node.roster.sessions.len() {
            node.with_session(index, |session, sockets| session.peer.say_goodbye(sockets));
        }
    }
}
