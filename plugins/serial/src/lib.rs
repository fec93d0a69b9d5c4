//! The serial transport.
