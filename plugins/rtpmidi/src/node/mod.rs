//! All of one endpoint's sessions. Each file calls only those after it: arrivals, strangers, sessions.

mod arrivals;
mod sessions;
mod strangers;

pub use sessions::{Mail, News, Node, Roster};
