//! Takes a message through one route.

use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::osc::{self, Message};

use super::buffers::Buffers;
use super::delivery::Delivery;
use super::scripts::ScriptCaller;
use super::trip::{Trip, target_bit};
use super::{admission, notes, throttle, two_way};
use crate::base::ids::SenderId;
use crate::base::observer::DropReason;
use crate::base::origin::Origin;
use crate::base::stroke::Stroke;
use crate::base::wording::shown_address;
use crate::controls::stages::{self, Reach};
use crate::mapping::error::{MappingError, NotSent};
use crate::output::emitter::Emitter;
use crate::output::voicing;
use crate::rig::route::Route;
use crate::trace::events::Verdict;
use crate::voices::hold::{Grip, Hold};

pub(crate) struct RouteRunner<'a> {
    pub emitter: Emitter<'a>,
    pub buffers: &'a mut Buffers,
    /// The scripts that were suspended during this call into the core.
    pub suspended: Vec<SenderId>,
}

impl<'a> RouteRunner<'a> {
    pub fn scripts(&mut self) -> ScriptCaller<'_, 'a> {
        ScriptCaller { emitter: &mut self.emitter, suspended: &mut self.suspended }
    }

    /// The rest of [`Self::run`].
    #[inline]
    pub(super) fn run_past_gates(&mut self, trip: &Trip<'_>, origin: &Origin) -> u64 {
        let (fingered, mut voiced) = (trip.takes_any_finger().then(|| trip.with_any_finger()), 0);
        let trip = fingered.as_ref().unwrap_or(trip);
        let mut origin = self.origin_on(trip, origin);
        let outcome = self.try_run(trip, &mut origin, &mut voiced);
        if let Some(stroke) = trip.stroke {
            self.end_holds_of(trip, stroke, &origin);
        }
        self.report(trip, outcome);
        voiced
    }

    /// The message goes no further on this route, and so has no voice.
    pub(super) fn stop(&self, trip: &Trip<'_>, why: NotSent) -> u64 {
        self.report(trip, Err(why));
        0
    }

    #[inline]
    fn report(&self, trip: &Trip<'_>, outcome: Result<(), NotSent>) {
        trip.state.matched.fetch_add(u64::from(!trip.is_recalled), Relaxed);
        let verdict = match outcome {
            Err(NotSent::Filtered) if trip.press.unwrap_or(0) == 0 => Verdict::Filtered,
            _ => Verdict::Passed,
        };
        let reporter = &self.emitter.context.reporter;
        reporter.report_match(trip.source, trip.route(), verdict);
        // A release need not fit a table of velocities, and goes with a press that was out of range.
        if let Err(NotSent::Mapping(why)) = outcome
            && !(trip.press.is_some()
                && (trip.press != Some(0)
                    || matches!(why, MappingError::NotInTable | MappingError::NoSuchNote(_))))
        {
            trip.state.failed.fetch_add(1, Relaxed);
            let shown = shown_address(trip.address);
            let detail = format_args!("{} cannot take {shown}: {why}", trip.route());
            reporter.drop_message(&trip.source.name, DropReason::Mapping, detail);
        }
    }

    /// Whatever the route has made of a release, what its press started ends.
    fn end_holds_of(&mut self, trip: &Trip<'_>, stroke: Stroke, origin: &Origin) {
        let is_own = |hold: &Hold| hold.has_holder_of(origin);
        if stroke.is_wheel() {
            // A bend that went to another scene has nothing left to follow.
            if !self.emitter.context.running.is_in_scene(trip.route()) {
                voicing::let_go(&mut self.emitter, origin, is_own);
            }
        } else if !stroke.is_down {
            if trip.route().script.is_some() {
                // The script has had its say, unless the release never got to it.
                voicing::regrip(&self.emitter, |hold| {
                    (is_own(hold) && hold.grip == Grip::Script).then_some(Grip::Firm)
                });
            }
            voicing::let_go(&mut self.emitter, origin, |hold| {
                is_own(hold) && hold.grip == Grip::Firm
            });
        }
    }

    #[inline]
    pub(super) fn origin_on(&self, trip: &Trip<'_>, origin: &Origin) -> Origin {
        let (route, now) = (trip.route(), self.emitter.context.now.mono);
        let mut origin = Origin {
            finger: trip.stroke.map(|stroke| stroke.finger).unwrap_or_default(),
            sender: trip.state.id,
            script: route.script_id,
            line: route.line,
            version: route.version(),
            delay: route.delay,
            reliable: origin.reliable || route.reliable,
            ..*origin
        };
        let earlier = match route.delay {
            0 => trip.state.delayed_until.load(Relaxed),
            delay => trip.state.delayed_until.fetch_max(now + delay, Relaxed),
        };
        let may_wait = || earlier > now || earlier >= self.emitter.earliest_waiting();
        if route.delay > 0 || (earlier > 0 && may_wait()) {
            let time = self.emitter.time_of(&origin);
            origin.at =
                Some(earlier.max(if route.delay > 0 { time.max(now) + route.delay } else { time }));
        }
        origin
    }

    #[inline]
    fn try_run(
        &mut self,
        trip: &Trip<'_>,
        origin: &mut Origin,
        voiced: &mut u64,
    ) -> Result<(), NotSent> {
        let Self { emitter, buffers, suspended } = self;
        let Buffers { captures, scratch, shaped, scaled, mapped, endings, original, .. } =
            &mut **buffers;
        let (route, &Trip { address, ref message, state, .. }) = (trip.route(), trip);
        trip.entry.pattern.captures_of_match(address, captures);
        let mut inputs = admission::inputs_of(trip, captures, original);
        if !admission::admits(emitter.context.running, trip, &inputs)?
            || (origin.is_reminder && route.fires_cues())
            || (origin.is_cleanup && !route.only_forwards())
        {
            return Err(NotSent::Filtered);
        }
        if let Some(inverse) = &route.inverse {
            inputs = inputs.with(inverse.apply(&inputs, scratch, shaped)?);
            inputs.address = inputs.message.address();
        } else if route.two_way || route.shape.is_some() {
            let reading = route.value_place.read(address, message);
            if route.two_way && !two_way::is_own_word(emitter, trip, message, reading, origin) {
                return Err(NotSent::Filtered);
            }
            if let Some(shape) = route.shape.as_deref() {
                // A two-way route's records follow the far side from bank to bank.
                let bank = if route.two_way { 0 } else { trip.bank() };
                origin.toggle = shape.toggle.as_ref().map_or(0, |_| reading.control ^ bank);
                let new = match shape.remembers() {
                    true => stages::step(
                        shape,
                        &inputs,
                        (reading, bank),
                        &mut state.records.lock().stages,
                        reach(emitter, route),
                    )?,
                    false if stages::drops_release(shape, reading.value) => {
                        return Err(NotSent::Filtered);
                    }
                    false => None,
                };
                inputs = inputs.with(stages::finish(
                    shape,
                    *message,
                    reading.place,
                    new,
                    scratch,
                    shaped,
                )?);
            }
        }
        for (index, target) in route.targets.iter().enumerate() {
            origin.target = index as u32;
            let is_as_it_came = target.address.is_none()
                && route.mapping.is_empty()
                && std::ptr::eq(inputs.address, inputs.message.address());
            if route.script.is_some() && is_as_it_came {
                ScriptCaller { emitter, suspended }.on_message(
                    trip,
                    &inputs,
                    inputs.message,
                    target,
                    origin,
                    endings,
                );
                continue;
            }
            mapped.clear();
            route.mapping.apply(target.address.as_ref(), &inputs, scratch, mapped)?;
            // An address made from what arrived can be anything.
            if mapped[0] != b'/' && (osc::is_bundle(mapped) || Message::parse(mapped).is_err()) {
                return Err(MappingError::BadAddress.into());
            }
            if route.script.is_some() {
                let message = Message::parse(mapped).map_err(|_| MappingError::BadAddress)?;
                ScriptCaller { emitter, suspended }
                    .on_message(trip, &inputs, message, target, origin, endings);
                continue;
            }
            if route.inverse.is_some() {
                two_way::come_back(emitter, trip, origin, mapped, scratch, scaled)?;
            }
            let mut delivery = Delivery { trip, inputs: &inputs, target, mapped, origin, original };
            if trip.is_recalled && !two_way::can_be_shown_again(emitter, &delivery) {
                continue;
            }
            if route.two_way {
                two_way::note_passed(emitter, &delivery);
            }
            if (route.pace.is_some() || state.is_pacing.load(Relaxed))
                && !throttle::leaves_now(emitter, &delivery, scratch, scaled)?
            {
                continue;
            }
            if route.two_way {
                two_way::note_sent(emitter, &delivery, scratch, scaled);
            }
            delivery.mapped = two_way::pack(route, delivery.mapped, scratch, scaled)?;
            if notes::deliver(emitter, &delivery, endings) {
                *voiced |= target_bit(origin.target);
            }
        }
        Ok(())
    }
}

fn reach(emitter: &Emitter<'_>, route: &Route) -> Reach {
    let ids = route.targets.iter().flat_map(|target| &target.endpoints);
    let outputs = ids.filter_map(|&id| emitter.context.running.endpoint(id));
    outputs.fold(Reach { gets_to_all: true, gets_to_any: false, openings: 0 }, |reach, output| {
        let is_open = output.has_link() && !output.is_muted();
        Reach {
            gets_to_all: reach.gets_to_all && is_open,
            gets_to_any: reach.gets_to_any || is_open,
            openings: reach.openings + output.state.openings.load(Relaxed),
        }
    })
}
