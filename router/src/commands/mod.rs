//! The commands. Those that open no device are here; the others have a module each.

mod client;
mod demo;
mod generated;
mod init;
mod learn;
mod one_off;
mod record;
mod run;
mod signals;
mod status;
mod tap;

use std::fmt::Display;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use crosspatch_core::{Level, Report, Rig, RouteFile, rehearsal};
use crosspatch_wire::notation::{Escaped, toml_text};

pub use client::Target;
pub use demo::demo;
pub use generated::{completions, man, schema};
pub use init::init;
pub use learn::{Learn, learn};
pub use one_off::{dump, send};
pub use record::{record, replay};
pub use run::run;
pub use status::{panic, status};
pub use tap::tap;

use crate::plugins::Registry;
use crate::{log, watch};

/// Why a command failed.
pub enum Failure {
    Reports(Vec<Report>),
    Text(String),
}

impl Failure {
    pub fn show(self) -> ExitCode {
        match self {
            Self::Reports(reports) => reports.iter().for_each(log::report),
            Self::Text(text) => text
                .lines()
                .for_each(|line| log::line(Level::Error, "crosspatch", format_args!("{line}"))),
        }
        ExitCode::FAILURE
    }
}

impl From<Report> for Failure {
    fn from(report: Report) -> Self {
        Self::Reports(vec![report])
    }
}

impl From<String> for Failure {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self::Text(error.to_string())
    }
}

type Outcome = Result<(), Failure>;

/// Prints a line. False if nobody is reading any more.
fn print(line: impl Display) -> bool {
    writeln!(std::io::stdout(), "{line}").is_ok()
}

/// Starts a router. It is an error if an endpoint cannot be opened.
fn start(rig: &Arc<Rig>, registry: &Registry) -> Result<crate::host::Router, Failure> {
    let router = crate::host::Router::new();
    match router.switch(rig, registry) {
        failures if failures.is_empty() => Ok(router),
        failures => {
            router.release_notes();
            router.close();
            Err(Failure::Reports(failures))
        }
    }
}

fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}

fn load(path: &Path) -> Result<Arc<Rig>, Report> {
    let (file, mut registry) =
        (RouteFile::read(path, Arc::new(watch::read_file))?, Registry::new());
    registry.refresh(file.settings().plugins.as_deref());
    let rig = Rig::compile(&file, &registry.infos(), None)?;
    rig.warnings().into_iter().for_each(log::report);
    Ok(Arc::new(rig))
}

fn count(count: usize, what: &str) -> String {
    format!("{count} {what}{}", if count == 1 { "" } else { "s" })
}

fn summary(rig: &Rig) -> String {
    format!("{}, {}", count(rig.endpoints().count(), "endpoint"), count(rig.route_count(), "route"))
}

pub fn check(path: &Path) -> Outcome {
    print(format_args!("ok: {}", summary(&*load(path)?)));
    Ok(())
}

pub fn test(path: &Path) -> Outcome {
    let outcome = rehearsal::run_tests(load(path)?);
    print(outcome.text.trim_end());
    if outcome.passed { Ok(()) } else { Err(Failure::Reports(Vec::new())) }
}

pub fn explain(path: &Path, message: &str) -> Outcome {
    print(rehearsal::explain(load(path)?, message)?.trim_end());
    Ok(())
}

pub fn ports() -> Outcome {
    for plugin in Registry::new().all() {
        let (name, found) = (plugin.name(), plugin.devices());
        for [key, value, about] in &found.devices {
            print(format_args!(
                "type = \"{name}\"  {key} = {}  # {}",
                toml_text(value),
                Escaped(about.as_bytes())
            ));
        }
        for (_, why) in &found.errors {
            print(format_args!("# {name}: {}", Escaped(why.as_bytes())));
        }
        if matches!(&*name, "midi" | "serial")
            && found.devices.is_empty()
            && found.errors.is_empty()
        {
            print(format_args!("# {name}: no devices found"));
        }
    }
    Ok(())
}
