//! The engine, and all that scripts can call.

pub mod digests;
pub mod engine;
mod facts;
pub mod functions;
mod json;
mod message;
mod music;
mod random;
