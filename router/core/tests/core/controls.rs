//! The stages, pacing and `two_way`, on one control at a time.

use crate::bench::*;

#[test]
fn stages_shape_a_run_of_values() {
    for (keys, sent, expected) in [
        ("press_only = true", "1 0 1.0 0.0", "1 1.0"),
        ("toggle = true", "127 0 127 0 127", "1 0 1"),
        ("toggle = ['off', 'on']", "1 0 1", "\"on\" \"off\""),
        ("change_only = true", "1 1 2 2 1", "1 2 1"),
        ("toggle = true\nchange_only = true", "1 1 0 1 1", "1 0 1"),
        ("dead_band = 3", "10 11 12 13 126 127 127", "10 13 126 127"),
        ("encoder = 'twos_complement'", "1 3 127 100", "1 4 3 0"),
        ("encoder = 'offset'", "65 67 63 127 127", "1 4 3 66 127"),
        ("encoder = 'sign_bit'", "1 3 65", "1 4 3"),
        ("lookup = { 0 = 'intro', 2 = 14.5 }", "0 1 2.0", "\"intro\" 14.5"),
    ] {
        let mut bench = Bench::new(&route("a:/x", "b", keys));
        let left: Vec<_> =
            sent.split(' ').flat_map(|value| bench.send(&format!("a:/x {value}"))).collect();
        assert_eq!(left.join(" ").replace("b:/x ", ""), expected, "{keys}");
    }
}

#[test]
fn each_address_has_its_own_state_which_survives_other_edits() {
    let toggle = route("a:/*", "b", "toggle = true");
    let mut bench = Bench::new(&toggle);
    assert_eq!([bench.send("a:/x 1"), bench.send("a:/y 1")].concat(), ["b:/x 1", "b:/y 1"]);
    bench.edit(&(route("c", "b", "") + toggle.as_str()), "");
    assert_eq!(bench.send("a:/x 1"), ["b:/x 0"]);
}

#[test]
fn a_rate_limit_keeps_the_newest_value_and_every_note() {
    let mut bench = Bench::new(&route("a", "b", "rate_limit = 10"));
    let sent = ["/x 1", "/x 2", "/y 1", "/x 3", "/ch/1/note/1 9", "/ch/1/note/1 0"];
    let left: Vec<_> = sent.iter().flat_map(|text| bench.send(&format!("a:{text}"))).collect();
    assert_eq!(left, ["b:/x 1", "b:/y 1", "b:/ch/1/note/1 9", "b:/ch/1/note/1 0"]);
    assert_eq!(bench.wait(99), NOTHING);
    assert_eq!(bench.wait(1), ["b:/x 3"]);
    bench.send("a:/x 4");
    assert_eq!(bench.edit("", ""), ["b:/x 4"]);
}

#[test]
fn smoothing_glides_and_arrives_exactly() {
    let mut bench = Bench::new(&route("a", "b", "smooth = 30"));
    assert_eq!(bench.send("a:/x 0.0"), ["b:/x 0.0"]);
    bench.wait(100);
    bench.send("a:/x 1.0");
    assert_eq!(bench.wait(100), ["b:/x 0.25", "b:/x 0.5", "b:/x 0.75", "b:/x 1.0"]);
}

#[test]
fn two_way_undoes_address_arguments_and_scale() {
    for (from, to, more, here, there) in [
        (
            "a:/f/*",
            "b:/ch/${1:02}/fader",
            "scale = { from = [0, 100], to = [0.0, 1.0] }",
            "/f/7 50",
            "/ch/07/fader 0.5",
        ),
        (
            "a:/f",
            "b:/hz",
            "scale = { from = [0, 100], to = [20.0, 2000.0], curve = 'exp' }",
            "/f 50",
            "/hz 200.0",
        ),
        (
            "a:/f",
            "b:/gain",
            "scale = { from = [0, 100], to = [-40, 0], curve = 'db' }",
            "/f 50",
            "/gain 0.1",
        ),
        (
            "a:/c/*/n/*",
            "b:/voice$1x",
            "args = ['set', '$2', '@1']",
            "/c/2/n/60 9",
            "/voice2x \"set\" 60 9",
        ),
        ("a:/x/**", "b:/y/$1", "", "/x/p/q 1 2", "/y/p/q 1 2"),
        ("a:/note", "b:/n/@1", "args = ['@2']", "/note 60 9", "/n/60 9"),
        ("a", "b", "", "/any 1", "/any 1"),
    ] {
        let mut bench = Bench::new(&route(from, to, &format!("two_way = true\n{more}")));
        assert_eq!(bench.send(&format!("b:{there}")), [format!("a:{here}")]);
        bench.wait(300);
        assert_eq!(bench.send(&format!("a:{here}")), [format!("b:{there}")]);
    }
}

const FADER: &str = "two_way = true\nscale = { from = [0, 100], to = [0.0, 1.0] }";

#[test]
fn echoes_stop_even_when_rounded_but_repeats_pass() {
    let mut bench = Bench::new(&route("a:/f", "b:/g", FADER));
    for _ in 0..2 {
        assert_eq!(bench.send("a:/f 50"), ["b:/g 0.5"]);
    }
    assert_eq!([bench.send("b:/g 0.5"), bench.send("b:/g 0.501")].concat(), NOTHING);
    assert_eq!(bench.send("b:/g 0.9"), ["a:/f 90"]);
}

#[test]
fn takeover_waits_for_the_control_to_cross_the_far_value() {
    let mut bench = Bench::new(&route("a:/f", "b:/g", &format!("{FADER}\ntakeover = true")));
    assert_eq!(bench.send("a:/f 10"), ["b:/g 0.1"]);
    bench.send("b:/g 0.6");
    let left: Vec<_> =
        [20, 50, 70, 30].iter().flat_map(|value| bench.send(&format!("a:/f {value}"))).collect();
    assert_eq!(left, ["b:/g 0.7", "b:/g 0.3"]);
}

#[test]
fn a_button_that_streams_its_state_fires_once_for_each_press() {
    for (keys, expected) in
        [("press_only = true", ["b:/x 1", "b:/x 1"]), ("toggle = true", ["b:/x 1", "b:/x 0"])]
    {
        let mut bench = Bench::new(&route("a", "b", &format!("{keys}\nchange_only = true")));
        let left: Vec<_> =
            "0011100110".chars().flat_map(|state| bench.send(&format!("a:/x {state}"))).collect();
        assert_eq!(left, expected);
    }
}

#[test]
fn what_did_not_leave_is_no_repeat_and_what_did_still_is() {
    for keys in ["change_only = true", "dead_band = 1"] {
        for is_muted in [false, true] {
            let mut bench = Bench::new(&route("a", "b", keys));
            let id = crosspatch_core::MuteTarget::Endpoint(bench.id("b"));
            let set_open = |bench: &mut Bench, is_open: bool| match (is_muted, is_open) {
                (true, _) => bench.mute(id, !is_open),
                (false, true) => bench.plug("b"),
                (false, false) => bench.unplug("b"),
            };
            bench.plug("b");
            bench.send("a:/smoke 1");
            set_open(&mut bench, false);
            set_open(&mut bench, true);
            assert_eq!(bench.send("a:/smoke 1"), NOTHING);
            set_open(&mut bench, false);
            bench.send("a:/smoke 0");
            set_open(&mut bench, true);
            assert_eq!(
                [bench.send("a:/smoke 0"), bench.send("a:/smoke 0")].concat(),
                ["b:/smoke 0"]
            );
        }
    }
}

#[test]
fn a_toggle_that_did_not_leave_has_not_turned() {
    let mut bench = Bench::new(&route("a", "b", "toggle = true"));
    bench.send("a:/relay 1");
    bench.plug("b");
    assert_eq!(bench.send("a:/relay 1"), ["b:/relay 1"]);
}
