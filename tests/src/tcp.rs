//! Plain TCP peers.

use std::io::Read;
use std::net::{SocketAddr, TcpStream};

use crate::PATIENCE;

/// A connection whose reads and writes do not wait for ever.
pub fn connect(address: SocketAddr) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.set_write_timeout(Some(PATIENCE)).unwrap();
    stream
}

/// Waits for these bytes, and no others.
#[track_caller]
pub fn expect(mut stream: &TcpStream, expected: &[u8]) {
    let mut bytes = vec![0; expected.len()];
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.read_exact(&mut bytes).unwrap();
    assert_eq!(bytes, expected);
}
