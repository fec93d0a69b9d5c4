//! Building and editing a rig in Chromium, by mouse, by touch and by keyboard alone.

use crosspatch_tests::{Process, Router, peer, with_browser};

const WIDE: &str = "1440";
const NARROW: &str = "390";
const RIG: &str = "# Our show

[endpoint.desk]
type = 'udp'
listen = '127.0.0.1:0'

[endpoint.synth]
type = 'udp'
send = 9000

[endpoint.lamp]
type = 'serial'
port = '/dev/serial/by-id/absent'

# The faders
[[route]]
from = 'desk:/fader/*'
to = 'synth:/level/$1'
scale = { from = [0, 1], to = [0, 100] }  # gently

[[route]]
from = 'desk:/cue'
to = 'lamp'
script = 'cue.rhai'
";

/// Plays a scene of `peers/edit.js`.
fn play(scene: &str, way: &str, width: &str, more: &str) {
    with_browser(|| {
        let script = [("cue.rhai", "fn on_message(msg) {\n    msg\n}")];
        let mut router = Router::with_files(&format!("{RIG}{more}"), &script);
        let (url, desk) = (format!("http://{}", router.monitor()), router.address("desk").port());
        let mut page = peer("edit.js");
        page.args([scene, way, width, &url]).arg(router.path("show.toml")).arg(desk.to_string());
        let mut page = Process::start(&mut page);
        let steps: usize = page.wait_for("steps: ")["steps: ".len()..].parse().unwrap();
        for _ in 0..steps {
            page.wait_for("is done");
        }
        page.finish();
    });
}

#[test]
#[ignore = "`make test-page` runs it"]
fn forms_by_mouse() {
    play("forms", "mouse", WIDE, "");
}

#[test]
#[ignore = "`make test-page` runs it"]
fn forms_by_touch() {
    play("forms", "touch", NARROW, "");
}

#[test]
#[ignore = "`make test-page` runs it"]
fn controls_are_touched_and_routes_are_copied_and_dragged() {
    play("gestures", "mouse", WIDE, "");
}

#[test]
#[ignore = "`make test-page` runs it"]
fn scenes_are_renamed_and_a_form_outlasts_the_lock() {
    play("details", "mouse", WIDE, "");
}

#[test]
#[ignore = "`make test-page` runs it"]
fn the_same_gestures_by_touch() {
    play("gestures", "touch", NARROW, "");
}

#[test]
#[ignore = "`make test-page` runs it"]
fn each_transport_has_a_form_in_which_its_files_are_fixed() {
    play("transports", "mouse", NARROW, "");
}

#[test]
fn forms_by_keyboard_on_a_narrow_screen() {
    play("forms", "keyboard", NARROW, "");
}

#[test]
fn text_and_edits_made_elsewhere_by_keyboard() {
    play("text", "keyboard", WIDE, "");
}

#[test]
#[ignore = "`make test-page` runs it"]
fn text_and_edits_made_elsewhere_by_mouse_on_a_narrow_screen() {
    play("text", "mouse", NARROW, "");
}

#[test]
#[ignore = "`make test-page` runs it"]
fn one_of_a_thousand_routes_is_found_and_a_curve_is_dragged() {
    let route = |n| format!("\n[[route]]\nfrom = 'desk:/many/{n}'\nto = 'synth:/many/{n}'\n");
    play("many", "mouse", WIDE, &(0..1000).map(route).collect::<String>());
}
