//! A process that is connected.

use std::net::SocketAddr;

pub struct Peer {
    /// The one that we send on, and since when.
    pub connection: u64,
    pub since: f64,
    pub link: u64,
    pub udp: SocketAddr,
    pub is_synchronised: bool,
    pub is_silent: bool,
    pub used: f64,
    pub heard: f64,
    /// One that has never answered is left to TCP.
    pub has_answered: bool,
    /// When the first and the last of the unanswered questions were asked.
    pub asked: Option<(f64, f64)>,
}
