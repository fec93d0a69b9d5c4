//! `crosspatch check`, `test` and `explain`, which open no device.

use std::path::Path;

use crosspatch_core::simulate;

use super::outcome::{Failure, Outcome};
use super::startup::load;
use super::terminal::{print, summary};

pub fn check(path: &Path) -> Outcome {
    print(format_args!("ok: {}", summary(&*load(path)?)));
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
