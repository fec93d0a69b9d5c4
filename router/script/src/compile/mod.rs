//! From the text of a script and its imports to checked code.

mod chain;
pub mod check;
pub mod load;
mod loops;
mod names;
mod tables;
mod warnings;
