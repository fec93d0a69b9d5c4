//! The processes that are to be called.

use std::collections::BTreeMap;

use crosspatch_net::Lookup;

use crate::config::Config;
use crate::name::Name;

pub struct Contact {
    pub udp_port: u16,
    pub known_at: f64,
    pub next_call: f64,
    pub refusals: u32,
}

/// An entry of `peers`, or the `hub`.
pub struct Target {
    pub lookup: Lookup,
    pub is_hub: bool,
    /// Who answered there last.
    pub name: Option<Name>,
    pub next_call: f64,
    pub complaint: String,
}

pub struct Calls {
    pub contacts: BTreeMap<Name, Contact>,
    pub targets: Vec<Target>,
}

impl Calls {
    pub fn new(config: &Config) -> Self {
        let target = |(address, is_hub): &(crosspatch_net::Address, bool)| Target {
            lookup: Lookup::new(address.clone()),
            is_hub: *is_hub,
            name: None,
            next_call: 0.0,
            complaint: String::new(),
        };
        Self { contacts: BTreeMap::new(), targets: config.peers.iter().map(target).collect() }
    }

    pub fn ended(&mut self, name: Name, why: &str) {
        if let Some(contact) = self.contacts.get_mut(&name).filter(|_| why.contains("refused")) {
            contact.refusals += 1;
        }
    }
}
