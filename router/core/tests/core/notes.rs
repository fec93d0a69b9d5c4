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
        assert_eq!(bench.output(), ["b:/v 60 0", "module:[b0, 40, 00]"]);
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
