//! The sending half, and what it shares with the receiving half.

use std::io::{self, ErrorKind};
use std::os::unix::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crosspatch_plugin::{Host, Packet, Peer, Sender};
use mio::Waker;
use parking_lot::Mutex;

use crate::peers::Peers;
use crate::socket::Socket;

/// How long replies wait for a full socket. Many programs never read theirs, and must not hold
/// up the replies to others.
const REPLY_PATIENCE: Duration = Duration::from_millis(250);

pub struct Shared {
    pub waker: Waker,
    pub state: Mutex<State>,
}

#[derive(Default)]
pub struct State {
    pub socket: Option<Arc<Socket>>,
    pub peers: Peers,
    /// When to offer the queue again. The system does not tell an unconnected socket that a
    /// receiver has room.
    pub retry_at: Option<Instant>,
}

pub struct UnixSender {
    pub host: Host,
    pub shared: Arc<Shared>,
    pub target: Option<SocketAddr>,
    /// The receiver last found full (`None` is the target), and since when.
    pub stall: Option<(Option<Peer>, Instant)>,
}

impl UnixSender {
    /// Returns false if the packet has to wait.
    fn send_one(&mut self, state: &mut State, packet: &Packet<'_>) -> bool {
        let reply_to = (packet.is_reply() || self.target.is_none()).then_some(packet.peer);
        let address = reply_to.map_or(self.target.as_ref(), |peer| state.peers.address(peer));
        let (Some(socket), Some(address)) = (&state.socket, address) else {
            self.host.dropped(
                1,
                "nobody to reply to: no sender has a socket path of its own; set `send`",
            );
            return true;
        };
        let full_since = self.stall.take_if(|(peer, _)| *peer == reply_to).map(|(_, since)| since);
        match socket.datagrams.send_to_addr(packet.bytes(), address) {
            Ok(_) => {}
            Err(error) if is_full(&error) => {
                let since = full_since.unwrap_or_else(Instant::now);
                self.stall = Some((reply_to, since));
                let stalled = since.elapsed();
                if reply_to.is_none() || stalled < REPLY_PATIENCE {
                    let pause =
                        (stalled / 4).clamp(Duration::from_millis(1), Duration::from_millis(50));
                    state.retry_at = Some(Instant::now() + pause);
                    return false;
                }
                self.host.dropped(1, "the last sender is not reading its replies");
            }
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::ConnectionRefused) =>
            {
                self.host.dropped(1, "the receiving program is not there");
            }
            Err(error) => self.host.dropped(1, format_args!("cannot send: {error}")),
        }
        true
    }
}

impl Sender for UnixSender {
    fn send(&mut self, _link: u64, packets: &[Packet<'_>]) -> usize {
        let shared = Arc::clone(&self.shared);
        let mut state = shared.state.lock();
        let sent = packets.iter().take_while(|packet| self.send_one(&mut state, packet)).count();
        if sent < packets.len() {
            // Should this fail, the next look at the socket files brings the retry.
            let _ = shared.waker.wake();
        }
        sent
    }
}

/// macOS reports a full receiver as a lack of buffers.
fn is_full(error: &io::Error) -> bool {
    error.kind() == ErrorKind::WouldBlock || error.raw_os_error() == Some(libc::ENOBUFS)
}
