//! Findings as an editor needs them: at their line, and at the key that a form shows.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crosspatch_script::{ReadText, Script};

use super::outline::Outline;
use super::values::Step;
use crate::base::report::Report;
use crate::config::encoding::{ReadFile, read_text};
use crate::config::scripts::finding;
use crate::rig::compiled::Rig;

/// A mistake or a warning, and where it is.
#[allow(missing_docs)]
pub struct Located {
    pub file: PathBuf,
    /// From 1.
    pub line: usize,
    /// Empty in a script, and where the file is not TOML.
    pub path: Vec<Step>,
    pub text: String,
    pub help: String,
    pub is_warning: bool,
}

/// The findings about a route file and its scripts, mistakes first.
pub fn locate(report: &Report, route_file: &Path) -> Vec<Located> {
    let mut report = report.clone();
    report.0.sort_by_key(|it| it.is_warning);
    let source = report.0.iter().map(|it| &it.source).find(|it| it.path == route_file);
    let outline = source.and_then(|it| Outline::of(&it.text));
    let located = report.views().zip(&report.0).map(|(view, finding)| {
        let outline = outline.as_ref().filter(|_| view.file == route_file);
        let span = finding.span.as_ref().filter(|span| span.end > 0);
        let path = outline.zip(span).and_then(|(it, span)| it.path_at(span.start));
        Located {
            file: view.file.into(),
            line: view.line,
            path: path.unwrap_or_default().into(),
            text: view.text.into(),
            help: view.help.into(),
            is_warning: finding.is_warning,
        }
    });
    located.collect()
}

/// Checks a script that no route uses yet. It may be meant for a route, or to be imported.
pub fn check_unused_script(rig: &Rig, path: &Path, read: ReadFile) -> Result<(), Report> {
    let names = rig.endpoint_names();
    let (importer, name) = (path.with_file_name("-"), path.file_name().unwrap_or_default());
    let (own, text) =
        (importer.clone(), format!("import {name:?} as it;\nfn on_message(msg) {{}}"));
    let read: ReadText =
        Arc::new(move |path| if path == own { Ok(text.clone()) } else { read_text(&read, path) });
    let compile = |path| Script::compile(path, &read, &rig.globals, &names, None).map(drop);
    compile(path).or_else(|mistakes| {
        let findings = mistakes.into_iter().map(|it| finding(it, false));
        compile(&importer).map_err(|_| Report(findings.collect()))
    })
}
