//! From a message that has arrived to those that its routes and scripts make of it.

mod admission;
pub(crate) mod buffers;
pub(crate) mod buttons;
mod delivery;
mod endings;
mod gates;
pub(crate) mod keys;
pub(crate) mod lights;
pub(crate) mod matcher;
mod notes;
pub(crate) mod previews;
mod queries;
pub(crate) mod recall;
pub(crate) mod resuming;
pub(crate) mod runner;
mod script_effects;
mod script_trip;
mod scripts;
mod throttle;
mod trip;
pub(crate) mod two_way;
mod unheard;
