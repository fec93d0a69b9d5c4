//! Panic, mute, a vanished device and exit: they send stored endings, and nothing else.

use crosspatch_core::MuteTarget;

use crate::bench::*;

type CleanUp = fn(&mut Bench) -> Vec<String>;

pub const CLEAN_UPS: [CleanUp; 5] = [
    Bench::panic,
    Bench::exit,
    |bench| bench.unplug("keys"),
    |bench| bench.mute(MuteTarget::Route(1), true),
    |bench| bench.mute(MuteTarget::Endpoint(bench.id("keys")), true),
];

/// What each clean-up sends after these bytes have been played.
fn assert_cleans_up(routes: &str, played: &[u8], expected: &[&str]) {
    for (index, clean_up) in CLEAN_UPS.iter().enumerate() {
        let mut bench = Bench::new(routes);
        bench.send_bytes("keys", played);
        let mut sent = [clean_up(&mut bench), bench.wait(5000)].concat();
        sent.sort();
        assert_eq!(sent, expected, "clean-up {index} of {routes}");
    }
}

#[test]
fn no_clean_up_fires_a_cue() {
    for keys in [
        "when = '@1 == 0'\nargs = []",
        "args = [1]",
        "scale = { from = [0, 127], to = [1, 0] }",
        "press_only = true",
        "toggle = true",
    ] {
        assert_cleans_up(&route("keys:/ch/1/cc/64", "b:/go", keys), &[0xb0, 64, 0, 64, 127], &[]);
    }
    for keys in [
        "when = '@1 == 0'",
        "when = '@1 > 0'\nargs = []",
        "args = []",
        "toggle = true",
        "kind = 'event'",
    ] {
        assert_cleans_up(&route("keys:/ch/1/note/60", "b:/go", keys), &[0x90, 60, 100], &[]);
    }
}

#[test]
fn a_release_that_picks_a_cue_or_a_patch_is_no_ending() {
    for (to, keys) in [
        ("b:/scene", "lookup = { 0 = 'verse', 100 = 'chorus' }"),
        ("b:/scene", "lookup = { 0 = 5, 100 = 6 }"),
        ("b:/cue/@1", "args = []"),
        ("b:/cue/@1/start", ""),
        ("module:/ch/1/program", ""),
    ] {
        assert_cleans_up(&route("keys:/ch/1/note/60", to, keys), &[0x90, 60, 100], &[]);
    }
    let words = "lookup = { 0 = 'off', 100 = 'on' }";
    assert_cleans_up(&route("keys", "b:/fog", words), &[0x90, 60, 100], &["b:/fog \"off\""]);
    assert_cleans_up(
        &route("keys", "b:/fog/@1", &format!("{words}\nargs = []")),
        &[0x90, 60, 100],
        &["b:/fog/off"],
    );
}

#[test]
fn a_toggle_whose_note_was_ended_starts_it_at_the_next_press() {
    let mut bench = Bench::new(&route("keys", "module", "toggle = [0, 127]"));
    bench.send_bytes("keys", &[0x90, 60, 100, 60, 0]);
    assert_eq!(bench.panic(), ["module:[90, 3c, 00]"]);
    assert_eq!(bench.send_bytes("keys", &[0x90, 60, 100]), ["module:[90, 3c, 7f]"]);
}

#[test]
fn no_clean_up_fires_a_cue_through_a_copy() {
    let routes = route("keys", "module", "")
        + route("module/sent:/ch/1/cc/64", "b:/go", "when = '@1 == 0'").as_str();
    assert_cleans_up(
        &(routes + route("module/sent", "c", "").as_str()),
        &[0xb0, 64, 127],
        &["c:/ch/1/cc/64 0", "module:[b0, 40, 00]"],
    );
}

#[test]
fn a_mute_stops_a_cue_that_fires_on_a_release() {
    for (from, down, up) in
        [("cc/64", [0xb0, 64, 127], [0xb0, 64, 0]), ("note/60", [0x90, 60, 9], [0x90, 60, 0])]
    {
        for mutes_route in [true, false] {
            let mut bench = Bench::new(&route(
                &format!("keys:/ch/1/{from}"),
                "b:/go",
                "when = '@1 == 0'\nargs = []",
            ));
            assert_eq!(bench.send_bytes("keys", &[down, up, down].concat()), ["b:/go"]);
            bench.mute(
                if mutes_route {
                    MuteTarget::Route(1)
                } else {
                    MuteTarget::Endpoint(bench.id("b"))
                },
                true,
            );
            assert_eq!(bench.send_bytes("keys", &up), NOTHING);
        }
    }
}

#[test]
fn pedals_and_bend_are_put_back() {
    let played = [0xb0, 64, 127, 66, 127, 69, 127, 67, 127, 0xe0, 0, 127];
    let expected = [
        "module:[b0, 40, 00]",
        "module:[b0, 42, 00]",
        "module:[b0, 45, 00]",
        "module:[e0, 00, 40]",
    ];
    assert_cleans_up(&route("keys", "module", ""), &played, &expected);
    assert_cleans_up(
        &route("keys:/ch/1/cc/{64,66}", "b:/pedal/$1", ""),
        &played,
        &["b:/pedal/64 0", "b:/pedal/66 0"],
    );
    let wheel = "scale = { from = [-8192, 8192], to = [-2.0, 2.0] }";
    assert_cleans_up(&route("keys:/ch/1/bend", "b:/pitch", wheel), &played, &["b:/pitch 0.0"]);
}

#[test]
fn a_level_is_left_alone_whatever_its_number() {
    let dimmers = "scale = { from = [0, 127], to = [0.0, 1.0] }";
    assert_cleans_up(
        &route("keys:/ch/1/cc/*", "b:/dimmer/$1", dimmers),
        &[0xb0, 63, 127, 64, 127, 66, 127],
        &[],
    );
    let fader = "scale = { from = [-8192, 8191], to = [0.0, 1.0] }";
    assert_cleans_up(&route("keys:/ch/1/bend", "b:/fader", fader), &[0xe0, 0, 127], &[]);
    for kind in ["kind = 'level'", "kind = 'event'"] {
        assert_cleans_up(
            &route("keys", "module", kind),
            &[0x90, 60, 5, 0xb0, 64, 127, 0xe0, 0, 127],
            &[],
        );
    }
}

#[test]
fn panic_lifts_no_sustain_pedal_where_that_controller_is_a_level() {
    let mut bench = Bench::new(&route("keys", "module", "kind = 'level'"));
    bench.plug("module");
    bench.send_bytes("keys", &[0xb1, 64, 100]);
    let sent = bench.panic().join(" ");
    assert!(
        sent.contains("[b0, 40, 00]") && sent.contains("[b1, 7b, 00]") && !sent.contains("[b1, 40")
    );
}

#[test]
fn a_reversed_pedal_sustains_while_it_is_up() {
    let mut bench =
        Bench::new(&route("keys", "module", "scale = { from = [0, 127], to = [127, 0] }"));
    assert_eq!(
        bench.send_bytes("keys", &[0xb0, 64, 0, 64, 127, 64, 0]),
        ["module:[b0, 40, 7f]", "module:[b0, 40, 00]", "module:[b0, 40, 7f]"]
    );
    assert_eq!(bench.unplug("keys"), ["module:[b0, 40, 00]"]);
}

#[test]
fn a_waiting_ending_keeps_its_time_through_panic_and_mute_and_leaves_at_once_on_exit() {
    for (keys, ending) in
        [("latency_offset = 800", "b:/note 60 0"), ("timing = 'hold'", "b:{ /note 60 0 }")]
    {
        for clean_up in 0..4 {
            let mut bench = Bench::new(&format!("{keys}\n{}", route("a", "b", "")));
            bench.send("a:/note 60 0.8");
            bench.wait(800);
            let waiting = ["/cue 1", "/note 60 0", "/note 61 0"].map(message);
            match keys.starts_with("timing") {
                true => bench.feed("a", &bundle(bench.tag_in(800), &waiting)),
                false => waiting.iter().for_each(|bytes| bench.feed("a", bytes)),
            }
            match clean_up {
                0 => assert_eq!(bench.exit(), ["b:/note 60 0"]),
                _ => {
                    let target = if clean_up == 1 {
                        MuteTarget::Route(1)
                    } else {
                        MuteTarget::Endpoint(bench.id("b"))
                    };
                    let at_once = if clean_up == 3 {
                        [bench.panic(), bench.panic()].concat()
                    } else {
                        bench.mute(target, true)
                    };
                    assert_eq!([at_once, bench.wait(799)].concat(), NOTHING);
                    assert_eq!(bench.wait(2), [ending]);
                }
            }
        }
    }
}

#[test]
fn panic_and_mute_stop_a_glide_where_it_is_and_a_delayed_cue() {
    for clean_up in [CLEAN_UPS[0], CLEAN_UPS[3], CLEAN_UPS[4]] {
        let mut bench = Bench::new(&route(
            "keys",
            "b",
            "smooth = '10s'\nrate_limit = 1\ndelay = 100\ntypes = 'f'",
        ));
        bench.send_bytes("keys", &[0xb0, 7, 0]);
        bench.wait(1000);
        bench.send_bytes("keys", &[0xb0, 7, 110]);
        assert_eq!(bench.wait(1500), ["b:/ch/1/cc/7 10.0", "b:/ch/1/cc/7 20.0"]);
        bench.send_bytes("keys", &[0xc0, 5]);
        assert_eq!([clean_up(&mut bench), bench.wait(20_000)].concat(), NOTHING);
    }
}

#[test]
fn a_vanished_source_leaves_what_it_finished_playing() {
    let mut bench = Bench::new(&route("keys", "module", "delay = 100"));
    bench.send_bytes("keys", &[0x90, 60, 100, 60, 0, 62, 100]);
    assert_eq!(bench.unplug("keys"), NOTHING);
    assert_eq!(
        bench.wait(100),
        [
            "module:[90, 3c, 64]",
            "module:[90, 3c, 00]",
            "module:[90, 3e, 64]",
            "module:[90, 3e, 00]"
        ]
    );
}

#[test]
fn on_exit_follows_the_endings_and_passes_a_mute() {
    let extra = "[endpoint.lamp]\ntype = 'wire'\non_exit = ['/dark', '/bye']\nlatency_offset = 5\n";
    for is_removed in [false, true] {
        let mut bench = Bench::new(&format!("{extra}{}", route("keys", "lamp:/on", "")));
        bench.plug("lamp");
        bench.send_bytes("keys", &[0x90, 60, 1]);
        bench.wait(5);
        assert_eq!(bench.edit(extra, ""), NOTHING);
        let left = if is_removed { bench.edit("", "") } else { bench.exit() };
        assert_eq!(left.join(" ").replace("removed", "lamp"), "lamp:/on 0 lamp:/dark lamp:/bye");
    }
    let mut bench = Bench::new(extra);
    bench.plug("lamp");
    bench.mute(MuteTarget::Endpoint(bench.id("lamp")), true);
    assert_eq!(bench.exit(), ["lamp:/dark", "lamp:/bye"]);
}

#[test]
fn a_0_that_waits_for_its_rate_limit_is_an_ending() {
    for clean_up in [CLEAN_UPS[0], CLEAN_UPS[1], CLEAN_UPS[3]] {
        let mut bench = Bench::new(&route("a", "b", "rate_limit = 2"));
        assert_eq!([bench.send("a:/f 0.9"), bench.send("a:/f 0.0")].concat(), ["b:/f 0.9"]);
        assert_eq!([clean_up(&mut bench), bench.wait(1000)].concat(), ["b:/f 0.0"]);
    }
}
