//! The mapped file, and the locks on it that show who is attached.

use std::fs::File;
use std::io::{self, Error};
use std::sync::atomic::{AtomicU32, Ordering};

use memmap2::MmapRaw;

pub const RING_BYTES: u32 = 2 << 20;
const HEADER_BYTES: usize = 4096;
const FILE_BYTES: u64 = HEADER_BYTES as u64 + 2 * RING_BYTES as u64;
/// "CPS", and then the version of the layout.
const MARK: u32 = 0x4350_5301;

pub struct Segment {
    file: File,
    map: MmapRaw,
    pub side: usize,
}

impl Segment {
    pub fn open(name: &str) -> io::Result<Self> {
        if name.is_empty()
            || name.len() > 64
            || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
        {
            return Err(Error::new(
                io::ErrorKind::InvalidInput,
                "a name has 1 to 64 letters, digits, `-`, `_` or `.`",
            ));
        }
        let path = format!(
            "{}/crosspatch-{name}",
            if cfg!(target_os = "linux") { "/dev/shm" } else { "/tmp" }
        );
        let file = system::open_private(&path)?;
        let side = (0..2)
            .find(|&side| system::lock(&file, side, true))
            .ok_or_else(|| Error::other("two programs are attached to it; use another name"))?;
        let foreign = || {
            Error::other(format!(
                "{path} does not have layout version 1; remove it, or use another name"
            ))
        };
        match file.metadata()?.len() {
            0 => system::allocate(&file, FILE_BYTES)?,
            FILE_BYTES => {}
            _ => return Err(foreign()),
        }
        let segment = Self {
            map: memmap2::MmapOptions::new().len(FILE_BYTES as usize).populate().map_raw(&file)?,
            file,
            side,
        };
        match segment.at(0).compare_exchange(0, MARK, Ordering::AcqRel, Ordering::Acquire) {
            Ok(_) | Err(MARK) => Ok(segment),
            Err(_) => Err(foreign()),
        }
    }

    fn at(&self, offset: usize) -> &AtomicU32 {
        // SAFETY: each caller's offset is aligned and inside the map, which lives as long as `self`.
        unsafe { AtomicU32::from_ptr(self.map.as_mut_ptr().add(offset).cast()) }
    }

    pub fn visits(&self, side: usize) -> &AtomicU32 {
        self.at(4 + 4 * side)
    }

    pub fn bell(&self, side: usize) -> &AtomicU32 {
        self.at(12 + 4 * side)
    }

    pub fn head(&self, side: usize) -> &AtomicU32 {
        self.at(128 + 256 * side)
    }

    pub fn tail(&self, side: usize) -> &AtomicU32 {
        self.at(256 + 256 * side)
    }

    /// Any position at all falls inside the queue that `side` writes.
    pub fn word(&self, side: usize, position: u32) -> &AtomicU32 {
        self.at(HEADER_BYTES + side * RING_BYTES as usize + (position & (RING_BYTES - 4)) as usize)
    }

    pub fn addresses(&self) -> std::ops::Range<usize> {
        self.map.as_ptr().addr()..self.map.as_ptr().addr() + self.map.len()
    }

    pub fn metadata(&self) -> io::Result<std::fs::Metadata> {
        self.file.metadata()
    }

    pub fn peer_is_present(&self) -> bool {
        !system::lock(&self.file, 1 - self.side, false)
    }
}

#[cfg(unix)]
mod system {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt};

    pub fn open_private(path: &str) -> io::Result<File> {
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .mode(0o600)
            .custom_flags(libc::O_NOFOLLOW)
            .open(path)?;
        // SAFETY: it takes no arguments and cannot fail.
        if file.metadata()?.uid() != unsafe { libc::geteuid() } {
            return Err(io::Error::other(format!(
                "{path} belongs to another user; use another name"
            )));
        }
        Ok(file)
    }

    /// Takes the memory now: a page that a full folder cannot give would crash whoever touches it.
    pub fn allocate(file: &File, len: u64) -> io::Result<()> {
        file.set_len(len)?;
        // SAFETY: the descriptor is open.
        #[cfg(target_os = "linux")]
        if unsafe { libc::posix_fallocate(file.as_raw_fd(), 0, len as _) } == libc::ENOSPC {
            return file.set_len(0).and(Err(io::Error::other("/dev/shm is full; make room in it")));
        }
        Ok(())
    }

    /// Whether a side's byte was free. With `take`, it is then ours until the file closes.
    pub fn lock(file: &File, side: usize, take: bool) -> bool {
        // SAFETY: the struct is valid as zeros, and outlives the call.
        unsafe {
            let mut lock: libc::flock = std::mem::zeroed();
            (lock.l_type, lock.l_start, lock.l_len) = (libc::F_WRLCK as _, side as _, 1);
            let command = if take { libc::F_OFD_SETLK } else { libc::F_OFD_GETLK };
            libc::fcntl(file.as_raw_fd(), command, &mut lock) == 0
                && (take || lock.l_type == libc::F_UNLCK as libc::c_short)
        }
    }
}

#[cfg(not(unix))]
mod system {
    use std::fs::File;
    use std::io;

    pub fn open_private(_: &str) -> io::Result<File> {
        Err(io::Error::other("shared memory is not available on this system; use udp"))
    }

    pub fn allocate(file: &File, len: u64) -> io::Result<()> {
        file.set_len(len)
    }

    pub fn lock(_: &File, _: usize, _: bool) -> bool {
        false
    }
}
