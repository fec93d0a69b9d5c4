//! The core's entry points, and the steps behind each.

mod cancelling;
pub(crate) mod core;
pub(crate) mod injector;
pub(crate) mod links;
mod news;
mod operator;
mod quarter_frames;
mod recovering;
mod steering;
mod switching;
mod tasks;
pub(crate) mod worker;
