//! From the text of a route file to a rig.

mod addresses;
mod arguments;
mod codec;
pub(crate) mod edit;
pub(crate) mod encoding;
mod endpoint;
mod endpoint_hints;
pub(crate) mod file;
mod hints;
mod keys;
pub(crate) mod profile;
mod reader;
mod route;
mod samples;
pub(crate) mod schema;
mod scripts;
pub(crate) mod settings;
mod shaping;
mod steering;
mod test;
pub(crate) mod transports;
mod warnings;
mod way_back;
