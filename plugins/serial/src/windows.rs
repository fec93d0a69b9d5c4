//! An open port that never blocks its sender. serialport opens Windows ports for blocking calls
//! only, so writes wait in a buffer and the endpoint's thread passes them on between reads.

use std::io::{self, ErrorKind, Read, Write};
use std::os::windows::io::{FromRawHandle, IntoRawHandle, OwnedHandle};
use std::sync::Arc;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use serialport::{COMPort, SerialPort};

use crate::shared::Shared;

const BUFFER: usize = 4096;
const TURN: Duration = Duration::from_millis(1);
const WRITE_TIMEOUT: Duration = Duration::from_millis(20);

pub struct Line {
    port: COMPort,
    /// A second handle, taken out while a write is under way so that no lock is held.
    writer: Option<COMPort>,
    unsent: Vec<u8>,
}

impl Line {
    pub fn new(mut port: COMPort) -> io::Result<Self> {
        port.set_timeout(WRITE_TIMEOUT)?;
        Ok(Self { writer: Some(port.try_clone_native()?), port, unsent: Vec::new() })
    }

    pub fn adopt(handle: OwnedHandle) -> io::Result<Self> {
        // SAFETY: the handle is open, and nothing else owns it.
        Self::new(unsafe { COMPort::from_raw_handle(handle.into_raw_handle()) })
    }

    pub fn into_handle(mut self) -> OwnedHandle {
        crate::drain(&mut self);
        // SAFETY: the port gives up its open handle.
        unsafe { OwnedHandle::from_raw_handle(self.port.into_raw_handle()) }
    }

    pub fn port(&mut self) -> &mut dyn SerialPort {
        &mut self.port
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match buffer.len().min(self.port.bytes_to_read()? as usize) {
            0 => Err(ErrorKind::WouldBlock.into()),
            ready => self.port.read(&mut buffer[..ready]),
        }
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let taken = bytes.len().min(BUFFER - self.unsent.len());
        self.unsent.extend(&bytes[..taken]);
        Ok(taken)
    }

    pub fn has_unsent(&mut self) -> bool {
        if !self.unsent.is_empty() {
            self.unsent.drain(..self.port.write(&self.unsent).unwrap_or(0));
        }
        !self.unsent.is_empty()
    }

    /// A write returns once the driver has sent it, so only this buffer holds any.
    pub fn unsent(&self) -> Option<usize> {
        Some(self.unsent.len())
    }

    /// Not while a write is under way, which will remove its own bytes.
    pub fn discard_unsent(&mut self) -> bool {
        self.writer.is_some() && !std::mem::take(&mut self.unsent).is_empty()
    }
}

/// Makes a [`wait`](Self::wait) return, from any thread.
#[derive(Clone)]
pub struct Bell(SyncSender<()>, Arc<Mutex<Receiver<()>>>);

impl Bell {
    pub fn new() -> io::Result<Self> {
        let (ring, rung) = sync_channel(1);
        Ok(Self(ring, Arc::new(Mutex::new(rung))))
    }

    pub fn ring(&self) {
        let _ = self.0.try_send(());
    }

    /// Waits for the bell or, if given one, serves the line. Says whether a full line has room.
    pub fn wait(&self, shared: Option<&Shared<Line>>, timeout: Duration) -> bool {
        let wrote = shared.and_then(pass_on).is_some_and(|count| count > 0);
        if !wrote && let Ok(rung) = self.1.lock() {
            let _ = rung.recv_timeout(shared.map_or(timeout, |_| timeout.min(TURN)));
        }
        wrote && shared.is_some_and(|shared| shared.lock().full)
    }
}

fn pass_on(shared: &Shared<Line>) -> Option<usize> {
    let (mut writer, bytes) = {
        let mut state = shared.lock();
        let line = state.line.as_mut().filter(|line| !line.unsent.is_empty())?;
        (line.writer.take()?, line.unsent.clone())
    };
    // The next read reports a device that has gone.
    let count = writer.write(&bytes).unwrap_or(0);
    let mut state = shared.lock();
    let line = state.line.as_mut()?;
    line.writer = Some(writer);
    line.unsent.drain(..count);
    Some(count)
}
