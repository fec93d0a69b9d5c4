//! The sending half.

use std::io::ErrorKind;
use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use crosspatch_net::plain;
use crosspatch_plugin::{Host, Packet, Sender};

use crate::audience::Audience;
use crate::batch::{BATCH, Outbox};

/// What the receiving half finds out for the sending half.
#[derive(Default)]
pub struct Shared {
    /// The socket, and whether it is IPv6.
    pub socket: Mutex<Option<(Arc<UdpSocket>, bool)>>,
    pub target: Mutex<Option<SocketAddr>>,
    /// With `reply = "all"`.
    pub audience: Option<Mutex<Audience>>,
    pub is_blocked: AtomicBool,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

pub struct UdpSender {
    pub host: Host,
    pub shared: Arc<Shared>,
    pub has_send: bool,
    pub reply_port: Option<u16>,
    pub wake: Box<dyn Fn() + Send>,
    pub outbox: Outbox,
    /// The audience, while it is being sent to.
    pub listeners: Vec<SocketAddr>,
}

/// The socket, while packets are sent through it.
struct Wire<'a> {
    host: &'a Host,
    socket: &'a UdpSocket,
    is_ipv6: bool,
    outbox: &'a mut Outbox,
}

impl Wire<'_> {
    /// Gives how many packets have left or been dropped, which is fewer only if the socket is full.
    #[inline]
    fn send(&mut self, to: SocketAddr, packets: &[Packet<'_>]) -> usize {
        let to = match to {
            SocketAddr::V4(v4) if self.is_ipv6 => (v4.ip().to_ipv6_mapped(), v4.port()).into(),
            _ => to,
        };
        let mut done = 0;
        while let Some(first) = packets.get(done) {
            done += match self.outbox.send(self.socket, to, &packets[done..]) {
                Ok(sent) => sent,
                Err(why) if why.kind() == ErrorKind::WouldBlock => break,
                Err(why) => {
                    let (len, to) = (first.bytes().len(), plain(to));
                    self.host.dropped(1, format_args!("cannot send {len} bytes to {to}: {why}"));
                    1
                }
            };
        }
        done
    }

    /// What the first has been sent cannot be queued again, so the others get it now or never.
    fn send_to_all(&mut self, listeners: &[SocketAddr], packets: &[Packet<'_>]) -> usize {
        let taken = self.send(listeners[0], packets);
        for &to in &listeners[1..] {
            if let lost @ 1.. = taken - self.send(to, &packets[..taken]) {
                let why = format_args!("the system's buffer had no room for the copy to {to}");
                self.host.dropped(lost as u64, why);
            }
        }
        taken
    }
}

impl Sender for UdpSender {
    fn send(&mut self, _: u64, packets: &[Packet<'_>]) -> usize {
        let (target, bound) = (*lock(&self.shared.target), lock(&self.shared.socket));
        let Some((socket, is_ipv6)) = &*bound else { return 0 };
        let host = &self.host;
        let mut wire = Wire { host, socket, is_ipv6: *is_ipv6, outbox: &mut self.outbox };
        let mut done = 0;
        while let Some(first) = packets.get(done) {
            let same = packets[done..]
                .iter()
                .take(BATCH)
                .take_while(|next| (next.peer, next.is_reply()) == (first.peer, first.is_reply()))
                .count();
            let run = &packets[done..done + same];
            let taken = match &self.shared.audience {
                Some(audience) if !first.is_reply() => {
                    lock(audience).list(first.peer.socket_addr(), host.now(), &mut self.listeners);
                    (!self.listeners.is_empty())
                        .then(|| wire.send_to_all(&self.listeners, run))
                        .ok_or("there is nobody to send to; with `reply = \"all\"`, output goes to those heard in the last ten minutes")
                }
                _ if self.has_send && !first.is_reply() => target
                    .map(|to| wire.send(to, run))
                    .ok_or("the name in `send` or `service` has not been found yet"),
                _ => (first.peer.socket_addr())
                    .map(|mut to| {
                        to.set_port(self.reply_port.unwrap_or(to.port()));
                        wire.send(to, run)
                    })
                    .ok_or("there is nobody to send to yet; without `send`, output goes to whoever sent last"),
            };
            let taken = taken.unwrap_or_else(|why| {
                host.dropped(same as u64, why);
                same
            });
            done += taken;
            if taken < same {
                self.shared.is_blocked.store(true, Ordering::Release);
                (self.wake)();
                break;
            }
        }
        done
    }
}
