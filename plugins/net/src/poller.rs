//! How an endpoint's thread waits for its sockets, and how other threads end that wait.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use mio::{Events, Poll, Registry, Token, Waker};

/// The pause between two attempts at an address or a peer that is not there.
pub const RETRY: Duration = Duration::from_millis(250);

/// Ends a [`Poller`]'s running wait, or else its next one.
#[derive(Clone)]
pub struct Bell(Arc<Waker>);

impl Bell {
    /// Should that fail, the wait ends at its timeout.
    #[inline]
    pub fn ring(&self) {
        let _ = self.0.wake();
    }
}

/// The sockets that one thread waits for.
pub struct Poller {
    poll: Poll,
    events: Events,
    bell: Bell,
}

impl Poller {
    /// The token of the bell's event, which no socket may have.
    pub const BELL: Token = Token(0);

    /// One wait gives up to `most_events`, and leaves the rest for the next.
    pub fn new(most_events: usize) -> io::Result<Self> {
        let poll = Poll::new()?;
        let bell = Bell(Arc::new(Waker::new(poll.registry(), Self::BELL)?));
        Ok(Self { poll, events: Events::with_capacity(most_events), bell })
    }

    /// Where sockets are added.
    pub fn registry(&self) -> &Registry {
        self.poll.registry()
    }

    /// For any thread.
    pub fn bell(&self) -> Bell {
        self.bell.clone()
    }

    /// For [`Transport::waker`](crosspatch_plugin::Transport::waker).
    pub fn waker(&self) -> impl Fn() + Send + Sync + use<> {
        let bell = self.bell();
        move || bell.ring()
    }

    /// A signal only ends the wait early.
    #[inline]
    pub fn wait(&mut self, timeout: Duration) -> io::Result<()> {
        match self.poll.poll(&mut self.events, Some(timeout)) {
            Err(why) if why.kind() == ErrorKind::Interrupted => Ok(()),
            outcome => outcome,
        }
    }

    /// Those of the last wait.
    #[inline]
    pub fn events(&self) -> &Events {
        &self.events
    }
}
