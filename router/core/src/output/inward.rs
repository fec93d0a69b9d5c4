//! Messages to and from the router itself. They wait until the message that caused them has been
//! through all its routes, so that one press cannot take the routes of two scenes.

use std::io::Write;

use crosspatch_wire::osc::{Arg, write_message};

use crate::base::flags::Sweep;

#[derive(Default)]
pub(crate) struct Messages {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    address: Vec<u8>,
}

impl Messages {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn push(&mut self, message: &[u8]) {
        self.bytes.extend_from_slice(message);
        self.ends.push(self.bytes.len());
    }

    pub fn write(&mut self, address: std::fmt::Arguments<'_>, value: Arg<'_>) {
        self.address.clear();
        let _ = self.address.write_fmt(address);
        write_message(&mut self.bytes, &self.address, [value]);
        self.ends.push(self.bytes.len());
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.ends
            .iter()
            .scan(0, |start, &end| Some(&self.bytes[std::mem::replace(start, end)..end]))
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }
}

#[derive(Default)]
pub(crate) struct Inward {
    pub orders: Messages,
    pub news: Messages,
    /// News that is told again, and so must fire no cue.
    pub reminders: Messages,
    /// It takes the place of any of them while that is read.
    pub spare: Messages,
    /// What is to be taken out of the host's queues too.
    pub sweeps: Vec<Sweep>,
}

impl Inward {
    /// Whether no message waits.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.orders.is_empty() && self.news.is_empty() && self.reminders.is_empty()
    }
}
