//! Measures the follower's clock over simulated links. The router's own filter and request rate are
//! used; only the link and the two crystals are made up.

use crosspatch_o2::clock::{Clock, request_interval};

const RUNS: u64 = 20;
const RUN_TIME: f64 = 300.0;
/// Errors count from this long after the first request.
const SETTLING_TIME: f64 = 1.0;

/// The delay of one leg, in seconds.
type Link = fn(&mut fastrand::Rng) -> f64;

fn outlier(dice: &mut fastrand::Rng) -> f64 {
    if dice.f64() < 0.02 { 0.1 } else { 0.0 }
}

/// The error at each request, in seconds. The follower is minutes off and up to 200 ppm fast or
/// slow, and that wanders by 10 ppm as a warming crystal does.
fn errors(link: Link, seed: u64) -> Vec<f64> {
    let mut dice = fastrand::Rng::with_seed(seed);
    let (drift, offset) = ((dice.f64() - 0.5) * 400e-6, dice.f64() * 600.0);
    let local = |time: f64| offset + time * (1.0 + drift) + 10e-6 * 100.0 * (time / 100.0).sin();
    let (mut clock, mut time, mut errors) = (Clock::default(), 0.0, Vec::new());
    while time < RUN_TIME {
        if time >= SETTLING_TIME {
            errors.push(
                clock
                    .course
                    .map_or(f64::INFINITY, |course| (course.ensemble(local(time)) - time).abs()),
            );
        }
        let told = time + link(&mut dice);
        let back = told + link(&mut dice);
        clock.hear(local(time), told, local(back));
        time = back.max(time + request_interval(clock.sample_count()));
    }
    errors
}

const LINKS: [(&str, Link); 3] = [
    ("quiet", |dice| 100e-6 + 50e-6 * dice.f64()),
    ("even jitter, 0 to 5 ms", |dice| 1e-3 + 5e-3 * dice.f64() + outlier(dice)),
    ("long-tailed jitter, mean 5 ms", |dice| 1e-3 - 5e-3 * (1.0 - dice.f64()).ln() + outlier(dice)),
];

fn main() {
    for (name, link) in LINKS {
        let mut all: Vec<_> = (0..RUNS).flat_map(|seed| errors(link, seed)).collect();
        all.sort_by(f64::total_cmp);
        let [median, p99, most] =
            [0.5, 0.99, 1.0].map(|share| all[((all.len() - 1) as f64 * share) as usize] * 1e3);
        println!(
            "o2 clock, simulated, {name:30} p50_ms {median:.3}  p99_ms {p99:.3}  max_ms {most:.3}"
        );
    }
}
