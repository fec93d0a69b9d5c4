//! Lines that rhai accepts, but that will not do what their author means.
//!
//! A correct script must get no warning, so each rule keeps quiet where it cannot tell.

mod operators;
mod properties;
mod results;
mod scope;
mod search;
mod survey;
mod texts;

pub use search::search;
