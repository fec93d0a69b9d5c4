//! Sockets and their files.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};

use socket2::SockRef;

/// Asked of the system, which may give less. macOS would otherwise stop at 2 KiB a packet.
const BUFFER_SIZE: usize = 1 << 20;

/// Tells a socket file from a later one at the same path, which may reuse its inode.
#[derive(Clone, Copy, PartialEq)]
pub struct FileId {
    inode: u64,
    modified: (i64, i64),
}

impl FileId {
    fn of(path: &Path) -> io::Result<Self> {
        let file = fs::metadata(path)?;
        Ok(Self { inode: file.ino(), modified: (file.mtime(), file.mtime_nsec()) })
    }
}

/// Finds out, without sending anything, whether a program is receiving at `path`.
pub fn probe(path: &Path) -> io::Result<FileId> {
    UnixDatagram::unbound()?.connect(path)?;
    FileId::of(path)
}

/// Why [`probe`] failed, for people.
pub fn explain_absence(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound | ErrorKind::ConnectionRefused => {
            "no program is receiving there".into()
        }
        ErrorKind::PermissionDenied => {
            "this user may not write to it; check its permissions".into()
        }
        _ => format!("{error}; it must be a datagram socket"),
    }
}

/// A non-blocking socket. Dropping it removes its file.
pub struct Socket {
    pub datagrams: UnixDatagram,
    file: Option<(PathBuf, FileId)>,
}

impl Socket {
    /// Opens a socket at `path`, or one without a file. The error is for people.
    pub fn open(path: Option<&Path>) -> Result<Self, String> {
        let Some(path) = path else {
            // Linux answers an empty path with a made-up name, at which replies can arrive.
            let unnamed = if cfg!(target_os = "linux") {
                UnixDatagram::bind("")
            } else {
                UnixDatagram::unbound()
            };
            return unnamed
                .and_then(|socket| Self::prepare(socket, None))
                .map_err(|error| format!("cannot open a socket: {error}"));
        };
        Self::bind(path).map_err(|error| {
            let why = match error.kind() {
                ErrorKind::AddrInUse if is_socket(path) => {
                    "another program or endpoint is using it; stop that, or choose another path"
                }
                ErrorKind::AddrInUse => {
                    "something that is not a socket has that name; move it, or choose another path"
                }
                ErrorKind::NotFound => "its folder does not exist; create it",
                ErrorKind::PermissionDenied => {
                    "this user may not write to its folder; choose another"
                }
                _ => &error.to_string(),
            };
            format!("cannot listen on {}: {why}", path.display())
        })
    }

    fn bind(path: &Path) -> io::Result<Self> {
        let left_by_a_crash = is_socket(path)
            && probe(path).is_err_and(|error| error.kind() == ErrorKind::ConnectionRefused);
        if left_by_a_crash {
            fs::remove_file(path)?;
        }
        let datagrams = UnixDatagram::bind(path)?;
        Self::prepare(datagrams, Some((path.to_owned(), FileId::of(path)?)))
    }

    fn prepare(datagrams: UnixDatagram, file: Option<(PathBuf, FileId)>) -> io::Result<Self> {
        let socket = Self { datagrams, file };
        socket.datagrams.set_nonblocking(true)?;
        let options = SockRef::from(&socket.datagrams);
        // The default sizes work too, with less room.
        let _ = options.set_send_buffer_size(BUFFER_SIZE);
        let _ = options.set_recv_buffer_size(BUFFER_SIZE);
        Ok(socket)
    }

    /// Whether its file was deleted or replaced, so that nobody can reach it any more.
    pub fn lost_its_file(&self) -> bool {
        self.file.as_ref().is_some_and(|(path, id)| FileId::of(path).ok() != Some(*id))
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        if let Some((path, _)) = &self.file
            && !self.lost_its_file()
        {
            // A file that stays is cleared away by the next start.
            let _ = fs::remove_file(path);
        }
    }
}

fn is_socket(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket())
}
