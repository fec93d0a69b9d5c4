//! Puts a run-time error into a user's words.

use rhai::{EvalAltResult, Position};

use crate::data::weight::weigh;
use crate::limits;

pub struct Failure {
    pub file: String,
    pub position: Position,
    pub cause: String,
    /// The text of the line at fault.
    pub line: String,
    pub is_overrun: bool,
}

impl Failure {
    /// `file` and `position` serve where rhai gives none, as for an overrun.
    pub fn new(mut error: EvalAltResult, file: &str, mut position: Position) -> Self {
        let mut file = file.to_owned();
        while let EvalAltResult::ErrorInFunctionCall(_, source, inner, call) = error {
            position = call.or_else(position);
            if !source.is_empty() && !inner.position().is_none() {
                file = source;
            }
            error = *inner;
        }
        let position = error.take_position().or_else(position);
        let is_overrun = error.is_system_exception();
        let cause = match &error {
            EvalAltResult::ErrorTerminated(why, _) | EvalAltResult::ErrorRuntime(why, _) => {
                match weigh(why, limits::SIZE) {
                    Some(_) => why.to_string(),
                    None => "it threw a value that is too large to show".to_owned(),
                }
            }
            EvalAltResult::ErrorUnboundThis(_) => {
                "this function has no `this`; call it as `this.name(...)`".to_owned()
            }
            EvalAltResult::ErrorStackOverflow(_) => {
                "its functions call each other too deeply".to_owned()
            }
            EvalAltResult::ErrorFunctionNotFound(signature, _) if signature.contains("()") => {
                format!(
                    "cannot do `{signature}`: `()` is a missing value, such as a key that `init` does not set"
                )
            }
            EvalAltResult::ErrorFunctionNotFound(signature, _) => {
                format!("cannot do `{signature}` with values of these types")
            }
            EvalAltResult::ErrorMismatchDataType(wanted, got, _)
                if wanted == "string" && got == "i64" =>
            {
                "expected text, but got a number; to use a number as a map's key, write `${number}`"
                    .to_owned()
            }
            other => other.to_string(),
        };
        Self {
            file,
            position,
            line: String::new(),
            cause: cause.chars().take(limits::LOG_CHARS).collect(),
            is_overrun,
        }
    }
}

impl std::fmt::Display for Failure {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}:{}: {}", self.file, self.position.line().unwrap_or(1), self.cause)?;
        if self.line.is_empty() { Ok(()) } else { write!(out, "; the line is: {}", self.line) }
    }
}
