//! What changes about an endpoint while it runs.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crosspatch_wire::osc::Message;
use parking_lot::Mutex;

use super::held::Held;
use crate::controls::laps::Probe;
use crate::rig::declared::is_listable;
use crate::rig::endpoint::Endpoint;
use crate::voices::keys::Sounding;

/// How many addresses an endpoint remembers, and the largest message that it keeps for one.
const MOST_SEEN: usize = 4096;
const LARGEST_VALUE: usize = 1024;

/// The last message that came from or went to each address.
pub(crate) type LastValues = BTreeMap<Vec<u8>, Vec<u8>>;

/// What is known of an endpoint at run time. It passes from rig to rig.
#[derive(Default)]
pub(crate) struct EndpointState {
    pub links: Mutex<Vec<u64>>,
    pub held: Mutex<Held>,
    pub sounding: Mutex<Sounding>,
    /// The time between MIDI clocks while they are scheduled; 0 stops them.
    pub clock_period: Mutex<Option<u64>>,
    pub is_muted: AtomicBool,
    pub received: AtomicU64,
    /// How far ahead its stories have spent their budget.
    pub budget_until: AtomicU64,
    pub last_values: Mutex<LastValues>,
    pub latest_stamp: AtomicU64,
    pub probe: Mutex<Probe>,
    pub is_probing: AtomicBool,
}

/// An endpoint of the running rig, with its state.
#[derive(Clone, Copy)]
pub struct RunningEndpoint<'a> {
    /// What the route file says of it.
    pub config: &'a Endpoint,
    pub(crate) state: &'a EndpointState,
}

impl Deref for RunningEndpoint<'_> {
    type Target = Endpoint;

    #[inline]
    fn deref(&self) -> &Endpoint {
        self.config
    }
}

impl RunningEndpoint<'_> {
    /// How many valid packets have arrived.
    pub fn received(self) -> u64 {
        self.state.received.load(Relaxed)
    }

    /// Whether it is muted.
    #[inline]
    pub fn is_muted(self) -> bool {
        self.state.is_muted.load(Relaxed)
    }

    pub(crate) fn has_link(self) -> bool {
        !self.state.links.lock().is_empty()
    }

    /// Keeps a message as its address's last value, if the endpoint answers queries.
    #[inline]
    pub(crate) fn remember(self, message: &[u8]) {
        if self.declared.is_none() || message.len() > LARGEST_VALUE {
            return;
        }
        let Ok(address) = Message::parse(message).map(|message| message.address()) else { return };
        let mut seen = self.state.last_values.lock();
        if let Some(value) = seen.get_mut(address) {
            message.clone_into(value);
        } else if seen.len() < MOST_SEEN && is_listable(address) {
            seen.insert(address.into(), message.into());
        }
    }
}
