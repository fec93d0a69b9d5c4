//! Long and short presses, and thresholds.

use crosspatch_core::MuteTarget;

use crate::bench::*;

fn presses() -> String {
    route("keys:/ch/1/note/1", "b:/long", "long_press = '600ms'")
        + &*route("keys:/ch/1/note/1", "b:/short", "short_press = '600ms'")
}

const DOWN: &[u8] = &[0x90, 1, 99];
const UP: &[u8] = &[0x90, 1, 0];

#[test]
fn a_press_is_short_or_long_and_never_both() {
    let mut bench = Bench::new(&presses());
    for _ in 0..2 {
        assert_eq!([bench.send_bytes("keys", DOWN), bench.wait(599)].concat(), NOTHING);
        assert_eq!(bench.send_bytes("keys", UP), ["b:/short 99"]);
    }
    assert_eq!([bench.send_bytes("keys", DOWN), bench.wait(599)].concat(), NOTHING);
    assert_eq!(bench.wait(1), ["b:/long 99"]);
    assert_eq!([bench.wait(5000), bench.send_bytes("keys", UP), bench.panic()].concat(), NOTHING);
    assert_eq!(bench.log(), "");
}

#[test]
fn a_clean_up_fires_neither() {
    let clean_ups: [fn(&mut Bench) -> Vec<String>; 5] = [
        Bench::panic,
        |bench| bench.unplug("keys"),
        |bench| {
            [true, false].map(|it| bench.mute(MuteTarget::Endpoint(bench.id("keys")), it)).concat()
        },
        |bench| {
            [(1, true), (2, true), (1, false), (2, false)]
                .map(|(at, it)| bench.mute(MuteTarget::Route(at), it))
                .concat()
        },
        |bench| bench.send_bytes("keys", &[0xb0, 123, 0]),
    ];
    for (clean_up, held) in clean_ups.into_iter().flat_map(|it| [(it, 10), (it, 1000)]) {
        let mut bench = Bench::new(&presses());
        bench.send_bytes("keys", DOWN);
        assert_eq!(
            [clean_up(&mut bench), bench.wait(held), bench.send_bytes("keys", UP)].concat(),
            NOTHING
        );
        assert_eq!(bench.send_bytes("keys", &[DOWN, UP].concat()), ["b:/short 99"]);
    }
}

#[test]
fn a_button_that_repeats_its_state_is_held_and_an_edit_elsewhere_does_not_matter() {
    let routes = route("a:/b/*", "b:/lock/$1", "long_press = 100\ntoggle = true\nwhen = '@1 > 0'");
    let mut bench = Bench::new(&routes);
    bench.send("a:/b/1 1");
    bench.send("a:/b/2 1");
    bench.wait(60);
    bench.send("a:/b/1 1");
    bench.send("a:/b/2 0");
    bench.edit(&(route("c", "b", "") + &*routes), "");
    assert_eq!(bench.wait(40), ["b:/lock/1 1"]);
    assert_eq!([bench.send("a:/b/1 1"), bench.wait(1000)].concat(), NOTHING);
}

#[test]
fn a_threshold_sends_each_crossing_once() {
    let crossings = |keys: &str, values: &[i32]| {
        let mut bench = Bench::new(&route("a", "b", keys));
        let sent =
            values.iter().map(|it| bench.send(&format!("a:/p {it}")).concat().replace("b:/p ", ""));
        sent.collect::<Vec<_>>().join(",")
    };
    assert_eq!(
        crossings("threshold = [40, 60]", &[10, 59, 60, 99, 41, 61, 40, 59, 0]),
        ",,1,,,,0,,"
    );
    assert_eq!(crossings("threshold = [60, 40]", &[99, 40, 59, 60]), ",1,,0");
    assert_eq!(crossings("threshold = 64", &[63, 64, 64, 63]), ",1,,0");
    assert_eq!(crossings("threshold = [40, 60]\ntoggle = true", &[70, 80, 0, 70]), "1,,,0");
}

#[test]
fn a_threshold_plays_a_note_that_a_clean_up_ends() {
    let keys = "threshold = [40, 60]\nkind = 'note'\nargs = [100]";
    let mut bench = Bench::new(&route("keys:/ch/1/pressure", "module:/ch/1/note/36", keys));
    assert_eq!(
        bench.send_bytes("keys", &[0xd0, 70, 50, 30]),
        ["module:[90, 24, 64]", "module:[90, 24, 00]"]
    );
    bench.send_bytes("keys", &[0xd0, 70]);
    assert_eq!(bench.unplug("keys"), ["module:[90, 24, 00]"]);
}

const CUES: [&str; 5] = [
    "threshold = [40, 80]\npress_only = true",
    "threshold = [40, 80]\npress_only = true\nchange_only = true",
    "threshold = [40, 80]\ntoggle = true\nchange_only = true",
    "press_only = true\nchange_only = true",
    "toggle = true\nchange_only = true",
];

fn footswitch(keys: &str) -> Bench {
    let mut bench = Bench::new(&route("keys:/ch/1/cc/64", "b:/go", &format!("{keys}\nargs = []")));
    assert_eq!(pedal(&mut bench, &[0]), NOTHING);
    bench
}

fn pedal(bench: &mut Bench, values: &[u8]) -> Vec<String> {
    values.iter().flat_map(|&value| bench.send_bytes("keys", &[0xb0, 64, value])).collect()
}

#[test]
fn a_release_that_a_mute_hides_does_not_cost_the_next_press() {
    for (keys, mutes_route) in CUES.into_iter().flat_map(|it| [(it, true), (it, false)]) {
        let mut bench = footswitch(keys);
        let muted =
            if mutes_route { MuteTarget::Route(1) } else { MuteTarget::Endpoint(bench.id("keys")) };
        assert_eq!(pedal(&mut bench, &[127]), ["b:/go"]);
        bench.mute(muted, true);
        assert_eq!(pedal(&mut bench, &[0]), NOTHING);
        bench.mute(muted, false);
        assert_eq!(pedal(&mut bench, &[127, 127]), ["b:/go"], "{keys}");
    }
}

#[test]
fn a_pedal_that_went_down_during_a_mute_fires_nothing_on_its_way_up() {
    let mut bench = footswitch(CUES[0]);
    bench.mute(MuteTarget::Route(1), true);
    pedal(&mut bench, &[127]);
    bench.mute(MuteTarget::Route(1), false);
    assert_eq!(pedal(&mut bench, &[100, 50, 0]), NOTHING);
    assert_eq!(pedal(&mut bench, &[50, 100]), ["b:/go"]);
}

#[test]
fn a_switch_catches_up_with_what_a_mute_hid() {
    let mut bench = Bench::new(&route("a", "b", "threshold = 64"));
    for (value, sent) in [(99, "b:/p 1"), (9, "b:/p 0")] {
        let level = format!("a:/p {value}");
        bench.mute(MuteTarget::Route(1), true);
        bench.send(&level);
        bench.mute(MuteTarget::Route(1), false);
        assert_eq!([bench.send(&level), bench.send(&level)].concat(), [sent]);
    }
}

#[test]
fn after_a_pulled_cable_a_switch_fires_and_one_that_streams_is_still_held() {
    for keys in CUES {
        for (before, after) in [(&[127][..], &["b:/go"][..]), (&[127, 127], &[])] {
            let mut bench = footswitch(keys);
            assert_eq!(pedal(&mut bench, before), ["b:/go"]);
            assert_eq!([bench.unplug("keys"), bench.plug("keys")].concat(), NOTHING);
            assert_eq!(pedal(&mut bench, &[127]), after, "{keys}");
        }
    }
}

#[test]
fn a_sensor_that_calls_anew_for_each_reading_crosses_once() {
    let mut bench = Bench::new(&route("a", "b", CUES[0]));
    assert_eq!(bench.send("a:/p 99"), ["b:/p 1"]);
    assert_eq!([bench.unplug("a"), bench.plug("a"), bench.send("a:/p 99")].concat(), NOTHING);
}
