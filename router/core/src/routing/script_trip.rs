//! One message on a route with a script, and what that script would do for its release.

use std::ops::Range;

use crosspatch_script::{Incoming, LARGEST_ENDING, Script, Sent};
use crosspatch_wire::osc::Message;
use smallvec::SmallVec;

use super::endings::{EndingBuffers, map_release, seems_to_end};
use super::trip::Trip;
use crate::base::ids::EndpointId;
use crate::base::origin::Origin;
use crate::mapping::inputs::Inputs;
use crate::mapping::transpose::{Moved, semitones};
use crate::output::context::Context;
use crate::output::emitter::Emitter;
use crate::output::voicing::{self, Midi};
use crate::rig::route::Target;
use crate::voices::hold::{Grip, Hold, Sort, Start, voice_of};

/// How many of a script's messages for one press or release are compared.
const MOST_PREVIEWED: usize = 64;

pub(super) struct ScriptTrip<'t> {
    context: Context<'t>,
    trip: &'t Trip<'t>,
    target: &'t Target,
    pub script: &'t Script,
}

/// A message that a script would send.
pub(super) struct Previewed {
    pub to: EndpointId,
    pub message: Vec<u8>,
    pub is_from_send_note: bool,
}

impl<'t> ScriptTrip<'t> {
    #[inline]
    pub fn new(context: Context<'t>, trip: &'t Trip<'t>, target: &'t Target) -> Option<Self> {
        let own = trip.route().script.as_deref()?;
        // One that was suspended since a press may have been saved again.
        let successor =
            || context.running.routes_of_script(trip.route().script_id).next()?.0.script.as_deref();
        Some(Self {
            context,
            trip,
            target,
            script: own.is_suspended().then(successor).flatten().unwrap_or(own),
        })
    }

    #[inline]
    pub fn with_incoming<R>(
        &self,
        inputs: &Inputs<'_, '_>,
        message: Message<'_>,
        time: u64,
        work: impl FnOnce(&Incoming<'_>) -> R,
    ) -> R {
        let amount = self.trip.route().mapping.transpose.as_ref();
        let moved =
            amount.and_then(|it| Moved::new(inputs.address, semitones(it, inputs).ok()?).ok()?);
        let (ranges, transposed);
        let inputs = match &moved {
            Some(moved) => {
                ranges = moved.captures(inputs);
                transposed = Inputs { address: moved.address(), captures: &ranges, ..*inputs };
                &transposed
            }
            None => inputs,
        };
        let mut captures = SmallVec::<[_; 8]>::new();
        (0..inputs.captures.len()).for_each(|index| captures.push(inputs.capture(index)));
        let (from, time, cause) =
            (&*self.trip.source.name, time.max(self.context.now.mono), self.trip.state.id.0);
        work(&Incoming { message, captures: &captures, from, time, cause })
    }

    /// What the script would send for a message, found on a copy of its state. `None` if it would fail.
    pub fn preview(&self, inputs: &Inputs<'_, '_>, message: &[u8]) -> Option<Vec<Previewed>> {
        let mut all = Vec::new();
        let show = |sent: Sent<'_>| {
            let named =
                sent.endpoint.and_then(|name| self.context.running.named(name)).map(|it| it.id);
            let ids = named
                .iter()
                .chain(self.target.endpoints.iter().filter(|_| sent.endpoint.is_none()));
            all.extend(ids.map(|&to| Previewed {
                to,
                message: sent.message.into(),
                is_from_send_note: sent.note.is_some(),
            }));
        };
        let runs = self.with_incoming(inputs, Message::parse(message).ok()?, 0, |it| {
            self.script.preview(it, self.context.now, show)
        });
        runs.then_some(all)
    }

    /// Stores as endings those messages of the press's release that seem to end what it has `started`.
    pub fn store_endings(
        &self,
        emitter: &mut Emitter<'_>,
        captures: &[Range<usize>],
        (origin, grip): (&Origin, Grip),
        started: &[(EndpointId, Vec<u8>)],
        buffers: &mut EndingBuffers,
    ) -> Option<()> {
        let (inputs, release) = map_release(self.trip, captures, self.target, buffers)?;
        let previewed = self.preview(&inputs, release)?;
        for Previewed { to, message: ending, .. } in
            previewed.iter().filter(|it| !it.is_from_send_note).take(MOST_PREVIEWED)
        {
            let output = self.context.running.endpoint(*to)?;
            let mut starts = started.iter().filter(|(id, _)| id == to).take(MOST_PREVIEWED);
            let can_be_kept = ending.len() <= LARGEST_ENDING
                && !output.is_muted()
                && Midi::leaving(output, ending).is_none();
            if can_be_kept && starts.any(|(_, start)| seems_to_end(ending, start)) {
                voicing::make_room(emitter, output);
                let start =
                    Start { ending, voice: voice_of(ending, false), sort: Sort::Previewed, grip };
                let hold = Hold::new(origin, &start, emitter.time_of(origin));
                output.with_ledger(|ledger| ledger.open_sounding(hold, ending, output.has_link()));
            }
        }
        Some(())
    }
}
