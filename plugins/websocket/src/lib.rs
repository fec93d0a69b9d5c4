//! The websocket transport.
