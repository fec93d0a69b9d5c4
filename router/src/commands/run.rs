//! `crosspatch run`: routes until a signal, and reloads on each save.

use std::path::Path;
use std::sync::Arc;

use crosspatch_core::{Level, Report, Rig, describe_changes, untouched_scripts};

use super::loader::Loader;
use super::outcome::{Failure, Outcome};
use super::signals::{Signal, signals};
use super::startup::{runtime, start};
use super::terminal::summary;
use crate::host::router::Router;
use crate::host::shared::Shared;
use crate::monitor::server::Monitor;
use crate::recovery::Recovery;
use crate::{log, presence};

const STILL_BROKEN: &str = "the file does not load, so the last rig that did is running";
const NOT_APPLIED: &str = "the edit was not applied; the old routes run on";

/// What a run does with the state that an unclean end has left.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Past {
    Resumed,
    Forgotten,
    /// It saves none of its own, either.
    Ignored,
}

struct Started {
    router: Router,
    rig: Arc<Rig>,
    /// The endpoints that did not open.
    failures: Vec<Report>,
    /// Why the file does not load, if a saved rig runs in its place.
    mistakes: Option<Report>,
}

fn begin(loader: &mut Loader<'_>, recovery: &mut Recovery, past: Past) -> Result<Started, Failure> {
    let loaded = loader.load(None);
    let is_wanted = past == Past::Resumed && !loader.refuses_resume;
    let Some(remains) = is_wanted.then(|| recovery.remains()).flatten() else {
        let rig = loaded?;
        let router = start(&rig, &loader.registry)?;
        if !is_wanted {
            recovery.forget();
        }
        return Ok(Started { router, rig, failures: Vec::new(), mistakes: None });
    };
    let saved = remains.sources.as_ref();
    let (rig, old, mistakes) = match loaded {
        Ok(rig) => (rig, saved.and_then(|saved| loader.compile_other(saved)), None),
        Err(report) => match saved.and_then(|saved| loader.load_saved(saved)) {
            Some(rig) => (rig, None, Some(report)),
            None => return Err(report.into()),
        },
    };
    let (router, failures) = remains.start(&rig, old.as_ref(), &loader.registry);
    Ok(Started { router, rig, failures, mistakes })
}

/// A route file that is running, with all that follows its saves.
struct Show<'a> {
    router: Router,
    rig: Arc<Rig>,
    loader: Loader<'a>,
    monitor: Monitor,
    recovery: Recovery,
    /// Whether the file has mistakes, so that `rig` is an earlier one.
    is_broken: bool,
    /// Whether the file was still being written when it was last read.
    was_interrupted: bool,
}

impl<'a> Show<'a> {
    fn start(path: &'a Path, past: Past) -> Result<Self, Failure> {
        if let Some(other) = presence::running_file(path) {
            let text = format_args!(
                "this file is running already, as process {}; with two, a cue can fire twice, so stop one",
                other.pid
            );
            log::line(Level::Warning, "router", text);
        }
        let mut loader = Loader::new(path);
        let mut recovery = Recovery::new((past != Past::Ignored).then_some(path));
        let Started { router, rig, failures, mistakes } = begin(&mut loader, &mut recovery, past)?;
        router.configure(&loader.settings);
        let monitor = Monitor::start(router.shared(), path)?;
        monitor.note_load(true, summary(&rig), rig.warnings().into_iter().chain(&failures));
        report_failures(&failures);
        let is_broken = mistakes.is_some();
        let mut show =
            Self { router, rig, loader, monitor, recovery, is_broken, was_interrupted: false };
        mistakes.iter().for_each(|report| show.report_mistakes(STILL_BROKEN, report));
        show.follow_settings();
        log::line(Level::Info, "router", format_args!("ready: {}", summary(&show.rig)));
        tokio::spawn(show.loader.heaps.clone().give_back());
        Ok(show)
    }

    /// For a rig that has loaded: serves its page and saves its state, as its file says.
    fn follow_settings(&mut self) {
        let Loader { settings, registry, sources, .. } = &self.loader;
        self.monitor.configure(settings, registry.infos());
        match settings.resume {
            true => self.recovery.follow(&self.router, sources.clone()),
            false => self.recovery.finish(),
        }
    }

    fn report_mistakes(&self, summary: &str, report: &Report) {
        self.monitor.note_load(false, summary.into(), [report].into_iter());
        log::line(Level::Error, "router", format_args!("{summary}"));
        log::report(report);
    }

    /// Takes up whatever has changed on the disk. If `is_asked`, it reloads even if nothing has.
    fn refresh(&mut self, is_asked: bool) {
        let Loader { settings, registry, .. } = &mut self.loader;
        let has_new_plugins = registry.refresh(settings.plugins.as_deref());
        if has_new_plugins {
            self.router.rewire(&self.rig, registry).iter().for_each(log::report);
            let text = format_args!("switched to the folder's present libraries");
            log::line(Level::Info, "plugins", text);
        }
        if is_asked
            || self.was_interrupted
            || self.loader.watcher.is_outdated()
            || (has_new_plugins && self.is_broken)
        {
            self.reload();
            tokio::spawn(self.loader.heaps.clone().give_back());
        } else {
            self.loader.follow();
        }
    }

    fn reload(&mut self) {
        let loaded = self.loader.load(Some(&self.rig));
        // What was read may be half a file. The end of the write brings another turn.
        self.was_interrupted = self.loader.watcher.is_being_written();
        if self.was_interrupted {
            return;
        }
        self.is_broken = loaded.is_err();
        match loaded {
            Ok(new) => self.switch(new),
            Err(report) => self.report_mistakes(NOT_APPLIED, &report),
        }
    }

    fn switch(&mut self, new: Arc<Rig>) {
        let failures = self.router.switch(&new, &self.loader.registry);
        log::forget_script_errors(&untouched_scripts(&self.rig, &new));
        self.router.configure(&self.loader.settings);
        let changes = describe_changes(&self.rig, &new);
        self.monitor.note_load(true, changes.clone(), new.warnings().into_iter().chain(&failures));
        self.follow_settings();
        log::line(Level::Info, "router", format_args!("reloaded: {changes}"));
        report_failures(&failures);
        self.rig = new;
    }

    async fn end(mut self) {
        self.router.release_notes();
        self.monitor.stop().await;
        self.router.close();
        self.recovery.finish();
        for log::Drops { subject, reason, count, .. } in log::drops() {
            let text = format_args!("{count} dropped in all: {}", reason.name());
            log::line(Level::Info, &subject, text);
        }
    }
}

fn report_failures(failures: &[Report]) {
    for failure in failures {
        let text = format_args!("an endpoint cannot open and keeps trying; the rest runs");
        log::line(Level::Error, "router", text);
        log::report(failure);
    }
}

pub fn run(path: &Path, is_fresh: bool) -> Outcome {
    let past = if is_fresh { Past::Forgotten } else { Past::Resumed };
    run_beside(path, past, async |_, _| std::future::pending().await)
}

/// Runs until `beside` ends, too. That is given the router and the monitor's URL.
pub(super) fn run_beside(
    path: &Path,
    past: Past,
    beside: impl AsyncFnOnce(Arc<Shared>, Option<String>) -> Outcome,
) -> Outcome {
    runtime()?.block_on(async {
        let mut next_signal = signals()?;
        let mut show = Show::start(path, past)?;
        let mut beside = std::pin::pin!(beside(show.router.shared(), show.monitor.url()));
        let outcome = loop {
            let is_asked = tokio::select! {
                signal = next_signal() => if signal == Signal::Stop { break Ok(()) } else { true },
                outcome = &mut beside => break outcome,
                () = show.loader.watcher.settled() => false,
            };
            show.refresh(is_asked);
        };
        show.end().await;
        outcome
    })
}
