//! Addresses in what one instance leaves to the next.

use std::net::SocketAddrV4;

/// The IP address and then the port.
pub fn save_address(address: SocketAddrV4) -> [u8; 6] {
    let ([a, b, c, d], [high, low]) = (address.ip().octets(), address.port().to_be_bytes());
    [a, b, c, d, high, low]
}

/// Undoes [`save_address`].
pub fn restore_address([a, b, c, d, high, low]: [u8; 6]) -> SocketAddrV4 {
    SocketAddrV4::new([a, b, c, d].into(), u16::from_be_bytes([high, low]))
}
