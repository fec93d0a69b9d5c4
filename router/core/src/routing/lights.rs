//! Finds what has changed in a universe that arrives, and gives each route its part, once.

use std::sync::Arc;

use crosspatch_wire::dmx::{Address, Channels, Dialect, Frame, Levels, Patch, write_changes};
use crosspatch_wire::osc::Message;

use super::matcher::Matcher;
use crate::base::observer::{DropReason, Level};
use crate::base::origin::Origin;
use crate::mapping::inputs::arg_of;
use crate::mapping::values::hash_loosely;
use crate::rig::lights::{Form, Plan, Taker, is_meant_for};
use crate::rig::route::{Entry, Route};
use crate::state::endpoint::RunningEndpoint;
use crate::state::running::Running;
use crate::state::universes::Universe;

/// More changes than this that no route takes are shown to watchers as one message.
const MOST_SHOWN_SINGLY: usize = 16;

/// A universe, and what is new in it.
struct News<'n> {
    source: RunningEndpoint<'n>,
    universe: u16,
    levels: Levels,
    sources: u8,
    plan: Arc<Plan>,
    changed: Channels,
    is_first: bool,
    /// The places of the takers that have missed something, in order, and what they are told again.
    behind: Vec<(usize, Channels)>,
}

/// A frame from the transport, which may be a repeat.
#[inline(never)]
pub(crate) fn receive(
    matcher: &mut Matcher<'_>,
    source: RunningEndpoint<'_>,
    frame: Frame<'_>,
    origin: &mut Origin,
) {
    let context = matcher.runner.emitter.context;
    let mut universes = source.state.universes.lock();
    let Some(universe) = universes.get(frame.universe) else { return refuse(matcher, source) };
    let changed = Channels::differing(&universe.levels, frame.levels);
    let has_other_sources = std::mem::replace(&mut universe.sources, frame.note) != frame.note;
    (universe.levels, universe.is_held) = (*frame.levels, frame.note == 0);
    let mut news = News::new(context.running, source, (frame.universe, universe), changed);
    news.find_who_is_behind(context.running, universe);
    if std::mem::take(&mut universe.is_restored) {
        news.remind_ways_back(universe.used);
    }
    drop(universes);
    news.record(matcher, has_other_sources);
    news.route(matcher, origin);
    if has_other_sources {
        // The network's transports know their sources by name, and say so themselves.
        if frame.note == 0 && source.codec.dialect() == Some(Dialect::Enttec) {
            let text = format_args!("lost its DMX input; the last levels are held");
            context.reporter.log(Level::Warning, &source.name, text);
        }
        let address = Address::Sources(frame.universe);
        news.tell(matcher, address, origin, &|entry| is_meant_for(&entry.pattern, address));
    }
}

/// A message by hand, from a test or from a recording. The channels that it names count as changed.
pub(crate) fn inject(
    matcher: &mut Matcher<'_>,
    (source, dialect): (RunningEndpoint<'_>, Dialect),
    message: &Message<'_>,
    origin: &mut Origin,
) -> Result<(), &'static str> {
    if let address @ Address::Sources(_) = Address::parse(message.address(), dialect)? {
        matcher.route_among(source, message, origin, &|it| is_meant_for(&it.pattern, address));
        return Ok(());
    }
    let mut bytes = Vec::new();
    Patch::encode(message, dialect, &mut bytes)?;
    let patch = Patch::parse(&bytes).ok_or("it sets no levels")?;
    let mut universes = source.state.universes.lock();
    let universe = universes.get(patch.universe).ok_or("the limit is 1024 universes")?;
    let (before, mut changed) = (universe.levels, patch.channels());
    patch.apply(changed, &mut universe.levels);
    if patch.is_for_universe() {
        changed = Channels::differing(&before, &universe.levels);
    }
    let running = matcher.runner.emitter.context.running;
    let news = News::new(running, source, (patch.universe, universe), changed);
    drop(universes);
    news.route(matcher, origin);
    Ok(())
}

/// No frame will come for a universe whose sources are lost, so its routes catch up without one.
pub(crate) fn follow_held(matcher: &mut Matcher<'_>) {
    let running = matcher.runner.emitter.context.running;
    for source in running.endpoints().filter(|it| it.is_lights()) {
        let held = source.state.universes.lock().held();
        for number in held {
            let mut universes = source.state.universes.lock();
            let Some(universe) = universes.get(number) else { continue };
            let mut news = News::new(running, source, (number, universe), Channels::default());
            news.find_who_is_behind(running, universe);
            drop(universes);
            news.route(matcher, &mut Origin { source: Some((source.id, 0)), ..Origin::default() });
        }
    }
}

/// Panic is about to drop what waits and to stop what glides, so those routes must catch up.
pub(crate) fn fall_behind(running: &Running) {
    let waits = |route: &&Route| {
        let glides = route.pace.as_ref().is_some_and(|pace| pace.glide > 0);
        route.delay > 0 || (glides && !running.state_of(route).records.lock().pacing.is_idle())
    };
    for source in running.endpoints().filter(|it| it.is_lights()) {
        let routes = source.config.routes.iter().flat_map(|it| &it.entries).map(|it| &*it.route);
        for route in routes.filter(waits) {
            source.state.universes.lock().forget(running.state_of(route).id);
        }
    }
}

fn refuse(matcher: &Matcher<'_>, source: RunningEndpoint<'_>) {
    let why = format_args!("an endpoint receives at most 1024 universes");
    matcher.runner.emitter.context.reporter.drop_message(&source.name, DropReason::Refused, why);
}

/// Whether what arrives now gets through a route.
fn is_open(running: &Running, source: RunningEndpoint<'_>, route: &Route) -> bool {
    let mut outputs = route.targets.iter().flat_map(|it| &it.endpoints);
    !source.is_muted()
        && !running.state_of(route).is_muted()
        && running.is_in_scene(route)
        && outputs.all(|&id| running.endpoint(id).is_some_and(|it| !it.is_muted()))
}

impl<'n> News<'n> {
    fn new(
        running: &Running,
        source: RunningEndpoint<'n>,
        (number, universe): (u16, &mut Universe),
        changed: Channels,
    ) -> Self {
        universe.used = universe.used | changed;
        Self {
            source,
            universe: number,
            levels: universe.levels,
            sources: universe.sources,
            plan: universe.plan(number, &running.rig, source.config.routes.as_ref()),
            changed,
            is_first: !std::mem::replace(&mut universe.has_arrived, true),
            behind: Vec::new(),
        }
    }

    /// A route to lights that is new, or was muted or off, would leave them wrong until the desk moves.
    fn find_who_is_behind(&mut self, running: &Running, universe: &mut Universe) {
        let (mut last, mut followers) = (None, 0);
        for (place, taker) in self.plan.takers.iter().enumerate().filter(|(_, it)| it.follows) {
            let (route, id) = (&taker.entry.route, running.state_of(&taker.entry.route).id);
            followers += 1;
            if !is_open(running, self.source, route) {
                universe.in_step.remove(&id);
                continue;
            }
            let values = route.bindings();
            let stamp = route.version() ^ hash_loosely(&[], values.iter().filter_map(arg_of));
            if universe.in_step.insert(id, stamp) != Some(stamp) || last == Some(id) {
                // Another scene may have set channels that this source has never used.
                let needs_all = !route.scenes.is_empty() || taker.lifts_zero;
                let missed = if needs_all { Channels::ALL } else { universe.used };
                self.behind.push((place, missed));
                last = Some(id);
            }
        }
        if universe.in_step.len() > followers {
            let is_present = |id, it: &Taker| running.state_of(&it.entry.route).id == id;
            universe.in_step.retain(|&id, _| self.plan.takers.iter().any(|it| is_present(id, it)));
        }
    }

    /// A restart has cost two-way routes the far side's values, which will not change to tell them.
    fn remind_ways_back(&mut self, used: Channels) {
        for (place, taker) in self.plan.takers.iter().enumerate() {
            if taker.entry.route.inverse.is_some() && !taker.entry.route.fires_cues() {
                self.behind.push((place, used));
            }
        }
        self.behind.sort_by_key(|&(place, _)| place);
    }

    fn missed_by(&self, place: usize) -> Option<Channels> {
        let at = self.behind.binary_search_by_key(&place, |&(place, _)| place).ok()?;
        Some(self.behind[at].1)
    }

    /// The channels that a taker is told of.
    fn due_to(&self, place: usize) -> Channels {
        let (taker, due) = (&self.plan.takers[place], self.missed_by(place).unwrap_or_default());
        let due = due | self.changed;
        taker.channels & if taker.form == Form::Wide { due.pairs() } else { due }
    }

    fn places(&self, form: Form) -> impl Iterator<Item = usize> {
        let takers = self.plan.takers.iter().enumerate();
        takers.filter(move |(_, it)| it.form == form).map(|(place, _)| place)
    }

    fn record(&self, matcher: &mut Matcher<'_>, has_other_sources: bool) {
        let feed = matcher.runner.emitter.context.reporter.feed;
        let bytes = &mut matcher.runner.buffers.levels;
        if feed.is_recording() && !self.changed.is_empty() {
            bytes.clear();
            write_changes(self.universe, &self.levels, (self.changed, 0), bytes);
            feed.record(self.source.id, bytes);
        }
        if has_other_sources {
            bytes.clear();
            Address::Sources(self.universe).write(&self.levels, self.sources, bytes);
            feed.record(self.source.id, bytes);
        }
    }

    /// Whole universes go first, so that a route for single channels has the last word.
    fn route(&self, matcher: &mut Matcher<'_>, origin: &mut Origin) {
        if self.changed.is_empty() && self.behind.is_empty() && !self.is_first {
            return;
        }
        let (plan, running) = (&*self.plan, matcher.runner.emitter.context.running);
        let is_due = |place| {
            !self.due_to(place).is_empty() || self.is_first || self.missed_by(place).is_some()
        };
        if self.places(Form::Universe).any(is_due) {
            let takes = |entry: &Entry| plan.place_of(entry, Form::Universe).is_some_and(is_due);
            self.tell(matcher, Address::Universe(self.universe), origin, &takes);
        }
        // With nothing to set, this still has a dark universe sent on.
        for place in self.places(Form::Block).filter(|&it| is_due(it)) {
            let Taker { entry, channels, .. } = &plan.takers[place];
            let due = (self.due_to(place), channels.iter().next().unwrap_or(0));
            let write = |bytes: &mut _| write_changes(self.universe, &self.levels, due, bytes);
            self.give(matcher, write, origin, &|it| std::ptr::eq(it, &**entry));
        }
        let is_taken_whole = self.places(Form::Universe).any(|place| {
            let route = &plan.takers[place].entry.route;
            !route.otherwise && running.is_in_scene(route)
        });
        for form in [Form::Channel, Form::Wide] {
            let wanted =
                self.places(form).fold(Channels::default(), |all, it| all | self.due_to(it));
            for channel in wanted.iter() {
                let takes = |entry: &Entry| {
                    !(is_taken_whole && entry.route.otherwise)
                        && plan
                            .place_of(entry, form)
                            .is_some_and(|it| self.due_to(it).contains(channel))
                };
                let address = if form == Form::Wide { Address::Wide } else { Address::Channel };
                self.tell(matcher, address(self.universe, channel), origin, &takes);
            }
        }
        self.show_the_rest(matcher, origin);
    }

    /// Watchers see what no route takes. It counts as dropped only if none takes any of the universe.
    fn show_the_rest(&self, matcher: &mut Matcher<'_>, origin: &mut Origin) {
        let is_shown = |it: &&Taker| it.form != Form::Wide;
        let takers = self.plan.takers.iter().filter(is_shown);
        let rest = takers.fold(self.changed, |rest, taker| rest & !taker.channels);
        let reporter = matcher.runner.emitter.context.reporter;
        if rest.len() > MOST_SHOWN_SINGLY {
            self.tell(matcher, Address::Universe(self.universe), origin, &|_| false);
        } else {
            for channel in rest.iter() {
                self.tell(matcher, Address::Channel(self.universe, channel), origin, &|_| false);
            }
        }
        if let Some(channel) = rest.iter().next().filter(|_| self.plan.takers.is_empty()) {
            let detail = format_args!("no route takes /u/{}/ch/{}", self.universe, channel + 1);
            reporter.drop_message(&self.source.name, DropReason::NoRoute, detail);
        }
    }

    fn tell(
        &self,
        matcher: &mut Matcher<'_>,
        address: Address,
        origin: &mut Origin,
        takes: &dyn Fn(&Entry) -> bool,
    ) {
        self.give(matcher, |bytes| address.write(&self.levels, self.sources, bytes), origin, takes);
    }

    fn give(
        &self,
        matcher: &mut Matcher<'_>,
        write: impl FnOnce(&mut Vec<u8>),
        origin: &mut Origin,
        takes: &dyn Fn(&Entry) -> bool,
    ) {
        let mut bytes = std::mem::take(&mut matcher.runner.buffers.levels);
        bytes.clear();
        write(&mut bytes);
        if let Ok(message) = Message::parse(&bytes) {
            matcher.route_among(self.source, &message, origin, takes);
        }
        matcher.runner.buffers.levels = bytes;
    }
}
