//! Tables with a slot for each key of each MIDI channel.

use std::collections::BTreeMap;

use crosspatch_wire::midi::{Key, write_release};

use crate::base::origin::Origin;

/// The notes and the sustain pedal of one channel.
const KEYS: usize = 129;
pub(crate) const SUSTAIN: u8 = 128;

/// One slot for each key of each channel, made at first use.
pub(crate) struct Keys<T>(Vec<Option<T>>);

impl<T> Default for Keys<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Keys<T> {
    pub fn slot(&mut self, key: Key) -> &mut Option<T> {
        self.0.resize_with(16 * KEYS, || None);
        &mut self.0[usize::from(key.channel) * KEYS + usize::from(key.index)]
    }

    pub fn take_all(&mut self, wanted: impl Fn(&T) -> bool) -> BTreeMap<usize, T> {
        self.0
            .iter_mut()
            .enumerate()
            .filter_map(|(at, slot)| Some((at, slot.take_if(|value| wanted(value))?)))
            .collect()
    }
}

pub(crate) fn release_message(at: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    write_release(Key { channel: (at / KEYS) as u8, index: (at % KEYS) as u8 }, &mut bytes);
    bytes
}

/// For each sounding note, what caused it and when it starts.
pub(crate) type Sounding = Keys<(Origin, u64)>;
