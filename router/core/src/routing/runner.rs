//! Takes a message through one route.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::{self, Message};

use super::buffers::Buffers;
use super::scripts::ScriptCaller;
use super::throttle::pace;
use crate::base::observer::DropReason;
use crate::base::origin::Origin;
use crate::controls::echoes::is_echo;
use crate::controls::stages;
use crate::mapping::error::{MappingError, NotSent};
use crate::mapping::operand::Inputs;
use crate::output::emitter::Emitter;
use crate::rig::route::Entry;
use crate::state::endpoint::RunningEndpoint;
use crate::state::route::RouteState;
use crate::trace::events::Verdict;

pub(crate) struct RouteRunner<'a> {
    pub emitter: Emitter<'a>,
    pub buffers: &'a mut Buffers,
    /// The versions of the scripts that were suspended during this call into the core.
    pub suspended: Vec<u64>,
}

impl<'a> RouteRunner<'a> {
    pub fn scripts(&mut self) -> ScriptCaller<'_, 'a> {
        ScriptCaller { emitter: &mut self.emitter, suspended: &mut self.suspended }
    }

    /// Takes a message through one route that it matches.
    #[inline]
    pub fn run(
        &mut self,
        source: RunningEndpoint<'_>,
        (entry, state): (&Entry, &Arc<RouteState>),
        address: &[u8],
        message: Message<'_>,
        origin: Origin,
    ) {
        state.matched.fetch_add(1, Relaxed);
        let outcome = self.try_run(source, (entry, state), address, message, origin);
        let verdict = if matches!(outcome, Err(NotSent::Filtered)) {
            Verdict::Filtered
        } else {
            Verdict::Passed
        };
        let reporter = &self.emitter.context.reporter;
        reporter.report_match(source, &entry.route, verdict);
        if let Err(NotSent::Mapping(why)) = outcome {
            let shown = Escaped(&address[..address.len().min(200)]);
            reporter.drop_message(
                &source.name,
                DropReason::Mapping,
                format_args!("{} cannot take {shown}: {why}", entry.route),
            );
        }
    }

    #[inline]
    fn try_run(
        &mut self,
        source: RunningEndpoint<'_>,
        (entry, state): (&Entry, &Arc<RouteState>),
        address: &[u8],
        message: Message<'_>,
        mut origin: Origin,
    ) -> Result<(), NotSent> {
        let Self { emitter, buffers, suspended } = self;
        let Buffers { captures, scratch, shaped, mapped, original, .. } = &mut **buffers;
        let route = &entry.route;
        entry.pattern.captures_of_match(address, captures);
        let mut inputs = Inputs { address, captures, message };
        if route.when.as_ref().is_some_and(|when| !when.holds(&inputs)) {
            return Err(NotSent::Filtered);
        }
        if let Some(inverse) = &route.inverse {
            inputs.message = inverse.apply(&inputs, scratch, shaped)?;
            inputs.address = inputs.message.address();
        } else if let Some(shape) = &route.shape {
            inputs.message = stages::apply(shape, &inputs, &state.records, scratch, shaped)?;
        }
        (origin.line, origin.version) = (route.line as u32, route.version());
        origin.reliable |= route.reliable;
        if route.delay > 0 {
            origin.at = Some(emitter.time_of(&origin).max(emitter.context.now.mono) + route.delay);
        }
        for (index, target) in route.targets.iter().enumerate() {
            if let (Some(script), None) = (&route.script, &target.address)
                && route.mapping.is_empty()
                && std::ptr::eq(inputs.address, inputs.message.address())
            {
                ScriptCaller { emitter, suspended }.call_with_message(
                    script,
                    &source,
                    &inputs,
                    inputs.message,
                    &target.endpoints,
                    origin,
                );
                continue;
            }
            mapped.clear();
            route.mapping.apply(target.address.as_ref(), &inputs, scratch, mapped)?;
            // An address made from what arrived can be anything.
            if mapped[0] != b'/' && (osc::is_bundle(mapped) || Message::parse(mapped).is_err()) {
                return Err(MappingError::BadAddress.into());
            }
            if route.two_way
                && is_echo(
                    route,
                    &mut state.records.lock(),
                    message.bytes(),
                    mapped,
                    emitter.context.now.mono,
                )
            {
                return Err(NotSent::Filtered);
            }
            if let Some(script) = &route.script {
                let message = Message::parse(mapped).map_err(|_| MappingError::BadAddress)?;
                ScriptCaller { emitter, suspended }.call_with_message(
                    script,
                    &source,
                    &inputs,
                    message,
                    &target.endpoints,
                    origin,
                );
            } else if route.pace.is_none() || pace(emitter, route, state, index, mapped, &origin)? {
                let unchanged = !original.is_empty() && mapped == message.bytes();
                for &to in &target.endpoints {
                    if !(unchanged && emitter.emit_verbatim(&source, to, original, mapped, &origin))
                    {
                        emitter.emit(to, mapped, origin);
                    }
                }
            }
        }
        Ok(())
    }
}
