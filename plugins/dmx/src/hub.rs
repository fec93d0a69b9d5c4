//! One socket for all of this process's endpoints on a port.
//!
//! Each protocol has a fixed port. With a socket each, the system would give a packet that is sent
//! to this computer to only one endpoint, and perhaps not to the one that wants it.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, SocketAddrV4, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::thread::JoinHandle;
use std::time::Duration;

use mio::{Events, Interest, Poll, Token, Waker};
use parking_lot::Mutex;
use socket2::Type;

use crate::inbox::Inbox;

/// How many datagrams are read before their endpoints are woken.
const BATCH: usize = 64;
const AFTER_ERROR: Duration = Duration::from_millis(5);

static HUBS: Mutex<Vec<(SocketAddrV4, Weak<Hub>)>> = Mutex::new(Vec::new());

pub(crate) type Filter = Arc<dyn Fn(&[u8]) -> bool + Send + Sync>;

pub(crate) struct Member {
    pub inbox: Arc<Inbox>,
    pub wants: Filter,
    /// How many of the numbers it takes that the members of a port must not share.
    pub numbers: usize,
}

#[derive(Default)]
struct Shared {
    members: Mutex<Vec<Member>>,
    is_closed: AtomicBool,
}

struct Hub {
    socket: Arc<UdpSocket>,
    shared: Arc<Shared>,
    waker: Waker,
    reader: Option<JoinHandle<()>>,
}

/// An endpoint's place at a hub. The socket closes with the last.
pub(crate) struct Seat {
    hub: Arc<Hub>,
    inbox: Arc<Inbox>,
}

impl Seat {
    /// `is_shared` lets other programs have the port too.
    pub fn take(
        local: SocketAddrV4,
        is_shared: bool,
        inherited: Option<UdpSocket>,
        member: Member,
    ) -> io::Result<Self> {
        let (mut hubs, inbox) = (HUBS.lock(), member.inbox.clone());
        hubs.retain(|(_, hub)| hub.strong_count() > 0);
        if let Some(hub) = hubs.iter().filter(|it| it.0 == local).find_map(|it| it.1.upgrade()) {
            hub.shared.members.lock().push(member);
            // With no members, the reader had left what came in the socket.
            hub.waker.wake()?;
            return Ok(Self { hub, inbox });
        }
        let socket = match inherited {
            Some(socket) => socket,
            None if is_shared => crosspatch_net::bind_shared(local.into())?.into(),
            None => crosspatch_net::bind(local.into(), Type::DGRAM)?.into(),
        };
        let hub = Arc::new(Hub::start(socket, member)?);
        hubs.extend((local.port() != 0).then(|| (local, Arc::downgrade(&hub))));
        Ok(Self { hub, inbox })
    }

    pub fn socket(&self) -> &Arc<UdpSocket> {
        &self.hub.socket
    }

    /// How many numbers the members before it have taken.
    pub fn numbers_before(&self) -> usize {
        let members = self.hub.shared.members.lock();
        let earlier = members.iter().take_while(|it| !Arc::ptr_eq(&it.inbox, &self.inbox));
        earlier.map(|member| member.numbers).sum()
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.hub.shared.members.lock().retain(|it| !Arc::ptr_eq(&it.inbox, &self.inbox));
    }
}

impl Hub {
    fn start(socket: UdpSocket, first: Member) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        socket.set_broadcast(true)?;
        let (poll, mut own) = (Poll::new()?, mio::net::UdpSocket::from_std(socket.try_clone()?));
        poll.registry().register(&mut own, Token(0), Interest::READABLE)?;
        let waker = Waker::new(poll.registry(), Token(1))?;
        let shared = Arc::new(Shared { members: vec![first].into(), ..Shared::default() });
        let lent = shared.clone();
        let thread = std::thread::Builder::new().name("lights".into());
        let reader = Some(thread.spawn(move || read(poll, &own, &lent))?);
        Ok(Self { socket: Arc::new(socket), shared, waker, reader })
    }
}

impl Drop for Hub {
    fn drop(&mut self) {
        self.shared.is_closed.store(true, Ordering::Release);
        if let (Ok(()), Some(reader)) = (self.waker.wake(), self.reader.take()) {
            let _ = reader.join();
        }
    }
}

fn read(mut poll: Poll, socket: &mio::net::UdpSocket, shared: &Shared) {
    // Windows makes an error of a datagram that does not fit.
    let (mut events, mut buffer) = (Events::with_capacity(2), vec![0; 1 << 16]);
    let mut has_mail = Vec::new();
    while !shared.is_closed.load(Ordering::Acquire) {
        // It is held from each read to its delivery, so that a member who leaves misses nothing.
        let members = shared.members.lock();
        has_mail.clear();
        has_mail.resize(members.len(), false);
        let (mut is_dry, mut patience) = (members.is_empty(), None);
        for _ in 0..BATCH {
            match (!is_dry).then(|| socket.recv_from(&mut buffer)) {
                Some(Ok((len, SocketAddr::V4(from)))) => {
                    let bytes = &buffer[..len];
                    let all = members.iter().zip(&mut has_mail);
                    for (member, has_mail) in all.filter(|(it, _)| (it.wants)(bytes)) {
                        member.inbox.add(from, bytes);
                        *has_mail = true;
                    }
                }
                Some(Err(why)) if why.kind() == ErrorKind::WouldBlock => is_dry = true,
                Some(Err(_)) => (is_dry, patience) = (true, Some(AFTER_ERROR)),
                Some(Ok(_)) => {}
                None => break,
            }
        }
        members.iter().zip(&has_mail).filter(|it| *it.1).for_each(|it| it.0.inbox.wake());
        drop(members);
        if is_dry {
            let _ = poll.poll(&mut events, patience);
        }
    }
}
