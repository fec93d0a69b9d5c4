//! Open sockets and files on their way from one instance of a transport to the next.

#[cfg(unix)]
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
#[cfg(windows)]
use std::os::windows::io::{
    AsRawHandle, AsRawSocket, BorrowedHandle, BorrowedSocket, FromRawHandle, FromRawSocket,
    OwnedHandle, OwnedSocket,
};

use crate::abi;

/// The system's type for an open socket.
#[cfg(unix)]
pub type OsSocket = OwnedFd;
/// The system's type for an open file or device.
#[cfg(unix)]
pub type OsFile = OwnedFd;
/// The system's type for an open socket.
#[cfg(windows)]
pub type OsSocket = OwnedSocket;
/// The system's type for an open file or device.
#[cfg(windows)]
pub type OsFile = OwnedHandle;

/// What a [`Handover`] keeps open.
#[derive(Debug)]
#[non_exhaustive]
pub enum Handle {
    /// Nothing: the handover is only its data.
    None,
    /// A socket.
    Socket(OsSocket),
    /// A file or device.
    File(OsFile),
}

/// Something that an instance leaves to its successor, which may be another build of the
/// plugin and may have other options.
#[derive(Debug)]
#[non_exhaustive]
pub struct Handover {
    /// What this is, in words that tell the successor whether it fits its own options.
    pub label: String,
    /// The open socket or file.
    pub handle: Handle,
    /// State that goes with it.
    pub data: Vec<u8>,
}

impl Handover {
    /// A handover.
    pub fn new(label: impl Into<String>, handle: Handle, data: Vec<u8>) -> Self {
        Self { label: label.into(), handle, data }
    }

    /// Copies what the other side lends, with a duplicate of its handle.
    ///
    /// # Safety
    /// `raw` is as the header describes it, and its handle is open.
    pub(crate) unsafe fn duplicate(raw: &abi::Handle) -> std::io::Result<Self> {
        // SAFETY: the caller's promise.
        unsafe {
            let handle = match raw.kind {
                #[cfg(unix)]
                abi::HANDLE_SOCKET => {
                    Handle::Socket(BorrowedFd::borrow_raw(raw.handle as _).try_clone_to_owned()?)
                }
                #[cfg(unix)]
                abi::HANDLE_FILE => {
                    Handle::File(BorrowedFd::borrow_raw(raw.handle as _).try_clone_to_owned()?)
                }
                #[cfg(windows)]
                abi::HANDLE_SOCKET => Handle::Socket(
                    BorrowedSocket::borrow_raw(raw.handle as _).try_clone_to_owned()?,
                ),
                #[cfg(windows)]
                abi::HANDLE_FILE => {
                    Handle::File(BorrowedHandle::borrow_raw(raw.handle as _).try_clone_to_owned()?)
                }
                _ => Handle::None,
            };
            Ok(Self::copy(raw, handle))
        }
    }

    /// Copies what the other side lends, and takes over its handle. For the host.
    ///
    /// # Safety
    /// `raw` is as the header describes it, and nothing else will close its handle.
    #[doc(hidden)]
    pub unsafe fn adopt(raw: &abi::Handle) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            let handle = match raw.kind {
                _ if raw.handle < 0 => Handle::None,
                #[cfg(unix)]
                abi::HANDLE_SOCKET => Handle::Socket(OwnedFd::from_raw_fd(raw.handle as _)),
                #[cfg(unix)]
                abi::HANDLE_FILE => Handle::File(OwnedFd::from_raw_fd(raw.handle as _)),
                #[cfg(windows)]
                abi::HANDLE_SOCKET => Handle::Socket(OwnedSocket::from_raw_socket(raw.handle as _)),
                #[cfg(windows)]
                abi::HANDLE_FILE => Handle::File(OwnedHandle::from_raw_handle(raw.handle as _)),
                _ => Handle::None,
            };
            Self::copy(raw, handle)
        }
    }

    unsafe fn copy(raw: &abi::Handle, handle: Handle) -> Self {
        // SAFETY: both callers were promised a valid `raw`.
        let (label, data) = unsafe { (abi::from_text(raw.label), abi::slice(raw.data, raw.len)) };
        Self::new(label.unwrap_or_default(), handle, data.to_vec())
    }

    /// Describes this for the other side, under a copy of its label that the caller keeps alive.
    #[doc(hidden)]
    pub fn lend(&self, label: abi::Text) -> abi::Handle {
        let (kind, handle) = match &self.handle {
            Handle::None => (abi::HANDLE_NONE, -1),
            #[cfg(unix)]
            Handle::Socket(socket) => (abi::HANDLE_SOCKET, socket.as_raw_fd().into()),
            #[cfg(unix)]
            Handle::File(file) => (abi::HANDLE_FILE, file.as_raw_fd().into()),
            #[cfg(windows)]
            Handle::Socket(socket) => (abi::HANDLE_SOCKET, socket.as_raw_socket() as i64),
            #[cfg(windows)]
            Handle::File(file) => (abi::HANDLE_FILE, file.as_raw_handle() as i64),
        };
        let (data, len) = (self.data.as_ptr(), self.data.len());
        abi::Handle { label, data, len, handle, kind, reserved: 0 }
    }
}
