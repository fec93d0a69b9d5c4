//! What both halves use. `L` is the system's open port.

use std::io;
use std::sync::Arc;

use parking_lot::Mutex;

/// No call that blocks is made under its lock.
pub type Shared<L> = Arc<Mutex<State<L>>>;

pub struct State<L> {
    pub line: Option<L>,
    /// A pty has no wire, and always says that nothing is unsent.
    pub is_pty: bool,
    /// The router waits to hear that there is room.
    pub full: bool,
    /// Why the sending half wants the port closed.
    pub fault: Option<io::Error>,
}

impl<L> Default for State<L> {
    fn default() -> Self {
        Self { line: None, is_pty: false, full: false, fault: None }
    }
}
