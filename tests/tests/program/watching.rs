//! The history, what Send answers, scenes by hand, and a large rig in Chromium.

use std::net::SocketAddr;

use crosspatch_tests::{Process, Router, UdpPeer, eventually, peer, request, with_browser};
use serde_json::{Value, json};

fn rig(settings: &str, synth: SocketAddr) -> String {
    format!(
        "router = {{ {settings}, scenes = ['intro', 'verse', '<i id=injected>', 'the long last chorus'] }}
variable.bank = 3
endpoint.desk = {{ type = 'udp', listen = '127.0.0.1:0' }}
endpoint.synth = {{ type = 'udp', send = '{synth}' }}
endpoint.module = {{ type = 'udp', format = 'midi', send = '{synth}' }}
endpoint.lamp = {{ type = 'serial', port = 'absent' }}
[[route]]
from = 'desk:/go'
to = 'synth:/cue'
scene = 'verse'
name = 'go'
[[route]]
from = 'desk:/fader/*'
to = 'synth:/level/$1'
[[route]]
from = 'desk:/ch/**'
to = 'synth'
[[route]]
from = 'desk:/lamp'
to = 'lamp'
[[route]]
from = 'desk:/needs-number'
to = 'synth'
args = ['@2']
"
    )
}

fn ask(monitor: SocketAddr, line: &str, body: Value) -> Value {
    let body = if body.is_null() { String::new() } else { body.to_string() };
    let (status, text) = request(monitor, line, &[], &body);
    assert_eq!(status, 200, "{text}");
    serde_json::from_str(&text).unwrap()
}

#[test]
fn the_history_says_why_a_cue_did_not_fire_while_nobody_watched() {
    let synth = UdpPeer::new();
    let mut router = Router::start(&rig("monitor = 0", synth.address()));
    let (desk, monitor) = (router.address("desk"), router.monitor());
    synth.send(desk, "/go \"\\x1b[2J\"");
    synth.send(desk, &format!("/long s:{}", "x".repeat(5000)));
    for n in 0..600 {
        synth.send(desk, &format!("/fader/{} {n}", n % 3));
        synth.receive();
    }
    assert_eq!(router.status()["watchers"], 0);
    let text = router.command(&["history", "--most", "8"]).finish();
    for part in
        ["line 7: filtered, since the scene was \"intro\"", "desk:/long ...", "more; give a"]
    {
        assert!(text.contains(part) && !text.contains('\x1b'), "{part} in {text}");
    }
    let only = router.command(&["history", "desk:/go", "--json"]).finish();
    let only: Value = serde_json::from_str(&only).unwrap();
    assert_eq!((only["stories"].as_array().unwrap().len(), &only["skipped"]), (1, &json!(0)));
    assert!(router.command(&["history", "/never"]).finish().contains("no such message"));
    assert!(router.command(&["history", "dsek"]).failure().contains("did you mean `desk`"));
    eventually("all is older than 0 seconds", || {
        ask(monitor, "GET /api/history?seconds=0", Value::Null)["stories"] == json!([])
    });
    assert_eq!(request(monitor, "GET /api/history?seconds=-1", &[], "").0, 400);
}

#[test]
fn the_history_finds_a_cue_by_its_target_and_follows_its_route_through_edits() {
    let synth = UdpPeer::new();
    let pad = "[[route]]\nfrom = 'desk:/pad'\nto = 'synth:/thunder'\npress_only = true\n";
    let text = format!("{}{pad}", rig("monitor = 0", synth.address()));
    let mut router = Router::start(&text);
    let (desk, monitor) = (router.address("desk"), router.monitor());
    ["/go 1", "/pad 0", "/fader/1 1"].iter().for_each(|it| synth.send(desk, it));
    synth.receive();
    let found = |query: &str| {
        let mut answer = ask(monitor, &format!("GET /api/history?{query}"), Value::Null);
        answer["stories"][0]["routes"][0].take()
    };
    eventually("the cue is kept", || found("text=cue")["line"] == 7);
    assert_eq!(found("pattern=synth:/thunder")["why"], "it was a release, and not a press");

    let first = "[[route]]\nfrom = 'desk:/new'\nto = 'synth'\n[[route]]";
    router.save("show.toml", text.replacen("[[route]]", first, 1).replace("thunder", "rain"));
    router.wait_for("reloaded");
    let cue = found("text=cue");
    assert_eq!([&cue["number"], &cue["line"], &cue["name"]], [&json!(2), &json!(10), &json!("go")]);
    assert_eq!((&cue["outdated"], &found("text=pad")["outdated"]), (&json!(false), &json!(true)));
}

#[test]
fn send_says_what_became_of_the_message() {
    let synth = UdpPeer::new();
    let mut router = Router::start(&rig("monitor = 0", synth.address()));
    let monitor = router.monitor();
    eventually("its outputs are up", || {
        ["synth", "module"].iter().all(|name| router.endpoint(name)["state"] == "up")
    });
    let check = |message: &str, direction: &str, sent: usize, words: &str| {
        let asked = json!({"message": message, "direction": direction});
        let answer = ask(monitor, "POST /api/send", asked);
        assert!(
            answer["sent"] == sent && answer.to_string().contains(words),
            "{message}: {answer}"
        );
    };
    check("desk:/fader/1 5", "in", 1, "/level/1 5");
    assert_eq!(synth.receive(), "/level/1 5");
    check("desk:/nowhere", "in", 0, "no route takes");
    check("desk:/go 1", "in", 0, "the scene was");
    check("desk:/needs-number 1", "in", 0, "no argument 2");
    check("desk:/lamp 1", "in", 0, "\"absent\":true");
    check("lamp:/on", "out", 0, "\"absent\":true");
    check("module:/no-midi", "out", 0, "\"refused\":true");
    check("module:/no-midi", "in", 0, "damaged");
    check("module:/ch/1/cc/1 2", "out", 1, "/ch/1/cc/1 2");
    assert_eq!(synth.receive_bytes(), [0xb0, 1, 2]);
    for endpoint in ["synth", "lamp"] {
        ask(monitor, "POST /api/mute", json!({"endpoint": endpoint, "muted": true}));
    }
    check("synth:/x", "out", 0, "synth: it is muted");
    assert_eq!(router.status()["failed"], json!([0, 0, 0, 0, 1]));
    let text = router.command(&["status"]).finish();
    let lamp = text.lines().find(|line| line.starts_with("lamp ")).unwrap();
    assert!(lamp.contains("waiting") && lamp.contains("muted"), "{lamp}");
}

#[test]
fn a_scene_is_entered_by_hand_behind_the_guards_of_the_other_routes() {
    let synth = UdpPeer::new();
    let mut router =
        Router::start(&rig("monitor = 0, monitor_token = 'twelve-letters'", synth.address()));
    let (desk, monitor) = (router.address("desk"), router.monitor());
    let (token, verse) = ("Authorization: Bearer twelve-letters", r#"{"scene": "verse"}"#);
    for line in ["POST /api/scene", "GET /api/history"] {
        assert_eq!(request(monitor, line, &[], "").0, 401);
        assert_eq!(request(monitor, line, &[token, "Origin: http://show.example"], "").0, 403);
    }
    let (status, why) = request(monitor, "POST /api/scene", &[token], r#"{"scene": "vers"}"#);
    assert!(status == 400 && why.contains("intro, verse"), "{why}");
    assert_eq!(router.status()["scene"], "intro");
    assert_eq!(request(monitor, "POST /api/scene", &[token], verse).0, 200);
    synth.send(desk, "/go 1");
    assert_eq!(synth.receive(), "/cue 1");
    let routes = ask(monitor, "GET /api/routes?token=twelve-letters", Value::Null);
    assert_eq!([&routes[0]["scenes"], &routes[0]["last_line"]], [&json!(["verse"]), &json!(11)]);
}

mod in_chromium {
    use super::*;

    fn play(way: &str, width: &str) {
        with_browser(|| {
            let synth = UdpPeer::new().address();
            let route = |n| format!("[[route]]\nfrom = 'desk:/many/{n}'\nto = 'synth:/many/{n}'\n");
            let many: String = (0..1000).map(route).collect();
            let more =
            "[[route]]\nfrom = 'desk:/later/'\nto = 'synth:/later'\ndelay = '9.5s'\nname = 'later'
            [[route]]\nfrom = 'desk:/both'\nto = ['synth', 'lamp']
            [[route]]\nfrom = 'desk:/slow'\nto = 'slow'
            [endpoint.slow]\ntype = 'udp'\nsend = 9\nmax_rate = 0.05\n";
            let mut router = Router::start(&format!("{}{more}{many}", rig("monitor = 0", synth)));
            let (url, desk) = (format!("http://{}", router.monitor()), router.address("desk"));
            let ports = [desk, synth].map(|address| address.port().to_string());
            let mut page = Process::start(peer("watch.js").args([way, width, &url]).args(ports));
            for step in ["routes", "history", "sending", "show"] {
                page.wait_for(&format!("{step} is done"));
            }
            page.finish();
        });
    }

    #[test]
    #[ignore = "`make test-page` runs it"]
    fn a_thousand_routes_by_touch() {
        play("touch", "390");
    }

    #[test]
    fn a_thousand_routes_by_mouse() {
        play("mouse", "1440");
    }

    #[test]
    fn a_thousand_routes_by_keyboard_on_a_narrow_screen() {
        play("keyboard", "390");
    }
}
