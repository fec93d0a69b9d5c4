//! The `websocket` transport, against the npm package `osc` and clients that misbehave.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use crosspatch_tests::{Bridge, Process, UdpPeer, accept, connect, on_route_file, osc, show};
use tungstenite::protocol::frame::Frame;
use tungstenite::protocol::frame::coding::{Data, OpCode};
use tungstenite::{Message, WebSocket};

const LISTEN: &str = "listen = '127.0.0.1:0'";
const FADER: &str = r#"{"address": "/fader", "args": [{"type": "f", "value": 0.5}]}"#;

/// Starts `peers/websocket.js`.
fn node(arguments: &[&str]) -> Process {
    Process::start(crosspatch_tests::peer("websocket.js").args(arguments))
}

fn start(keys: &str) -> Bridge {
    Bridge::start(&format!("type = 'websocket'\n{keys}"))
}

/// A client that the router is known to have taken on.
fn client(address: SocketAddr, desk: &UdpPeer) -> WebSocket<TcpStream> {
    let (mut client, _) = tungstenite::client(format!("ws://{address}"), connect(address)).unwrap();
    client.send(Message::binary(osc("/here"))).unwrap();
    assert_eq!(desk.receive(), "/here");
    client
}

#[test]
fn serves_several_osc_js_clients() {
    let Bridge { mut router, peer: desk, near } = start(LISTEN);
    let url = format!("ws://{}/any/path", router.address("far"));
    let mut clients = [node(&["connect", &url]), node(&["connect", &url])];
    for client in &mut clients {
        client.wait_for("open");
        writeln!(client.stdin(), "{FADER}").unwrap();
        assert_eq!(desk.receive(), "/fader 0.5");
    }
    desk.send(near, "/cue 7 \"go\"");
    for client in &mut clients {
        client.wait_for("got /cue i:7 s:go");
        assert!(!client.output().contains("error"));
    }

    let [leaving, mut staying] = clients;
    drop(leaving);
    desk.send(near, "/cue 8");
    staying.wait_for("got /cue i:8");
    assert!(router.stop().success());
    staying.wait_for("closed 1001");
}

#[test]
fn connects_to_an_osc_js_server_again_after_its_restart() {
    let mut server = node(&["listen", "0"]);
    let port = server.wait_for("port ").replace("port ", "");
    let Bridge { mut router, peer: desk, near } =
        start(&format!("connect = 'ws://localhost:{port}/osc'\non_connect = ['/hello']"));
    for restart in [true, false] {
        server.wait_for("got /hello");
        desk.send(near, "/cue 7");
        server.wait_for("got /cue i:7");
        writeln!(server.stdin(), "{FADER}").unwrap();
        assert_eq!(desk.receive(), "/fader 0.5");
        if restart {
            server.stop();
            router.wait_for("waiting for ws://");
            server = node(&["listen", &port]);
        }
    }
}

#[test]
fn text_frames_carry_text_and_leave_out_what_is_not_utf_8() {
    let Bridge { mut router, peer: desk, near } =
        start(&format!("{LISTEN}\nformat = 'raw'\nframes = 'text'"));
    let address = router.address("far");
    let (mut page, _) = tungstenite::client(format!("ws://{address}"), connect(address)).unwrap();
    page.send(Message::text("hi")).unwrap();
    assert_eq!(desk.receive(), "/raw b:6869");
    let bytes = ["ff", "7b7d", "c3", "fe", "c3a9"];
    router.while_stopped(|| bytes.iter().for_each(|it| desk.send(near, &format!("/raw b:{it}"))));
    for text in ["{}", "é"] {
        assert_eq!(page.read().unwrap(), Message::text(text));
    }
    router.wait_for_all(&["3 so far", "not UTF-8", "remove `frames"]);
}

#[test]
fn a_wrong_path_is_explained() {
    let mut server = node(&["listen", "0"]);
    let port = server.wait_for("port ").replace("port ", "");
    let Bridge { mut router, .. } = start(&format!("connect = 'ws://127.0.0.1:{port}/other'"));
    router.wait_for_all(&["400 Bad Request", "check the port and path"]);
}

#[test]
fn pages_connect_only_from_loopback_and_listed_origins() {
    let Bridge { mut router, .. } =
        start(&format!("{LISTEN}\norigins = ['http://desk.example:3000']"));
    let url = format!("ws://{}", router.address("far"));
    for origin in ["http://localhost:5173", "http://desk.example:3000"] {
        node(&["connect", &url, origin]).wait_for("open");
    }
    node(&["connect", &url, "https://other.example"]).wait_for("403");
    router.wait_for_all(&["https://other.example", "`origins`"]);
}

#[test]
fn a_client_that_stops_reading_delays_nobody_and_can_catch_up() {
    let Bridge { mut router, peer: desk, near } = start(LISTEN);
    let address = router.address("far");
    let (mut stalled, mut lively) = (client(address, &desk), client(address, &desk));
    let message = |number: u32| osc(&format!("/frame {number} \"{}\"", "x".repeat(50_000)));
    let mut sent = 0;
    while !router.output().contains("dropped") {
        assert!(sent < 2000, "100 MB for a stalled client, and no overflow");
        desk.send_bytes(near, &message(sent));
        assert_eq!(lively.read().unwrap().into_data(), message(sent));
        sent += 1;
    }

    let mut numbers = Vec::new();
    loop {
        let text = show(&stalled.read().unwrap().into_data());
        let Some(number) = text.split(' ').nth(1) else { break };
        numbers.push(number.parse::<u32>().unwrap());
        desk.send(near, "/end");
    }
    assert!(numbers.len() > 10 && numbers.is_sorted_by(|earlier, later| earlier < later));
}

#[test]
fn fragments_pings_and_bursts_arrive_whole_and_in_order() {
    let Bridge { mut router, peer: desk, .. } = start(LISTEN);
    let mut client = client(router.address("far"), &desk);
    let long = osc(&format!("/text \"{}\"", "x".repeat(60_000)));
    let (start, end) = long.split_at(7);
    let frame = |bytes: &[u8], kind, last| {
        Message::Frame(Frame::message(bytes.to_vec(), OpCode::Data(kind), last))
    };
    client.write(frame(start, Data::Binary, false)).unwrap();
    client.write(Message::Ping("there?".into())).unwrap();
    client.write(frame(end, Data::Continue, true)).unwrap();
    for number in 0..150 {
        client.write(Message::binary(osc(&format!("/step {number}")))).unwrap();
    }
    client.close(None).unwrap();
    assert_eq!(client.read().unwrap(), Message::Pong("there?".into()));
    assert!(client.read().unwrap().is_close());
    assert_eq!(desk.receive_bytes(), long);
    for number in 0..150 {
        assert_eq!(desk.receive(), format!("/step {number}"));
    }
}

#[test]
fn bad_callers_lose_only_their_own_connection() {
    let Bridge { mut router, peer: desk, .. } = start(LISTEN);
    let address = router.address("far");
    let mut good = client(address, &desk);

    let mut silent: Vec<_> = (0..70).map(|_| connect(address)).collect();
    let mut oversized = client(address, &desk);
    assert_eq!(silent[0].read(&mut [0]).unwrap(), 0);

    // The header of a masked binary frame of 4 GiB.
    oversized.get_mut().write_all(&[0x82, 0xff, 0, 0, 0, 1, 0, 0, 0, 0, 1, 2, 3, 4]).unwrap();
    assert!(
        matches!(oversized.read(), Ok(Message::Close(Some(frame))) if u16::from(frame.code) == 1009)
    );
    router.wait_for("4294967296 bytes");

    assert_eq!(silent[69].read(&mut [0]).unwrap(), 0);
    good.send(Message::binary(osc("/still/here"))).unwrap();
    assert_eq!(desk.receive(), "/still/here");
}

#[test]
fn plain_tcp_is_told_apart() {
    let Bridge { mut router, .. } = start(LISTEN);
    let mut caller = connect(router.address("far"));
    caller.write_all(&osc("/cue 1")).unwrap();
    router.wait_for("did not ask for a WebSocket");
}

#[test]
fn check_explains_bad_keys() {
    for (keys, advice) in [
        ("", "`listen`"),
        ("listen = 8080\nframes = 'json'", "\"binary\", \"text\""),
        ("listen = 8080\nconnect = 'ws://127.0.0.1:1'", "not both"),
        ("connect = 'wss://127.0.0.1:1'", "no encryption"),
        ("connect = 'http://127.0.0.1:1'", "ws://"),
        ("connect = 'ws://127.0.0.1:99999'", "99999"),
        ("connect = 'ws://127.0.0.1:1'\norigins = ['*']", "only with `listen`"),
        ("listen = 8080\norigins = ['desk.example']", "is not an origin"),
    ] {
        let file = format!("[endpoint.web]\ntype = 'websocket'\n{keys}");
        let said = on_route_file(&["check"], file).failure();
        assert!(said.contains(advice), "{said}");
    }
}

#[test]
fn a_server_that_hangs_up_after_each_message_gets_every_one_and_on_exit() {
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let mut rig = start(&format!(
        "connect = 'ws://{}/'\nformat = 'text'\nline_ending = 'none'\nframes = 'text'\n\
         max_rate = 4\non_exit = '/bye'",
        server.local_addr().unwrap()
    ));
    for n in 0..3 {
        let mut call = tungstenite::accept(accept(&server)).unwrap();
        rig.router.wait_for("connected to");
        if n == 0 {
            (0..3).for_each(|n| rig.send(&format!("/on {n}")));
        }
        assert_eq!(call.read().unwrap(), Message::text(format!("/on {n}")));
        call.close(None).unwrap();
    }
    let mut call = tungstenite::accept(accept(&server)).unwrap();
    rig.router.wait_for("connected to");
    assert!(rig.router.stop().success());
    assert_eq!(call.read().unwrap(), Message::text("/bye"));
}
