//! The commands of Apple's session protocol, which begin with two bytes of FF.

use crate::stream::take;

const MARK: [u8; 2] = [0xff; 2];
pub const VERSION: u32 = 2;
/// As for a Bonjour name.
pub const LONGEST_NAME: usize = 63;

/// What the commands that begin and end a session hold.
#[derive(Clone, Debug, PartialEq)]
pub struct Handshake {
    /// Of the protocol.
    pub version: u32,
    /// The inviter's number for this invitation.
    pub token: u32,
    /// The sender's SSRC.
    pub source: u32,
    /// The sender's name, fit to be shown. It may be empty.
    pub name: String,
}

impl Handshake {
    pub(crate) fn new(token: u32, source: u32, name: &str) -> Self {
        Self { version: VERSION, token, source, name: name.into() }
    }
}

/// One command.
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    /// `IN`.
    Invite(Handshake),
    /// `OK`.
    Accept(Handshake),
    /// `NO`.
    Refuse(Handshake),
    /// `BY`.
    Leave(Handshake),
    /// `CK`: a step of comparing clocks.
    Sync {
        /// The sender's SSRC.
        source: u32,
        /// From 0 to 2: which of the times the sender has filled in.
        step: u8,
        /// In tenths of a millisecond.
        times: [u64; 3],
    },
    /// `RS`: the sender needs no journal of what came before.
    Feedback {
        /// The sender's SSRC.
        source: u32,
        /// The last packet that it has had.
        sequence: u16,
    },
}

fn word(rest: &mut &[u8]) -> Option<u32> {
    take(rest).map(u32::from_be_bytes)
}

fn handshake(rest: &mut &[u8]) -> Option<Handshake> {
    let (version, token, source) = (word(rest)?, word(rest)?, word(rest)?);
    let name = String::from_utf8_lossy(rest.split(|&byte| byte == 0).next()?);
    let name = name.replace(char::is_control, " ");
    let name = name[..name.floor_char_boundary(LONGEST_NAME)].into();
    Some(Handshake { version, token, source, name })
}

impl Command {
    /// Whether a datagram is meant as a command, perhaps an unknown one.
    pub(crate) fn is_one(bytes: &[u8]) -> bool {
        bytes.starts_with(&MARK)
    }

    /// Whether a datagram is meant as `BY`.
    pub(crate) fn is_goodbye(bytes: &[u8]) -> bool {
        bytes.strip_prefix(&MARK).is_some_and(|rest| rest.starts_with(b"BY"))
    }

    /// Reads a datagram.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let rest = &mut bytes.strip_prefix(&MARK)?;
        Some(match &take(rest)? {
            b"IN" => Self::Invite(handshake(rest)?),
            b"OK" => Self::Accept(handshake(rest)?),
            b"NO" => Self::Refuse(handshake(rest)?),
            b"BY" => Self::Leave(handshake(rest)?),
            b"CK" => {
                let (source, [step, ..]) = (word(rest)?, take::<4>(rest)?);
                let mut time = || take(rest).map(u64::from_be_bytes);
                Self::Sync { source, step, times: [time()?, time()?, time()?] }
            }
            b"RS" => {
                let (source, upper) = (word(rest)?, take(rest)?);
                // Apple uses the upper half of the word. Some others use all of it.
                let number = take(rest).filter(|_| upper == [0; 2]).unwrap_or(upper);
                Self::Feedback { source, sequence: u16::from_be_bytes(number) }
            }
            _ => return None,
        })
    }

    /// Its datagram.
    pub fn to_bytes(&self) -> Vec<u8> {
        let with_handshake = |letters: &[u8], it: &Handshake| {
            let words = [it.version, it.token, it.source].map(u32::to_be_bytes);
            let end: &[u8] = if it.name.is_empty() { &[] } else { &[0] };
            [&MARK, letters, words.as_flattened(), it.name.as_bytes(), end].concat()
        };
        match self {
            Self::Invite(it) => with_handshake(b"IN", it),
            Self::Accept(it) => with_handshake(b"OK", it),
            Self::Refuse(it) => with_handshake(b"NO", it),
            Self::Leave(it) => with_handshake(b"BY", it),
            Self::Sync { source, step, times } => {
                let (times, step) = (times.map(u64::to_be_bytes), [*step, 0, 0, 0]);
                [&MARK[..], b"CK", &source.to_be_bytes(), &step, times.as_flattened()].concat()
            }
            Self::Feedback { source, sequence } => {
                [&MARK[..], b"RS", &source.to_be_bytes(), &sequence.to_be_bytes(), &[0; 2]].concat()
            }
        }
    }
}
