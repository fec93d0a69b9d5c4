//! Crosspatch's address patterns and route table; internal.
