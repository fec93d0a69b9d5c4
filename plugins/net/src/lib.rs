//! What the network transports share. This crate is internal.

mod address;
mod binding;
mod budget;
mod calling_back;
mod listening;
pub mod mdns;
mod origins;
mod poller;
mod random;
mod secrets;
mod service;
mod streams;
mod watch;
pub mod websocket;

pub use address::{Address, Lookup, address_towards, admit, admitted, plain};
pub use binding::{bind, bind_shared, limit_silence, refusal};
pub use budget::{Budget, Share};
pub use calling_back::{CallingBack, Usage};
pub use listening::{listen, try_to_listen};
pub use origins::Origins;
pub use poller::{Bell, Poller, RETRY};
pub use random::random;
pub use secrets::{Secret, Trust};
pub use service::{Service, Wanted};
pub use streams::{StreamSender, Streams, Way};
pub use watch::{Change, Watch};
