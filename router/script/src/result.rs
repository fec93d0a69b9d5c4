//! The result of a function that scripts call.

pub type ScriptResult<T> = Result<T, Box<rhai::EvalAltResult>>;
