//! Keeping note of who is to be called.

use super::data::calls::Contact;
use super::state::Node;
use crate::directory::Party;
use crate::name::Name;

const MOST_CONTACTS: usize = 1024;

impl Node {
    /// Takes note of a process of the ensemble, and calls it unless it is connected.
    pub fn learn_of(&mut self, name: Name, udp_port: u16) {
        let (now, ip) = (self.now(), *name.address().ip());
        let is_host = !(ip.is_unspecified() || ip.is_multicast() || ip.is_broadcast());
        if name != self.name && is_host && self.host.allows(name.address().into()) {
            let contacts = &mut self.calls.contacts;
            if contacts.len() >= MOST_CONTACTS
                && let Some((&oldest, _)) =
                    contacts.iter().min_by(|a, b| a.1.known_at.total_cmp(&b.1.known_at))
            {
                contacts.remove(&oldest);
            }
            contacts.insert(name, Contact { udp_port, known_at: now, next_call: now, refusals: 0 });
            self.wake_at(now);
        }
    }

    /// Asks for introductions, if that process is the hub.
    pub(super) fn ask_hub(&mut self, name: Name) {
        if self.calls.targets.iter().any(|target| target.is_hub && target.name == Some(name)) {
            self.say(Party::Process(name), b"!_o2/hub", &[], true);
        }
    }

    pub(super) fn miss_target(&mut self, index: usize, why: &str) {
        let target = &mut self.calls.targets[index];
        if std::mem::replace(&mut target.complaint, why.into()) != why {
            self.host.info(format_args!(
                "cannot join the process at {} yet: {why}",
                target.lookup.address
            ));
        }
    }
}
