//! The core on a made-up clock.

mod allocation;
mod bench;
mod cleanup;
mod controls;
mod edits;
mod kinds;
mod loops;
mod mapping;
mod mistakes;
mod models;
mod notes;
mod operator;
mod queries;
mod schema;
mod scripted_notes;
mod timing;
mod two_way;
