//! What a route file compiles to. Nothing here changes while it runs.

pub(crate) mod allow;
pub(crate) mod changes;
pub(crate) mod compiled;
pub(crate) mod declared;
pub(crate) mod endpoint;
pub(crate) mod lights;
pub(crate) mod link;
pub(crate) mod orders;
pub(crate) mod profile;
pub(crate) mod route;
pub(crate) mod shape;
pub(crate) mod spelling;
pub(crate) mod succession;
pub(crate) mod test;
pub(crate) mod text;
pub(crate) mod timing;
