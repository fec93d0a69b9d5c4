//! The core on a made-up clock.

mod allocation;
mod bench;
mod controls;
mod loops;
mod mapping;
mod mistakes;
mod notes;
mod operator;
mod queries;
mod schema;
mod timing;
