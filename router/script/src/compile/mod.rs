//! From the text of a script and its imports to checked code.

pub mod check;
pub mod load;
mod names;
mod warnings;
