//! The engine, and all that scripts can call.

pub mod engine;
mod facts;
pub mod functions;
mod message;
mod music;
