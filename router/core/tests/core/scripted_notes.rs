//! The notes that scripts start.

use crosspatch_core::MuteTarget;

use crate::bench::*;
use crate::cleanup::CLEAN_UPS;

const DOWN: [u8; 3] = [0x90, 60, 100];
const UP: [u8; 3] = [0x90, 60, 0];

fn keys_to(to: &str) -> String {
    route("keys:/ch/1/*/*", to, "script = 's.rhai'")
}

fn on_press(body: &str) -> String {
    format!("fn on_message(msg) {{ if msg.args[0] > 0 {{ {body} }} () }}")
}

#[test]
fn send_note_ends_with_its_key_or_after_its_length() {
    let script = on_press(
        r#"send_note("b:/n", [60, 100], [60, 0]); send_note("c:/s_new", [7], message("/n_free", [7]), 500);"#,
    );
    let mut bench = Bench::with_script(&keys_to("b"), &script);
    assert_eq!(bench.send_bytes("keys", &DOWN), ["b:/n 60 100", "c:/s_new 7"]);
    assert_eq!([bench.send_bytes("keys", &UP), bench.wait(499)].concat(), ["b:/n 60 0"]);
    assert_eq!(bench.wait(1), ["c:/n_free 7"]);
    for clean_up in CLEAN_UPS {
        let mut bench = Bench::with_script(&keys_to("b"), &script);
        bench.send_bytes("keys", &DOWN);
        let mut ended = [clean_up(&mut bench), bench.wait(1000)].concat();
        ended.sort();
        assert_eq!(ended, ["b:/n 60 0", "c:/n_free 7"]);
    }
}

#[test]
fn send_note_ends_with_a_button_or_with_its_ending_from_the_script() {
    let script = r#"fn on_message(msg) {
        if msg.address == "/off" { send("b:/n", [0]); } else if msg.args[0] > 0 { send_note("b:/n", [1], [0]); }
    }"#;
    for end in ["a:/pad 0", "a:/off"] {
        let mut bench = Bench::with_script(&route("a", "b", "script = 's.rhai'"), script);
        assert_eq!(
            [bench.send("a:/pad 1"), bench.send(end), bench.exit()].concat(),
            ["b:/n 1", "b:/n 0"]
        );
    }
}

#[test]
fn a_script_that_maps_presses_and_releases_has_its_endings_stored() {
    for (release, ending) in [
        (r#"message("/n", [60, 0])"#, "b:/n 60 0"),
        (r#"[message("/go"), message("/noteOff", 60)]"#, "b:/noteOff 60"),
    ] {
        let script = format!(
            r#"fn on_message(msg) {{ if msg.args[0] > 0 {{ message("/n", [60, 9]) }} else {{ {release} }} }}"#
        );
        for clean_up in CLEAN_UPS {
            let mut bench = Bench::with_script(&keys_to("b"), &script);
            assert_eq!(bench.send_bytes("keys", &DOWN), ["b:/n 60 9"]);
            assert_eq!(clean_up(&mut bench), [ending]);
        }
    }
}

#[test]
fn no_clean_up_counts_as_a_go_in_a_script() {
    let script = r#"fn init() { #{ cue: 0 } }
        fn on_message(msg) {
            if msg.args[0] > 0 { return message("/armed"); }
            this.cue += 1;
            set_shared("cue", get_shared("cue", 0) + 1);
            message("/go", [this.cue, get_shared("cue")])
        }"#;
    let mut bench = Bench::with_script(&keys_to("b"), script);
    bench.send_bytes("keys", &DOWN);
    assert_eq!([bench.panic(), bench.unplug("keys")].concat(), NOTHING);
    assert_eq!(bench.send_bytes("keys", &[DOWN, UP].concat()), ["b:/armed", "b:/go 1 1"]);
}

#[test]
fn an_arpeggio_stops_when_its_keys_are_ended_for_it() {
    let script = include_str!("../../../../scripts/arpeggiator.rhai").replace("synth:", "module:");
    let all_notes_off = |bench: &mut Bench| bench.send_bytes("keys", &[0xb0, 123, 0]);
    for clean_up in CLEAN_UPS.into_iter().chain([all_notes_off as fn(&mut Bench) -> _]) {
        let mut bench =
            Bench::with_script(&route("keys:/ch/1/note/*", "module", "script = 's.rhai'"), &script);
        bench.send_bytes("keys", &DOWN);
        assert_eq!(bench.wait(130), ["module:[90, 3c, 64]"]);
        let ended = clean_up(&mut bench);
        bench.mute(MuteTarget::Route(1), false);
        assert_eq!([ended, bench.wait(2000)].concat(), ["module:[90, 3c, 00]"]);
    }
}

#[test]
fn a_release_that_misses_also_ends_the_note_that_its_key_began() {
    let script = r#"fn init() { #{ by: 0 } }
        fn on_message(msg) {
            if msg.captures[0] == "cc" { this.by = msg.args[0]; return; }
            message(`/ch/1/note/${msg.captures[1] + this.by}`, msg.args)
        }"#;
    let mut bench = Bench::with_script(&keys_to("module"), script);
    bench.send_bytes("keys", &[0x90, 60, 100, 62, 100, 0xb0, 20, 2]);
    assert_eq!(
        bench.send_bytes("keys", &UP),
        ["module:[90, 3c, 00]"],
        "the other key's note sounds on"
    );
    assert_eq!(
        bench.send_bytes("keys", &[0x90, 62, 0]),
        ["module:[90, 40, 00]", "module:[90, 3e, 00]"]
    );
}

#[test]
fn a_script_may_keep_a_note_after_its_key_and_end_it_later() {
    let script = r#"fn on_message(msg) {
        if msg.captures[0] == "cc" { message("/ch/1/note/60", 0) } else if msg.args[0] > 0 { msg }
    }"#;
    let mut bench = Bench::with_script(&keys_to("module"), script);
    assert_eq!(bench.send_bytes("keys", &[DOWN, UP].concat()), ["module:[90, 3c, 64]"]);
    assert_eq!(bench.send_bytes("keys", &[0xb0, 20, 0]), ["module:[90, 3c, 00]"]);
    assert_eq!(bench.exit(), NOTHING);
}

#[test]
fn a_script_that_fails_or_is_suspended_leaves_no_note() {
    let script = r#"fn init() { #{ is_broken: false } }
        fn on_message(msg) {
            if msg.captures[0] == "cc" { this.is_broken = true; while msg.args[0] > 0 {} return; }
            if this.is_broken { throw "broken"; }
            message("/n", [msg.captures[1], msg.args[0]])
        }"#;
    for (breaking, release) in [(&[0xb0, 1, 0][..], &UP[..]), (&[0xb0, 1, 1, 1, 1, 1, 1], &[])] {
        let mut bench = Bench::with_script(&keys_to("b"), script);
        bench.send_bytes("keys", &DOWN);
        assert_eq!(bench.send_bytes("keys", &[breaking, release].concat()), ["b:/n 60 0"]);
    }
}

#[test]
fn panic_cancels_one_shot_timers_but_for_their_endings() {
    let script = r#"fn init() { #{ fired: 0 } }
        fn on_message(msg) {
            send("b:/note", [60, 100 + this.fired]);
            after(500, || { this.fired += 1; send("b:/confetti", [1]); send("b:/note", [60, 0]); after(1, || send("b:/more")); });
        }"#;
    let started = || {
        let mut bench = Bench::with_script(&route("a", "b", "script = 's.rhai'"), script);
        bench.send("a:/go");
        bench
    };
    let mut bench = started();
    assert_eq!([bench.panic(), bench.wait(499)].concat(), NOTHING);
    assert_eq!(bench.wait(1000), ["b:/note 60 0"]);
    assert_eq!(bench.send("a:/go"), ["b:/note 60 100"]);
    assert_eq!(started().exit(), ["b:/note 60 0"]);
    assert_eq!(started().edit("", ""), ["b:/note 60 0"]);
}

#[test]
fn a_mute_stops_the_timers_of_its_route_and_with_the_last_route_those_of_the_script() {
    let script = r#"fn on_start() { every(100, || send("b:/own")); }
        fn on_message(msg) { let to = `b:${msg.address}`; every(to, 100, || send(to)); }"#;
    let routes = ["a:/1", "a:/2"].map(|from| route(from, "b", "script = 's.rhai'")).concat();
    let mut bench = Bench::with_script(&routes, script);
    assert_eq!(
        [bench.send("a:/1"), bench.send("a:/2"), bench.wait(100)].concat(),
        ["b:/own", "b:/1", "b:/2"]
    );
    bench.mute(MuteTarget::Route(1), true);
    assert_eq!(bench.wait(100), ["b:/own", "b:/2"]);
    bench.mute(MuteTarget::Route(2), true);
    assert_eq!(bench.wait(100), NOTHING);
    bench.mute(MuteTarget::Route(1), false);
    assert_eq!(bench.wait(100), ["b:/own", "b:/1"]);
}

#[test]
fn what_scripts_and_ledgers_send_keeps_its_order_whichever_thread_flushes_first() {
    let script =
        r#"fn init() { #{ n: 0 } } fn on_message(msg) { this.n += 1; message("/n", this.n) }"#;
    let routes = route("a", "b", "script = 's.rhai'") + route("keys", "c:/key", "").as_str();
    let mut bench = Bench::with_script(&routes, script);
    let (mut slow, mut injector) =
        (crosspatch_core::Worker::default(), crosspatch_core::Injector::new(9));
    injector.inject(&bench.core, &mut slow, bench.id("a"), &message("/x"), bench.now);
    injector.inject(
        &bench.core,
        &mut slow,
        bench.id("keys"),
        &message("/ch/1/note/1 9"),
        bench.now,
    );
    assert_eq!(bench.send("a:/x"), ["b:/n 1", "b:/n 2"]);
    assert_eq!(bench.panic(), ["c:/key 9", "c:/key 0"]);
    bench.core.flush(&mut slow, |_, _| panic!("they have left already"));
}

#[test]
fn only_what_undoes_a_script_s_press_is_stored() {
    for (start, release, is_ending) in [
        (r#""/s_new", ["pad", 2001]"#, r#""/n_set", [2001, "gate", 0]"#, true),
        (r#""/s_new", ["pad", 2001]"#, r#""/n_free", 2001"#, true),
        (r#""/fog/on""#, r#""/fog/off""#, true),
        (r#""/standby""#, r#""/cue/go", 0"#, false),
        (r#""/standby", 0"#, r#""/cue/go", 0"#, false),
        (r#""/cue/standby""#, r#""/cue/kickoff""#, false),
        (r#""/count", 0"#, r#""/count", 0"#, false),
    ] {
        let script = format!(
            "fn on_message(msg) {{ if msg.args[0] > 0 {{ message({start}) }} else {{ message({release}) }} }}"
        );
        let mut bench = Bench::with_script(&keys_to("b"), &script);
        bench.send_bytes("keys", &DOWN);
        assert_eq!(bench.panic().len(), usize::from(is_ending), "{release}");
    }
}

#[test]
fn an_arpeggio_stops_when_it_is_played_from_a_tablet_and_shows_its_keys() {
    let script = include_str!("../../../../scripts/arpeggiator.rhai").replace("synth:", "module:");
    let script = script.replace("let at = ", "send(\"b:/keys\", this.held.len()); let at = ");
    let mut bench =
        Bench::with_script(&route("a:/k/*", "module", "script = 's.rhai'\nkind = 'note'"), &script);
    bench.send("a:/k/60 1");
    assert_eq!(bench.wait(130), ["module:[90, 3c, 64]"]);
    assert_eq!([bench.panic(), bench.wait(2000)].concat(), ["module:[90, 3c, 00]"]);
}

const SUSTAIN: &str = r#"fn init() { #{ is_down: false, kept: [] } }
    fn on_message(msg) {
        if msg.address.contains("cc") {
            this.is_down = msg.args[0] > 63;
            if !this.is_down { return this.kept.drain(|| true); }
        } else if msg.args[0] == 0 && this.is_down { this.kept.push(msg); } else { return msg; }
        ()
    }"#;
const SUSTAINED: &str =
    "[[route]]\nfrom = ['keys:/ch/1/note/*', 'keys:/ch/1/cc/64']\nto = 'module'\nscript = 's.rhai'";

#[test]
fn a_script_s_pedal_comes_up_with_a_clean_up() {
    for clean_up in [CLEAN_UPS[0], CLEAN_UPS[2], CLEAN_UPS[3]] {
        let mut bench = Bench::with_script(SUSTAINED, SUSTAIN);
        bench.send_bytes("keys", &[0xb0, 64, 127]);
        clean_up(&mut bench);
        bench.mute(MuteTarget::Route(1), false);
        assert_eq!(
            bench.send_bytes("keys", &[DOWN, UP].concat()),
            ["module:[90, 3c, 64]", "module:[90, 3c, 00]"]
        );
    }
}

#[test]
fn what_a_script_keeps_for_a_pedal_lasts_through_a_save_and_ends_with_the_pedal() {
    for edited in [format!("{SUSTAIN} // mended"), "fn on_message(msg) {}".into()] {
        let mut bench = Bench::with_script(SUSTAINED, SUSTAIN);
        bench.send_bytes("keys", &[0xb0, 64, 127, 0x90, 60, 100, 60, 0]);
        assert_eq!(bench.edit(SUSTAINED, &edited), NOTHING);
        assert_eq!(bench.send_bytes("keys", &[0xb0, 64, 0]), ["module:[90, 3c, 00]"]);
    }
}

#[test]
fn a_velocity_of_0_ends_a_note_wherever_it_stands() {
    let script = r#"fn on_message(msg) { message("/play", [msg.captures[0], msg.args[0], 1]) }"#;
    let mut bench =
        Bench::with_script(&route("keys:/ch/1/note/*", "b", "script = 's.rhai'"), script);
    assert_eq!(bench.send_bytes("keys", &[0x90, 60, 9]), ["b:/play 60 9 1"]);
    assert_eq!(bench.panic(), ["b:/play 60 0 1"]);
}

#[test]
fn a_scripts_release_with_no_press_leaves_anothers_note_alone() {
    let routes = route("keys:/ch/1/note/*", "b:/n", "args = ['$1', '@1']")
        + &*route("module:/ch/1/note/*", "b", "script = 's.rhai'");
    let mut bench = Bench::with_script(
        &routes,
        r#"fn on_message(msg) { message("/n", [msg.captures[0], msg.args[0]]) }"#,
    );
    assert_eq!(bench.send_bytes("keys", &[0x90, 60, 9]), ["b:/n 60 9"]);
    assert_eq!(bench.send_bytes("module", &[0x90, 60, 0]), NOTHING);
    assert_eq!(bench.send_bytes("keys", &[0x90, 60, 0]), ["b:/n 60 0"]);
}

#[test]
fn a_key_that_is_struck_twice_ends_both_of_a_scripts_notes() {
    let script = r#"fn init() { #{ note: 59 } }
        fn on_message(msg) { if msg.args[0] > 0 { this.note += 1; } message(`/ch/1/note/${this.note}`, msg.args) }"#;
    let mut bench = Bench::with_script(&route("keys", "module", "script = 's.rhai'"), script);
    bench.send_bytes("keys", &[0x90, 1, 9, 0x90, 1, 9]);
    assert_eq!(
        bench.send_bytes("keys", &[0x90, 1, 0]),
        ["module:[90, 3d, 00]", "module:[90, 3c, 00]"]
    );
}
