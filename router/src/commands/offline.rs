//! `crosspatch check`, `test` and `explain`, which open no device.

use std::path::Path;

use crosspatch_core::simulate;

use super::outcome::{Failure, Outcome};
use super::startup::load;
use super::terminal::{print, summary};

pub fn check(path: &Path, is_strict: bool) -> Outcome {
    let rig = load(path)?;
    if is_strict && rig.warnings().is_some() {
        return Err(Failure::Text("the file would run, but --strict allows no warnings".into()));
    }
    print(format_args!("ok: {}", summary(&rig)));
    Ok(())
}

pub fn test(path: &Path) -> Outcome {
    let outcome = simulate::run_tests(load(path)?);
    print(outcome.text.trim_end());
    if outcome.passed { Ok(()) } else { Err(Failure::Reports(Vec::new())) }
}

pub fn explain(path: &Path, message: &str) -> Outcome {
    print(simulate::explain(load(path)?, message)?.trim_end());
    Ok(())
}
