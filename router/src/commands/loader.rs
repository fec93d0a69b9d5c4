//! Compiles the route file for `run`: from the disk, or as an earlier run saved it.

use std::path::Path;
use std::sync::Arc;

use crosspatch_core::{ReadFile, Report, Rig, RouteFile, Settings};

use crate::log;
use crate::memory::Heaps;
use crate::plugins::Registry;
use crate::recovery::Sources;
use crate::watch::Watcher;

pub struct Loader<'a> {
    path: &'a Path,
    pub registry: Registry,
    pub watcher: Watcher,
    pub heaps: Heaps,
    /// Those of the last file that loaded, and what it was read from.
    pub settings: Settings,
    pub sources: Sources,
    /// Whether the last file that was valid TOML has `resume = false`, even if it did not load.
    pub refuses_resume: bool,
}

impl<'a> Loader<'a> {
    pub fn new(path: &'a Path) -> Self {
        let (registry, watcher) = (Registry::new(), Watcher::new());
        let (settings, sources, refuses_resume) = Default::default();
        Self { path, registry, watcher, heaps: Heaps::new(), settings, sources, refuses_resume }
    }

    pub fn load(&mut self, previous: Option<&Arc<Rig>>) -> Result<Arc<Rig>, Report> {
        let result = self.adopt(self.watcher.reader(), previous);
        if let Ok(rig) = &result {
            self.sources = Sources::new(self.watcher.take_files(), rig.shared_text());
        }
        self.follow();
        result
    }

    /// The files on the disk stay watched, so that mending them takes effect.
    pub fn load_saved(&mut self, sources: &Sources) -> Option<Arc<Rig>> {
        let rig = self.adopt(sources.reader(), None).ok()?;
        self.sources = sources.clone();
        self.follow();
        Some(rig)
    }

    /// A saved rig to compare with, if it is not the one that has loaded.
    pub fn compile_other(&self, sources: &Sources) -> Option<Rig> {
        let read = (*sources != self.sources).then(|| sources.reader())?;
        RouteFile::read(self.path, read).ok()?.compile(&self.registry.infos(), None).ok()
    }

    fn adopt(&mut self, read: ReadFile, previous: Option<&Arc<Rig>>) -> Result<Arc<Rig>, Report> {
        let path = self.path.to_owned();
        let file = self.heaps.in_spare(move || RouteFile::read(&path, read))?;
        let settings = file.settings();
        self.refuses_resume = !settings.resume;
        // A file that turns out to be broken must not take the running plugins away.
        let mut registry = self.registry.clone();
        if settings.plugins != self.settings.plugins {
            registry.refresh(settings.plugins.as_deref());
        }
        let (transports, previous) = (registry.infos(), previous.cloned());
        let rig = self.heaps.in_spare(move || file.compile(&transports, previous.as_deref()))?;
        self.heaps.swap();
        (self.registry, self.settings) = (registry, settings);
        rig.warnings().into_iter().for_each(log::report);
        Ok(Arc::new(rig))
    }

    pub fn follow(&mut self) {
        self.watcher.follow(self.settings.plugins.as_deref(), self.settings.poll);
    }
}
