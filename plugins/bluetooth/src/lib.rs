//! The bluetooth transport.
