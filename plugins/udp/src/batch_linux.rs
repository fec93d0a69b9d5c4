//! Many datagrams for each system call, on Linux.
//!
//! It calls libc itself: the wrappers allocate for each call, or cannot give each message of a
//! `sendmmsg` its own segment size.

use std::fs::File;
use std::io::{self, Read, Write};
use std::mem::zeroed;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV6, UdpSocket};
use std::os::fd::{AsRawFd, FromRawFd};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use arrayvec::ArrayVec;
use crosspatch_plugin::{Host, Packet, Peer};

/// The most segments that every kernel's offload takes.
pub const BATCH: usize = 64;
const LARGEST_DATAGRAM: usize = 1 << 16;
/// Buffers a power of two apart would all share one set of the processor's cache.
const STRIDE: usize = LARGEST_DATAGRAM + 192;
/// Offload needs segments that fit any link, and a total that fits one datagram.
const LARGEST_SEGMENT: usize = 1000;

/// `poll`, unlike `epoll`, costs the sender nothing while this thread is busy.
pub struct Waiter(Arc<File>);

impl Waiter {
    pub fn new() -> io::Result<Self> {
        // SAFETY: the descriptor is new, and so ours to own.
        match unsafe { libc::eventfd(0, libc::EFD_CLOEXEC | libc::EFD_NONBLOCK) } {
            -1 => Err(io::Error::last_os_error()),
            // SAFETY: as above.
            event => Ok(Self(Arc::new(unsafe { File::from_raw_fd(event) }))),
        }
    }

    pub fn waker(&self) -> impl Fn() + Send + Sync + use<> {
        let event = self.0.clone();
        move || drop((&*event).write(&1u64.to_ne_bytes()))
    }

    pub fn watch(&mut self, _: &UdpSocket) -> io::Result<()> {
        Ok(())
    }

    pub fn forget(&mut self) {}

    pub fn wait(
        &mut self,
        socket: Option<&UdpSocket>,
        for_room: bool,
        timeout: Duration,
    ) -> io::Result<()> {
        let events = libc::POLLIN | if for_room { libc::POLLOUT } else { 0 };
        let watched =
            [(socket.map_or(-1, AsRawFd::as_raw_fd), events), (self.0.as_raw_fd(), libc::POLLIN)];
        let mut watched = watched.map(|(fd, events)| libc::pollfd { fd, events, revents: 0 });
        // SAFETY: the array holds two entries.
        unsafe { libc::poll(watched.as_mut_ptr(), 2, timeout.as_millis() as _) };
        if watched[1].revents != 0 { (&*self.0).read(&mut [0; 8]).map(drop) } else { Ok(()) }
    }
}

/// Room for what the kernel says of a datagram: when it came, and the size of those joined in it.
type Notes = [u64; 8];

/// The note of one level and type in a header that the kernel has filled.
fn note<T: Copy>(header: &libc::msghdr, kind: (libc::c_int, libc::c_int)) -> Option<T> {
    // SAFETY: the header's notes are still there, and the kernel has given each the size of its type.
    unsafe {
        let mut note = libc::CMSG_FIRSTHDR(header).as_ref()?;
        while (note.cmsg_level, note.cmsg_type) != kind {
            note = libc::CMSG_NXTHDR(header, note).as_ref()?;
        }
        Some(libc::CMSG_DATA(note).cast::<T>().read_unaligned())
    }
}

/// If this fails, packets come without a time, or one by one.
fn set_option(socket: &UdpSocket, level: libc::c_int, name: libc::c_int, is_on: bool) {
    let value = libc::c_int::from(is_on);
    let (value, len) = ((&raw const value).cast(), size_of_val(&value) as _);
    // SAFETY: the value has the stated length.
    unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, value, len) };
}

/// Lets a burst that the sender or the network card has joined arrive in one piece. A successor may
/// not know how to part it, so this is turned off for one.
pub fn take_joined(socket: &UdpSocket, is_wanted: bool) {
    set_option(socket, libc::SOL_UDP, libc::UDP_GRO, is_wanted);
}

/// The headers point into the boxes, which never move.
pub struct Inbox {
    bytes: Box<[u8]>,
    senders: Box<[libc::sockaddr_in6; BATCH]>,
    pieces: Box<[libc::iovec; BATCH]>,
    headers: Box<[libc::mmsghdr; BATCH]>,
    notes: Box<[Notes; BATCH]>,
    /// `None` until it is set, since an inherited socket may be either way.
    is_stamped: Option<bool>,
    /// How many headers, from the first, the last call changed.
    used: usize,
    lost: u32,
}

// SAFETY: its pointers lead only to what it owns.
unsafe impl Send for Inbox {}

impl Default for Inbox {
    fn default() -> Self {
        // SAFETY: these C structs are valid as zeros.
        let (senders, pieces, headers, notes) = unsafe {
            (Box::new(zeroed()), Box::new(zeroed()), Box::new(zeroed()), Box::new(zeroed()))
        };
        // Zeroed pages take no memory until a datagram reaches them.
        Self {
            bytes: vec![0; BATCH * STRIDE].into(),
            senders,
            pieces,
            headers,
            notes,
            is_stamped: None,
            used: BATCH,
            lost: 0,
        }
    }
}

impl Inbox {
    /// Has the kernel note when each datagram arrives, or spares it that.
    pub fn stamp(&mut self, socket: &UdpSocket, is_wanted: bool) {
        if self.is_stamped.replace(is_wanted) != Some(is_wanted) {
            set_option(socket, libc::SOL_SOCKET, libc::SO_TIMESTAMPNS, is_wanted);
        }
    }

    /// Gives how many datagrams there were.
    pub fn receive(
        &mut self,
        socket: &UdpSocket,
        host: &Host,
        mut deliver: impl FnMut(&[Packet<'_>]),
    ) -> usize {
        for index in 0..self.used {
            self.pieces[index] = libc::iovec {
                iov_base: self.bytes[index * STRIDE..].as_mut_ptr().cast(),
                iov_len: LARGEST_DATAGRAM,
            };
            let header = &mut self.headers[index].msg_hdr;
            (header.msg_name, header.msg_namelen) =
                ((&raw mut self.senders[index]).cast(), size_of::<libc::sockaddr_in6>() as _);
            (header.msg_iov, header.msg_iovlen) = (&raw mut self.pieces[index], 1);
            (header.msg_control, header.msg_controllen) =
                ((&raw mut self.notes[index]).cast(), size_of::<Notes>() as _);
        }
        // SAFETY: every header points to a buffer and an address of the sizes that it states.
        let count = unsafe {
            libc::recvmmsg(
                socket.as_raw_fd(),
                self.headers.as_mut_ptr(),
                BATCH as _,
                0,
                std::ptr::null_mut(),
            )
        };
        self.used = count.max(0) as usize;
        let clocks = (self.used > 0 && self.is_stamped == Some(true))
            .then(|| (host.now(), SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()));
        let (mut packets, mut count) = (ArrayVec::<_, BATCH>::new(), 0);
        for (index, header) in self.headers[..self.used].iter().enumerate() {
            let mut rest = &self.bytes[index * STRIDE..][..header.msg_len as usize];
            let joined = note::<libc::c_int>(&header.msg_hdr, (libc::SOL_UDP, libc::UDP_GRO));
            let size = joined.filter(|&size| size > 0).map_or(usize::MAX, |size| size as usize);
            let peer = Peer::from(sender(&self.senders[index]));
            let time = clocks.and_then(|clocks| arrival(&header.msg_hdr, clocks)).unwrap_or(0);
            loop {
                let bytes;
                (bytes, rest) = rest.split_at(size.min(rest.len()));
                if packets.is_full() {
                    deliver(&packets);
                    packets.clear();
                }
                let mut packet = Packet::new(bytes);
                (packet.peer, packet.time) = (peer, time);
                packets.push(packet);
                count += 1;
                if rest.is_empty() {
                    break;
                }
            }
        }
        if count > 0 {
            deliver(&packets);
        }
        count
    }

    /// How many datagrams the system has dropped since the last call.
    pub fn newly_lost(&mut self, socket: &UdpSocket) -> u64 {
        let mut figures = [0u32; libc::SK_MEMINFO_DROPS as usize + 1];
        let mut len = size_of_val(&figures) as libc::socklen_t;
        // SAFETY: the buffer has the stated length.
        unsafe {
            libc::getsockopt(
                socket.as_raw_fd(),
                libc::SOL_SOCKET,
                libc::SO_MEMINFO,
                figures.as_mut_ptr().cast(),
                &mut len,
            )
        };
        let total = figures[libc::SK_MEMINFO_DROPS as usize];
        total.saturating_sub(std::mem::replace(&mut self.lost, total)).into()
    }
}

/// The kernel's stamp as a time on the router's clock, given that clock and the system's now.
fn arrival(header: &libc::msghdr, (now, wall): (u64, Duration)) -> Option<u64> {
    let stamp: libc::timespec = note(header, (libc::SOL_SOCKET, libc::SCM_TIMESTAMPNS))?;
    let age = wall.saturating_sub(Duration::new(stamp.tv_sec as u64, stamp.tv_nsec as u32));
    Some(now.saturating_sub(age.as_nanos() as u64).max(1))
}

/// An IPv4 address lies where IPv6 has its flow label.
#[inline]
fn sender(raw: &libc::sockaddr_in6) -> SocketAddr {
    let port = u16::from_be(raw.sin6_port);
    match i32::from(raw.sin6_family) {
        libc::AF_INET => (Ipv4Addr::from(raw.sin6_flowinfo.to_ne_bytes()), port).into(),
        _ => crosspatch_net::plain(
            SocketAddrV6::new(raw.sin6_addr.s6_addr.into(), port, 0, raw.sin6_scope_id).into(),
        ),
    }
}

#[repr(C)]
struct SegmentSize {
    header: libc::cmsghdr,
    size: u16,
}

#[derive(Default)]
pub struct Outbox {
    bytes: Vec<u8>,
    offload_was_refused: bool,
}

impl Outbox {
    /// Sends up to `BATCH` packets, and gives how many left. An error is the first packet's.
    /// A run of one size, with perhaps a shorter last one, goes as one buffer that the kernel cuts
    /// into those same datagrams.
    pub fn send(
        &mut self,
        socket: &UdpSocket,
        to: SocketAddr,
        packets: &[Packet<'_>],
    ) -> io::Result<usize> {
        if packets.len() == 1 || packets[0].bytes().len() > LARGEST_SEGMENT {
            return socket.send_to(packets[0].bytes(), to).map(|_| 1);
        }
        let packets = &packets
            [..packets.iter().take_while(|packet| packet.bytes().len() <= LARGEST_SEGMENT).count()];
        self.bytes.clear();
        packets.iter().for_each(|packet| self.bytes.extend_from_slice(packet.bytes()));
        let address = socket2::SockAddr::from(to);
        // SAFETY: these C structs are valid as zeros.
        let (mut headers, mut pieces, mut sizes): (
            [libc::mmsghdr; BATCH],
            [libc::iovec; BATCH],
            [SegmentSize; BATCH],
        ) = unsafe { zeroed() };
        let (mut ends, mut runs, mut done, mut offset) = ([0; BATCH], 0, 0, 0);
        while let Some(first) = packets.get(done) {
            let size = first.bytes().len();
            let rest =
                if self.offload_was_refused || size == 0 { &[] } else { &packets[done + 1..] };
            let equal = rest.iter().take_while(|packet| packet.bytes().len() == size).count();
            let tail = rest
                .get(equal)
                .map(|packet| packet.bytes().len())
                .filter(|len| (1..size).contains(len));
            let (count, len) =
                (1 + equal + usize::from(tail.is_some()), (1 + equal) * size + tail.unwrap_or(0));
            pieces[runs] = libc::iovec {
                iov_base: self.bytes[offset..].as_ptr().cast_mut().cast(),
                iov_len: len,
            };
            let header = &mut headers[runs].msg_hdr;
            (header.msg_name, header.msg_namelen) =
                (address.as_ptr().cast_mut().cast(), address.len());
            (header.msg_iov, header.msg_iovlen) = (&raw mut pieces[runs], 1);
            if count > 1 {
                let control = &mut sizes[runs];
                control.header.cmsg_len = (size_of::<libc::cmsghdr>() + size_of::<u16>()) as _;
                (control.header.cmsg_level, control.header.cmsg_type, control.size) =
                    (libc::SOL_UDP, libc::UDP_SEGMENT, size as u16);
                (header.msg_control, header.msg_controllen) =
                    (std::ptr::from_mut(control).cast(), size_of::<SegmentSize>() as _);
            }
            (done, offset) = (done + count, offset + len);
            ends[runs] = done;
            runs += 1;
        }
        // SAFETY: the first `runs` headers point to buffers and an address that outlive the call.
        match unsafe { libc::sendmmsg(socket.as_raw_fd(), headers.as_mut_ptr(), runs as _, 0) } {
            sent @ 1.. => Ok(ends[sent as usize - 1]),
            _ => {
                // If the first goes alone, the fault lay with the offload.
                let was_full = io::Error::last_os_error().kind() == io::ErrorKind::WouldBlock;
                socket.send_to(packets[0].bytes(), to)?;
                self.offload_was_refused |= ends[0] > 1 && !was_full;
                Ok(1)
            }
        }
    }
}
