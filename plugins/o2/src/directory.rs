//! Who offers which service, and who taps it.

use std::collections::BTreeMap;

use crate::name::Name;

/// For each party.
const MOST_ENTRIES: usize = 1024;
const MOST_IN_ALL: usize = 16_384;
const LONGEST_PROPERTIES: usize = 1024;
const LONGEST_NAME: usize = 63;

/// One that offers, taps or sends. Of several that offer one service, the greatest has it: the
/// router itself, then its clients, then the highest name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Party {
    Process(Name),
    /// An o2lite or o2ws client, by its connection.
    Client(u64),
    Router,
}

impl Party {
    pub fn is_remote(self) -> bool {
        matches!(self, Self::Process(_))
    }
}

/// A change to a service or a tap, as `sv` carries it.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    /// The service, or the tapper.
    pub name: &'a [u8],
    pub exists: bool,
    pub is_service: bool,
    /// The properties, or the tapped service.
    pub text: &'a [u8],
    /// How a tap's copies go: 0 as the original, 1 by TCP, 2 by UDP.
    pub mode: i32,
}

impl<'a> Entry<'a> {
    pub fn service(name: &'a [u8], properties: Option<&'a [u8]>) -> Self {
        Self {
            name,
            exists: properties.is_some(),
            is_service: true,
            text: properties.unwrap_or_default(),
            mode: 0,
        }
    }
}

pub type Providers = BTreeMap<Party, Vec<u8>>;
/// The mode, by who taps and under what name.
pub type Tappers = BTreeMap<(Party, Vec<u8>), i32>;

#[derive(Default)]
pub struct Directory {
    pub services: BTreeMap<Vec<u8>, Providers>,
    pub taps: BTreeMap<Vec<u8>, Tappers>,
    counts: BTreeMap<Party, usize>,
    total: usize,
}

impl Directory {
    pub fn apply(&mut self, party: Party, entry: Entry<'_>) -> Result<(), String> {
        let Entry { name, exists, is_service, text, mode } = entry;
        let count = self.counts.entry(party).or_default();
        if name.len() > LONGEST_NAME
            || text.len() > if is_service { LONGEST_PROPERTIES } else { LONGEST_NAME }
        {
            return Err(format!(
                "a name has at most {LONGEST_NAME} bytes, and properties {LONGEST_PROPERTIES}"
            ));
        } else if exists && (*count >= MOST_ENTRIES || self.total >= MOST_IN_ALL) {
            return Err(format!(
                "a process has at most {MOST_ENTRIES} services and taps, and an ensemble {MOST_IN_ALL}"
            ));
        }
        // O2 2.0.1 announces the end of a service as the end of a tap on nothing.
        let existed = match is_service || (!exists && text.is_empty()) {
            true => change(&mut self.services, name, party, exists.then(|| text.into())),
            false => change(&mut self.taps, text, (party, name.into()), exists.then_some(mode)),
        };
        for count in [count, &mut self.total] {
            *count = *count + usize::from(exists) - usize::from(existed);
        }
        Ok(())
    }

    /// Each service and tap of the parties that are wanted.
    pub fn entries(
        &self,
        is_wanted: impl Fn(Party) -> bool + Copy,
    ) -> impl Iterator<Item = Entry<'_>> {
        let services = self.services.iter().filter_map(move |(name, providers)| {
            Some(Entry::service(
                name,
                Some(providers.iter().rfind(|(party, _)| is_wanted(**party))?.1),
            ))
        });
        let taps = self.taps.iter().flat_map(move |(text, tappers)| {
            let own = tappers.iter().filter(move |((party, _), _)| is_wanted(*party));
            own.map(|((_, name), &mode)| Entry {
                name,
                exists: true,
                is_service: false,
                text,
                mode,
            })
        });
        services.chain(taps)
    }

    pub fn forget(&mut self, gone: Party) {
        self.services
            .retain(|_, providers| providers.remove(&gone).is_none() || !providers.is_empty());
        self.taps.retain(|_, tappers| {
            tappers.retain(|(party, _), _| *party != gone);
            !tappers.is_empty()
        });
        self.total -= self.counts.remove(&gone).unwrap_or(0);
    }
}

/// Sets or removes an inner value, and tells whether there was one.
fn change<K: Ord, V>(
    all: &mut BTreeMap<Vec<u8>, BTreeMap<K, V>>,
    name: &[u8],
    key: K,
    value: Option<V>,
) -> bool {
    let inner = all.entry(name.into()).or_default();
    let existed = inner.remove(&key).is_some();
    inner.extend(value.map(|value| (key, value)));
    if inner.is_empty() {
        all.remove(name);
    }
    existed
}
