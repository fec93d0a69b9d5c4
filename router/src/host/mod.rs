//! Joins the core to real transports, threads and time.

mod alarm;
mod awake;
mod callbacks;
pub mod clock;
mod desk;
mod dispatch;
mod errands;
mod input;
mod lag;
mod lifecycle;
mod links;
mod observer;
pub mod port;
mod priority;
mod pulse;
pub mod router;
mod script_timers;
mod sending;
pub mod shared;
mod timer;
pub mod unsent;
mod watchdog;
