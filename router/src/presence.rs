//! How commands find the routers that are running: each holds a lock on a note in the user's folder.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::fingerprint::fingerprint;

/// What a running router says of itself.
#[derive(Clone, Serialize, Deserialize)]
pub struct RouterInfo {
    pub pid: u32,
    pub file: PathBuf,
    /// The monitor's host and port, unless it is off.
    pub address: Option<String>,
    pub token: Option<String>,
}

fn folder() -> Option<PathBuf> {
    let usual = || Some(dirs::cache_dir()?.join("crosspatch/running"));
    std::env::var_os("CROSSPATCH_RUNNING").map(PathBuf::from).or_else(usual)
}

/// How the names of a route file's notes begin, so that a start need open no others.
fn prefix_for(file: &Path) -> String {
    let real = file.canonicalize().unwrap_or_else(|_| file.into());
    format!("{:016x}-", fingerprint(real.as_os_str().as_encoded_bytes()))
}

/// Removes the note when it is dropped. A note that outlives its process is known by its free lock.
pub struct Presence {
    _lock: tempfile::NamedTempFile,
    note: PathBuf,
}

impl Presence {
    pub fn announce(info: &RouterInfo) -> std::io::Result<Self> {
        let folder = folder().ok_or_else(|| std::io::Error::other("there is no home folder"))?;
        std::fs::create_dir_all(&folder)?;
        let prefix = prefix_for(&info.file);
        sweep(&folder, &prefix);
        // On Windows a locked file cannot be read, so the lock is a file of its own.
        let lock = tempfile::Builder::new().prefix(&prefix).suffix(".lock").tempfile_in(&folder)?;
        lock.as_file().lock()?;
        // A temporary file is private to its user, as the token must be.
        let (mut draft, path) =
            (tempfile::NamedTempFile::new_in(&folder)?, lock.path().with_extension("json"));
        draft.write_all(&serde_json::to_vec(info)?)?;
        draft.persist(&path)?;
        Ok(Self { _lock: lock, note: path })
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.note);
    }
}

/// Of the notes whose names begin so, removes those of routers that have ended, and gives the rest.
fn sweep(folder: &Path, prefix: &str) -> Vec<PathBuf> {
    let is_wanted = |name: &str| name.starts_with(prefix) && name.ends_with(".json");
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let wanted = entries.filter(|entry| entry.file_name().to_str().is_some_and(is_wanted));
    let mut notes: Vec<_> = wanted.map(|entry| entry.path()).collect();
    notes.retain(|note| {
        let lock = note.with_extension("lock");
        let has_ended = File::open(&lock).is_ok_and(|lock| lock.try_lock_shared().is_ok());
        if has_ended {
            let _ = (std::fs::remove_file(note), std::fs::remove_file(lock));
        }
        !has_ended
    });
    notes
}

fn read_notes(prefix: &str) -> Vec<RouterInfo> {
    let notes = folder().map(|folder| sweep(&folder, prefix)).unwrap_or_default();
    let read = |path| serde_json::from_slice::<RouterInfo>(&std::fs::read(path).ok()?).ok();
    let mut all: Vec<_> = notes.iter().filter_map(read).collect();
    all.sort_by_key(|info| info.pid);
    all
}

pub fn running() -> Vec<RouterInfo> {
    read_notes("")
}

/// A router that is running this route file.
pub fn running_file(path: &Path) -> Option<RouterInfo> {
    read_notes(&prefix_for(path)).into_iter().next()
}
