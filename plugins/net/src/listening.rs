//! TCP listeners, for the transports that serve their clients themselves.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use crosspatch_plugin::{Error, Host};
use mio::net::TcpListener;
use socket2::Type;

use crate::address::Lookup;
use crate::binding::{bind, refusal};

/// How many calls the system holds until they are accepted.
const BACKLOG: i32 = 1024;

/// A listener that never blocks.
pub fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = bind(address, Type::STREAM)?;
    socket.listen(BACKLOG)?;
    Ok(TcpListener::from_std(socket.into()))
}

/// One attempt at the address in the key `listen`. `None` while its name or address is waited for.
pub fn try_to_listen(lookup: &mut Lookup, host: &Host) -> Result<Option<TcpListener>, Error> {
    let attempt = lookup.poll(Duration::ZERO).map(|address| listen(address?));
    attempt.transpose().or_else(|error| match refusal(&lookup.address, &error) {
        Some(why) => Err(Error::at("listen", why)),
        None => {
            host.waiting(format_args!("waiting for {}: {error}", lookup.address));
            Ok(None)
        }
    })
}
