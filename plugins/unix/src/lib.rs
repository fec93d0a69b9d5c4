//! The unix transport.
