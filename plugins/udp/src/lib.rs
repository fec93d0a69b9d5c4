//! The udp transport.
