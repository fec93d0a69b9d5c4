//! Joins the core to real transports, threads and time.

mod callbacks;
pub mod clock;
mod input;
mod lifecycle;
mod links;
mod observer;
mod output;
pub mod port;
mod priority;
mod queue;
pub mod router;
pub mod shared;
mod timer;
