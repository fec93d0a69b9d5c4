//! A message that has to wait, with all its packets: an NRPN has four.

use crosspatch_core::{Cause, Ending, Merge, Outgoing};
use crosspatch_plugin::Peer;

/// What a parcel's bookkeeping is counted as, beside its bytes.
pub const OVERHEAD: usize = 128;

/// An ending that the core has not made.
pub fn own_ending(bytes: &[u8], ending: Ending) -> Outgoing<'_> {
    Outgoing {
        bytes,
        cause: Cause::default(),
        ending,
        merge: Merge::Never,
        subject: 0,
        continues: false,
        reliable: false,
        link: None,
        asker: None,
    }
}

#[derive(Clone, Default)]
pub struct Parcel {
    pub bytes: Box<[u8]>,
    pub cause: Cause,
    pub ending: Ending,
    pub merge: Merge,
    pub subject: u64,
    /// Whether its first packet has left already.
    pub is_begun: bool,
    reliable: bool,
    rare: Option<Box<Rare>>,
}

/// What few messages have.
#[derive(Clone, Default)]
struct Rare {
    /// Where each packet but the first begins.
    cuts: Vec<usize>,
    link: Option<u64>,
    asker: Option<Peer>,
}

impl Parcel {
    /// Copies packets, one parcel for each message.
    pub fn gather<'a>(packets: impl Iterator<Item = Outgoing<'a>>) -> impl Iterator<Item = Self> {
        let mut packets = packets.peekable();
        std::iter::from_fn(move || {
            let Outgoing { bytes, cause, ending, merge, subject, continues, reliable, link, asker } =
                packets.next()?;
            let (mut bytes, mut cuts) = (bytes.to_vec(), Vec::new());
            while let Some(next) = packets.next_if(|next| next.continues) {
                cuts.push(bytes.len());
                bytes.extend(next.bytes);
            }
            let rare = (!cuts.is_empty() || link.is_some() || asker.is_some())
                .then(|| Box::new(Rare { cuts, link, asker: asker.copied() }));
            let bytes = bytes.into();
            Some(Self { bytes, cause, ending, merge, subject, is_begun: continues, reliable, rare })
        })
    }

    pub fn packets(&self) -> impl Iterator<Item = Outgoing<'_>> + Clone {
        let (rare, cuts) = (self.rare.as_deref(), self.cuts());
        (0..=cuts.len()).map(move |index| {
            let start = index.checked_sub(1).map_or(0, |before| cuts[before]);
            Outgoing {
                bytes: &self.bytes[start..cuts.get(index).copied().unwrap_or(self.bytes.len())],
                cause: self.cause,
                ending: self.ending,
                merge: self.merge,
                subject: self.subject,
                continues: self.is_begun || index > 0,
                reliable: self.reliable,
                link: rare.and_then(|rare| rare.link),
                asker: rare.and_then(|rare| rare.asker.as_ref()),
            }
        })
    }

    /// How many packets it has.
    pub fn count(&self) -> usize {
        self.cuts().len() + 1
    }

    pub fn weight(&self) -> usize {
        self.bytes.len() + OVERHEAD * self.count()
    }

    pub fn is_ending(&self) -> bool {
        self.ending != Ending::No
    }

    pub fn control(&self) -> Option<u64> {
        match self.merge {
            Merge::Never => None,
            Merge::Undecided(control) | Merge::Level(control) => Some(control),
        }
    }

    fn cuts(&self) -> &[usize] {
        self.rare.as_ref().map_or(&[], |rare| &rare.cuts)
    }
}
