//! A session's two UDP ports: control, and data on the next one up.

use std::io;
use std::net::{IpAddr, SocketAddr};

use crosspatch_net::{address_towards, bind, plain};
use crosspatch_plugin::OsSocket;
use mio::net::UdpSocket;
use mio::{Interest, Registry, Token};
use socket2::{SockRef, Socket, Type};

use crate::command::Command;

const ATTEMPTS: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Port {
    Control,
    Data,
}

pub struct Sockets {
    pair: [UdpSocket; 2],
    /// Of the control port.
    pub local: SocketAddr,
}

impl Sockets {
    /// An error comes with the port at fault.
    pub fn bind(control: SocketAddr) -> Result<[Socket; 2], (Port, io::Error)> {
        let at = |port| bind(SocketAddr::new(control.ip(), port), Type::DGRAM);
        for _ in 0..ATTEMPTS {
            let first = at(control.port()).map_err(|why| (Port::Control, why))?;
            let port =
                first.local_addr().ok().and_then(|it| it.as_socket()).map_or(0, |it| it.port());
            // Where we may choose, control is even: some peers tell the two apart by that.
            let pair = match (control.port(), port % 2) {
                (0, 1) => at(port - 1).map(|second| [second, first]),
                _ => at(port + 1).map(|second| [first, second]),
            };
            if pair.is_ok() || control.port() != 0 {
                return pair.map_err(|why| (Port::Data, why));
            }
        }
        Err((Port::Data, io::ErrorKind::AddrInUse.into()))
    }

    pub fn new(pair: [Socket; 2]) -> io::Result<Self> {
        pair.iter().try_for_each(|socket| socket.set_nonblocking(true))?;
        let pair = pair.map(|socket| UdpSocket::from_std(socket.into()));
        Ok(Self { local: pair[0].local_addr()?, pair })
    }

    pub fn watch(&mut self, registry: &Registry, token: Token) -> io::Result<()> {
        self.pair.iter_mut().try_for_each(|it| registry.register(it, token, Interest::READABLE))
    }

    pub fn duplicate(&self, port: Port) -> io::Result<OsSocket> {
        SockRef::from(&self.pair[port as usize]).try_clone().map(Into::into)
    }

    /// Our SSRC for a peer that invites us. It comes of the address at which that peer reaches us,
    /// so the peer still knows us by it after a crash, and can tell us from others.
    pub fn source_for(&self, peer: SocketAddr) -> u32 {
        let ip = Some(self.local.ip())
            .filter(|ip| !ip.is_unspecified())
            .or_else(|| address_towards(peer));
        let address = SocketAddr::new(ip.unwrap_or(self.local.ip()), self.local.port());
        // FNV-1a, since the standard library's hash may differ from one build to the next.
        let mix = |hash: u32, byte: u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        address.to_string().bytes().fold(0x811c_9dc5, mix).max(1)
    }

    pub fn receive(&self, port: Port, buffer: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        self.pair[port as usize].recv_from(buffer).map(|(length, from)| (length, plain(from)))
    }

    pub fn send(&self, port: Port, mut to: SocketAddr, bytes: &[u8]) -> io::Result<()> {
        if let (IpAddr::V4(ip), true) = (to.ip(), self.local.is_ipv6()) {
            to.set_ip(ip.to_ipv6_mapped().into());
        }
        self.pair[port as usize].send_to(bytes, to).map(drop)
    }

    /// For a command that is repeated or made up for if it does not arrive.
    pub fn tell(&self, port: Port, to: SocketAddr, command: &Command) {
        let _ = self.send(port, to, &command.to_bytes());
    }
}
