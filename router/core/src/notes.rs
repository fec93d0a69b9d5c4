//! No stuck notes: which keys are down at each input, and which notes sound at each output.
//!
//! A key's release goes through the routes that its press went through, even after an edit. That
//! ends the note whatever the routes made of it, OSC included. Notes that no key stands for are
//! known by their MIDI addresses as they leave.

use std::collections::BTreeMap;
use std::sync::Arc;

use crosspatch_wire::midi::{Key, write_release};
use crosspatch_wire::osc::Message;
use smallvec::SmallVec;

use crate::dispatch::{Cause, Pass};
use crate::rig::{Endpoint, EndpointId, Entry};
use crate::routing::Buffers;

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

    fn take_all(&mut self, wanted: impl Fn(&T) -> bool) -> BTreeMap<usize, T> {
        self.0
            .iter_mut()
            .enumerate()
            .filter_map(|(at, slot)| Some((at, slot.take_if(|value| wanted(value))?)))
            .collect()
    }
}

fn release_message(at: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    write_release(Key { channel: (at / KEYS) as u8, index: (at % KEYS) as u8 }, &mut bytes);
    bytes
}

/// A key that is down.
#[derive(Clone)]
pub(crate) struct Press {
    pub entries: SmallVec<[Arc<Entry>; 4]>,
    pub link: u64,
    /// When the press takes effect, if it was timed.
    pub due: u64,
}

pub(crate) type Held = Keys<Press>;

/// For each sounding note, what caused it and when it starts.
pub(crate) type Sounding = Keys<(Cause, u64)>;

impl Pass<'_> {
    /// Lets go of keys at an input, as the player would have.
    pub fn release_keys(
        &mut self,
        buffers: &mut Buffers,
        source: &Endpoint,
        wanted: impl Fn(&Press) -> bool,
    ) {
        let presses = source.live.held.lock().take_all(wanted);
        for (at, press) in presses {
            self.release_key(buffers, source, &release_message(at), &press);
            self.dispatch();
        }
    }

    /// Ends all that one link of an input is holding.
    pub fn release_link(&mut self, buffers: &mut Buffers, source: &Endpoint, link: u64) {
        self.release_keys(buffers, source, |press| press.link == link);
        self.silence(|_, cause| cause.source == Some((source.id, link)));
    }

    pub fn release_key(
        &mut self,
        buffers: &mut Buffers,
        source: &Endpoint,
        release: &[u8],
        press: &Press,
    ) {
        let Ok(message) = Message::parse(release) else { return };
        let (source_link, bundle) = (Some((source.id, press.link)), self.bundle_at(press.due));
        let is_copy = source.holds_copies;
        let cause =
            Cause { source: source_link, release: true, bundle, is_copy, ..Cause::default() };
        for entry in &press.entries {
            self.fire(buffers, source, entry, message.address(), message, cause);
        }
    }

    /// Ends notes at the outputs.
    pub fn silence(&mut self, wanted: impl Fn(EndpointId, &Cause) -> bool) {
        for output in self.rig.endpoints() {
            let notes = output.live.sounding.lock().take_all(|(cause, _)| wanted(output.id, cause));
            for (at, (note, start)) in notes {
                // The release waits where its note does: in the scheduler, or at the receiver.
                let cause = match note.at {
                    Some(_) => Cause { at: Some(start), ..Cause::default() },
                    None => Cause { bundle: self.bundle_at(start), ..Cause::default() },
                };
                self.emit(output.id, &release_message(at), cause);
            }
        }
        self.dispatch();
    }

    /// Ends the notes whose route is gone, unless a key that is still down will end them.
    pub fn silence_orphans(&mut self) {
        let rig = self.rig;
        self.silence(|_, cause| {
            let source = cause.source.and_then(|(id, _)| rig.endpoint(id));
            let is_held = || {
                source
                    .zip(cause.key)
                    .is_some_and(|(source, key)| source.live.held.lock().slot(key).is_some())
            };
            cause.version != 0 && !rig.versions.contains(&cause.version) && !is_held()
        });
    }
}
