//! Lets systems without Unix datagram sockets say so.

use std::time::Duration;

use crosspatch_plugin::{Error, Handover, Host, Key, Options, Sender, Transport};

pub enum Unix {}

impl Sender for Unix {}

impl Transport for Unix {
    const SUMMARY: &'static str = crate::SUMMARY;
    const KEYS: &'static [Key] = crate::KEYS;

    type Config = Self;
    type Sender = Self;

    fn configure(options: &Options) -> Option<Self> {
        options.refuse(Error::new(
            "this system has no Unix datagram sockets; use type = \"udp\" with 127.0.0.1",
        ));
        None
    }

    fn open(config: Self, _: Host, _: Vec<Handover>) -> Result<(Self, Self), Error> {
        match config {}
    }

    fn waker(&self) -> impl Fn() + Send + Sync + 'static {
        || {}
    }

    fn poll(&mut self, _: Duration) -> Result<(), Error> {
        match *self {}
    }
}
