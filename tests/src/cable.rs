//! The device's end of a serial or MIDI cable.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{OpenOptionsExt, symlink};
use std::path::Path;

use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::pty::{grantpt, posix_openpt, unlockpt};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

use crate::PATIENCE;

/// A terminal or raw MIDI device. Dropping a pty's hangs up.
pub struct Cable(pub File);

impl Cable {
    /// Opens a device file.
    pub fn open(path: impl AsRef<Path>) -> Self {
        let mut options = File::options();
        options.read(true).write(true).custom_flags(OFlag::O_NOCTTY.bits());
        let cable = Self::raw(options.open(path).unwrap());
        // A MIDI device starts to listen when it is first asked.
        cable.is_readable(PollTimeout::ZERO);
        cable
    }

    /// Makes a pty whose other end is at `link`.
    pub fn pty(link: &Path) -> Self {
        let master = posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC).unwrap();
        grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
        let cable = Self::raw(master.as_fd().try_clone_to_owned().unwrap().into());
        let _ = std::fs::remove_file(link);
        symlink(nix::pty::ptsname_r(&master).unwrap(), link).unwrap();
        cable
    }

    fn raw(file: File) -> Self {
        if let Ok(mut settings) = tcgetattr(&file) {
            cfmakeraw(&mut settings);
            tcsetattr(&file, SetArg::TCSANOW, &settings).unwrap();
        }
        Self(file)
    }

    /// Sends bytes to the computer.
    pub fn write(&self, bytes: &[u8]) {
        (&self.0).write_all(bytes).unwrap();
    }

    /// Waits for so many bytes from the computer.
    pub fn read(&self, count: usize) -> Vec<u8> {
        let (mut bytes, mut filled) = (vec![0; count], 0);
        while filled < count {
            let is_readable = self.is_readable(PATIENCE.try_into().unwrap());
            let read = if is_readable { (&self.0).read(&mut bytes[filled..]).unwrap() } else { 0 };
            assert!(read > 0, "only {filled} of {count} bytes arrived");
            filled += read;
        }
        bytes
    }

    /// Waits for bytes that end with these, and gives them all.
    pub fn read_through(&self, end: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        while !bytes.ends_with(end) {
            bytes.extend(self.read(1));
        }
        bytes
    }

    fn is_readable(&self, timeout: PollTimeout) -> bool {
        poll(&mut [PollFd::new(self.0.as_fd(), PollFlags::POLLIN)], timeout).unwrap() > 0
    }
}
