//! The endings that an endpoint could not deliver, which its next link is sent.

use crosspatch_core::{Ending, Outgoing};
use foldhash::HashSet;

use super::parcel::Parcel;

/// Over 3,000 short endings: more than all the notes and pedals of a MIDI port.
const MOST_BYTES: usize = 512 << 10;

#[derive(Default)]
pub struct Owed {
    endings: Vec<Parcel>,
    known: HashSet<Box<[u8]>>,
    weight: usize,
}

impl Owed {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.endings.is_empty()
    }

    /// False if it is not the kind that is owed, or there is no room.
    pub fn add(&mut self, ending: &Parcel) -> bool {
        if ending.ending != Ending::Certain || ending.is_begun {
            return false;
        }
        if self.known.contains(&ending.bytes) {
            return true;
        }
        let fits = self.weight + ending.weight() <= MOST_BYTES;
        if fits {
            self.weight += ending.weight();
            self.known.insert(ending.bytes.clone());
            self.endings.push(ending.clone());
        }
        fits
    }

    pub fn iter(&self) -> impl Iterator<Item = &Parcel> {
        self.endings.iter()
    }

    pub fn packets_for(&self, link: u64) -> impl Iterator<Item = Outgoing<'_>> + Clone {
        let packets = self.endings.iter().flat_map(Parcel::packets);
        packets.map(move |packet| Outgoing { link: Some(link), asker: None, ..packet })
    }
}
