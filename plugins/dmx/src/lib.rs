//! What the `artnet` and `sacn` transports share: their common keys, the network, and merging.
//! The router keeps the levels of output and times its frames. This crate is internal.

mod hub;
mod inbox;
mod interfaces;
mod merger;
mod network;
mod saved;
mod settings;
mod sources;
mod streams;
mod units;

pub use inbox::Datagram;
pub use interfaces::{Interface, address_towards, devices};
pub use merger::{Manners, Merger};
pub use network::Network;
pub use saved::{restore_address, save_address};
pub use settings::{INTERFACE, LISTEN, MERGE, Settings, WHEN_LOST};
pub use sources::Sighting;
pub use streams::Streams;
pub use units::SECOND;
