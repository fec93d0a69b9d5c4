//! An open WebSocket, which the endpoint's thread reads and routing threads write.

use std::io::{self, ErrorKind, Read, Write};
use std::net::Shutdown;

use bytes::BytesMut;
use crosspatch_plugin::Packet;
use mio::net::TcpStream;
use tungstenite::error::{CapacityError, ProtocolError};
use tungstenite::protocol::frame::coding::CloseCode;
use tungstenite::protocol::{CloseFrame, WebSocketConfig};
use tungstenite::{Error, Message, WebSocket};

use crate::{Budget, Share};

/// The largest message, in either direction.
const MAX_MESSAGE: usize = 1 << 20;
/// How much is read from one link before the others have their turn, and how much output is
/// gathered for one system call.
const CHUNK: usize = 16 << 10;
const BUDGET_IS_SPENT: &str = "the large messages of all WebSockets are at their limit of 16 MiB";

/// tungstenite's buffers never shrink, so a link pays for its largest messages while it lasts.
static LARGE_MESSAGES: Budget = Budget::new(16 << 20);

pub fn limits() -> WebSocketConfig {
    WebSocketConfig::default()
        .read_buffer_size(CHUNK)
        .write_buffer_size(CHUNK)
        .max_write_buffer_size(MAX_MESSAGE + 2 * CHUNK)
        .max_message_size(Some(MAX_MESSAGE))
        .max_frame_size(Some(MAX_MESSAGE))
}

/// A stream that runs dry after an allowance, because tungstenite would otherwise keep reading
/// for as long as a peer keeps an unfinished message coming.
pub struct Metered {
    stream: TcpStream,
    allowance: usize,
}

impl Metered {
    /// It has no limit yet: tungstenite bounds the handshake.
    pub fn new(stream: TcpStream) -> Self {
        Self { stream, allowance: usize::MAX }
    }
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.allowance == 0 {
            return Err(ErrorKind::WouldBlock.into());
        }
        let most = buffer.len().min(self.allowance);
        let length = self.stream.read(&mut buffer[..most])?;
        self.allowance -= length;
        Ok(length)
    }
}

impl Write for Metered {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The messages of one turn, copied out so that they are routed with the link unlocked.
#[derive(Default)]
pub struct Inbox {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Inbox {
    pub fn messages(&self) -> impl Iterator<Item = &[u8]> {
        self.ends
            .iter()
            .scan(0, |start, &end| Some(&self.bytes[std::mem::replace(start, end)..end]))
    }

    fn push(&mut self, message: &[u8]) {
        self.bytes.extend_from_slice(message);
        self.ends.push(self.bytes.len());
    }
}

/// How a link's turn ended.
pub struct Turn {
    /// It may have more to read.
    pub unfinished: bool,
    /// It was full, and has room again.
    pub drained: bool,
}

pub struct Link {
    socket: WebSocket<Metered>,
    /// tungstenite wants to own each message; this lends it the same memory every time.
    outgoing: BytesMut,
    full: bool,
    /// Why the sending side ended the link.
    ended: Option<String>,
    share: Share,
    /// How much has been read towards the next message.
    unfinished: usize,
    largest_in: usize,
    largest_out: usize,
}

impl Link {
    pub fn new(socket: WebSocket<Metered>) -> Self {
        let (outgoing, full, ended, unfinished, largest_in, largest_out) = Default::default();
        let share = LARGE_MESSAGES.share();
        Self { socket, outgoing, full, ended, share, unfinished, largest_in, largest_out }
    }

    /// Whether its buffers may grow to hold messages of these sizes.
    fn make_room(&mut self, incoming: usize, outgoing: usize) -> bool {
        let sizes = [self.largest_in.max(incoming), self.largest_out.max(outgoing)];
        // Each direction has two buffers, one of which doubles as it grows.
        let fits =
            self.share.claim(sizes.iter().map(|size| 3 * size.saturating_sub(2 * CHUNK)).sum());
        if fits {
            [self.largest_in, self.largest_out] = sizes;
        }
        fits
    }

    /// Refills `inbox` and writes what is waiting. The error says why the link is over;
    /// the inbox then holds its last messages.
    pub fn take_turn(&mut self, inbox: &mut Inbox) -> Result<Turn, String> {
        inbox.bytes.clear();
        inbox.ends.clear();
        self.socket.get_mut().allowance = CHUNK;
        let mut control = 0;
        loop {
            match self.socket.read() {
                Ok(Message::Binary(bytes)) => inbox.push(&bytes),
                Ok(Message::Text(text)) => inbox.push(text.as_bytes()),
                // tungstenite answers pings and goodbyes.
                Ok(other) => control += other.len() + 6,
                Err(error) if would_block(&error) => break,
                Err(error) => {
                    if matches!(error, Error::Capacity(_)) {
                        self.say_goodbye(CloseCode::Size);
                    }
                    return Err(self.ended.take().unwrap_or_else(|| explain(&error)));
                }
            }
        }
        let read = CHUNK - self.socket.get_ref().allowance;
        let before = if inbox.ends.is_empty() { self.unfinished } else { 0 };
        self.unfinished = (before + read).saturating_sub(control).min(MAX_MESSAGE);
        if !self.make_room(self.unfinished, 0) {
            self.say_goodbye(CloseCode::Size);
            return Err(BUDGET_IS_SPENT.into());
        }
        if let Some(why) = self.ended.take() {
            return Err(why);
        }
        let drained = match self.socket.flush() {
            Ok(()) => std::mem::take(&mut self.full),
            Err(error) if would_block(&error) => false,
            Err(error) => return Err(explain(&error)),
        };
        Ok(Turn { unfinished: self.socket.get_ref().allowance == 0, drained })
    }

    /// Returns how many packets it took, and tells `left_out` why for each that it dropped.
    pub fn send(
        &mut self,
        packets: &[Packet<'_>],
        as_text: bool,
        mut left_out: impl FnMut(&str),
    ) -> usize {
        let mut taken = 0;
        for packet in packets {
            if self.full {
                return taken;
            }
            let is_too_large = packet.bytes().len() > MAX_MESSAGE;
            if is_too_large || !self.make_room(0, packet.bytes().len()) {
                left_out(if is_too_large {
                    "a packet is past the limit of 1 MiB"
                } else {
                    BUDGET_IS_SPENT
                });
                taken += 1;
                continue;
            }
            self.outgoing.extend_from_slice(packet.bytes());
            let bytes = self.outgoing.split().freeze();
            let text = as_text.then(|| bytes.clone().try_into().ok()).flatten();
            let outcome = self.socket.write(text.map_or(Message::Binary(bytes), Message::Text));
            // A message that the socket had no room for stays in tungstenite's buffer.
            taken += usize::from(outcome.as_ref().err().is_none_or(would_block));
            self.note(outcome);
        }
        if !self.full {
            let outcome = self.socket.flush();
            self.note(outcome);
        }
        taken
    }

    fn note(&mut self, outcome: Result<(), Error>) {
        let Err(error) = outcome else { return };
        self.full = true;
        if !would_block(&error) && !matches!(error, Error::WriteBufferFull(_)) {
            self.hang_up(explain(&error));
        }
    }

    /// Shuts the socket, which brings on the turn that ends the link.
    pub fn hang_up(&mut self, why: String) {
        self.say_goodbye(CloseCode::Away);
        self.ended.get_or_insert(why);
        // It fails only if the connection is over already.
        let _ = self.socket.get_ref().stream.shutdown(Shutdown::Both);
    }

    /// A courtesy, which nothing waits for.
    fn say_goodbye(&mut self, code: CloseCode) {
        let _ = self.socket.close(Some(CloseFrame { code, reason: "".into() }));
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.say_goodbye(CloseCode::Away);
    }
}

fn would_block(error: &Error) -> bool {
    matches!(error, Error::Io(error) if error.kind() == ErrorKind::WouldBlock)
}

fn explain(error: &Error) -> String {
    match error {
        Error::ConnectionClosed
        | Error::AlreadyClosed
        | Error::Protocol(
            ProtocolError::ResetWithoutClosingHandshake | ProtocolError::SendAfterClosing,
        ) => "the other side closed the connection".into(),
        Error::Capacity(CapacityError::MessageTooLong { size, .. }) => {
            format!(
                "it sent a message of {size} bytes, and the limit is {MAX_MESSAGE}; send smaller ones"
            )
        }
        Error::Io(error) => error.to_string(),
        _ => error.to_string(),
    }
}
