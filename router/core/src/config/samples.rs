//! The messages that can arrive for a pattern, where those are known.

use std::ops::RangeInclusive;

use crosspatch_pattern::{Captures, Part, Pattern};
use crosspatch_wire::midi;
use crosspatch_wire::osc::{Arg, Message, write_message};

use crate::mapping::inputs::Inputs;
use crate::rig::endpoint::Endpoint;
use crate::rig::route::{names_composite, spells_out};
use crate::rig::spelling::all_addresses;

/// Each kind of channel message, how many addresses it has on a channel, and its values.
const CHANNEL_FORMS: [(&str, u16, RangeInclusive<i32>); 9] = [
    ("note", 128, 0..=127),
    ("cc", 128, 0..=127),
    ("poly_pressure", 128, 0..=127),
    ("program", 1, 0..=127),
    ("pressure", 1, 0..=127),
    ("bend", 1, -8192..=8191),
    ("cc14", 32, 0..=16383),
    ("rpn", 16384, 0..=16383),
    ("nrpn", 16384, 0..=16383),
];

pub(super) struct Sample {
    pub address: Vec<u8>,
    /// Those of its one argument, if it is a channel message from a MIDI device.
    pub values: Option<RangeInclusive<i32>>,
}

impl Sample {
    /// Gives `work` the message with these arguments.
    pub fn with<R>(
        &self,
        pattern: &Pattern,
        args: &[Arg<'_>],
        work: impl FnOnce(&Inputs<'_, '_>) -> R,
    ) -> Option<R> {
        let (mut captures, mut bytes) = (Captures::default(), Vec::new());
        pattern.captures(&self.address, &mut captures);
        write_message(&mut bytes, &self.address, args.iter().copied());
        let (address, message) = (&self.address[..], Message::parse(&bytes).ok()?);
        Some(work(&Inputs {
            address,
            pattern,
            captures: &captures,
            message,
            bindings: &[],
            line: None,
        }))
    }
}

/// Every MIDI address that reaches a route with this pattern, the channels' first.
pub(super) fn midi_samples(pattern: &Pattern) -> impl Iterator<Item = Sample> {
    let is_flat = pattern.is_flat();
    let fits = move |index, name: &str| !is_flat || pattern.part_matches(index, name.as_bytes());
    let forms = CHANNEL_FORMS.into_iter().enumerate().filter(move |(index, (kind, ..))| {
        fits(1, "ch") && fits(3, kind) && (*index < 6 || spells_out(pattern, kind.as_bytes()))
    });
    let of_channels = forms.flat_map(move |(_, (kind, count, values))| {
        let channels = (1..=16).filter(move |channel: &u8| fits(2, &channel.to_string()));
        let addresses = channels.flat_map(move |channel| {
            let only = pattern.parts().nth(4).filter(|_| is_flat).and_then(|part| match part {
                Part::Plain(name) => str::from_utf8(name).ok()?.parse::<u16>().ok(),
                _ => None,
            });
            only.map_or(0..count, |it| it..count.min(it.saturating_add(1))).map(move |number| {
                match count {
                    1 => format!("/ch/{channel}/{kind}"),
                    _ => format!("/ch/{channel}/{kind}/{number}"),
                }
            })
        });
        addresses.map(move |it| Sample { address: it.into(), values: Some(values.clone()) })
    });
    let others = midi::system_addresses().map(|it| Sample { address: it.into(), values: None });
    of_channels.chain(others).filter(|Sample { address, .. }| {
        pattern.matches(address)
            && (!midi::is_composite(address) || names_composite(pattern, address))
    })
}

/// Every address that can arrive for a pattern, unless there is no telling.
pub(super) fn samples<'p>(
    source: &Endpoint,
    pattern: &'p Pattern,
) -> Option<Box<dyn Iterator<Item = Sample> + 'p>> {
    if source.is_midi() {
        return Some(Box::new(midi_samples(pattern)));
    }
    Some(Box::new(
        all_addresses(pattern)?.into_iter().map(|address| Sample { address, values: None }),
    ))
}

pub(super) fn names_note(address: &[u8]) -> bool {
    address.windows(6).any(|part| part == b"/note/")
}
