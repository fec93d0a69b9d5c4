//! What is said of a route file's mistakes, and what `test` and `explain` print.

use crosspatch_core::simulate::{explain, run_tests};
use proptest::prelude::*;

use crate::bench::*;

#[test]
fn all_mistakes_are_shown_at_once_with_their_places() {
    let routes = "prot = 1\n[[route]]\nfrom = 'kyes:/x'\nto = 'b'\n[[route]]\nfrom = 'a:/x'\nto = 'b:/$1'\nsacle = 1";
    let report = compile(routes, "", None).err().unwrap();
    for expected in [
        "show.toml:14:1",
        "did you mean `port`?",
        "did you mean `keys`?",
        "^^^^^^^^^",
        "there is no $1",
        "did you mean `scale`?",
    ] {
        assert!(report.contains(expected), "{expected} is not in\n{report}");
    }
}

#[test]
fn a_mistake_names_its_cause() {
    for (routes, cause) in [
        (route("a:/x[", "b", ""), "["),
        (route("/x", "b", ""), "an endpoint's name, a colon"),
        (route("keys:/ch/0/cc/1", "b", ""), "16"),
        (route("a", "b", "when = '@1 >'"), "expected a comparison"),
        (route("a", "b", "scale = { from = [1, 1], to = [0, 1] }"), "must differ"),
        (route("a", "b", "scale = { from = [0, 1], to = [0,5, 1] }"), "decimal comma"),
        (route("a", "b", "doc = “x”"), "curly quotes"),
        (route("a", "b", "script = \"C:\\shows\\x.rhai\""), "single quotes"),
        (route("a:/*", "b:/x", "two_way = true"), "$1 appears in neither"),
        (route("a", "b", "two_way = true\npress_only = true"), "`press_only` cannot be undone"),
        (route("a", "b", "script = 's.rhai'"), "s.rhai:1:"),
        ("[[route]]\nfrom = 'a'".into(), "`to` is missing"),
        ("unbundle = true\ntiming = 'forward'".into(), "no time tags"),
    ] {
        let report = compile(&routes, "fn on_message(msg) { 1 + }", None)
            .err()
            .unwrap_or_else(|| panic!("{routes}"));
        assert!(report.contains(cause), "{cause} is not in\n{report}");
    }
}

#[test]
fn control_characters_in_a_file_do_not_reach_the_terminal() {
    for routes in ["\"\\u001b[2J\" = 1", "x = 1 \u{1b}[2J"] {
        assert!(!compile(routes, "", None).err().unwrap().contains('\u{1b}'));
    }
}

#[test]
fn a_files_tests_start_afresh_and_show_differences() {
    let tests = "
        [[test]]
        name = 'late'
        steps = [{ send = 'a:/x 1', wait = 9, expect = [] }, { wait = 1, expect = 'b:/x 1' }]
        [[test]]
        name = 'wrong'
        send = 'a:/x 1'
        wait = 10
        expect = 'b:/x 0'";
    let outcome = run_tests(
        compile(&(route("a", "b", "toggle = true\ndelay = 10") + tests), "", None).unwrap(),
    );
    let expected = "ok      late\nFAILED  wrong\n    missing    b:/x 0\n    unexpected b:/x 1\n1 passed, 1 failed\n";
    assert_eq!((outcome.text.as_str(), outcome.passed), (expected, false));
}

#[test]
fn explain_shows_the_match_or_the_nearest_miss() {
    let rig = compile(&route("keys:/ch/1/cc/*", "b:/knob/$1", "delay = 5"), "", None).unwrap();
    let hit = explain(rig.clone(), "keys:/ch/1/cc/74 64").unwrap();
    assert_eq!(
        hit,
        "keys:/ch/1/cc/74 64\n  matches the route at line 14, $1 = 74\n    to b as a level: it is a MIDI controller\n  sends b:/knob/74 64   after 5 ms\n"
    );
    assert!(
        explain(rig, "keys:/ch/2/cc/74 64")
            .unwrap()
            .contains("the nearest is the route at line 14, from keys:/ch/1/cc/*")
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, cases: 1500, ..Default::default() })]

    #[test]
    fn any_route_is_refused_or_sends_valid_osc(
        to in "(/|#|[$@][12*]|\\$\\{1:0?2\\}|é|x|bundle){0,5}",
        more in "(when = \"([$@]1|é| |<|==|and|1|'){0,6}\"|args = \\['([$@][12*]|x){0,3}'\\]|types = '[ifsbcT*]{0,3}'|two_way = true|smooth = 1|toggle = true|)",
        sent in "/(x|é|7|\\*)( (1|-2\\.5|f:NaN|\"\"|\"#bundle\"|nil|b:00|\\[ 1 \\]|h:9999999999|c:0)){0,3}",
    ) {
        let routes = route("a:/*", &format!("b:{to}"), &more);
        if compile(&routes, "", None).is_ok() {
            let mut bench = Bench::new(&routes);
            bench.feed("a", &message(&sent));
            bench.feed("b", &message(&sent));
            for (_, packet) in bench.packets() {
                prop_assert!(crosspatch_wire::osc::Message::parse(&packet).is_ok());
            }
        }
    }
}

#[test]
fn a_line_that_is_not_toml_is_told_what_it_lacks() {
    for (line, help) in [
        ("format = \"midi\"  port = 5  # pasted", "a line of its own"),
        ("format = midi", "go in quotes"),
        ("send = 127.0.0.1:9000", "go in quotes"),
        ("format: \"midi\"", "an equals sign"),
    ] {
        let report = compile(line, "", None).err().unwrap();
        assert!(report.contains(help), "{report}");
    }
}
