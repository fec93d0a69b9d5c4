//! Socket code that the transports share.
