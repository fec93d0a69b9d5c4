//! The messages that an output holds back, to see whether they are going round a loop.

use std::collections::BTreeSet;

use crate::base::flags::{Label, SendFlags};
use crate::base::origin::Origin;

/// One address under suspicion.
#[derive(Default)]
pub(crate) struct Probe {
    pub address: u64,
    pub held: Vec<Withheld>,
    pub started: u64,
    pub length: u64,
    pub last_arrival: u64,
    /// How many probes in a row have brought silence, and how many have shown a source of its own.
    pub silences: u8,
    pub acquittals: u8,
    pub trusted_until: u64,
    /// The lines of the routes that have sent it.
    pub lines: BTreeSet<u32>,
}

pub(crate) struct Withheld {
    pub message: Vec<u8>,
    /// How many of it came in a row.
    pub count: usize,
    /// Its place among all that its output has held.
    pub serial: u64,
    pub label: Label,
    pub flags: SendFlags,
    pub origin: Origin,
}

impl Withheld {
    pub fn weight(&self) -> usize {
        self.message.len() + size_of::<Self>()
    }
}

#[derive(Default)]
pub(crate) struct Probes {
    pub all: Vec<Probe>,
    /// The weight of all that they hold.
    pub bytes: usize,
    /// That of the latest to be held.
    pub serial: u64,
}

impl Probes {
    pub fn take_held(&mut self, at: usize) -> Vec<Withheld> {
        let held = std::mem::take(&mut self.all[at].held);
        self.bytes -= held.iter().map(Withheld::weight).sum::<usize>();
        held
    }

    /// In the order in which they came, whatever their address.
    pub fn take_all(&mut self, wanted: impl Fn(&Withheld) -> bool) -> Vec<Withheld> {
        let taken =
            self.all.iter_mut().flat_map(|probe| probe.held.extract_if(.., |it| wanted(it)));
        let mut taken: Vec<_> = taken.inspect(|it| self.bytes -= it.weight()).collect();
        taken.sort_unstable_by_key(|it| it.serial);
        taken
    }

    /// Gives how many messages it has dropped.
    pub fn discard(&mut self, wanted: impl Fn(&Withheld) -> bool) -> usize {
        self.take_all(wanted).iter().map(|it| it.count).sum()
    }
}
