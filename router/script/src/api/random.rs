//! Random numbers, from the calling script's own generator.

use rhai::{Array, Dynamic, Engine};

use crate::data::value::number;
use crate::result::ScriptResult;
use crate::run::call;

/// As `scale`, it gives an integer if the range is written in integers.
fn between(low: Dynamic, high: Dynamic) -> ScriptResult<Dynamic> {
    if let (Ok(low), Ok(high)) = (low.as_int(), high.as_int()) {
        return call::with(|call| call.draw(|from| from.i64(low.min(high)..=low.max(high)).into()));
    }
    let (low, high) = (number(&low)?, number(&high)?);
    if !low.is_finite() || !high.is_finite() {
        return Err(format!("there is no random number from {low} to {high}").into());
    }
    let share = call::with(|call| call.draw(fastrand::Rng::f64))?;
    Ok((low * (1.0 - share) + high * share).clamp(low.min(high), low.max(high)).into())
}

fn pick(items: &mut Array) -> ScriptResult<Dynamic> {
    if items.is_empty() {
        return Err("cannot pick from an empty array; ask `is_empty()` first".into());
    }
    // Unlike a `usize`, this draws the same on every machine.
    let index = call::with(|call| call.draw(|from| from.u64(..items.len() as u64)))?;
    Ok(items[index as usize].clone())
}

fn shuffle(mut items: Array) -> ScriptResult<Array> {
    call::with(|call| {
        call.draw(|from| {
            (1..items.len()).for_each(|end| items.swap(end, from.u64(..=end as u64) as usize));
        })
    })?;
    Ok(items)
}

pub fn register(engine: &mut Engine) {
    engine
        .register_fn("random", || call::with(|call| call.draw(fastrand::Rng::f64)))
        .register_fn("random", between)
        .register_fn("pick", pick)
        .register_fn("shuffle", shuffle);
}
