//! A peer whose every datagram the test writes and reads itself.

use std::net::{SocketAddr, UdpSocket};

use crosspatch_tests::{UdpPeer, hex};

pub const LISTENER: &str = "type = 'rtpmidi'\nlisten = '127.0.0.1:0'\nname = 'Stage'";

pub fn next_port(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip(), address.port() + 1)
}

pub struct Peer {
    pub control: UdpPeer,
    pub data: UdpPeer,
    /// The other side's control port.
    pub far: SocketAddr,
    pub source: u32,
    sequence: u16,
}

impl Peer {
    pub fn new(source: u32) -> Self {
        loop {
            let control = UdpPeer::new();
            if let Ok(data) =
                UdpSocket::bind((control.address().ip(), control.address().port() + 1))
            {
                data.set_read_timeout(control.0.read_timeout().unwrap()).unwrap();
                let far = control.address();
                return Self { control, data: UdpPeer(data), far, source, sequence: 0xfffe };
            }
        }
    }

    pub fn handshake(&self, letters: &str, token: &[u8], name: &str) -> Vec<u8> {
        let source = self.source.to_be_bytes();
        [b"\xff\xff", letters.as_bytes(), &[0, 0, 0, 2], token, &source, name.as_bytes()].concat()
    }

    /// Invites both ports, and gives the answer.
    pub fn invite(&mut self, far: SocketAddr, name: &str) -> Vec<u8> {
        self.far = far;
        let invitation = self.handshake("IN", b"tokn", name);
        let answers = [(&self.control, far), (&self.data, next_port(far))].map(|(port, to)| {
            port.send_bytes(to, &invitation);
            command(port, "OK")
        });
        assert_eq!(answers[0], answers[1]);
        answers[0].clone()
    }

    /// Waits for an invitation, and gives it.
    pub fn invitation(&mut self) -> Vec<u8> {
        let mut buffer = [0; 100];
        loop {
            let (length, from) = self.control.0.recv_from(&mut buffer).unwrap();
            if buffer.starts_with(b"\xff\xffIN") {
                self.far = from;
                return buffer[..length].into();
            }
        }
    }

    /// Accepts on both ports, and answers the first comparison of clocks.
    pub fn accept(&mut self) {
        let invitation = self.invitation();
        let answer = self.handshake("OK", &invitation[8..12], "Desk\0");
        self.control.send_bytes(self.far, &answer);
        assert_eq!(command(&self.data, "IN"), invitation);
        self.data.send_bytes(next_port(self.far), &answer);
        self.answer_sync();
    }

    pub fn answer_sync(&self) {
        let mut sync = command(&self.data, "CK");
        sync[4..8].copy_from_slice(&self.source.to_be_bytes());
        (sync[8], sync[27]) = (1, 99);
        self.data.send_bytes(next_port(self.far), &sync);
        let last =
            std::iter::repeat_with(|| command(&self.data, "CK")).find(|it| it[8] == 2).unwrap();
        assert!(last[12..28] == sync[12..28] && last[28..] >= last[12..20]);
    }

    /// Sends a payload, dated far in the future, and gives its sequence number.
    pub fn send(&mut self, payload: &str) -> u16 {
        self.lose_one();
        let packet = format!("8061 {:04x} 7fffffff {:08x} {payload}", self.sequence, self.source);
        self.data.send_bytes(next_port(self.far), &hex(&packet));
        self.sequence
    }

    pub fn lose_one(&mut self) {
        self.sequence = self.sequence.wrapping_add(1);
    }

    pub fn packet(&self) -> Vec<u8> {
        std::iter::repeat_with(|| self.data.receive_bytes()).find(|it| it[0] == 0x80).unwrap()
    }

    /// The next packet that has commands, and those.
    pub fn commands(&self) -> (Vec<u8>, Vec<u8>) {
        let packet =
            std::iter::repeat_with(|| self.packet()).find(|it| it[12] & 0x8f != 0).unwrap();
        let commands = match usize::from(packet[12] & 15) {
            high if packet[12] >= 0x80 => &packet[14..][..high << 8 | usize::from(packet[13])],
            length => &packet[13..][..length],
        };
        (packet.clone(), commands.into())
    }

    #[track_caller]
    pub fn expect(&self, commands: &str) -> Vec<u8> {
        let (packet, found) = self.commands();
        assert_eq!(found, hex(commands));
        packet
    }
}

/// Skips to the next command of a kind.
pub fn command(port: &UdpPeer, letters: &str) -> Vec<u8> {
    let start = [b"\xff\xff", letters.as_bytes()].concat();
    std::iter::repeat_with(|| port.receive_bytes()).find(|it| it.starts_with(&start)).unwrap()
}
