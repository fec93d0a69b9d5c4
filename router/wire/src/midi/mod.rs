//! MIDI as addresses, both ways.
//!
//! Parsed here because no crate joins running status, real-time bytes inside other messages,
//! bounded SysEx and show control without allocating.

mod address;
mod channel;
mod composite;
mod controllers;
mod decode;
mod encode;
mod fields;
mod machine_control;
mod packed;
mod pair;
mod parameters;
mod parser;
mod show_control;
mod subject;
mod time;
mod time_code;
mod wide_value;

pub(crate) use address::Sink;
pub use address::{Hint, is_composite};
pub(crate) use composite::Composites;
pub(crate) use decode::to_message;
pub(crate) use encode::encode;
pub use encode::{check_address, system_addresses};
pub use packed::{is_packed, pack, unpack};
pub use pair::PAIR_WAIT;
pub(crate) use parser::Parser;
pub use subject::{
    COMPOSITE_KINDS, Subject, channel_subject, composite_kinds, is_choice, is_command,
    write_release,
};
pub use time::TimeCode;
pub use time_code::TimeCodeOrder;
pub use wide_value::WideValue;
