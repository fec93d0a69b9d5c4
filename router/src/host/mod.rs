//! Joins the core to real transports, threads and time.

mod advice;
mod callbacks;
mod chain;
pub mod clock;
mod driver;
mod input;
mod lag;
mod lifecycle;
mod lineup;
mod links;
mod observer;
mod outlet;
mod output;
mod owed;
mod pace;
mod parcel;
mod pipe;
pub mod port;
mod priority;
mod queue;
pub mod router;
pub mod shared;
mod timer;
