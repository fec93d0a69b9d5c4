//! Constants that all the parts use.

/// The link of an endpoint.
pub(crate) const LINK: u64 = 0;
/// While that is down, this one tells the router of the sources that are lost.
pub(crate) const LOSS_LINK: u64 = 1;
/// In nanoseconds, as all times here are.
pub const SECOND: u64 = 1_000_000_000;
