//! Write a Crosspatch transport in safe Rust: implement [`Transport`] and [`Sender`], and name
//! the type in [`export!`].
//!
//! A transport only moves bytes; framing, formats, queues and threads are the router's work.
//! It serves one endpoint, and has *links*: things that can be sent to. A UDP socket or a serial
//! port is one link, and a TCP listener has one for each client.

#[doc(hidden)]
pub mod abi;
mod error;
#[doc(hidden)]
pub mod export;
#[doc(hidden)]
pub mod growth;
mod handover;
mod host;
mod options;
mod packet;

use std::time::Duration;

pub use error::Error;
pub use handover::{Handle, Handover, OsFile, OsSocket};
pub use host::Host;
pub use options::{Key, Kind, Options};
pub use packet::{Packet, Peer};

/// The receiving half of a transport. It lives on the endpoint's own thread.
/// A panic in it, or in its [`Sender`], restarts the endpoint and nothing else.
pub trait Transport: Sized + 'static {
    /// One line, for people.
    const SUMMARY: &'static str;
    /// The keys that it takes in the route file. The router refuses any others.
    const KEYS: &'static [Key];
    /// Whether links are byte streams. If so the router does the framing, and calls
    /// [`Sender::write`] instead of [`Sender::send`].
    const STREAM: bool = false;
    /// Whether bytes may be lost or joined halfway, as on a serial line.
    const NOISY: bool = false;
    /// Whether its peers have IP addresses. If so its endpoints take `allow`: give each packet
    /// its [`Peer`], and ask [`Host::allows`] about each connection.
    const NETWORK: bool = false;
    /// The `format` of an endpoint that names none.
    const FORMAT: &'static str = "osc";

    /// The options, once read.
    type Config;
    /// The sending half.
    type Sender: Sender;

    /// Reads the options, and leaves every mistake with them. `None` is for when it has left one.
    /// It opens nothing and looks up no name, because `crosspatch check` calls it too.
    fn configure(options: &Options) -> Option<Self::Config>;

    /// Opens promptly. An absent device or peer is no error: say [`Host::waiting`], and keep
    /// trying in [`poll`](Self::poll).
    ///
    /// `inherited` is what a predecessor left. Links announced here under their old numbers keep
    /// their queues and half-read frames; the predecessor's other links go down.
    fn open(
        config: Self::Config,
        host: Host,
        inherited: Vec<Handover>,
    ) -> Result<(Self, Self::Sender), Error>;

    /// Gives a function, for any thread, that makes the running [`poll`](Self::poll), or else the
    /// next one, return at once. It must not call the [`Host`].
    fn waker(&self) -> impl Fn() + Send + Sync + 'static;

    /// Waits up to `timeout` for something to do, does it, and returns. With zero it does not
    /// wait. It may return early. An error restarts the endpoint.
    fn poll(&mut self, timeout: Duration) -> Result<(), Error>;

    /// Ends this instance in favour of a successor: a new build of the plugin, or the same
    /// endpoint with edited options. When there is none, both halves are just dropped.
    fn hand_over(self, _sender: Self::Sender) -> Vec<Handover> {
        Vec::new()
    }

    /// The devices that `crosspatch ports` lists.
    fn devices() -> Result<Vec<Device>, Error> {
        Ok(Vec::new())
    }
}

/// The sending half of a transport. Routing threads call it, one at a time, so it never blocks.
/// What it does not take, the router queues until [`Host::writable`].
pub trait Sender: Send + 'static {
    /// Returns how many packets, from the first, were sent or reported as [`Host::dropped`].
    fn send(&mut self, _link: u64, _packets: &[Packet<'_>]) -> usize {
        0
    }

    /// For a stream: returns how many bytes were taken.
    fn write(&mut self, _link: u64, _bytes: &[u8]) -> usize {
        0
    }

    /// Asks for a link to be hung up. [`Host::link_down`] follows from [`Transport::poll`].
    fn close_link(&mut self, _link: u64) {}

    /// How long a byte takes on a slow wire. The router then keeps the backlog to itself: by
    /// [`unsent`](Self::unsent) if that can tell, and else by writing no faster than this.
    /// It asks once for each link, and again after an edit.
    fn byte_time(&mut self, _link: u64) -> Option<Duration> {
        None
    }

    /// How many of the bytes that it took have yet to leave, if it can tell. Too many is safe.
    fn unsent(&mut self, _link: u64) -> Option<usize> {
        None
    }

    /// For Panic: drops what has yet to leave, and says whether there may have been any. A stream
    /// may be cut anywhere. The router does not ask while an ending may be among those bytes.
    fn discard(&mut self, _link: u64) -> bool {
        false
    }
}

/// A device that an option would choose.
#[derive(Clone, Debug)]
pub struct Device {
    key: &'static str,
    value: String,
    description: String,
}

impl Device {
    /// The device that `key = "value"` chooses.
    pub fn new(
        key: &'static str,
        value: impl Into<String>,
        description: impl Into<String>,
    ) -> Self {
        Self { key, value: value.into(), description: description.into() }
    }
}
