//! Mistakes in route files and scripts, shown as a compiler shows them.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use crosspatch_wire::notation::{Escaped, is_unprintable};

/// How many findings are shown; a file that is not a route file at all can have thousands.
const MOST_SHOWN: usize = 100;

/// A file's name and text.
#[derive(Debug)]
pub(crate) struct Source {
    pub path: PathBuf,
    pub text: Arc<str>,
}

#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub source: Arc<Source>,
    pub span: Option<Range<usize>>,
    pub text: String,
    pub help: Option<String>,
    pub is_warning: bool,
}

/// Everything that is wrong with a route file and its scripts.
#[derive(Clone, Debug, Default)]
pub struct Report(pub(crate) Vec<Finding>);

/// One finding of a [`Report`], for programs.
pub struct FindingView<'a> {
    /// The route file or script.
    pub file: &'a Path,
    /// From 1.
    pub line: usize,
    /// What is wrong.
    pub text: &'a str,
    /// How to mend it. It may be empty.
    pub help: &'a str,
}

impl Report {
    /// Of a file that could not be read.
    pub(crate) fn unread(path: &Path, text: String, help: Option<String>) -> Self {
        let source = Arc::new(Source { path: path.into(), text: "".into() });
        Self(vec![Finding { source, span: None, text, help, is_warning: false }])
    }

    /// The findings that [`render`](Self::render) shows.
    pub fn views(&self) -> impl Iterator<Item = FindingView<'_>> {
        self.0.iter().take(MOST_SHOWN).map(|Finding { source, span, text, help, .. }| {
            let before = source.text.bytes().take(span.as_ref().map_or(0, |span| span.start));
            let line = 1 + before.filter(|&byte| byte == b'\n').count();
            FindingView {
                file: &source.path,
                line,
                text,
                help: help.as_deref().unwrap_or_default(),
            }
        })
    }

    /// The report as text that is safe for a terminal.
    pub fn render(&self, colour: bool) -> String {
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        let shown = self.0.iter().take(MOST_SHOWN);
        let mut parts: Vec<_> = shown.map(|finding| renderer.render(&[finding.group()])).collect();
        if self.0.len() > MOST_SHOWN {
            parts.push(format!("... and {} more", self.0.len() - MOST_SHOWN));
        }
        // In source lines the renderer replaces only the ASCII controls, so those left are its own.
        parts.join("\n\n").replace(|c: char| !c.is_ascii() && is_unprintable(c), "\u{fffd}")
    }
}

impl Finding {
    fn group(&self) -> Group<'_> {
        let safe = |text: &str| Escaped(text.as_bytes()).to_string();
        let level = if self.is_warning { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(safe(&self.text)));
        if let Some(span) = &self.span {
            let text = &*self.source.text;
            let span = text.floor_char_boundary(span.start)
                ..text.ceil_char_boundary(span.end.max(span.start));
            let snippet = Snippet::source(text).path(safe(&self.source.path.to_string_lossy()));
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(span)));
        }
        group.elements(self.help.as_deref().map(|help| Level::HELP.message(safe(help))))
    }
}

/// "did you mean ...?" if one of the choices is close, else the choices.
pub(crate) fn suggest<'a>(word: &str, choices: impl IntoIterator<Item = &'a str>) -> String {
    let choices: Vec<_> = choices.into_iter().collect();
    let distance =
        |choice: &str| strsim::damerau_levenshtein(&word.to_lowercase(), &choice.to_lowercase());
    let nearest = choices.iter().map(|choice| (distance(choice), choice)).min();
    match nearest {
        Some((distance, choice)) if distance <= word.len().div_ceil(3) => {
            format!("did you mean `{choice}`?")
        }
        Some(_) => format!("expected one of: {}", choices.join(", ")),
        None => "there are none to choose from".into(),
    }
}
