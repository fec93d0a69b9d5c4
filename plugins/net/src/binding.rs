//! Binding and tuning sockets, so that they behave alike on Linux, macOS and Windows.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use socket2::{Domain, Socket, Type};

const DATAGRAM_BUFFER: usize = 4 << 20;
/// On macOS the send buffer is also the largest datagram, and starts at 9,216 bytes.
const LEAST_DATAGRAM_BUFFER: usize = 128 << 10;

/// A non-blocking socket that has its port to itself. Every interface means IPv4 and IPv6, where
/// there is IPv6.
pub fn bind(address: SocketAddr, kind: Type) -> io::Result<Socket> {
    let bind_one = |address| bind_with(address, kind, |socket| system::claim(socket, kind));
    // Only Linux refuses every interface while another program has the port on some of them.
    // Elsewhere that program would go on getting the traffic, with no error.
    if cfg!(not(target_os = "linux")) && address.ip().is_unspecified() && address.port() != 0 {
        for ip in [Ipv4Addr::UNSPECIFIED, Ipv4Addr::LOCALHOST] {
            match bind_one((ip, address.port()).into()) {
                Err(why) if why.kind() == ErrorKind::AddrInUse => return Err(why),
                _ => {}
            }
        }
    }
    bind_one(address)
}

/// As [`bind`], for a multicast group's port, which its other members on this computer share.
pub fn bind_shared(address: SocketAddr) -> io::Result<Socket> {
    bind_with(address, Type::DGRAM, |socket| {
        // macOS shares a port on every interface only with this.
        #[cfg(unix)]
        socket.set_reuse_port(true)?;
        socket.set_reuse_address(true)
    })
}

fn bind_with(
    address: SocketAddr,
    kind: Type,
    prepare: impl FnOnce(&Socket) -> io::Result<()>,
) -> io::Result<Socket> {
    let socket = match Socket::new(Domain::for_address(address), kind, None) {
        Err(_) if address.ip() == Ipv6Addr::UNSPECIFIED => {
            return bind_with((Ipv4Addr::UNSPECIFIED, address.port()).into(), kind, prepare);
        }
        socket => socket?,
    };
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
    }
    prepare(&socket)?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    if kind == Type::DGRAM {
        enlarge(|size| socket.set_recv_buffer_size(size));
        enlarge(|size| socket.set_send_buffer_size(size));
        #[cfg(windows)]
        system::ignore_bounces(&socket);
    }
    Ok(socket)
}

/// Linux grants what it can of a size. macOS may refuse it outright, and keep its small default.
fn enlarge(set: impl Fn(usize) -> io::Result<()>) {
    let mut size = DATAGRAM_BUFFER;
    while set(size).is_err() && size > LEAST_DATAGRAM_BUFFER {
        size /= 2;
    }
}

/// Has a TCP connection fail once sent data has gone unacknowledged for this long. A system that
/// lacks the option keeps its own, longer limit.
pub fn limit_silence(socket: &Socket, longest: Duration) {
    let _ = system::limit_silence(socket, longest);
}

/// Why a port cannot be listened on, and the remedy; `None` if it is only a matter of waiting.
pub fn refusal(address: impl Display, error: &io::Error) -> Option<String> {
    let why = match error.kind() {
        ErrorKind::AddrInUse => {
            "the port is in use; close the program that has it, or choose another"
        }
        // No port is privileged there.
        ErrorKind::PermissionDenied if cfg!(windows) => {
            "the port is in use, or Windows has reserved it; close the program that has it, or choose another"
        }
        ErrorKind::PermissionDenied => "permission denied; choose a port above 1023",
        _ => return None,
    };
    Some(format!("cannot listen on {address}: {why}"))
}

#[cfg(unix)]
mod system {
    use super::{Duration, Socket, Type, io};

    /// A listener must not have to wait for the connections of its last run to fade.
    pub fn claim(socket: &Socket, kind: Type) -> io::Result<()> {
        socket.set_reuse_address(kind == Type::STREAM)
    }

    #[cfg(target_os = "linux")]
    pub fn limit_silence(socket: &Socket, longest: Duration) -> io::Result<()> {
        socket.set_tcp_user_timeout(Some(longest))
    }

    #[cfg(target_vendor = "apple")]
    pub fn limit_silence(socket: &Socket, longest: Duration) -> io::Result<()> {
        const TCP_RXT_CONNDROPTIME: libc::c_int = 0x80;
        let seconds = longest.as_secs() as libc::c_int;
        // SAFETY: the value has the stated length.
        let result = unsafe {
            libc::setsockopt(
                std::os::fd::AsRawFd::as_raw_fd(socket),
                libc::IPPROTO_TCP,
                TCP_RXT_CONNDROPTIME,
                (&raw const seconds).cast(),
                size_of_val(&seconds) as _,
            )
        };
        if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    #[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
    pub fn limit_silence(_: &Socket, _: Duration) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(windows)]
mod system {
    use std::os::windows::io::AsRawSocket;
    use std::ptr::null_mut;

    use windows_sys::Win32::Networking::WinSock::{
        IPPROTO_TCP, SIO_UDP_CONNRESET, SIO_UDP_NETRESET, SO_EXCLUSIVEADDRUSE, SOL_SOCKET,
        TCP_MAXRT, WSAIoctl, setsockopt,
    };

    use super::{Duration, Socket, Type, io};

    fn set(socket: &Socket, level: i32, name: i32, value: u32) -> io::Result<()> {
        let (socket, len) = (socket.as_raw_socket() as _, size_of_val(&value) as _);
        // SAFETY: the value has the stated length.
        let result = unsafe { setsockopt(socket, level, name, (&raw const value).cast(), len) };
        if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
    }

    /// Otherwise another program could bind the port on one address, and take that one's traffic.
    pub fn claim(socket: &Socket, _: Type) -> io::Result<()> {
        set(socket, SOL_SOCKET, SO_EXCLUSIVEADDRUSE, 1)
    }

    pub fn limit_silence(socket: &Socket, longest: Duration) -> io::Result<()> {
        set(socket, IPPROTO_TCP, TCP_MAXRT, longest.as_secs() as u32)
    }

    /// Otherwise a datagram that met a closed port, or ran out of hops, fails a later receive.
    pub fn ignore_bounces(socket: &Socket) {
        for report in [SIO_UDP_CONNRESET, SIO_UDP_NETRESET] {
            let (is_on, mut returned) = (0u32, 0);
            // SAFETY: the input has the stated length, and there is no output.
            unsafe {
                WSAIoctl(
                    socket.as_raw_socket() as _,
                    report,
                    (&raw const is_on).cast(),
                    size_of_val(&is_on) as _,
                    null_mut(),
                    0,
                    &mut returned,
                    null_mut(),
                    None,
                )
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_port_is_not_split_between_two_programs() {
        let (every, local) = (Ipv6Addr::UNSPECIFIED.into(), Ipv4Addr::LOCALHOST.into());
        for kind in [Type::DGRAM, Type::STREAM] {
            let mut pairs = vec![(local, every), (Ipv4Addr::UNSPECIFIED.into(), every)];
            // macOS has no way to keep a later listener off one address.
            pairs.extend(
                (kind == Type::DGRAM || !cfg!(target_os = "macos")).then_some((every, local)),
            );
            for (first, second) in pairs {
                let holder = bind(SocketAddr::new(first, 0), kind).unwrap();
                if kind == Type::STREAM {
                    holder.listen(1).unwrap();
                }
                let port = holder.local_addr().unwrap().as_socket().unwrap().port();
                let error = bind(SocketAddr::new(second, port), kind).unwrap_err();
                let text = refusal(port, &error).unwrap();
                assert!(text.contains("in use"), "{first} then {second}: {text}");
            }
        }
    }
}
