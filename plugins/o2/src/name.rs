//! The names of O2 processes.

use std::fmt;
use std::net::{Ipv4Addr, SocketAddrV4};

/// `@PUBLIC:INTERNAL:PORT` in hexadecimal. Its order is that of its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name {
    pub public: u32,
    pub internal: u32,
    pub port: u16,
}

pub fn hexadecimal(digits: &[u8]) -> Option<u32> {
    u32::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
}

impl Name {
    /// Also gives the UDP port, if that follows as it does in a discovery record.
    pub fn parse(text: &[u8]) -> Option<(Self, Option<u16>)> {
        let mut fields = text.strip_prefix(b"@")?.split(|&byte| byte == b':').map(hexadecimal);
        let name = Self {
            public: fields.next()??,
            internal: fields.next()??,
            port: fields.next()??.try_into().ok()?,
        };
        Some((name, fields.next().and_then(|port| port?.try_into().ok())))
    }

    pub fn address(self) -> SocketAddrV4 {
        SocketAddrV4::new(Ipv4Addr::from(self.internal), self.port)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "@{:08x}:{:08x}:{:04x}", self.public, self.internal, self.port)
    }
}
