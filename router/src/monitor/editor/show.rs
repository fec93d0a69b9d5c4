//! The route file as it is on the disk, and the check of what an edit would make of it.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use axum::http::StatusCode;
use crosspatch_core::edit::{self, Change};
use crosspatch_core::{ReadFile, Report, Rig, RouteFile, Settings, TransportInfo};
use parking_lot::Mutex;

use super::access::{Access, Caller};
use super::bodies::{Finding, Rejection, Script};
use super::folder::{Folder, real};
use super::history::{CHANGED, Rewrite, content};
use crate::fingerprint::fingerprint;
use crate::watch::read_file;

const OUTSIDE: &str = "the page may name only scripts and profiles in the route file's folder";

pub fn revision(bytes: &[u8]) -> String {
    format!("{:016x}", fingerprint(bytes))
}

fn line_feeds(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

#[derive(Clone)]
pub struct Show {
    pub running: Arc<Rig>,
    pub transports: Vec<TransportInfo>,
    pub folder: Folder,
    pub bytes: Vec<u8>,
    pub text: String,
}

impl Show {
    pub fn open(running: Arc<Rig>, transports: Vec<TransportInfo>) -> Result<Self, Rejection> {
        let path = running.file().0;
        let unreadable = |why| Rejection::conflict(format!("cannot read the route file: {why}"));
        let bytes = read_file(path).map_err(unreadable)?;
        let folder = Folder::of(path).map_err(unreadable)?;
        let text = edit::decode(&bytes, path).map_err(Rejection::conflict)?;
        Ok(Self { running, transports, folder, bytes, text })
    }

    pub fn path(&self) -> &Path {
        self.running.file().0
    }

    pub fn is_running(&self) -> bool {
        self.text == self.running.file().1
    }

    fn parse(&self, text: &str, read: ReadFile) -> Result<RouteFile, Report> {
        RouteFile::from_text(self.path(), text, read)
    }

    pub fn compile(&self, text: &str, read: ReadFile) -> Result<Rig, Report> {
        self.parse(text, read)?.compile(&self.transports, None)
    }

    /// The owner's latest word: the file, or what runs if that is not TOML.
    fn settled_text(&self) -> &str {
        let is_toml = self.is_running() || self.parse(&self.text, Arc::new(read_file)).is_ok();
        if is_toml { &self.text } else { self.running.file().1 }
    }

    fn settings(&self, text: &str) -> Settings {
        self.parse(text, Arc::new(read_file)).map(|file| file.settings()).unwrap_or_default()
    }

    pub fn access(&self, caller: Caller) -> Access {
        let Settings { editing, locked, .. } = self.settings(self.settled_text());
        let running = (!self.is_running()).then(|| self.settings(self.running.file().1).editing);
        Access::of(caller, running.map_or(editing, |it| it.min(editing)), locked)
    }

    pub fn require_base(&self, base: Option<&str>) -> Result<(), Rejection> {
        match base.is_none_or(|base| base == revision(&self.bytes)) {
            true => Ok(()),
            false => Err(Rejection::conflict(CHANGED)),
        }
    }

    /// The route file with another text, or its own, after some changes.
    pub fn rewrite(&self, text: Option<&str>, changes: &[Change]) -> Result<Rewrite, Rejection> {
        let given = text.map(|text| edit::restore_secrets(&line_feeds(text), &self.text));
        let mut text = given.unwrap_or_else(|| self.text.clone());
        if !changes.is_empty() {
            text = edit::apply(&text, changes, &self.transports)?;
        }
        let (path, after) = (self.path().into(), edit::encode_like(&self.bytes, &text));
        Ok(Rewrite { path, before: Some(self.bytes.clone()), after: Some(after) })
    }

    pub fn read_script(&self, name: &str) -> Result<(PathBuf, Option<Vec<u8>>), Rejection> {
        let path = self.folder.script(name).map_err(Rejection::forbidden)?;
        let bytes = content(&path).map_err(|why| format!("cannot read {name}: {why}"))?;
        Ok((path, bytes))
    }

    pub fn rewrite_script(&self, script: &Script) -> Result<Rewrite, Rejection> {
        let (path, before) = self.read_script(&script.name)?;
        match &script.revision {
            base if *base == before.as_deref().map(revision) => {}
            Some(_) => return Err(Rejection::conflict(CHANGED)),
            None => return Err(Rejection::conflict("there is a script of that name already")),
        }
        let after =
            edit::encode_like(before.as_deref().unwrap_or_default(), &line_feeds(&script.text));
        Ok(Rewrite { path, before, after: Some(after) })
    }

    /// Reads only what is in the folder, and what the owner has named elsewhere.
    pub fn confined_reader(&self) -> ReadFile {
        let (folder, show) = (self.folder.clone(), self.clone());
        let named = LazyLock::new(move || {
            let (paths, read) = noting(Arc::new(read_file));
            let _ = show.compile(show.settled_text(), read);
            paths.lock().clone()
        });
        Arc::new(move |path| {
            match folder.admits(path) || real(path).is_some_and(|it| named.contains(&it)) {
                true => read_file(path),
                false => Err(io::Error::other(OUTSIDE)),
            }
        })
    }

    pub fn bytes_after<'a>(&'a self, files: &'a [Rewrite]) -> &'a [u8] {
        let own = files.iter().find(|it| it.path == self.path());
        own.and_then(|it| it.after.as_ref()).unwrap_or(&self.bytes)
    }

    /// Compiles the rig as it would be, and refuses what the page may not do. Gives the warnings,
    /// and whether any of the files is part of the rig.
    pub fn check(
        &self,
        files: &[Rewrite],
        disk: ReadFile,
    ) -> Result<(Vec<Finding>, bool), Rejection> {
        let text = edit::decode(self.bytes_after(files), self.path())?;
        let scripts: Vec<_> = files.iter().filter(|it| it.path != self.path()).cloned().collect();
        let drafts = scripts.clone();
        let (used, read) = noting(Arc::new(move |path| {
            match drafts.iter().find(|it| real(path).as_ref() == Some(&it.path)) {
                Some(draft) => draft.after.clone().ok_or(io::ErrorKind::NotFound.into()),
                None => disk(path),
            }
        }));

        let rig = self.compile(&text, read.clone()).map_err(|report| self.reject(&report))?;
        edit::judge_settings(self.settled_text(), &text).map_err(Rejection::forbidden)?;
        let saved = (!self.is_running()).then(|| self.compile(&self.text, Arc::new(read_file)));
        let before = saved.as_ref().and_then(|it| it.as_ref().ok()).unwrap_or(&self.running);
        edit::judge_endpoints(before, &rig, &self.transports).map_err(Rejection::forbidden)?;
        let unused: Vec<_> = scripts.iter().filter(|it| !used.lock().contains(&it.path)).collect();
        for script in unused.iter().filter(|it| it.after.is_some()) {
            edit::check_unused_script(&rig, &script.path, read.clone())
                .map_err(|report| self.reject(&report))?;
        }
        let warnings = rig.warnings().map(|report| self.findings(report)).unwrap_or_default();
        Ok((warnings, unused.len() < files.len()))
    }

    pub fn findings(&self, report: &Report) -> Vec<Finding> {
        let findings = edit::locate(report, self.path()).into_iter().map(|it| Finding {
            script: (it.file != self.path()).then(|| self.folder.name_of(&it.file)),
            line: it.line,
            path: it.path.into_iter().map(Into::into).collect(),
            text: it.text,
            help: it.help,
            is_warning: it.is_warning,
        });
        findings.collect()
    }

    pub fn reject(&self, report: &Report) -> Rejection {
        let findings = self.findings(report);
        let error = match findings.first() {
            Some(Finding { text, help, .. }) if !help.is_empty() => format!("{text}; {help}"),
            first => first.map(|it| it.text.clone()).unwrap_or_default(),
        };
        Rejection { status: StatusCode::UNPROCESSABLE_ENTITY, error, findings }
    }
}

/// A reader that notes which files it was asked for.
fn noting(read: ReadFile) -> (Arc<Mutex<BTreeSet<PathBuf>>>, ReadFile) {
    let paths = Arc::new(Mutex::new(BTreeSet::new()));
    let noted = paths.clone();
    let noting = move |path: &Path| {
        noted.lock().extend(real(path));
        read(path)
    };
    (paths, Arc::new(noting))
}
