//! Each parser against spoiled samples, the same ones on every run.

use crosspatch_parsers::{PARSERS, mutate, samples};

#[test]
fn every_parser_keeps_its_properties() {
    for &(name, check) in PARSERS {
        let (samples, mut dice) = (samples(name), fastrand::Rng::with_seed(1));
        let count = if name.starts_with("rout") { 500 } else { 5000 };
        let spoiled: Vec<_> = (0..count).map(|_| mutate(&samples, &mut dice)).collect();
        for input in samples.iter().chain(&spoiled) {
            let holds = std::panic::catch_unwind(|| check(input)).is_ok();
            assert!(holds, "{name}: b\"{}\"", input.escape_ascii());
        }
    }
}
