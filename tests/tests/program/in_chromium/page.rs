//! The monitor page in Chromium, where it can reach nothing but loopback.

use crosspatch_tests::{Process, Router, UdpPeer, peer, with_browser};

/// Plays a scene of `peers/page.js`, and gives the router's log.
fn play(scene: &str, more: &str) -> String {
    let synth = UdpPeer::new().address().port();
    let (settings, tables) = more.split_at(more.find("[[").unwrap_or(more.len()));
    let routes = format!(
        "{settings}
endpoint.desk = {{ type = 'udp', listen = '127.0.0.1:0' }}
endpoint.synth = {{ type = 'udp', send = '127.0.0.1:{synth}' }}
endpoint.lamp = {{ type = 'serial', port = 'absent' }}
[[route]]
from = 'desk:/fader/*'
to = 'synth:/level/$1'
scale = {{ from = [0, 1], to = [0, 100] }}
doc = '<u id=injected>'
[[route]]
from = 'desk:/ch/1/note/*'
to = 'synth:/key'
name = 'lead <s id=injected>'
[[route]]
from = 'desk:/cue'
to = 'lamp'
script = 'cue.rhai'
{tables}"
    );
    let script = "fn on_message(msg) {\n    message(\"/go\", [msg.args[5]])\n}";
    let mut router = Router::with_files(&routes, &[("cue.rhai", script)]);
    let (url, desk) = (format!("http://{}", router.monitor()), router.address("desk").port());
    let mut page = peer("page.js");
    page.args([scene, &url])
        .arg(router.path("show.toml"))
        .args([desk, synth].map(|port| port.to_string()));
    Process::start(&mut page).finish();
    assert!(router.stop().success());
    router.output()
}

#[test]
fn an_operator_sees_traffic_and_mistakes_and_can_mute_panic_send_and_learn() {
    with_browser(|| assert!(play("operate", "").contains("reloaded: 1 route added")));
}

#[test]
fn it_shows_what_is_sounding_and_who_holds_it() {
    let chords = "[[route]]\nfrom = 'desk:/ch/2/**'\nto = 'synth'
        [[route]]\nfrom = 'desk:/word'\nto = 'synth'\nkind = 'note'";
    with_browser(|| assert!(play("voices", chords).contains("panic: ended all voices")));
}

#[test]
fn the_fine_form_of_a_controller_shows_only_if_it_is_routed_or_looked_for() {
    let keys = "endpoint.keys = { type = 'udp', listen = '127.0.0.1:0', format = 'midi' }
        [[route]]\nfrom = 'keys:/ch/1/cc14/8'\nto = 'synth'";
    with_browser(|| _ = play("fine", keys));
}

#[test]
fn it_shows_how_far_behind_a_link_is() {
    let slow = "endpoint.slow = { type = 'udp', send = 9, max_rate = 1, backlog = 'merge' }
        [[route]]\nfrom = 'desk:/slow/*'\nto = 'slow'\nkind = 'level'";
    with_browser(|| _ = play("backlog", slow));
}

#[test]
fn it_still_answers_under_a_flood() {
    with_browser(|| assert!(play("flood", "").contains("muted the route")));
}

#[test]
fn it_shows_an_ensemble_and_taps_a_service() {
    let band = "endpoint.band = { type = 'o2', ensemble = 'show', offer = ['lights'] }
        [[route]]\nfrom = 'desk:/lights/*'\nto = 'band'";
    with_browser(|| assert!(play("ensemble", band).contains("keeps the ensemble's clock")));
}

#[test]
fn it_shows_warnings_as_text_until_they_are_mended() {
    with_browser(|| assert!(play("warnings", "").contains("use back quotes")));
}

#[test]
fn it_asks_for_the_token() {
    with_browser(|| {
        let log = play(
            "token",
            "router = { monitor = '0.0.0.0:0', monitor_token = 'correct-horse-battery' }",
        );
        assert!(!log.contains("correct-horse"));
    });
}

#[test]
fn another_page_cannot_drive_the_router() {
    with_browser(|| assert!(!play("stranger", "").contains("panic")));
}
