//! The scripts that routes name.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use crosspatch_script::{Globals, ReadText, Script};

use super::hints;
use super::reader::Value;
use crate::base::report::{Finding, Source};
use crate::rig::compiled::Rig;

/// Compiles each script file once, however many routes name it.
pub(super) struct Scripts<'a> {
    pub read: &'a ReadText,
    pub globals: Globals,
    pub endpoints: &'a [String],
    pub previous: Option<&'a Rig>,
    pub compiled: HashMap<PathBuf, Option<Arc<Script>>>,
}

impl Scripts<'_> {
    pub fn path(value: Value<'_>) -> Option<PathBuf> {
        Some(value.path()?.components().collect())
    }

    pub fn get(&mut self, value: Value<'_>) -> Option<Arc<Script>> {
        let path = Self::path(value)?;
        if let Some(known) = self.compiled.get(&path) {
            return known.clone();
        }
        let previous = self.previous.and_then(|rig| rig.scripts.get(&path));
        let script = match Script::compile(
            &path,
            self.read,
            &self.globals,
            self.endpoints,
            previous.map(|script| &**script),
        ) {
            Ok(script) => {
                let unchanged = previous
                    .filter(|old| old.fingerprint() == script.fingerprint() && !old.is_suspended());
                Some(unchanged.cloned().unwrap_or_else(|| Arc::new(script)))
            }
            Err(mistakes) => {
                for mistake in mistakes {
                    if mistake.source.is_empty() {
                        value.reader.add_finding(value.span(), mistake.text, mistake.help, false);
                        continue;
                    }
                    let slip = || hints::in_script(&mistake.source, &mistake.span, &mistake.text);
                    let help = mistake.help.or_else(|| slip().map(Into::into));
                    let source = Arc::new(Source { path: mistake.path, text: mistake.source });
                    let (span, text) = (Some(mistake.span), mistake.text);
                    value.reader.findings.borrow_mut().push(Finding {
                        source,
                        span,
                        text,
                        help,
                        is_warning: false,
                    });
                }
                None
            }
        };
        self.compiled.insert(path, script.clone());
        script
    }
}
