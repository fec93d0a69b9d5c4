//! Both sides of a two-way route agree.

use crate::bench::*;

const FADER: &str = "two_way = true\nscale = { from = [0, 100], to = [0.0, 1.0] }\n";

fn fader(keys: &str) -> Bench {
    Bench::new(&route("a:/f", "b:/g", &format!("{FADER}{keys}")))
}

#[test]
fn nothing_is_an_echo_after_a_different_value() {
    for keys in [FADER, "two_way = true"] {
        let mut bench = Bench::new(&route("a:/f", "b:/g", keys));
        bench.send("b:/g 0");
        assert_eq!(
            [
                bench.wait(50),
                bench.send("a:/f 100"),
                bench.wait(120),
                bench.send("a:/f 0"),
                bench.wait(1000)
            ]
            .concat()
            .len(),
            2
        );
    }
}

#[test]
fn both_players_releases_arrive() {
    let mut bench = Bench::new(&route("keys", "module", "two_way = true"));
    bench.send_bytes("keys", &[0x90, 60, 100]);
    bench.send_bytes("module", &[0x90, 60, 80]);
    assert_eq!(bench.send_bytes("keys", &[0x90, 60, 0]), ["module:[90, 3c, 00]"]);
    assert_eq!(bench.send_bytes("module", &[0x90, 60, 0]), ["keys:[90, 3c, 00]"]);
}

#[test]
fn a_note_s_echo_stops_even_as_a_true_note_off() {
    let mut bench = Bench::new(&route("keys", "module", "two_way = true"));
    bench.send_bytes("keys", &[0x90, 60, 100, 60, 0]);
    assert_eq!(bench.send_bytes("module", &[0x90, 60, 100, 0x80, 60, 64]), NOTHING);
}

#[test]
fn what_comes_back_is_the_last_value_for_change_only_and_dead_band() {
    for keys in ["change_only = true", "dead_band = 3"] {
        let mut bench = fader(keys);
        for (sent, expected) in [
            ("a:/f 100", &["b:/g 1.0"][..]),
            ("b:/g 0.0", &["a:/f 0"]),
            ("a:/f 0", &[]),
            ("a:/f 100", &["b:/g 1.0"]),
        ] {
            assert_eq!([bench.send(sent), bench.wait(10_000)].concat(), expected, "{keys}");
        }
    }
}

#[test]
fn a_moving_fader_keeps_control_over_late_doubled_and_rounded_reports() {
    for reports in [
        ["b:/g 0.9", "b:/g 0.9", "b:/g 0.8"],
        ["b:/g 0.89", "b:/g 0.81", "b:/g 0.81"],
        ["b:/g 1.0", "b:/g 0.75", "b:/g 0.3"],
    ] {
        let mut bench = fader("takeover = true");
        bench.send_all(&["a:/f 90", "a:/f 80"]);
        bench.wait(20);
        assert_eq!(bench.send_all(&reports), NOTHING);
        assert_eq!(
            [bench.send_all(&["a:/f 50", "a:/f 0"]), bench.wait(3000)].concat(),
            ["b:/g 0.5", "b:/g 0.0"]
        );
    }
}

#[test]
fn a_move_against_a_moving_hand_takes_effect_when_that_rests() {
    let mut bench = fader("");
    bench.send_all(&["a:/f 10", "a:/f 20"]);
    assert_eq!([bench.wait(20), bench.send("b:/g 0.9"), bench.wait(229)].concat(), NOTHING);
    assert_eq!(bench.wait(3000), ["a:/f 90", "b:/g 0.9"]);
}

#[test]
fn a_toggle_follows_the_far_end_and_lights_its_button() {
    let mut bench =
        Bench::new(&route("keys:/ch/1/note/16", "b:/mute", "toggle = true\ntwo_way = true"));
    assert_eq!(bench.send("b:/mute 1"), ["keys:[90, 10, 7f]"]);
    assert_eq!(bench.send_bytes("keys", &[0x90, 16, 127]), NOTHING, "the lamp's echo is no press");
    bench.wait(400);
    assert_eq!(bench.send_bytes("keys", &[0x90, 16, 127, 16, 0]), ["b:/mute 0"]);
    assert_eq!(bench.send("b:/mute 0"), ["keys:[90, 10, 00]"]);
    assert_eq!(bench.send_bytes("keys", &[0x90, 16, 127, 16, 0]), ["b:/mute 1"]);
    assert_eq!([bench.panic(), bench.plug("b")].concat(), NOTHING);
    assert!(bench.plug("keys") == ["keys:[90, 10, 7f]"]);
}

#[test]
fn an_endless_knob_moves_on_from_the_far_end_and_through_an_edit() {
    let mut bench = fader("encoder = 'sign_bit'");
    assert_eq!(bench.send("b:/g 0.75"), ["a:/f 75"]);
    assert_eq!(bench.send_all(&["a:/f 1", "a:/f 1"]), ["b:/g 0.76", "b:/g 0.77"]);
    bench.send("b:/g 0.76");
    bench.edit(
        &route("a:/f", "b:/g", &format!("{}encoder = 'sign_bit'", FADER.replace("1.0", "2.0"))),
        "",
    );
    assert_eq!(bench.send("a:/f 67"), ["b:/g 1.48"]);
}

#[test]
fn a_key_that_is_off_changes_nothing() {
    let mut bench = fader("toggle = false\npress_only = false\nsmooth = 0");
    assert_eq!(bench.send("b:/g 0.3"), ["a:/f 30"]);
}

#[test]
fn a_device_that_reconnects_gets_its_levels_again_and_no_event() {
    let mut bench = Bench::new(
        &(route("a:/f/*", "b:/g/$1", FADER) + route("a:/cue", "b", "two_way = true").as_str()),
    );
    bench.send_all(&["a:/f/1 10", "b:/g/2 0.5", "a:/cue 1", "b:/cue 2"]);
    bench.wait(5000);
    assert_eq!(bench.plug("a"), ["a:/f/1 10", "a:/f/2 50"]);
    assert_eq!(bench.plug("b"), ["b:/g/1 0.1", "b:/g/2 0.5"]);
    assert_eq!([bench.send("b:/g/1 0.1"), bench.wait(5000)].concat(), NOTHING);
}

#[test]
fn an_echo_may_be_as_late_as_its_link_is_behind_and_a_hand_outlasts_the_queue() {
    let mut bench =
        Bench::new(&(route("a:/p", "b:/scene", "two_way = true") + &*route("a:/f", "b:/f", FADER)));
    bench.core.running().unwrap().named("a").unwrap().backlog().note(1000 * MS, bench.now.mono);
    assert_eq!(
        [bench.send("b:/scene 3"), bench.send("b:/f 0.9"), bench.wait(400)].concat(),
        ["a:/p 3", "a:/f 90"]
    );
    assert_eq!(bench.send("a:/f 20"), ["b:/f 0.2"]);
    assert_eq!(bench.wait(600), ["a:/f 20"], "it follows the 90 that still waits");
    assert_eq!(["a:/p 3", "a:/f 90", "a:/f 20"].map(|it| bench.send(it)).concat(), NOTHING);
    assert_eq!(bench.wait(5000), NOTHING);
}

#[test]
fn the_far_sides_newer_value_cancels_one_that_waits() {
    let mut bench = Bench::new(&route("a:/f", "b:/f", &format!("{FADER}rate_limit = 1")));
    assert_eq!(
        [bench.send("a:/f 10"), bench.send("a:/f 30"), bench.wait(700)].concat(),
        ["b:/f 0.1"]
    );
    assert_eq!([bench.send("b:/f 0.9"), bench.wait(5000)].concat(), ["a:/f 90"]);
}

#[test]
fn a_desk_that_limits_a_value_has_the_last_word() {
    let mut bench = Bench::new(&route("a:/f", "b:/f", FADER));
    for value in [60, 70, 86, 94, 100] {
        bench.send(&format!("a:/f {value}"));
        assert_eq!(
            [
                bench.wait(5),
                bench.send(&format!("b:/f {}", value.min(80) as f32 / 100.0)),
                bench.wait(25)
            ]
            .concat(),
            NOTHING
        );
    }
    assert!(bench.wait(5000).contains(&"a:/f 80".into()));
}

#[test]
fn what_the_far_side_says_during_a_mute_counts_after_it() {
    let routes = route("keys:/ch/1/note/16", "b:/mute", "two_way = true\ntoggle = true");
    for is_route in [true, false] {
        let mut bench = Bench::new(&routes);
        let target = if is_route {
            crosspatch_core::MuteTarget::Route(1)
        } else {
            crosspatch_core::MuteTarget::Endpoint(bench.id("b"))
        };
        assert_eq!(bench.send("b:/mute 1"), ["keys:[90, 10, 7f]"]);
        assert_eq!(
            [bench.mute(target, true), bench.send("b:/mute 0"), bench.wait(1000)].concat(),
            NOTHING
        );
        assert_eq!([bench.mute(target, false), bench.wait(1000)].concat(), ["keys:[90, 10, 00]"]);
        assert_eq!(bench.send_bytes("keys", &[0x90, 16, 127]), ["b:/mute 1"]);
    }
}
