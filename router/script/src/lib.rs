//! Crosspatch's rhai scripts; internal.
