//! Presses and releases at an input. A release takes the routes that its press took, even after an edit.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::osc::Message;

use super::previews::tell_scripts;
use super::runner::RouteRunner;
use super::trip::Trip;
use super::{buttons, unheard};
use crate::base::observer::DropReason;
use crate::base::origin::Origin;
use crate::base::stroke::{Finger, Stroke};
use crate::output::emitter::Emitter;
use crate::output::voicing;
use crate::rig::route::Entry;
use crate::state::endpoint::RunningEndpoint;
use crate::state::held::Way;
use crate::voices::hold::{Grip, Hold};

/// A wheel that rests this near its centre has been let go.
const WHEEL_PLAY: f64 = 256.0;

/// A key's message at an input.
#[derive(Clone, Copy)]
pub(super) struct KeyEvent<'k> {
    pub source: RunningEndpoint<'k>,
    pub message: Message<'k>,
    pub stroke: Stroke,
    pub origin: &'k Origin,
}

impl KeyEvent<'_> {
    fn link(&self) -> u64 {
        self.origin.source.map_or(0, |(_, link)| link)
    }

    /// Takes a press through the routes that it matches, and tells whether there were any.
    pub fn press<'e>(
        &self,
        runner: &mut RouteRunner<'_>,
        entries: impl Iterator<Item = &'e Arc<Entry>>,
    ) -> bool {
        let Self { source, message, stroke, origin } = *self;
        let (context, link) = (runner.emitter.context, self.link());
        let mut held = source.state.held.lock();
        let mut ways = held.take(link, stroke.finger).unwrap_or_else(|| held.new_list());
        if !held.has_room() {
            let detail = format_args!("it has its limit of 16,384 keys down");
            context.reporter.drop_message(&source.name, DropReason::Mapping, detail);
            return true;
        }
        drop(held);
        // Struck again before its release, which routes that were edited meanwhile would never see.
        for way in ways.extract_if(.., |way| {
            context.running.is_outdated(way.state.id, way.entry.route.version())
        }) {
            let (by, version) = (
                Origin { finger: stroke.finger, sender: way.state.id, ..*origin },
                way.entry.route.version(),
            );
            voicing::let_go(&mut runner.emitter, origin, |it| {
                it.has_holder_of(&by) && it.by.version == version && it.grip != Grip::Loose
            });
            tell_scripts(runner, source, |own, key, route| {
                (own, key, route) == (link, stroke.finger, by.sender)
            });
        }
        let mut has_route = false;
        for entry in entries {
            let state = context.running.state_of(&entry.route);
            let (is_in_scene, bindings) =
                (context.running.is_in_scene(&entry.route), entry.route.bindings());
            let trip = Trip::new(source, entry, state, message);
            let voiced =
                runner.run(&Trip { stroke: Some(stroke), bindings: &bindings, ..trip }, origin);
            match ways.iter_mut().find(|way| Arc::ptr_eq(&way.state, state)) {
                Some(way) => way.voiced |= voiced,
                None if !is_in_scene => {}
                None => {
                    ways.push(Way { entry: entry.clone(), state: state.clone(), voiced, bindings })
                }
            }
            has_route = true;
        }
        source.state.held.lock().put(link, stroke.finger, ways);
        has_route
    }

    /// Takes a release the way of its press. False if no press is known.
    pub fn follow_press(&self, runner: &mut RouteRunner<'_>) -> bool {
        let Self { source, message, stroke, .. } = *self;
        let mut held = source.state.held.lock();
        let Some(link) = held.link_of(self.link(), stroke.finger) else { return false };
        let ways = held.take(link, stroke.finger).unwrap_or_default();
        drop(held);
        let origin = &Origin { source: Some((source.id, link)), ..*self.origin };
        // A mute has ended what it started, and stops the rest.
        for Way { entry, state, voiced, bindings } in
            ways.iter().filter(|way| !source.is_muted() && !way.state.is_muted())
        {
            if entry.pattern.matches(message.address()) {
                runner.run(
                    &Trip {
                        stroke: Some(stroke),
                        press: Some(*voiced),
                        bindings,
                        ..Trip::new(source, entry, state, message)
                    },
                    origin,
                );
            }
        }
        put_back(runner, source, stroke, origin);
        source.state.held.lock().recycle(ways);
        true
    }
}

/// Ends what a key, pedal or wheel still holds after the routes have had its message: on routes that
/// have been edited or removed since it went down.
pub(super) fn put_back(
    runner: &mut RouteRunner<'_>,
    source: RunningEndpoint<'_>,
    stroke: Stroke,
    origin: &Origin,
) {
    let running = runner.emitter.context.running;
    let is_own = |hold: &Hold| {
        (hold.by.source, hold.by.finger) == (origin.source, stroke.finger)
            && hold.grip != Grip::Loose
    };
    if stroke.is_wheel() && stroke.value.abs() < WHEEL_PLAY {
        // At the centre, also where `when` or `otherwise` now sends it another way. A glide gets there by itself.
        let is_paced =
            |id| running.route_states().iter().any(|it| it.id == id && it.is_pacing.load(Relaxed));
        voicing::let_go(&mut runner.emitter, origin, |hold| {
            is_own(hold)
                && (running.is_outdated(hold.by.sender, hold.by.version)
                    || !(stroke.is_down || is_paced(hold.by.sender)))
        });
    } else if !stroke.is_down {
        voicing::let_go(&mut runner.emitter, origin, is_own);
        let link = origin.source.map_or(0, |(_, link)| link);
        source
            .state
            .held
            .lock()
            .take_scripted(|own, finger, _| (own, finger) == (link, stroke.finger));
        let_orphans_go(&mut runner.emitter, origin, |hold| hold.by.source == origin.source);
    }
}

/// Ends the wanted voices whose route or script is gone or edited, unless a player may yet end them.
pub(crate) fn let_orphans_go(
    emitter: &mut Emitter<'_>,
    cause: &Origin,
    wanted: impl Fn(&Hold) -> bool,
) {
    let running = emitter.context.running;
    voicing::let_go(emitter, cause, |hold| {
        let Origin { source, script, finger, sender, version, .. } = hold.by;
        let is_held = hold.grip != Grip::Loose && !matches!(finger, Finger::Other(_));
        // A script may be keeping it for a pedal, or for another key.
        let is_kept = || {
            source.is_some_and(|(id, link)| {
                running.endpoint(id).is_some_and(|it| it.state.held.lock().is_playing(link, script))
            })
        };
        !is_held && wanted(hold) && running.is_outdated(sender, version) && !is_kept()
    });
}

/// All Notes Off and its like end the keys of their channel, and Reset All Controllers its pedals and bend.
/// Tells whether the controller is one of those.
pub(super) fn obey_channel_mode(
    runner: &mut RouteRunner<'_>,
    source: RunningEndpoint<'_>,
    (channel, controller): (u8, u8),
    origin: &Origin,
) -> bool {
    let is_ended = |finger| match (controller, finger) {
        (120 | 123..=127, Finger::Key(own, _))
        | (121, Finger::Pedal(own, _) | Finger::Wheel(own)) => own == channel,
        _ => false,
    };
    if controller < 120 {
        return false;
    }
    buttons::forget(runner.emitter.context.running, |it| {
        it.origin.source == origin.source && is_ended(it.origin.finger)
    });
    let cause = Origin { is_cleanup: true, ..*origin };
    voicing::let_go(&mut runner.emitter, &cause, |it| {
        it.by.source == origin.source && it.grip != Grip::Loose && is_ended(it.by.finger)
    });
    tell_scripts(runner, source, |link, key, _| {
        origin.source == Some((source.id, link)) && is_ended(key)
    });
    true
}

/// Ends all that came by one link of an input.
pub(crate) fn release_link(runner: &mut RouteRunner<'_>, source: RunningEndpoint<'_>, link: u64) {
    let (running, from) = (runner.emitter.context.running, Some((source.id, link)));
    buttons::forget(running, |it| it.origin.source == from);
    unheard::lose_sight(running, source);
    // A bend that is still on its way would come after its ending.
    for state in running.route_states().iter().filter(|state| state.is_pacing.load(Relaxed)) {
        state
            .records
            .lock()
            .pacing
            .stop(|it, _| it.origin.source == from && matches!(it.origin.finger, Finger::Wheel(_)));
    }
    voicing::let_go(
        &mut runner.emitter,
        &Origin { is_cleanup: true, ..Origin::default() },
        |hold| hold.by.source == from,
    );
    runner.emitter.dispatch();
    tell_scripts(runner, source, |own, _, _| own == link);
    source.state.held.lock().forget_link(link);
}
