//! Notes, levels and events: what a slow link may merge, and what pacing may touch.

use crosspatch_core::{Merge, simulate};

use crate::bench::*;

const SLOW: &str =
    "backlog = 'merge'\n[endpoint.din]\ntype = 'wire'\nformat = 'midi'\nbacklog = 'merge'\n";

/// Sends messages so many milliseconds apart. Gives `L` for each packet that may replace older ones,
/// `u` for each that a later one may replace, and `-` for the rest.
fn merging(routes: &str, gap: u64, messages: impl IntoIterator<Item = String>) -> String {
    let mut bench = Bench::new(&format!("{SLOW}{routes}"));
    let mut injector = crosspatch_core::Injector::new(0);
    for text in messages {
        let (name, text) = text.split_once(':').unwrap();
        let id = bench.id(name);
        injector.inject(&bench.core, &mut bench.worker, id, &message(text), bench.now);
        bench.output();
        bench.wait(gap);
    }
    let letter = |merge: &Merge| match merge {
        Merge::Level(_) => 'L',
        Merge::Undecided(_) => 'u',
        Merge::Never => '-',
    };
    bench.merges.iter().map(letter).collect()
}

fn values(address: &str, values: &str) -> Vec<String> {
    values.split(' ').map(|value| format!("{address} {value}")).collect()
}

#[test]
fn a_number_is_a_level_only_while_it_moves_like_a_fader() {
    for (gap, sent, expected) in [
        (20, "0.1 0.2 0.3 0.4", "uuLL"),
        (20, "100 101 102 103", "uuLL"),
        (60, "0.1 0.2 0.3 0.4 0.5", "uuuuu"),
        (5, "0 127 0 127 0", "uuuuu"),
        (5, "1 2 3 2 1 -1 -2", "uuuuuuu"),
    ] {
        assert_eq!(merging(&route("a", "b", ""), gap, values("a:/x", sent)), expected, "{sent}");
    }
    assert_eq!(
        merging(&route("a", "b", ""), 1, (0..4).map(|n| format!("a:/pixel {n} 0.{n}"))),
        "----"
    );
}

#[test]
fn midi_controllers_are_levels_unless_they_are_steps_buttons_or_in_a_sequence() {
    for (address, sent, expected) in [
        ("cc/7", "20 21 22 23", "uuLL"),
        ("cc/7", "1 1 2 127 126 65 63", "uuuuuuu"),
        ("cc/7", "127 0 127 0", "uuuu"),
        ("bend", "5", "L"),
        ("cc/6", "20 21 22", "---"),
        ("cc/64", "70 80 90", "---"),
        ("program", "20 21 22", "---"),
        ("note/60", "20 21 22 0", "----"),
    ] {
        assert_eq!(
            merging(&route("keys", "din", ""), 100, values(&format!("keys:/ch/1/{address}"), sent)),
            expected,
            "{address}"
        );
    }
}

#[test]
fn a_route_s_keys_decide_before_the_values_do() {
    let scale = "scale = { from = [0, 127], to = [0, 100] }";
    for (from, to, keys, expected) in [
        ("a:/x", "b", "kind = 'level'", "LLL"),
        ("a:/x", "b", scale, "LLL"),
        ("a:/x", "b", "kind = 'event'", "---"),
        ("a:/x", "b", &format!("{scale}\npress_only = true"), "---"),
        ("a:/x", "b", "args = []", "---"),
        ("a:/x", "din:/ch/1/program", scale, "---"),
        ("a:/x", "din:/ch/1/nrpn/5", scale, "LLLLLLLLLLLL"),
        ("keys:/ch/1/note/1", "b:/x", scale, "---"),
    ] {
        assert_eq!(
            merging(&route(from, to, keys), 1, values(from, "20 30 40")),
            expected,
            "{to} {keys}"
        );
    }
}

#[test]
fn each_pixel_of_a_list_is_a_control_of_its_own() {
    for keys in [
        "kind = 'level'",
        "scale = { from = [0, 9], to = [0, 9], arg = 2 }",
        "scale = { from = [0, 9], to = [0, 9] }",
    ] {
        let mut bench = Bench::new(&format!("{SLOW}{}", route("a", "b", keys)));
        ["1 1", "2 2", "1 1"].iter().for_each(|args| _ = bench.send(&format!("a:/pixel {args}")));
        assert!(bench.merges[0] == bench.merges[2] && bench.merges[0] != bench.merges[1], "{keys}");
    }
}

#[test]
fn explain_says_which_kind_and_why() {
    let routes = route("keys", "module", "")
        + route("keys:/ch/1/cc/*", "b:/go", "press_only = true").as_str();
    for (sent, words) in [
        ("keys:/ch/1/note/60 9", "to module as a note: it is a MIDI note, and leaves as one"),
        ("keys:/ch/1/cc/7 9", "to module as a level: it is a MIDI controller"),
        ("keys:/ch/1/cc/7 9", "to b as an event: the route has `press_only` or `toggle`"),
    ] {
        let text = simulate::explain(compile(&routes, "", None).unwrap(), sent).unwrap();
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn pacing_leaves_midi_events_alone() {
    let events = [
        0xf8, 0xf8, 0xf0, 1, 0xf7, 0xf0, 2, 0xf7, 0xb0, 98, 1, 6, 10, 98, 2, 6, 20, 64, 127, 64, 0,
        0xc0, 1, 0xc0, 40,
    ];
    let plain = Bench::new(&route("keys", "module", "")).send_bytes("keys", &events);
    for keys in ["rate_limit = 30", "smooth = 50"] {
        let mut bench = Bench::new(&route("keys", "module", keys));
        assert_eq!(bench.send_bytes("keys", &events), plain);
        assert_eq!(bench.wait(1000), NOTHING);
    }
    let mut bench = Bench::new(&route("a", "module:/ch/1/program", "smooth = 50"));
    assert_eq!(
        [bench.send("a:/p 1"), bench.send("a:/p 9"), bench.wait(100)].concat(),
        ["module:[c0, 01]", "module:[c0, 09]"]
    );
}

#[test]
fn each_control_is_paced_apart_by_its_value_wherever_that_goes() {
    for (from, sent, keys) in
        [("a:/f/*", "a:/f/N V", "args = ['$1', '@1']"), ("a:/f", "a:/f N V", "")]
    {
        let mut bench = Bench::new(&route(from, "b:/dimmer", &format!("{keys}\nsmooth = 10")));
        let mut send = |n: &str, value: &str| {
            [bench.send(&sent.replace('N', n).replace('V', value)), bench.wait(1)].concat()
        };
        assert_eq!(
            [send("1", "0"), send("8", "100")].concat(),
            ["b:/dimmer 1 0", "b:/dimmer 8 100"]
        );
        (0..20).for_each(|_| _ = send("2", "5"));
        assert_eq!([send("1", "10"), send("8", "0")].concat(), ["b:/dimmer 1 5", "b:/dimmer 8 50"]);
        assert_eq!(
            bench.wait(100).into_iter().filter(|it| !it.ends_with("2 5")).collect::<Vec<_>>(),
            ["b:/dimmer 1 10", "b:/dimmer 8 0"]
        );
    }
}

#[test]
fn a_run_of_numbered_cues_is_no_fader() {
    let mut bench = Bench::new(&format!("backlog = 'merge'\n{}", route("a", "b", "")));
    (20..60).for_each(|number| _ = bench.send(&format!("a:/show/cue {number}")));
    assert_eq!(bench.merges, [crosspatch_core::Merge::Never; 40]);
}
