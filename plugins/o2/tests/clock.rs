//! The follower's clock, in made-up time.

use crosspatch_o2::clock::Clock;

/// Five round trips a second of 2 ms each, to a reference whose time is `reference(local)`.
fn follow(
    clock: &mut Clock,
    seconds: std::ops::Range<u32>,
    reference: impl Fn(f64) -> f64,
) -> Vec<(f64, bool)> {
    let trip = |tick: u32| {
        let sent = f64::from(tick) / 5.0;
        let stepped = clock.hear(sent, reference(sent + 0.001), sent + 0.002);
        (clock.course.map_or(0.0, |course| course.ensemble(sent + 0.1)), stepped)
    };
    (seconds.start * 5..seconds.end * 5).map(trip).collect()
}

fn error(clock: &Clock, local: f64, right: f64) -> f64 {
    (clock.course.unwrap().ensemble(local) - right).abs()
}

#[test]
fn it_follows_drift_and_keeps_it_without_a_reference() {
    let (mut clock, reference) = (Clock::default(), |local| 50.0 + local * 1.0002);
    follow(&mut clock, 0..60, reference);
    clock.change_reference(false);
    assert!(
        error(&clock, 60.0, reference(60.0)) < 20e-6
            && error(&clock, 660.0, reference(660.0)) < 1e-3
    );
    let course = clock.course.unwrap();
    assert!((course.local(course.ensemble(99.0)) - 99.0).abs() < 1e-9);
}

#[test]
fn slow_round_trips_and_a_few_false_answers_move_nothing() {
    let mut clock = Clock::default();
    follow(&mut clock, 0..20, |local| local + 5.0);
    for (sent, told, back) in [
        (20.0, 25.101, 20.102),
        (20.2, 25.201, 20.302),
        (20.4, 9000.0, 20.402),
        (20.6, f64::NAN, 20.602),
    ] {
        assert!(!clock.hear(sent, told, back) && error(&clock, back + 0.1, back + 5.1) < 20e-6);
    }
    assert!(follow(&mut clock, 21..25, |local| local + 5.0).iter().all(|(_, stepped)| !stepped));
    assert!(error(&clock, 25.0, 30.0) < 20e-6);
}

#[test]
fn it_slews_up_to_a_second_and_steps_beyond() {
    for (change, steps) in [(0.9, 0), (-0.9, 0), (1.5, 1), (-1.5, 1)] {
        let mut clock = Clock::default();
        follow(&mut clock, 0..10, |local| local + 100.0);
        let times = follow(&mut clock, 10..25, |local| local + 100.0 + change);
        assert_eq!(times.iter().filter(|(_, stepped)| *stepped).count(), steps);
        assert!(
            steps > 0
                || times.windows(2).all(|pair| (0.179..0.221).contains(&(pair[1].0 - pair[0].0)))
        );
        assert!(error(&clock, 25.0, 125.0 + change) < 20e-6);
    }
}
