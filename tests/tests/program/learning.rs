//! Learning, with the command and on the page.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use crosspatch_tests::{Process, Router, UdpPeer, peer, with_browser};

fn start(synth: u16) -> Router {
    Router::start(&format!(
        "[router]\nmonitor = 0\n[variable]\nmaster = 1.0\n[endpoint.show]\ntype = 'router'
[endpoint.x32]\nprofile = 'x32'\nsend = 9\nkeepalive = false\n[endpoint.keys]\ntype = 'udp'\nformat = 'midi'\nlisten = '127.0.0.1:0'
[endpoint.synth]\ntype = 'udp'\nlisten = '127.0.0.1:0'\nsend = '127.0.0.1:{synth}'\n"
    ))
}

#[test]
fn a_pad_is_learned_through_clock_and_jitter_and_fires_once() {
    let (keys, synth, is_over) = (UdpPeer::new(), UdpPeer::new(), AtomicBool::new(false));
    let mut router = start(synth.address().port());
    let input = router.address("keys");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for tick in (0..3000).take_while(|_| !is_over.load(Relaxed)) {
                keys.send_bytes(input, &[0xf8, 0xb0, 5, 70 + u8::from(tick % 2 == 0)]);
                std::thread::sleep(Duration::from_millis(20));
            }
        });
        let mut learn = router.command(&["learn", "--to", "synth:/go", "--append"]);
        learn.wait_for("ready");
        keys.send_bytes(input, &[0x99, 36, 80, 0x89, 36, 0]);
        assert!(learn.finish().contains("from = \"keys:/ch/10/note/36\""));
        is_over.store(true, Relaxed);
    });
    router.wait_for("1 route added");
    keys.send_bytes(input, &[0x99, 36, 9, 0x89, 36, 64, 0x99, 36, 127]);
    assert_eq!([synth.receive(), synth.receive()], ["/go 1.0"; 2]);
}

#[test]
fn the_ends_of_a_row_are_joined_to_a_target_that_is_touched() {
    let (keys, synth) = (UdpPeer::new(), UdpPeer::new());
    let mut router = start(synth.address().port());
    let (input, feedback) = (router.address("keys"), router.address("synth"));
    let mut learn = router.command(&["learn", "--row", "--touch", "--append"]);
    learn.wait_for("ready");
    keys.send_bytes(input, &[0xb0, 81, 1, 81, 1, 81, 127, 88, 1, 88, 2, 88, 127]);
    learn.wait_for("now the target");
    ["10", "50", "20"].iter().for_each(|it| synth.send(feedback, &format!("/ch/01/gain {it}")));
    assert!(learn.finish().contains("synth:/ch/{01..08}/gain"));
    router.wait_for("1 route added");
    keys.send_bytes(input, &[0xb0, 85, 3]);
    assert_eq!(synth.receive(), "/ch/05/gain 11");
}

mod in_chromium {
    use super::*;

    fn on_the_page(hand: &str, width: &str) {
        let synth = UdpPeer::new().address().port();
        let mut router = start(synth);
        let url = format!("http://{}", router.monitor());
        let ports = [router.address("keys").port(), router.address("synth").port(), synth];
        let mut page = Process::start(
            peer("learn.js").args([hand, width, &url]).args(ports.map(|it| it.to_string())),
        );
        for step in [
            "knobToASilentSynth",
            "padToACue",
            "rowToATouchedTarget",
            "InAnArgument",
            "warningsAndOffers",
        ] {
            page.wait_for(&format!("{step} is done"));
        }
        page.finish();
    }

    #[test]
    #[ignore = "`make test-page` runs it"]
    fn the_page_learns_by_touch() {
        with_browser(|| on_the_page("touch", "390"));
    }

    #[test]
    fn the_page_learns_by_mouse() {
        with_browser(|| on_the_page("mouse", "1440"));
    }

    #[test]
    fn the_page_learns_by_keyboard_on_a_narrow_screen() {
        with_browser(|| on_the_page("keyboard", "390"));
    }
}
