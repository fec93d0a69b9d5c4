//! Plain TCP peers.

use std::io::Read;
use std::net::{SocketAddr, TcpListener, TcpStream};

use crate::PATIENCE;

/// A connection whose reads and writes do not wait for ever.
pub fn connect(address: SocketAddr) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.set_write_timeout(Some(PATIENCE)).unwrap();
    stream
}

/// Waits for a call, though not for ever.
#[track_caller]
pub fn accept(listener: &TcpListener) -> TcpStream {
    socket2::SockRef::from(listener).set_read_timeout(Some(PATIENCE)).unwrap();
    listener.accept().expect("the router calls").0
}

/// A port that the system has just picked, for a program that cannot ask for one itself.
pub fn free_tcp_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Waits for these bytes, and no others.
#[track_caller]
pub fn expect(mut stream: &TcpStream, expected: &[u8]) {
    let mut bytes = vec![0; expected.len()];
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.read_exact(&mut bytes).unwrap();
    assert_eq!(bytes, expected);
}
