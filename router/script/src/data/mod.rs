//! The values that scripts work on. Nothing here knows of the call in progress.

mod decoded;
pub mod facts;
pub mod globals;
pub mod message;
pub mod saved;
pub mod tempo;
pub mod value;
pub mod variable;
pub mod weight;
