//! What both halves use. `L` is the system's open port.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// No call that blocks is made under its lock.
pub struct Shared<L>(Arc<Mutex<State<L>>>);

pub struct State<L> {
    pub line: Option<L>,
    /// A pty has no wire, and always says that nothing is unsent.
    pub is_pty: bool,
    /// The router waits to hear that there is room.
    pub full: bool,
    /// Why the sending half wants the port closed.
    pub fault: Option<io::Error>,
}

impl<L> Shared<L> {
    pub fn lock(&self) -> MutexGuard<'_, State<L>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<L> Default for State<L> {
    fn default() -> Self {
        Self { line: None, is_pty: false, full: false, fault: None }
    }
}

impl<L> Default for Shared<L> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<L> Clone for Shared<L> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}
