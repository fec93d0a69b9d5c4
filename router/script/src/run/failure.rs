//! Puts a run-time error into a user's words.

use rhai::{EvalAltResult, Position};

use crate::advice;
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
            EvalAltResult::ErrorFunctionNotFound(signature, _) if signature.starts_with("^ ") => {
                format!("cannot do `{signature}`; {}", advice::POWER)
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
            EvalAltResult::ErrorMismatchDataType(wanted, got, _) if wanted == "bool" => format!(
                "a condition must be true or false, not `{got}`; compare it, as in `x > 0` or `x != ()`"
            ),
            EvalAltResult::ErrorMismatchDataType(wanted, got, _)
                if wanted == "i64" && got.contains("Range") =>
            {
                "a range cannot pick items here; write `.extract(0..2)` for a part of an array or a blob"
                    .to_owned()
            }
            EvalAltResult::ErrorNonPureMethodCallOnConstant(name, _) => format!(
                "`{name}` would change a constant; copy that with `let`, or keep it in `this`"
            ),
            EvalAltResult::ErrorDotExpr(text, _) => {
                missing_property(text).unwrap_or_else(|| error.to_string())
            }
            EvalAltResult::ErrorArrayBounds(..) => {
                format!("{error}; the first item is `[0]`, and `.len()` tells how many there are")
            }
            EvalAltResult::ErrorIndexingType(what, _) if what.starts_with("message") => {
                format!("a message is not an array or a map; {}", advice::ARGUMENT)
            }
            EvalAltResult::ErrorFor(_) => {
                "`for` needs an array, or a range such as `0..8`; for a map, use its `.keys()`"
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

/// rhai tells of these only in a sentence, with the property and then the type in quotes.
fn missing_property(text: &str) -> Option<String> {
    let mut quoted = text.split('\'').skip(1).step_by(2);
    let (name, owner) = (quoted.next()?, quoted.next()?);
    Some(match owner {
        "message" if advice::MESSAGE_PROPERTIES.contains(&name) => {
            format!("a message's `{name}` cannot be set to this; {}", advice::for_message(name))
        }
        "message" => format!("a message has no `{name}`; {}", advice::for_message(name)),
        "()" => format!(
            "cannot use `.{name}` of `()`, which is a missing value, such as a key that nothing has set"
        ),
        _ if advice::means_length(name) => format!("there is no `.{name}`; {}", advice::LENGTH),
        _ => format!(
            "`{owner}` has no property `{name}`; only a map has keys, and a function needs brackets: `.{name}()`"
        ),
    })
}

impl std::fmt::Display for Failure {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}:{}: {}", self.file, self.position.line().unwrap_or(1), self.cause)?;
        if self.line.is_empty() { Ok(()) } else { write!(out, "; the line is: {}", self.line) }
    }
}
