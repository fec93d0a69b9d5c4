//! Every press gets its release.

use crate::bench::*;

const DOWN: [u8; 3] = [0x90, 60, 100];
const UP: [u8; 3] = [0x90, 60, 0];

fn voice(to: &str) -> String {
    route("keys:/ch/1/note/*", to, "args = ['$1', '@1']")
}

#[test]
fn a_release_goes_where_its_press_went() {
    for edited in [voice("c:/new"), String::new()] {
        let mut bench = Bench::new(&voice("b:/old"));
        assert_eq!(bench.send_bytes("keys", &DOWN), ["b:/old 60 100"]);
        assert_eq!(bench.edit(&edited, ""), NOTHING);
        assert_eq!(bench.send_bytes("keys", &UP), ["b:/old 60 0"]);
    }
}

#[test]
fn a_release_goes_through_the_script_that_saw_its_press() {
    let script =
        |by| format!("fn on_message(msg) {{ message(`/ch/1/note/${{60 + {by}}}`, msg.args) }}");
    let routes = route("keys", "module", "script = 's.rhai'");
    let mut bench = Bench::with_script(&routes, &script(1));
    assert_eq!(bench.send_bytes("keys", &DOWN), ["module:[90, 3d, 64]"]);
    assert_eq!(bench.edit(&routes, &script(2)), NOTHING);
    assert_eq!(bench.send_bytes("keys", &UP), ["module:[90, 3d, 00]"]);
    assert_eq!(bench.send_bytes("keys", &DOWN), ["module:[90, 3e, 64]"]);
}

#[test]
fn a_key_struck_again_after_an_edit_ends_its_old_note() {
    let mut bench = Bench::new(&voice("b:/old"));
    bench.send_bytes("keys", &DOWN);
    bench.edit(&voice("b:/new"), "");
    assert_eq!(bench.send_bytes("keys", &DOWN), ["b:/old 60 0", "b:/new 60 100"]);
}

#[test]
fn a_vanished_source_and_an_exit_release_notes_and_the_pedal() {
    for exits in [false, true] {
        let mut bench =
            Bench::new(&(voice("b:/v") + route("keys:/ch/1/cc/64", "module", "").as_str()));
        bench.send_bytes("keys", &[0x90, 60, 100, 0xb0, 64, 127]);
        let id = bench.id("keys");
        match exits {
            true => bench.core.shut_down(&mut bench.worker, bench.now),
            false => bench.core.link_down(&mut bench.worker, id, 0, bench.now),
        }
        assert_eq!(bench.output(), ["module:[b0, 40, 00]", "b:/v 60 0"]);
    }
}

#[test]
fn a_note_from_osc_ends_when_its_route_goes_but_not_before() {
    let pad = route("a:/pad", "module:/ch/2/note/36", "");
    let mut bench = Bench::new(&pad);
    bench.send("a:/pad 90");
    assert_eq!(bench.edit(&(route("c", "b", "") + pad.as_str()), ""), NOTHING);
    assert_eq!(bench.edit("", ""), ["module:[91, 24, 00]"]);
}

#[test]
fn a_target_gets_its_releases_before_it_is_rewired() {
    let mut bench = Bench::new(&format!("port = 1\n{}", voice("b:/v")));
    bench.send_bytes("keys", &DOWN);
    assert_eq!(bench.edit(&format!("port = 2\n{}", voice("b:/v")), ""), ["b:/v 60 0"]);
}

#[test]
fn an_exit_sends_waiting_releases_and_no_waiting_cues() {
    let script = r#"fn on_message(msg) {
        send("module:/ch/1/note/60", [100]);
        send_after(900, "module:/ch/1/note/60", [0]);
        send_after(900, "b:/cue", []);
    }"#;
    let mut bench = Bench::with_script(&route("a", "module", "script = 's.rhai'"), script);
    bench.send("a:/go");
    bench.core.shut_down(&mut bench.worker, bench.now);
    assert_eq!(bench.output(), ["module:[90, 3c, 00]"]);
}

fn play(bench: &mut Bench, bytes: &[u8]) -> String {
    bench.send_bytes("keys", bytes).join(" ")
}

#[test]
fn a_release_follows_its_press_past_whatever_maps_the_velocity() {
    for (keys, velocity) in [
        ("when = '@1 >= 100'", "64"),
        ("scale = { from = [1, 100], to = [40, 127] }", "7f"),
        ("scale = { from = [100, 127], to = [0, 127] }", "01"),
        ("scale = { from = [0, 127], to = [0.0, 0.4] }", "01"),
        ("args = [90]", "5a"),
        ("lookup = { 100 = 90 }", "5a"),
        ("dead_band = 200\nscale = { from = [1, 100], to = [1, 100] }", "64"),
    ] {
        let mut bench = Bench::new(&route("keys:/ch/1/note/*", "module", keys));
        assert_eq!(play(&mut bench, &DOWN), format!("module:[90, 3c, {velocity}]"), "{keys}");
        assert_eq!(play(&mut bench, &UP), "module:[90, 3c, 00]", "{keys}");
        assert_eq!(bench.log(), "");
    }
}

#[test]
fn a_true_note_off_keeps_its_release_velocity() {
    let mut bench = Bench::new(&route("keys", "module", ""));
    play(&mut bench, &DOWN);
    assert_eq!(play(&mut bench, &[0x80, 60, 33]), "module:[80, 3c, 21]");
    assert_eq!(play(&mut bench, &[0x80, 61, 33]), "module:[80, 3d, 21]");
}

#[test]
fn a_press_that_sent_nothing_has_no_release() {
    let mut bench = Bench::new(&route("keys", "module", "when = '@1 < 50'"));
    assert_eq!(play(&mut bench, &[DOWN, UP].concat()), "");
}

#[test]
fn kind_note_makes_a_release_for_an_osc_target() {
    for (keys, start, end) in [
        (
            "when = '@1 > 99'\nscale = { from = [1, 100], to = [0.5, 1.0] }\nargs = ['$1', '@1']",
            "60 1.0",
            "60 0.0",
        ),
        ("args = ['$1', 100]", "60 100", "60 0"),
        ("args = ['@1', '$1']\nlookup = { 100 = 7 }", "7 60", "0 60"),
        ("scale = { from = [0, 127], to = [0.0, 0.4] }\ntypes = 'i'", "1", "0"),
    ] {
        let mut bench =
            Bench::new(&route("keys:/ch/1/note/*", "b:/n", &format!("kind = 'note'\n{keys}")));
        assert_eq!(play(&mut bench, &DOWN), format!("b:/n {start}"));
        assert_eq!(play(&mut bench, &[0x80, 60, 64]), format!("b:/n {end}"));
    }
    let mut bench =
        Bench::new(&route("keys:/ch/1/note/*", "b:/drum", "kind = 'note'\nargs = ['$1']"));
    assert_eq!(play(&mut bench, &[DOWN, UP, DOWN].concat()), "b:/drum 60 b:/drum 60");
    assert_eq!(bench.panic(), NOTHING);
}

#[test]
fn kind_note_gives_voices_to_any_control() {
    let mut bench = Bench::new(&route("a:/note", "b", "kind = 'note'\nwhen = '@2 > 10'"));
    let played = ["60 90", "62 5", "64 90", "62 0", "60 0"]
        .map(|args| bench.send(&format!("a:/note {args}")));
    assert_eq!(played.concat(), ["b:/note 60 90", "b:/note 64 90", "b:/note 60 0"]);
    assert_eq!(bench.unplug("a"), ["b:/note 64 0"]);
}

#[test]
fn check_warns_where_when_strands_a_note() {
    let warns = |from, to, keys| {
        let rig = compile(&route(from, to, keys), "", None).unwrap();
        rig.warnings().is_some_and(|report| report.render(false).contains("kind = \"note\""))
    };
    assert!(warns("keys:/ch/*/note/*", "b:/n", "when = '@1 >= 100'\nargs = ['$2', '@1']"));
    assert!(warns("keys", "b:/n", "when = '@1 > 0'"));
    for (to, keys) in [
        ("b:/n", "when = '@1 >= 100'\nkind = 'note'"),
        ("b:/n", "when = '@1 > 0'\nkind = 'event'"),
        ("b:/go", "when = '@1 > 0'\nargs = []"),
        ("b:/n", "when = '$2 < 60'"),
        ("module", "when = '@1 >= 100'"),
        ("module:/ch/2/note/$2", "when = '@1 >= 100'"),
    ] {
        assert!(!warns("keys:/ch/*/note/*", to, keys), "{to} {keys}");
    }
    assert!(!warns("keys:/ch/1/cc/*", "b:/n", "when = '@1 > 0'"));
}

const SECOND: &str = "[endpoint.left]\ntype = 'wire'\nformat = 'midi'\n";

#[test]
fn the_last_holder_ends_a_voice() {
    for (to, down, up, ending) in [
        ("module", DOWN, UP, "module:[90, 3c, 00]"),
        ("module", [0xb0, 64, 127], [0xb0, 64, 0], "module:[b0, 40, 00]"),
        ("b:/gate", DOWN, UP, "b:/gate 0"),
    ] {
        let mut bench =
            Bench::new(&format!("{SECOND}{}{}", route("keys", to, ""), route("left", to, "")));
        assert_eq!(
            [bench.send_bytes("keys", &down), bench.send_bytes("left", &down)].concat().len(),
            2
        );
        assert_eq!(bench.send_bytes("keys", &up), NOTHING);
        assert_eq!(bench.send_bytes("keys", &up), NOTHING);
        assert_eq!(bench.send_bytes("left", &up), [ending]);
    }
}

#[test]
fn a_delayed_copy_of_a_note_is_a_note_of_its_own() {
    let mut bench = Bench::new(
        &(route("keys", "module", "") + route("keys", "module", "delay = 500").as_str()),
    );
    assert_eq!(play(&mut bench, &[DOWN, UP].concat()), "module:[90, 3c, 64] module:[90, 3c, 00]");
    assert_eq!(bench.wait(500), ["module:[90, 3c, 64]", "module:[90, 3c, 00]"]);
}

#[test]
fn one_route_may_end_the_note_that_another_began_with_no_key() {
    let routes = route("a:/on", "module:/ch/1/note/60", "args = [99]")
        + route("a:/off", "module:/ch/1/note/60", "args = [0]").as_str();
    let mut bench = Bench::new(&routes);
    assert_eq!(
        [bench.send("a:/on"), bench.send("a:/off")].concat(),
        ["module:[90, 3c, 63]", "module:[90, 3c, 00]"]
    );
    assert_eq!(bench.exit(), NOTHING);
}

#[test]
fn what_is_sounding_is_shown_with_its_holders() {
    let mut bench = Bench::new(&format!(
        "{SECOND}{}{}",
        route("keys", "module", ""),
        route("left:/ch/2/note/*", "module:/ch/1/note/$1", "")
    ));
    play(&mut bench, &[0x90, 1, 1]);
    assert_eq!(bench.sounding("module"), NOTHING, "nothing was there to hear it");
    bench.plug("module");
    play(&mut bench, &DOWN);
    bench.send_bytes("left", &[0x91, 60, 1]);
    assert_eq!(
        bench.sounding("module"),
        [r#"/ch/1/note/60 0 by ["keys:/ch/1/note/60", "left:/ch/2/note/60"]"#]
    );
}

#[test]
fn endings_that_find_no_link_are_sent_once_when_it_returns() {
    let mut bench = Bench::new(&route("keys", "module", ""));
    bench.plug("module");
    play(&mut bench, &[0x90, 60, 100, 62, 100, 0xb0, 64, 127]);
    bench.unplug("module");
    assert_eq!(play(&mut bench, &[0x90, 60, 0, 0xb0, 64, 0]), "");
    assert_eq!(bench.sounding("module")[1..], ["/ch/1/note/60 0 by []", "/ch/1/cc/64 0 by []"]);
    assert_eq!(bench.plug("module"), ["module:[90, 3c, 00]", "module:[b0, 40, 00]"]);
    assert_eq!([bench.unplug("module"), bench.plug("module")].concat(), NOTHING);
    assert_eq!(play(&mut bench, &[0x90, 62, 0]), "module:[90, 3e, 00]");
}

#[test]
fn channel_mode_messages_end_the_keys_of_their_channel() {
    for controller in [120, 123, 124, 125, 126, 127] {
        let mut bench = Bench::new(&route("keys:/ch/*/note/*", "b:/v/$1", ""));
        play(&mut bench, &[0x90, 60, 100, 0x91, 60, 100]);
        assert_eq!(play(&mut bench, &[0xb0, controller, 0]), "b:/v/1 0");
        assert_eq!(play(&mut bench, &[0x90, 60, 0, 0x91, 60, 0]), "b:/v/2 0");
        assert_eq!(bench.log(), "");
    }
}

#[test]
fn silence_after_active_sensing_ends_notes_and_other_silence_does_not() {
    let mut bench = Bench::new(&voice("b:/v"));
    play(&mut bench, &DOWN);
    assert_eq!(bench.wait(5000), NOTHING);
    for bytes in [&[0xfe][..], &[0xfe], &[0xf8], &[0xfe]] {
        play(&mut bench, bytes);
        assert_eq!(bench.wait(300), NOTHING);
    }
    assert_eq!(bench.wait(31), ["b:/v 60 0"]);
    assert!(bench.log().contains("stopped sending Active Sensing"));
    play(&mut bench, &DOWN);
    assert_eq!(bench.wait(5000), NOTHING);
}

#[test]
fn a_stall_of_the_router_is_not_taken_for_a_silent_keyboard() {
    let mut bench = Bench::new(&voice("b:/v"));
    play(&mut bench, &[0xfe, 0x90, 60, 100]);
    bench.now.mono += 2000 * MS;
    assert_eq!(bench.wait(1), NOTHING);
    play(&mut bench, &[0xfe]);
    assert_eq!(bench.wait(300), NOTHING);
}

#[test]
fn a_healthy_rig_logs_no_drops() {
    let routes = ["/ch/1/nrpn/*", "/ch/1/cc14/7", "/mtc", "/msc/go"]
        .map(|from| route(&format!("keys:{from}"), "b", ""));
    let mut bench = Bench::new(&routes.concat());
    play(&mut bench, &[0xfe, 0xf8, 0xb0, 99, 1, 98, 8, 6, 1, 38, 0, 7, 1, 39, 1, 123, 0, 0xf1, 0]);
    play(&mut bench, &[0xf0, 0x7f, 1, 2, 1, 1, b'1', 0xf7]);
    assert_eq!(bench.log(), "");
    play(&mut bench, &[0xb0, 8, 1, 0xf0, 0x43, 0xf7]);
    assert_eq!(
        bench.log(),
        "keys: no route: no route takes /ch/1/cc/8\nkeys: no route: no route takes /sysex\n"
    );
}

#[test]
fn a_full_ledger_ends_its_oldest_voice() {
    let mut bench = Bench::new(&route("a", "b", "kind = 'note'"));
    (0..4096).for_each(|n| bench.feed("a", &message(&format!("/v {n} 1"))));
    bench.output();
    assert_eq!(bench.send("a:/v 4096 1"), ["b:/v 0 0", "b:/v 4096 1"]);
    assert!(bench.log().contains("limit of 4096 voices"));
    assert_eq!(bench.panic().len(), 4096);
}

#[test]
fn a_note_route_for_a_whole_keyboard_makes_no_notes_of_its_knobs() {
    let mut bench = Bench::new(
        &(route("keys", "b", "kind = 'note'")
            + route("keys:/ch/2/cc/*", "c:/pad", "kind = 'note'").as_str()),
    );
    assert_eq!(
        play(&mut bench, &[0xb0, 7, 0, 7, 90, 0xc0, 0]),
        "b:/ch/1/cc/7 0 b:/ch/1/cc/7 90 b:/ch/1/program 0"
    );
    play(&mut bench, &[0xb1, 20, 127]);
    assert_eq!(bench.panic(), ["c:/pad 0"]);
}

#[test]
fn check_warns_of_a_note_route_that_cannot_end_its_notes() {
    for (to, keys, warns) in [
        ("b", "args = ['$1']", true),
        ("b", "toggle = true", true),
        ("b", "args = ['$1', 9]", false),
        ("module", "args = ['$1']", false),
    ] {
        let rig =
            compile(&route("keys:/ch/1/note/*", to, &format!("kind = 'note'\n{keys}")), "", None)
                .unwrap();
        assert_eq!(rig.warnings().is_some(), warns, "{to} {keys}");
    }
}
