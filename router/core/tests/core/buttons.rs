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
