//! What each release in `tests/releases` gave its users still works.
#![cfg(target_os = "linux")]

mod clients;
mod commands;
mod files;
mod frozen;
mod replies;
mod schema;

#[allow(dead_code)]
#[path = "../../releases/0.1.0/clients/shm_items.rs"]
mod shm_items;
