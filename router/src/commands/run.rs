//! `crosspatch run`: routes until a signal, and reloads on each save.

use std::path::Path;
use std::sync::Arc;

use crosspatch_core::{Level, Report, Rig, RouteFile, Running, Settings, describe_changes};

use super::outcome::Outcome;
use super::signals::{Signal, signals};
use super::startup::{runtime, start};
use super::terminal::summary;
use crate::log;
use crate::monitor::server::Monitor;
use crate::plugins::Registry;
use crate::watch::Watcher;

struct Loader<'a> {
    path: &'a Path,
    registry: Registry,
    watcher: Watcher,
    /// Those of the last file that loaded.
    settings: Settings,
}

impl Loader<'_> {
    fn load(&mut self, previous: Option<&Rig>) -> Result<Arc<Rig>, Report> {
        let result = RouteFile::read(self.path, self.watcher.reader()).and_then(|file| {
            let settings = file.settings();
            // A file that turns out to be broken must not take the running plugins away.
            let mut registry = self.registry.clone();
            if settings.plugins != self.settings.plugins {
                registry.refresh(settings.plugins.as_deref());
            }
            let rig = file.compile(&registry.infos(), previous)?;
            (self.registry, self.settings) = (registry, settings);
            rig.warnings().into_iter().for_each(log::report);
            Ok(Arc::new(rig))
        });
        self.follow();
        result
    }

    fn follow(&mut self) {
        self.watcher.follow(self.settings.plugins.as_deref(), self.settings.poll);
    }
}

pub fn run(path: &Path) -> Outcome {
    run_beside(path, async |_, _| std::future::pending().await)
}

/// Runs until `beside` ends, too. That is given the first rig and the monitor's URL.
pub(super) fn run_beside(
    path: &Path,
    beside: impl AsyncFnOnce(Arc<Running>, Option<String>) -> Outcome,
) -> Outcome {
    runtime()?.block_on(async {
        let mut next_signal = signals()?;
        let mut loader = Loader {
            path,
            registry: Registry::new(),
            watcher: Watcher::new(),
            settings: Settings::default(),
        };
        let mut rig = loader.load(None)?;
        let router = start(&rig, &loader.registry)?;
        router.configure(&loader.settings);
        let mut monitor = Monitor::start(router.shared(), path)?;
        monitor.note_load(true, summary(&rig), rig.warnings().into_iter());
        monitor.configure(&loader.settings, loader.registry.infos());
        log::line(Level::Info, "router", format_args!("ready: {}", summary(&rig)));
        let running = router.shared().core.running().expect("the router has started");
        let mut beside = std::pin::pin!(beside(running, monitor.url()));

        let (mut is_broken, mut was_interrupted) = (false, false);
        let outcome = loop {
            let is_asked = tokio::select! {
                signal = next_signal() => if signal == Signal::Stop { break Ok(()) } else { true },
                outcome = &mut beside => break outcome,
                () = loader.watcher.settled() => false,
            };
            let has_new_plugins = loader.registry.refresh(loader.settings.plugins.as_deref());
            if has_new_plugins {
                router.rewire(&rig, &loader.registry).iter().for_each(log::report);
                log::line(
                    Level::Info,
                    "plugins",
                    format_args!("switched to the folder's present libraries"),
                );
            }
            if !(is_asked
                || was_interrupted
                || loader.watcher.is_outdated()
                || (has_new_plugins && is_broken))
            {
                loader.follow();
                continue;
            }
            let loaded = loader.load(Some(&rig));
            // What was read may be half a file. The end of the write brings another turn.
            was_interrupted = loader.watcher.is_being_written();
            if was_interrupted {
                continue;
            }
            is_broken = loaded.is_err();
            match loaded {
                Ok(new) => {
                    let failures = router.switch(&new, &loader.registry);
                    router.configure(&loader.settings);
                    let changes = describe_changes(&rig, &new);
                    monitor.note_load(
                        true,
                        changes.clone(),
                        new.warnings().into_iter().chain(&failures),
                    );
                    monitor.configure(&loader.settings, loader.registry.infos());
                    log::line(Level::Info, "router", format_args!("reloaded: {changes}"));
                    for failure in &failures {
                        log::line(
                            Level::Error,
                            "router",
                            format_args!("an endpoint cannot open and keeps trying; the rest runs"),
                        );
                        log::report(failure);
                    }
                    rig = new;
                }
                Err(report) => {
                    let summary = "the edit was not applied; the old routes run on";
                    monitor.note_load(false, summary.into(), [&report].into_iter());
                    log::line(Level::Error, "router", format_args!("{summary}"));
                    log::report(&report);
                }
            }
        };
        router.release_notes();
        monitor.stop().await;
        router.close();
        for log::Drops { subject, reason, count, .. } in log::drops() {
            log::line(
                Level::Info,
                &subject,
                format_args!("{count} dropped in all: {}", reason.name()),
            );
        }
        outcome
    })
}
