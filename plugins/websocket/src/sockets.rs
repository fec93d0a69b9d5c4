//! The TCP underneath.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use crosspatch_plugin::Host;
use mio::net::TcpStream;
use socket2::{SockRef, TcpKeepalive};

/// Short, because the system's own retries would find a returning server seconds late.
const CONNECT_TIME: Duration = Duration::from_millis(700);
/// Left alone, the system would keep megabytes of stale output for a stalled peer.
const SEND_BUFFER: usize = 256 << 10;

/// Looks the name up and tries each of its addresses. It blocks.
pub fn connect(host: &Host, name: &str, port: u16) -> io::Result<TcpStream> {
    let mut failure = io::Error::from(ErrorKind::NotFound);
    for address in crosspatch_net::admitted(host, (name, port).to_socket_addrs()?)? {
        match connect_to(address) {
            Ok(stream) => return Ok(stream),
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

fn connect_to(address: SocketAddr) -> io::Result<TcpStream> {
    let stream = std::net::TcpStream::connect_timeout(&address, CONNECT_TIME)?;
    // Dialling a free local port can pick that same port to dial from.
    if stream.local_addr()? == address {
        return Err(ErrorKind::ConnectionRefused.into());
    }
    stream.set_nonblocking(true)?;
    Ok(TcpStream::from_std(stream))
}

/// Sends without delay, and notices a peer that has vanished.
pub fn tune(stream: &TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let socket = SockRef::from(stream);
    socket.set_send_buffer_size(SEND_BUFFER)?;
    crosspatch_net::limit_silence(&socket, Duration::from_secs(30));
    let second = Duration::from_secs(1);
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(second).with_interval(second))
}
