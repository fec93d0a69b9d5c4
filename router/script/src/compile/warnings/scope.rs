//! What the rules know of the place that they look at, and where they put what they find.

use rhai::{Map, Position};

use super::survey::Survey;
use crate::compile::check::Finding;

/// For each file. Mending these brings the next into view.
const MOST_WARNINGS: usize = 32;

pub struct Scope<'a> {
    pub survey: &'a Survey,
    pub endpoints: &'a [String],
    pub lines: Vec<&'a str>,
    /// What `init` gave, in a function whose `this` is sure to be the script's state.
    pub state: Option<&'a Map>,
    /// The parameter that is sure to be a message.
    pub message: Option<&'a str>,
    /// The parameter that is sure to be an endpoint's name.
    pub endpoint: Option<&'a str>,
    pub findings: Vec<Finding>,
}

impl Scope<'_> {
    pub fn warn(&mut self, position: Position, text: impl Into<String>, help: impl Into<String>) {
        if !self.is_full() && self.findings.iter().all(|known| known.position != position) {
            self.findings.push(Finding { position, text: text.into(), help: Some(help.into()) });
        }
    }

    pub fn is_full(&self) -> bool {
        self.findings.len() >= MOST_WARNINGS
    }

    /// Whether a call by this name reaches the built-in function.
    pub fn is_built_in(&self, name: &str) -> bool {
        !self.survey.defined.contains(name) && !self.survey.keys.contains(name)
    }

    pub fn character_at(&self, position: Position) -> Option<char> {
        self.lines.get(position.line()? - 1)?.chars().nth(position.position()? - 1)
    }
}
