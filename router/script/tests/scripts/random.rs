use std::collections::BTreeSet;

use crosspatch_script::{Globals, Incoming};
use crosspatch_wire::notation::parse_message;
use crosspatch_wire::osc::Message;

use crate::{Show, compile};

const DRAW: &str = "message(`/n`, [random(0, 1000000000), random(0, 1000000000)])";

fn repeatable(body: &str) -> Show {
    let show = Show::handling(body);
    show.script.make_repeatable();
    show
}

/// The different things that an expression gives.
fn outcomes(expression: &str) -> Vec<String> {
    let mut show = repeatable(&format!("log({expression})"));
    let lines: BTreeSet<_> = (0..200).flat_map(|_| show.feed("/a")).collect();
    lines.iter().map(|line| line.trim_start_matches("log ").to_owned()).collect()
}

#[test]
fn whole_ranges_hold_both_ends_in_either_order() {
    assert_eq!(outcomes("random(1, 3)"), ["1", "2", "3"]);
    assert_eq!(outcomes("random(0, -1)"), ["-1", "0"]);
    assert_eq!(outcomes("random(5, 5)"), ["5"]);
    assert_eq!(outcomes("random(-9223372036854775807 - 1, 9223372036854775807)").len(), 200);
}

#[test]
fn floats_fill_their_range() {
    for (expression, low, high) in [
        ("random()", 0.0, 1.0),
        ("random(2, -2.0)", -2.0, 2.0),
        ("random(-1e308, 1e308)", -1e308, 1e308),
    ] {
        let numbers: Vec<f64> = outcomes(expression).iter().map(|it| it.parse().unwrap()).collect();
        assert!(numbers.len() == 200 && numbers.iter().all(|it| (low..high).contains(it)));
        let below = numbers.iter().filter(|it| **it < (low + high) / 2.0).count();
        assert!((70..130).contains(&below), "{expression}: {below}");
    }
}

#[test]
fn every_item_can_be_picked_and_every_order_shuffled() {
    assert_eq!(outcomes("pick([60, `a`, 1.5])"), ["1.5", "60", "a"]);
    assert_eq!(outcomes("[1, 2, 3].shuffle()").len(), 6);
    assert_eq!(outcomes("{ let a = shuffle([1, 2, 3]); a.sort(); a }"), ["[1, 2, 3]"]);
    assert_eq!(outcomes("{ let a = [1, 2]; let b = a.shuffle(); a }"), ["[1, 2]"]);
    assert_eq!(outcomes("shuffle([])"), ["[]"]);
    let mut show =
        Show::new("const A = [7]; fn on_message(msg) { message(`/a`, [A.pick(), A.shuffle()]) }");
    assert_eq!(show.feed("/a"), ["/a 7 [ 7 ]"]);
}

#[test]
fn what_cannot_be_drawn_is_explained() {
    for (expression, cause) in [
        ("pick([])", "empty array"),
        ("random(0, 1.0 / 0.0)", "no random number"),
        ("random(`a`, 1)", "expected a number"),
    ] {
        assert!(outcomes(expression)[0].contains(cause), "{expression}");
    }
    let text = "const A = random(); fn on_message(msg) {}";
    let mistakes = compile(&[("a.rhai", text)], &Globals::default(), None).err().unwrap();
    assert!(mistakes[0].text.contains("outside a function"));
}

#[test]
fn only_a_repeatable_script_repeats() {
    assert_eq!(repeatable(DRAW).feed("/a"), repeatable(DRAW).feed("/a"));
    assert_ne!(Show::handling(DRAW).feed("/a"), Show::handling(DRAW).feed("/a"));
}

#[test]
fn a_trial_sees_the_next_numbers_and_leaves_them() {
    let (mut tried, mut untried) = (repeatable(DRAW), repeatable(DRAW));
    let bytes = parse_message("/a").unwrap();
    let message = Message::parse(&bytes).unwrap();
    let incoming = Incoming { message, captures: &[], from: "desk", time: 0, cause: 1 };
    for _ in 0..3 {
        let mut seen = Vec::new();
        tried.script.preview(&incoming, tried.now, |sent| {
            seen.push(Message::parse(sent.message).unwrap().to_string());
        });
        assert_eq!(seen, untried.feed("/a"));
        assert_eq!(seen, tried.feed("/a"));
    }
}
