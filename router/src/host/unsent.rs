//! What only an output knows, and a crash would lose: the endings that have left their ledger, and
//! the levels of lights.

use std::time::Duration;

use crosspatch_core::recovery::Bytes;
use crosspatch_core::{Ending, EndpointId, Outgoing};
use crosspatch_wire::dmx::Levels;
use foldhash::HashSet;

use super::sending::parcel::{Parcel, own_ending};
use super::shared::Shared;

const MOST_ENDINGS: usize = 4096;
/// For each so many packets that a queue has, it is searched one turn less often.
const PACKETS_PER_TURN: usize = 1000;
/// An output that is busy for this long may be in a call that blocks.
const GLANCE: Duration = Duration::from_millis(2);

/// The packets of each ending, in its endpoint's format.
pub type Unsent = Vec<Vec<Bytes>>;

impl Shared {
    /// Whether endings may be where [`Self::unsent_endings`] cannot see: in a plugin's call, with a
    /// thread that waits for that, or in the detour.
    pub fn is_held_up(&self, id: EndpointId) -> bool {
        let Some(port) = self.port(id) else { return false };
        port.detour.backlog().0 > 0 || port.output.try_lock_for(GLANCE).is_none()
    }

    /// `None` if looking would hold up the endpoint just now. `turn` counts the calls.
    pub fn unsent_endings(&self, id: EndpointId, turn: usize) -> Option<Unsent> {
        let port = self.port(id)?;
        let output = port.output.try_lock()?;
        if !turn.is_multiple_of(1 + output.queued() / PACKETS_PER_TURN) {
            return None;
        }
        let is_owed = |it: &&Parcel| it.ending == Ending::Certain && !it.is_begun;
        let mut known = HashSet::default();
        let endings = output.unsent_endings().filter(is_owed).filter(|it| known.insert(&it.bytes));
        let packets = |it: &Parcel| it.packets().map(|packet| Bytes(packet.bytes.into())).collect();
        Some(endings.take(MOST_ENDINGS).map(packets).collect())
    }

    /// `None` if the endpoint is busy just now.
    pub fn sent_levels(&self, id: EndpointId) -> Option<Vec<(u16, Levels)>> {
        let port = self.port(id)?;
        let output = port.output.try_lock_for(GLANCE)?;
        Some(output.stage.as_ref()?.levels())
    }

    /// Sends such endings, or with no link owes them.
    pub fn send_endings(&self, id: EndpointId, endings: Unsent) {
        let Some(port) = self.port(id) else { return };
        self.visit(&port, move |port| {
            let packets = endings.iter().flat_map(|packets| packets.iter().enumerate());
            port.send_packets(packets.map(|(index, packet)| Outgoing {
                continues: index > 0,
                ..own_ending(&packet.0, Ending::Certain)
            }));
        });
    }
}
