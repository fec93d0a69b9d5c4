//! Lets functions see the top-level constants of their file.

use rhai::{Dynamic, EvalContext};

use crate::data::value::is_table;
use crate::result::ScriptResult;
use crate::run::call;

/// A table that the code only reads is shared from its first use on, so
/// that a clone of it is a loan. The script's lock keeps two calls from using it at once.
pub fn resolve(name: &str, index: usize, context: EvalContext) -> ScriptResult<Option<Dynamic>> {
    if index > 0 || context.scope().contains(name) {
        return Ok(None);
    }
    let constants = context.global_runtime_state().constants.as_ref();
    let mut constants = constants.and_then(|constants| constants.write().ok());
    let Some(value) = constants.as_mut().and_then(|all| all.get_mut(name)) else { return Ok(None) };
    if !value.is_shared()
        && is_table(value)
        && call::with(|call| call.code.as_ref().is_some_and(|code| !code.copied.contains(name)))
    {
        *value = value.take().into_read_only().into_shared();
    }
    Ok(Some(value.clone()))
}
