//! Which routes take a universe that arrives, and in which form.
//!
//! A desk may change every channel of every frame, so the routes are asked once for each universe,
//! and a route that only moves channels from lights to lights is given them all in one message.

use std::sync::Arc;

use crosspatch_pattern::{Captures, Found, Pattern};
use crosspatch_wire::dmx::{Address, CHANNELS, Channels};
use crosspatch_wire::osc::Message;
use foldhash::HashMap;

use super::compiled::Rig;
use super::route::{Entry, Kind, Route, Routes, Target, spells_out};
use crate::mapping::builder::Scratch;
use crate::mapping::inputs::Inputs;
use crate::mapping::values::lone_number;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Form {
    /// All its changed channels in one message.
    Block,
    Universe,
    Channel,
    Wide,
}

/// One entry of a route's `from`, and what it takes.
pub(crate) struct Taker {
    pub entry: Arc<Entry>,
    pub form: Form,
    pub channels: Channels,
    /// Whether its route only sets levels of lights, so that it may be told again what it has missed.
    pub follows: bool,
    /// Whether that route makes a level of 0, so that even a channel that has never moved counts.
    pub lifts_zero: bool,
}

#[derive(Default)]
pub(crate) struct Plan {
    /// In file order.
    pub takers: Vec<Taker>,
    places: HashMap<(usize, Form), usize>,
}

/// Whether a pattern that matches an address is meant for it. No wildcard gets a change twice.
pub(crate) fn is_meant_for(pattern: &Pattern, address: Address) -> bool {
    match address {
        Address::Universe(_) => pattern.is_flat(),
        Address::Channel(..) => true,
        Address::Wide(..) => spells_out(pattern, b"ch16"),
        Address::Sources(_) => spells_out(pattern, b"sources"),
    }
}

impl Plan {
    pub fn new(rig: &Rig, routes: &Routes, universe: u16) -> Self {
        let (mut found, mut wanted) = (Found::default(), Vec::new());
        let mut ask = |address: Address, form, channel| {
            address.spelled(|text| routes.table.find(text, &mut found));
            let mut last = 0;
            for index in found.hits().iter().map(|hit| hit.index as usize) {
                let Entry { pattern, route } = &*routes.entries[index];
                // A route fires once, however many of its `from` entries match.
                if is_meant_for(pattern, address)
                    && std::mem::replace(&mut last, route.number) != route.number
                {
                    wanted.push((index, form, channel));
                }
            }
        };
        ask(Address::Universe(universe), Form::Universe, 0);
        (0..CHANNELS).for_each(|it| ask(Address::Channel(universe, it), Form::Channel, it));
        (0..CHANNELS - 1).for_each(|it| ask(Address::Wide(universe, it), Form::Wide, it));
        wanted.sort_by_key(|&(index, ..)| index);

        let mut takers = Vec::new();
        for run in wanted.chunk_by(|one, other| (one.0, one.1) == (other.0, other.1)) {
            let (entry, form) = (routes.entries[run[0].0].clone(), run[0].1);
            let channels = match form {
                Form::Universe => Channels::ALL,
                _ => run.iter().map(|&(.., channel)| channel).collect(),
            };
            let follows = follows(rig, &entry.route);
            let address = if form == Form::Wide { Address::Wide } else { Address::Channel };
            let lifts_zero = follows
                && form != Form::Universe
                && level_for_zero(&entry, address(universe, run[0].2)).is_some_and(|it| it >= 0.5);
            takers.push(Taker { follows, lifts_zero, entry, form, channels });
        }
        // What is left for `otherwise` is worked out channel by channel.
        if !takers.iter().any(|it| it.form == Form::Channel && it.entry.route.otherwise) {
            let blocks = takers.iter_mut().filter(|it| it.only_moves(rig, universe));
            blocks.for_each(|it| it.form = Form::Block);
        }
        let key = |it: &Taker| (Arc::as_ptr(&it.entry) as usize, it.form);
        let places = takers.iter().enumerate().map(|(place, it)| (key(it), place)).collect();
        Self { takers, places }
    }

    /// The place of the taker that has this entry and form.
    pub fn place_of(&self, entry: &Entry, form: Form) -> Option<usize> {
        self.places.get(&(std::ptr::from_ref(entry) as usize, form)).copied()
    }
}

/// Whether a route only sets levels of lights.
pub(crate) fn follows(rig: &Rig, route: &Route) -> bool {
    let is_lights = |&id| rig.endpoint(id).is_some_and(|it| it.is_lights());
    route.script.is_none()
        && route.shape.is_none()
        && route.from_bytes.is_none()
        && !route.two_way
        && matches!(route.kind, None | Some(Kind::Level))
        && route.mapping.passes_arguments(None)
        && route.targets.iter().flat_map(|it| &it.endpoints).all(is_lights)
}

/// What a route makes of a channel at 0.
fn level_for_zero(entry: &Entry, address: Address) -> Option<f64> {
    let (mut bytes, mut mapped, mut captures) = (Vec::new(), Vec::new(), Captures::default());
    address.write(&[0; CHANNELS], 0, &mut bytes);
    let (message, Entry { pattern, route }) = (Message::parse(&bytes).ok()?, entry);
    let (address, bindings) = (message.address(), &route.bindings());
    pattern.captures(address, &mut captures);
    let inputs = Inputs { address, pattern, captures: &captures, message, bindings, line: None };
    let target = route.targets.first()?.address.as_ref();
    route.mapping.apply(target, &inputs, &mut Scratch::default(), &mut mapped).ok()?;
    lone_number(&Message::parse(&mapped).ok()?)
}

impl Taker {
    /// Whether its channels leave as they came, and as far apart.
    fn only_moves(&self, rig: &Rig, universe: u16) -> bool {
        let route = &self.entry.route;
        self.form == Form::Channel
            && self.follows
            && route.mapping.is_empty()
            && route.when.is_none()
            && route.pace.is_none()
            && route.variables.is_empty()
            && route.targets.iter().all(|it| self.is_shifted(rig, universe, it) == Some(true))
    }

    fn is_shifted(&self, rig: &Rig, universe: u16, target: &Target) -> Option<bool> {
        let Some(template) = &target.address else { return Some(true) };
        let dialect = rig.endpoint(*target.endpoints.first()?)?.codec.dialect()?;
        let (pattern, mut captures) = (&self.entry.pattern, Captures::default());
        let (mut bytes, mut mapped) = (Vec::new(), Vec::new());
        let mut shifts = self.channels.iter().map(|channel| {
            bytes.clear();
            mapped.clear();
            Address::Channel(universe, channel).write(&[0; CHANNELS], 0, &mut bytes);
            let message = Message::parse(&bytes).ok()?;
            let address = message.address();
            pattern.captures(address, &mut captures);
            let captures = &captures;
            let inputs = Inputs { address, pattern, captures, message, bindings: &[], line: None };
            template.write(&inputs, &mut mapped).ok()?;
            match Address::parse(&mapped, dialect).ok()? {
                Address::Channel(universe, to) => Some((universe, to.wrapping_sub(channel))),
                _ => None,
            }
        });
        let first = shifts.next()??;
        Some(!template.reads_arguments() && shifts.all(|shift| shift == Some(first)))
    }
}
