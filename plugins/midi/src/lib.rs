//! The midi transport.
