//! Notices when the files that a rig was read from have been saved.
//!
//! Editors replace files, so it watches their folders, and goes by content rather than by events.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crosspatch_core::{Level, ReadFile};
use notify::event::{AccessKind, AccessMode, ModifyKind};
use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher as _};
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::fingerprint::fingerprint;
use crate::log;
use crate::plugins::Registry;

/// How long after the last event a save counts as finished.
const QUIET: Duration = Duration::from_millis(if cfg!(target_os = "linux") { 10 } else { 40 });
/// How long a file that is open for writing holds a reload back.
const LONGEST_WRITE: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(250);
pub const LARGEST_FILE: u64 = 64 << 20;

/// Each file that was read, or `None` if it could not be.
type Contents = BTreeMap<PathBuf, Option<Content>>;

struct Content {
    fingerprint: u64,
    /// Empty once they have been taken.
    bytes: Vec<u8>,
}

pub fn read_file(path: &Path) -> std::io::Result<Vec<u8>> {
    let as_text = path.with_added_extension("txt");
    let explain = |why: std::io::Error| match why.kind() {
        std::io::ErrorKind::NotFound if as_text.is_file() => {
            std::io::Error::new(why.kind(), "its editor has added .txt to the name; rename it")
        }
        _ => why,
    };
    match std::fs::metadata(path).map_err(explain)? {
        folder if folder.is_dir() => {
            Err(std::io::Error::other("it is a folder; name a file in it"))
        }
        file if file.is_file() && file.len() <= LARGEST_FILE => std::fs::read(path),
        _ => Err(std::io::Error::other("it is not a file of at most 64 MiB")),
    }
}

#[derive(Default)]
struct Activity {
    /// The paths whose events matter, besides plugin libraries.
    paths: BTreeSet<PathBuf>,
    /// Files that have been written and not yet closed. Only Linux tells.
    open: BTreeMap<PathBuf, Instant>,
    /// Whether an event has mattered since the watches were renewed.
    is_stirred: bool,
}

pub struct Watcher {
    contents: Arc<Mutex<Contents>>,
    activity: Arc<Mutex<Activity>>,
    event: Arc<Notify>,
    system: Option<RecommendedWatcher>,
    folders: BTreeSet<PathBuf>,
    polls: bool,
}

impl Watcher {
    pub fn new() -> Self {
        let (activity, event) =
            (Arc::new(Mutex::new(Activity::default())), Arc::new(Notify::new()));
        let (seen, signal) = (activity.clone(), event.clone());
        let system = notify::recommended_watcher(move |event: notify::Result<Event>| {
            if event.map_or(true, |event| seen.lock().note(&event)) {
                signal.notify_one();
            }
        });
        Self {
            contents: Arc::default(),
            activity,
            event,
            system: system.ok(),
            folders: BTreeSet::new(),
            polls: false,
        }
    }

    /// Reads files for a new attempt at loading, and remembers them.
    pub fn reader(&self) -> ReadFile {
        let contents = self.contents.clone();
        contents.lock().clear();
        Arc::new(move |path| {
            let result = read_file(path);
            let keep =
                |bytes: &Vec<u8>| Content { fingerprint: fingerprint(bytes), bytes: bytes.clone() };
            contents.lock().insert(path.into(), result.as_ref().ok().map(keep));
            result
        })
    }

    /// Gives, once, the files that the last attempt read, with what they held.
    pub fn take_files(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let mut contents = self.contents.lock();
        let read = contents.iter_mut().filter_map(|(path, it)| Some((path, it.as_mut()?)));
        read.map(|(path, it)| (path.clone(), std::mem::take(&mut it.bytes))).collect()
    }

    /// Whether a file differs from when it was read.
    pub fn is_outdated(&self) -> bool {
        self.contents.lock().iter().any(|(path, content)| {
            read_file(path).ok().map(|it| fingerprint(&it))
                != content.as_ref().map(|it| it.fingerprint)
        })
    }

    /// Watches the files that were read, what they link to, and the plugin folder.
    pub fn follow(&mut self, plugins: Option<&Path>, poll: bool) {
        let files: Vec<_> = self
            .contents
            .lock()
            .keys()
            .cloned()
            .chain(plugins.map(|folder| folder.join("*")))
            .collect();
        let mut paths = BTreeSet::new();
        for file in files.iter().filter_map(|file| std::path::absolute(file).ok()) {
            // A folder that does not exist yet is watched from the nearest that does.
            paths.extend(file.ancestors().find_map(|path| {
                Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
            }));
            paths.extend(file.canonicalize());
        }
        let folders: BTreeSet<PathBuf> =
            paths.iter().filter_map(|path| Some(path.parent()?.into())).collect();
        let is_new = std::mem::replace(&mut self.activity.lock().paths, paths.clone()) != paths;
        // Watches are renewed since a folder may have been replaced. Only Linux misses nothing meanwhile.
        let has_gap = !cfg!(target_os = "linux") && !self.polls && !poll;
        let is_stirred = std::mem::take(&mut self.activity.lock().is_stirred);
        if has_gap && !is_new && !is_stirred {
            return;
        }
        let is_watched = self.system.as_mut().is_some_and(|system| {
            self.folders.difference(&folders).for_each(|folder| drop(system.unwatch(folder)));
            folders
                .iter()
                .filter(|folder| system.watch(folder, RecursiveMode::NonRecursive).is_err())
                .count()
                == 0
        });
        if !is_watched && !self.polls && !poll {
            log::line(
                Level::Warning,
                "router",
                format_args!("the system will not watch the files, so they are polled"),
            );
        }
        (self.folders, self.polls) = (folders, poll || !is_watched);
        // A save may have come between reading a file and watching it.
        if is_new || has_gap {
            self.event.notify_one();
        }
    }

    /// Waits until something may have been saved, and the saving has finished.
    pub async fn settled(&self) {
        let snapshot =
            || self.contents.lock().keys().map(|path| read_file(path).ok()).collect::<Vec<_>>();
        tokio::select! {
            () = self.event.notified() => {}
            () = tokio::time::sleep(POLL), if self.polls => {
                let mut before = snapshot();
                while self.is_outdated() {
                    tokio::time::sleep(POLL).await;
                    if std::mem::replace(&mut before, snapshot()) == before {
                        break;
                    }
                }
            }
        }
        while tokio::time::timeout(QUIET, self.event.notified()).await.is_ok()
            || self.is_being_written()
        {}
    }

    pub fn is_being_written(&self) -> bool {
        let mut activity = self.activity.lock();
        activity.open.retain(|_, since| since.elapsed() < LONGEST_WRITE);
        !activity.open.is_empty()
    }
}

impl Activity {
    /// Whether an event matters.
    fn note(&mut self, event: &Event) -> bool {
        let mut matters = event.need_rescan();
        for path in event.paths.iter().filter(|path| {
            self.paths.contains(*path) || Registry::name_in(path).is_some() || path.is_dir()
        }) {
            match event.kind {
                EventKind::Modify(ModifyKind::Data(_)) if cfg!(target_os = "linux") => {
                    _ = self.open.insert(path.clone(), Instant::now())
                }
                EventKind::Access(AccessKind::Close(AccessMode::Write))
                | EventKind::Remove(_)
                | EventKind::Modify(ModifyKind::Name(_)) => _ = self.open.remove(path),
                EventKind::Access(_) => continue,
                _ => {}
            }
            matters = true;
        }
        self.is_stirred |= matters;
        matters
    }
}
