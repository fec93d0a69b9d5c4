//! The monitor's HTTP routes, and the commands that use them.

use std::net::TcpStream;

use crosspatch_tests::{
    Process, Router, UdpPeer, eventually, free_tcp_port, in_namespace, osc, peer, request,
};
use serde_json::{Value, json};

fn routes(settings: &str, synth: &UdpPeer) -> String {
    format!(
        "# My show\nrouter = {{ {settings} }}
endpoint.'my \"desk\"' = {{ type = 'udp', listen = '127.0.0.1:0' }}
endpoint.synth = {{ type = 'udp', send = '{}' }}
[[route]] # notes
from = 'my \"desk\":/ch/**'
to = 'synth'",
        synth.address()
    )
}

const DESK: &str = "my \"desk\"";

fn start(settings: &str) -> (Router, std::net::SocketAddr, UdpPeer) {
    let synth = UdpPeer::new();
    let mut router = Router::start(&routes(settings, &synth));
    let desk = router.address(DESK);
    (router, desk, synth)
}

#[test]
fn it_is_on_by_default_and_takes_a_free_port_if_its_own_is_taken() {
    in_namespace(|| {
        let [mut first, mut second] = [(); 2].map(|()| start("").0);
        assert_eq!(first.monitor().to_string(), "127.0.0.1:7770");
        let other = second.monitor();
        assert!(other.ip().is_loopback() && other.port() != 7770);
        assert!(request(other, "GET /", &[], "").1.contains("<title>Crosspatch"));
    });
}

#[test]
fn an_edit_moves_it_or_turns_it_off() {
    let (mut router, _, synth) = start("monitor = 0");
    let old = router.monitor();
    let port = free_tcp_port();
    router.save("show.toml", routes(&format!("monitor = {port}"), &synth));
    assert_eq!(router.monitor().port(), port);
    router.wait_for("reloaded");
    assert!(TcpStream::connect(old).is_err());
    assert_eq!(router.status()["load"]["number"], 2);
    router.save("show.toml", routes("monitor = false", &synth));
    router.wait_for("reloaded");
    assert!(router.command(&["status"]).failure().contains("is off"));
}

#[test]
fn host_and_origin_are_checked() {
    let (mut router, ..) = start("monitor = 0");
    let monitor = router.monitor();
    let own = format!("Origin: http://{monitor}");
    for (header, status) in [
        ("Host: show.example", 403),
        ("Host: localhost.show.example", 403),
        ("Host: show.example@127.0.0.1", 403),
        ("Origin: http://show.example", 403),
        ("Origin: http://127.0.0.1:1", 403),
        ("Origin: null", 403),
        ("Host: localhost:1", 200),
        (&own, 200),
    ] {
        for line in ["GET /", "GET /api/status", "POST /api/panic"] {
            assert_eq!(request(monitor, line, &[header], "").0, status, "{line} with {header}");
        }
    }
    assert_eq!(request(monitor, "GET /api/panic", &[], "").0, 405);
}

#[test]
fn beyond_loopback_it_needs_a_token() {
    in_namespace(|| {
        let (mut router, _, synth) =
            start("monitor = '0.0.0.0:0', monitor_token = 'correct-horse-battery'");
        let monitor = router.monitor();
        for line in
            ["GET /api/status", "GET /metrics", "POST /api/panic", "GET /api/watch?token=wrong"]
        {
            assert_eq!(request(monitor, line, &[], "").0, 401, "{line}");
        }
        assert_eq!(
            request(monitor, "GET /metrics", &["Authorization: Bearer correct-horse-battery"], "")
                .0,
            200
        );
        assert_eq!(router.status()["pid"], router.id());
        let by_url = router.command(&["status", "--router", &format!("http://{monitor}")]);
        assert!(by_url.failure().contains("CROSSPATCH_TOKEN"));
        router.save("show.toml", routes("monitor = '0.0.0.0:0'", &synth));
        router.wait_for("so it needs a token");
    });
}

#[test]
fn idle_connections_do_not_lock_the_operator_out() {
    let (mut router, ..) = start("monitor = 0");
    let monitor = router.monitor();
    let _idle: Vec<_> = (0..300).map(|_| TcpStream::connect(monitor).unwrap()).collect();
    assert_eq!(request(monitor, "POST /api/panic", &[], "").0, 200);
    assert!(std::fs::read_dir(format!("/proc/{}/fd", router.id())).unwrap().count() < 300);
}

#[test]
fn status_and_metrics_count_the_same_things() {
    let (mut router, desk, synth) = start("monitor = 0");
    let monitor = router.monitor();
    ["/nowhere", "/ch/1/cc/1 1", "/ch/1/cc/1 2"]
        .iter()
        .for_each(|message| synth.send(desk, message));
    assert_eq!([synth.receive(), synth.receive()], ["/ch/1/cc/1 1", "/ch/1/cc/1 2"]);
    assert_eq!(request(monitor, "POST /api/mute", &[], r#"{"route": 1, "muted": true}"#).0, 200);
    let (code, why) =
        request(monitor, "POST /api/mute", &[], r#"{"endpoint": "synht", "muted": true}"#);
    assert!(code == 400 && why.contains("did you mean `synth`"));

    let now = router.status();
    assert_eq!(
        [&now["endpoints"][0]["received"], &now["endpoints"][1]["sent"], &now["matched"][0]],
        [3, 2, 2]
    );
    assert_eq!(now["muted_routes"], json!([1]));
    let text = router.command(&["status"]).finish();
    assert!(
        text.contains("1 dropped (no route): no route takes /nowhere")
            && text.contains("1 route (1 muted)"),
        "{text}"
    );

    router.save("metrics", request(monitor, "GET /metrics", &[], "").1);
    let read =
        Process::start(peer("validate.py").arg("metrics").arg(router.path("metrics"))).finish();
    for sample in [
        "received_total my \"desk\" 3",
        "sent_total synth 2",
        "dropped_total my \"desk\" no route 1",
        "route_muted 1 5 1",
    ] {
        assert!(read.contains(sample), "{sample} in {read}");
    }
}

#[test]
fn status_and_metrics_show_what_is_sounding_and_who_holds_it() {
    let (mut router, desk, synth) = start("monitor = 0");
    let monitor = router.monitor();
    router.edit("to = 'synth'", "to = 'synth'\nname = \"lead\\n\\u001b[2J\"");
    let notes = (60..99).map(|note| format!("/ch/2/note/{note} 100"));
    for message in ["/ch/2/cc/64 127".into()].into_iter().chain(notes) {
        synth.send(desk, &message);
        assert_eq!(synth.receive(), message);
    }
    let (name, shown) = ("lead\n\x1b[2J", r"lead\n\x1b[2J");
    assert_eq!(router.status()["named_routes"], json!([{"number": 1, "name": name}]));
    let routes: Value =
        serde_json::from_str(&request(monitor, "GET /api/routes", &[], "").1).unwrap();
    assert_eq!(routes[0]["name"], name);

    let output = router.endpoint("synth");
    assert_eq!([&output["sounding"], &output["owed"], &output["merged"]], [40, 0, 0]);
    assert_eq!((&output["behind"], output["voices"].as_array().unwrap().len()), (&json!(0.0), 32));
    let holder = format!("{DESK} C#4 via \"{shown}\"");
    assert_eq!(
        output["voices"][2],
        json!({
            "name": "C#4 (ch 2, note 61)", "ending": "/ch/2/note/61 0", "owed": false, "more_holders": 0,
            "holders": [{"name": holder, "endpoint": DESK, "control": "/ch/2/note/61", "route": 1}],
        })
    );
    let text = router.command(&["status"]).finish();
    let route = format!("route 1 \"{shown}\": 40 matched");
    for part in
        ["BEHIND", "synth: 40 voices sounding", "sustain (ch 2)", &holder, "and 8 more", &route]
    {
        assert!(text.contains(part) && !text.contains('\x1b'), "{part} in {text}");
    }

    router.save("metrics", request(monitor, "GET /metrics", &[], "").1);
    let read =
        Process::start(peer("validate.py").arg("metrics").arg(router.path("metrics"))).finish();
    for sample in [
        "sounding_voices synth 40",
        "owed_endings synth 0",
        "voice_holds synth my \"desk\" 40",
        "behind_seconds synth 0",
        "merged_total synth 0",
        "route_info 1 5 lead",
    ] {
        assert!(read.contains(sample), "{sample} in {read}");
    }
    assert_eq!(request(monitor, "POST /api/mute", &[], r#"{"route": 1, "muted": true}"#).0, 200);
    router.wait_for_all(&[&format!("muted the route \"{shown}\""), "only endings pass"]);
    assert_eq!(router.endpoint("synth")["voices"], json!([]));
}

#[test]
fn commands_say_which_routers_there_are() {
    let (mut router, ..) = start("monitor = 0");
    std::fs::copy(router.path("show.toml"), router.path("other.toml")).unwrap();
    let mut other = router.command(&["run", "other.toml"]);
    other.wait_for("ready:");
    let why = router.command(&["panic"]).failure();
    assert!(
        why.contains("show.toml") && why.contains("other.toml") && why.contains("--router"),
        "{why}"
    );
    router.command(&["panic", "--router", "other.toml"]).finish();
    other.wait_for("panic");
    drop(other);
    assert_eq!(router.status()["pid"], router.id());
    assert!(router.stop().success());
    assert!(router.command(&["tap"]).failure().contains("no router of yours is running"));
}

#[test]
fn tap_shows_what_matches_as_safe_text_and_stops_costing_when_it_ends() {
    let (router, desk, synth) = start("monitor = 0");
    let [mut text, mut data] = [&["tap", "/ch/*/cc/*"][..], &["tap", "--json", "synth"]]
        .map(|words| router.command(words));
    text.wait_for("ready");
    data.wait_for("ready");
    synth.send(desk, "/other");
    synth.send(desk, "\"/ch/\\x1b[2J/cc/\u{9b}\" \"\u{202e}\"");
    text.wait_for(r#"-> synth:"/ch/\x1b[2J/cc/\xc2\x9b" "\xe2\x80\xae""#);
    let story: Value = serde_json::from_str(&data.wait_for("{")).unwrap();
    assert_eq!((&story["from"], &story["routes"][0]["verdict"]), (&json!(DESK), &json!("passed")));
    for tap in [&mut text, &mut data] {
        assert!(tap.stop().success());
        assert!(
            !tap.output().contains(['\u{1b}', '\u{9b}', '\u{202e}'])
                && !tap.output().contains("/other")
        );
    }
    eventually("nobody watches", || router.status()["watchers"] == 0);
    assert!(router.command(&["tap", "synht"]).failure().contains("did you mean"));
}

#[test]
fn panic_releases_notes() {
    let (router, desk, synth) = start("monitor = 0");
    synth.send(desk, "/ch/1/note/60 99");
    assert_eq!(synth.receive(), "/ch/1/note/60 99");
    assert!(router.command(&["panic"]).finish().contains("ended all voices"));
    assert_eq!(synth.receive(), "/ch/1/note/60 0");
}

#[test]
fn learn_writes_a_route_that_takes_exactly_that_control_and_keeps_the_file_as_it_was_saved() {
    let (mut router, desk, synth) = start("monitor = 0");
    let text = format!("\u{feff}{}", routes("monitor = 0", &synth).replace('\n', "\r\n"));
    let saved: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    router.save("show.toml", &saved);
    router.wait_for("reloaded");
    let knob = |value| osc(&format!(r#""/my {{\"knob\"}}\\\n[[route]]" {value}"#));
    let learn = |more: &[&str]| {
        let mut learn = router
            .command(&[&["learn", "--to", "synth:/pan$", "--range", "-1.0", "1"], more].concat());
        learn.wait_for("ready");
        synth.send(desk, "/clock");
        synth.send(desk, "/brushed 1");
        [30, 10, 110].iter().for_each(|value| synth.send_bytes(desk, &knob(*value)));
        learn.finish()
    };
    assert!(learn(&[]).contains("scale = { from = [10, 110], to = [-1.0, 1] }"));
    assert_eq!(std::fs::read(router.path("show.toml")).unwrap(), saved);
    learn(&["--append"]);
    router.wait_for("1 route added");
    assert!(std::fs::read(router.path("show.toml")).unwrap().starts_with(&saved));
    synth.send_bytes(desk, &knob(85));
    assert_eq!(synth.receive(), "/pan$ 0.5");
}

#[test]
fn learn_never_spoils_the_file() {
    let file =
        "router.monitor = 0\nendpoint.a = { type = 'udp', listen = '127.0.0.1:0' }\nroute = []";
    let mut router = Router::start(file);
    let asked =
        json!({ "control": { "endpoint": "a", "address": "/x" }, "to": "a:/y", "append": true });
    let (code, why) = request(router.monitor(), "POST /api/learn", &[], &asked.to_string());
    assert!(code == 400 && why.contains("would not be valid"), "{why}");
    assert_eq!(std::fs::read_to_string(router.path("show.toml")).unwrap(), file);
}
