//! Reads the message and the endpoint out of an event of the core's feed.

use crosspatch_core::feed::Event;
use crosspatch_core::{EndpointId, Rig};
use crosspatch_wire::osc::Message;

/// The address of a valid message, without checking the rest of it.
pub fn address_of(message: &[u8]) -> &[u8] {
    Message::parse_untagged(message).map_or(&[], |message| message.address())
}

/// A message that came or went, and whether it came.
pub fn message_in(event: Event<'_>) -> Option<(EndpointId, &[u8], bool)> {
    match event {
        Event::Begin { source: Some(source), packet, .. } => Some((source, packet, true)),
        Event::Left { to, message, .. } => Some((to, message, false)),
        _ => None,
    }
}

pub fn name_of(rig: &Rig, id: EndpointId) -> &str {
    rig.endpoint(id).map_or("(removed)", |endpoint| &endpoint.name)
}
