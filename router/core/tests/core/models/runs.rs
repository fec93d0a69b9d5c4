//! Runs a model for one seed after another.

use fastrand::Rng;

/// Runs one seed after another, each worth `steps_each`, until they add up to the steps asked for.
pub fn for_seeds(usual_steps: u64, steps_each: u64, run: impl Fn(Rng) + std::panic::RefUnwindSafe) {
    let number =
        |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect("a whole number"));
    let (first, steps) =
        (number("MODEL_SEED").unwrap_or(1), number("MODEL_STEPS").unwrap_or(usual_steps));
    for seed in first..first + steps.div_ceil(steps_each) {
        let outcome = std::panic::catch_unwind(|| run(Rng::with_seed(seed)));
        assert!(outcome.is_ok(), "it fails with MODEL_SEED={seed}");
    }
}

pub fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}
