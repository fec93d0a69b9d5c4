//! A UDP socket that plays a sender or receiver.

use std::net::{SocketAddr, UdpSocket};

use crate::{PATIENCE, osc, show};

/// That port of loopback.
pub fn local(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

/// A socket on loopback, at a port that the system picked.
pub struct UdpPeer(pub UdpSocket);

impl UdpPeer {
    /// A peer on 127.0.0.1.
    #[allow(clippy::new_without_default)]
    pub fn new() -> Self {
        Self::bind("127.0.0.1:0")
    }

    /// A peer at an address.
    pub fn bind(address: &str) -> Self {
        let socket = UdpSocket::bind(address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket2::SockRef::from(&socket).set_recv_buffer_size(8 << 20).unwrap();
        Self(socket)
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap()
    }

    /// Sends a datagram.
    pub fn send_bytes(&self, to: SocketAddr, bytes: &[u8]) {
        self.0.send_to(bytes, to).unwrap();
    }

    /// Sends a message given in the text form.
    pub fn send(&self, to: SocketAddr, message: &str) {
        self.send_bytes(to, &osc(message));
    }

    /// Waits for a datagram.
    pub fn receive_bytes(&self) -> Vec<u8> {
        let mut buffer = [0; 65536];
        let len = self.0.recv(&mut buffer).expect("a datagram arrives");
        buffer[..len].to_vec()
    }

    /// Waits for a message, and gives its text form.
    pub fn receive(&self) -> String {
        show(&self.receive_bytes())
    }

    /// Waits for these messages, and no others.
    #[track_caller]
    pub fn expect(&self, messages: &[&str]) {
        for message in messages {
            assert_eq!(self.receive(), *message);
        }
    }
}
