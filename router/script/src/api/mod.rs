//! The engine, and all that scripts can call.

mod constants;
pub mod digests;
pub mod engine;
mod facts;
pub mod functions;
mod json;
pub mod message;
pub mod music;
mod random;
