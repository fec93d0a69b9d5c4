//! A connection to the sequencer.

use std::sync::Mutex;

use alsa::Seq;
use alsa::seq::{Addr, PortSubscribe};

use crate::lock::lock;

/// This process's clients. A `port` that matched one of its virtual ports would make a loop.
pub static OWN: Mutex<Vec<i32>> = Mutex::new(Vec::new());

/// One client of the sequencer, with one port.
pub struct Client {
    pub seq: Mutex<Seq>,
    pub address: Addr,
    /// The ports in use, whose leaving is an unplug.
    pub in_use: Mutex<Vec<Addr>>,
}

impl Client {
    pub fn subscribe(&self, sender: Addr, dest: Addr) -> alsa::Result<()> {
        let subscription = PortSubscribe::empty()?;
        subscription.set_sender(sender);
        subscription.set_dest(dest);
        lock(&self.seq).subscribe_port(&subscription)
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        lock(&OWN).retain(|&client| client != self.address.client);
    }
}

/// Keeps ALSA's own complaints on this thread off the terminal.
pub fn silence() {
    let _ = alsa::Output::local_error_handler();
}

pub fn open_sequencer() -> Result<Seq, String> {
    silence();
    Seq::open(None, None, true).map_err(|why| {
        let remedy = match why.errno() {
            libc::EACCES | libc::EPERM => "no permission; join the `audio` group and log in again",
            libc::ENOMEM => "it has no room for another client; close some MIDI programs",
            _ => "this machine has none; try `sudo modprobe snd-seq`",
        };
        format!("waiting for the ALSA sequencer (/dev/snd/seq): {remedy}")
    })
}
