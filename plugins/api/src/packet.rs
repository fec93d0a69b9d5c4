//! Packets and their senders, laid out as in the C header so that batches cross it uncopied.

use std::fmt;
use std::marker::PhantomData;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV6};

const OPAQUE: u16 = 1;
const IPV4: u16 = 4;
const IPV6: u16 = 6;
const RELIABLE: u32 = 1;
const REPLY: u32 = 2;
const REMINDER: u32 = 4;

/// One of several senders behind a link, and the address at which it takes replies.
/// The default is nobody.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Peer {
    address: [u8; 16],
    scope: u32,
    port: u16,
    family: u16,
}

impl Peer {
    /// A peer that only the transport can make sense of.
    pub fn opaque(token: u128) -> Self {
        Self { address: token.to_be_bytes(), family: OPAQUE, ..Self::default() }
    }

    /// The token given to [`Peer::opaque`].
    pub fn token(&self) -> Option<u128> {
        (self.family == OPAQUE).then(|| u128::from_be_bytes(self.address))
    }

    /// The peer's IP address and port, if it has them.
    #[inline]
    pub fn socket_addr(&self) -> Option<SocketAddr> {
        let [a, b, c, d, ..] = self.address;
        match self.family {
            IPV4 => Some((Ipv4Addr::new(a, b, c, d), self.port).into()),
            IPV6 => Some(SocketAddrV6::new(self.address.into(), self.port, 0, self.scope).into()),
            _ => None,
        }
    }
}

impl From<SocketAddr> for Peer {
    #[inline]
    fn from(from: SocketAddr) -> Self {
        match from {
            SocketAddr::V4(v4) => {
                let mut address = [0; 16];
                address[..4].copy_from_slice(&v4.ip().octets());
                Self { address, scope: 0, port: v4.port(), family: IPV4 }
            }
            SocketAddr::V6(v6) => {
                let address = v6.ip().octets();
                Self { address, scope: v6.scope_id(), port: v6.port(), family: IPV6 }
            }
        }
    }
}

/// A datagram, or a piece of a stream.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Packet<'a> {
    data: *const u8,
    len: usize,
    /// On the clock of [`Host::now`](crate::Host::now): when it arrived, or is due. 0 means now.
    pub time: u64,
    /// Incoming: the sender. Outgoing: the link's last good sender, if any.
    pub peer: Peer,
    flags: u32,
    reserved: u32,
    lent: PhantomData<&'a [u8]>,
}

impl<'a> Packet<'a> {
    /// A packet from nobody in particular, that arrived just now.
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        let (data, len, peer) = (bytes.as_ptr(), bytes.len(), Peer::default());
        Self { data, len, time: 0, peer, flags: 0, reserved: 0, lent: PhantomData }
    }

    /// The same packet with a peer.
    #[inline]
    pub fn with_peer(self, peer: impl Into<Peer>) -> Self {
        Self { peer: peer.into(), ..self }
    }

    /// The same packet, marked as reliable or not.
    #[inline]
    pub fn with_reliable(self, reliable: bool) -> Self {
        Self { flags: self.flags & !RELIABLE | if reliable { RELIABLE } else { 0 }, ..self }
    }

    /// Marks an arrival as an old value that is told again, which fires no cue.
    pub fn with_reminder(self, is_reminder: bool) -> Self {
        Self { flags: self.flags & !REMINDER | if is_reminder { REMINDER } else { 0 }, ..self }
    }

    /// For the host: no outgoing packet is one.
    #[doc(hidden)]
    #[inline]
    pub fn is_reminder(&self) -> bool {
        self.flags & REMINDER != 0
    }

    /// The same packet, as a reply to that peer alone.
    #[inline]
    pub fn reply_to(self, peer: Peer) -> Self {
        Self { peer, flags: self.flags | REPLY, ..self }
    }

    /// The packet's content.
    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        // SAFETY: the fields came from a slice that lives for 'a, here or across the interface.
        unsafe { crate::abi::slice(self.data, self.len) }
    }

    /// Whether it came by, or should go by, the transport's reliable way.
    #[inline]
    pub fn is_reliable(&self) -> bool {
        self.flags & RELIABLE != 0
    }

    /// Whether it is for [`peer`](Self::peer) alone, whatever target the options name.
    #[inline]
    pub fn is_reply(&self) -> bool {
        self.flags & REPLY != 0
    }
}

impl Default for Packet<'_> {
    #[inline]
    fn default() -> Self {
        Self::new(&[])
    }
}

impl fmt::Debug for Packet<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Packet({:02x?}, {:?})", self.bytes(), self.peer)
    }
}
