//! Sessions, against a peer that is written out by hand.

use crosspatch_tests::{Bridge, Process, Router, UdpPeer, crosspatch, eventually, hex};

use super::by_hand::{LISTENER, Peer, command, next_port};

pub fn join(bridge: &mut Bridge, far: std::net::SocketAddr, source: u32) -> Peer {
    let mut peer = Peer::new(source);
    peer.invite(far, "Zoë\0");
    bridge.router.wait_for(&format!("\"Zoë\" at {} has connected", peer.control.address()));
    peer
}

pub fn listener() -> (Bridge, Peer) {
    let mut bridge = Bridge::with_plugins(tempfile::tempdir().unwrap(), LISTENER);
    let far = bridge.router.address("far");
    let peer = join(&mut bridge, far, 1);
    (bridge, peer)
}

#[test]
fn an_invited_endpoint_keeps_time_confirms_and_repairs() {
    let mut bridge = Bridge::start(LISTENER);
    let mut peer = Peer::new(1);
    let answer = peer.invite(bridge.router.address("far"), "");
    assert!(answer.starts_with(b"\xff\xffOK\0\0\0\x02tokn") && answer.ends_with(b"Stage\0"));
    let sync = hex(&format!("ffff434b 00000001 00000000 0102030405060708 {:032}", 0));
    peer.data.send_bytes(next_port(peer.far), &sync);
    let reply = std::iter::repeat_with(|| command(&peer.data, "CK")).find(|it| it[8] == 1).unwrap();
    assert!(
        reply[4..8] == answer[12..16] && reply[12..20] == sync[12..20] && reply[20..28] != [0; 8]
    );

    peer.send("06 903064 00 3c64");
    assert_eq!(command(&peer.control, "RS")[8..], [0xff, 0xff, 0, 0]);
    for junk in [&b"hello"[..], b"\xff\xffIN", b"\xff\xffRL", &hex("8061000000000000 00000001 05")]
    {
        peer.data.send_bytes(next_port(peer.far), junk);
    }
    peer.send("");
    peer.send("42 c005 200000 000608 0066 85");
    bridge.peer.expect(&[
        "/ch/1/note/48 100",
        "/ch/1/note/60 100",
        "/ch/1/note/48 0 64",
        "/ch/1/program 5",
    ]);
    bridge.router.wait_for("the network lost packets from");

    bridge.send("/ch/2/note/60 100");
    let packet = peer.expect("913c64");
    assert!(packet[1] == 0x61 && packet[8..12] == answer[12..16]);
    assert!(peer.packet().ends_with(&hex("0807 08 81f1 3ce4")));
    let feedback = [&b"\xff\xffRS\0\0\0\x01"[..], &packet[2..4], &[0, 0]].concat();
    peer.control.send_bytes(peer.far, &feedback);
    eventually("the journal is empty", || {
        bridge.send("/clock");
        peer.expect("f8").len() == 12 + 2 + 3
    });
}

#[test]
fn each_peer_is_a_link_whose_notes_end_with_it() {
    let (mut bridge, mut first) = listener();
    // The same SSRC, as two copies of a careless program have.
    let mut second = join(&mut bridge, first.far, 1);
    first.send("03 903c64");
    bridge.peer.expect(&["/ch/1/note/60 100"]);
    second.send("03 903e64");
    bridge.peer.expect(&["/ch/1/note/62 100"]);
    bridge.send("/ch/1/program 1");
    first.expect("c001");
    second.expect("c001");

    // Its last words are on the other port, and a Mac's goodbye has no token.
    bridge.router.while_stopped(|| {
        (0..100).for_each(|_| _ = first.send("00"));
        first.send("02 c002");
        first.control.send_bytes(first.far, &first.handshake("BY", &[0; 4], ""));
    });
    bridge.peer.expect(&["/ch/1/program 2", "/ch/1/note/60 0"]);
    bridge.router.wait_for("has left");

    second.source = 2;
    second.invite(first.far, "Zoë\0");
    bridge.peer.expect(&["/ch/1/note/62 0"]);
    assert!(bridge.router.endpoint("far").to_string().contains("has connected"));
}

#[test]
fn a_peer_that_falls_silent_is_released_and_may_go_on_later() {
    let (mut bridge, mut peer) = listener();
    peer.answer_sync();
    peer.send("03 903c64");
    bridge.send("/ch/1/note/40 100");
    peer.expect("902864");
    bridge.peer.expect(&["/ch/1/note/60 100", "/ch/1/note/60 0"]);
    bridge.router.wait_for("has stopped answering");
    peer.expect("802840");
    peer.send("03 903e64");
    bridge.peer.expect(&["/ch/1/note/62 100"]);
    bridge.send("/start");
    peer.expect("fa");
}

#[test]
fn an_inviter_tries_for_ever_and_makes_up_for_a_dead_session() {
    let mut peer = Peer::new(1);
    let keys =
        format!("type = 'rtpmidi'\nconnect = '{}'\non_connect = '/start'", peer.control.address());
    let mut bridge = Bridge::start(&keys);
    assert!(peer.invitation().ends_with(b"Crosspatch\0") && peer.far.port().is_multiple_of(2));
    bridge.router.wait_for("no answer to the invitation");
    let refusal = peer.invitation();
    peer.control.send_bytes(peer.far, &peer.handshake("NO", &refusal[8..12], ""));
    bridge.router.wait_for("it refused the invitation");
    peer.accept();
    peer.expect("fa");
    assert!(bridge.router.endpoint("far").to_string().contains("round trip to 127.0.0.1"));

    peer.send("03 903c64");
    bridge.send("/ch/1/note/40 100");
    bridge.send("/ch/1/note/40 0");
    bridge.peer.expect(&["/ch/1/note/60 100", "/ch/1/note/60 0"]);
    bridge.router.wait_for("has stopped answering");
    // The far end never confirmed the Note Off, so the next session has it too.
    peer.accept();
    peer.expect("802840");
    peer.expect("fa");
}

#[test]
fn a_session_outlasts_edits_and_swaps_and_ends_after_its_endings() {
    let (mut bridge, mut peer) = listener();
    bridge.send("/ch/1/note/40 100");
    let first = peer.expect("902864");
    peer.send("07 903c64 00 f001f0");
    bridge.peer.expect(&["/ch/1/note/60 100"]);
    bridge.router.swap_plugin("rtpmidi", 1);
    peer.send("04 f70203f7");
    peer.lose_one();
    peer.send("40 200001 000608 0077 08");
    bridge.peer.expect(&["/sysex b:f0010203f7", "/ch/1/note/60 0 64"]);
    bridge.send("/clock");
    let later = peer.expect("f8");
    // The same SSRC, and a journal that goes back as far.
    assert!(
        later[8..12] == first[8..12]
            && later[15..17] == first[2..4]
            && later[later.len() - 2] & 127 == 40
    );

    bridge.edit("name = 'Stage'", "name = 'Pit'\non_exit = '/stop'");
    peer.expect("902800");
    bridge.send("/ch/1/note/41 100");
    peer.expect("902964");
    peer.control.0.set_nonblocking(true).unwrap();
    let mut buffer = [0; 100];
    while peer.control.0.recv(&mut buffer).is_ok() {
        assert_eq!(&buffer[2..4], b"RS");
    }
    peer.control.0.set_nonblocking(false).unwrap();

    assert!(bridge.router.stop().success());
    let mut endings = Vec::new();
    while !endings.ends_with(&[0xfc]) {
        endings.extend(peer.commands().1);
    }
    assert!(endings.starts_with(&hex("902900")));
    assert_eq!(command(&peer.control, "BY")[12..], first[8..12]);
}

#[test]
fn allow_and_a_new_port_end_sessions() {
    let (mut bridge, mut peer) = listener();
    bridge.edit("name = 'Stage'", "allow = ['127.0.0.2']");
    command(&peer.control, "BY");
    peer.control.send_bytes(peer.far, &peer.handshake("IN", b"tokn", ""));
    command(&peer.control, "NO");
    bridge.router.wait_for("127.0.0.1 is not in `allow`");

    bridge.edit("allow = ['127.0.0.2']", "");
    peer.invite(peer.far, "");
    let other = Peer::new(2);
    let keys = format!("allow = ['127.0.0.2']\nconnect = '{}'", other.control.address());
    bridge.edit(
        "[endpoint.far]\ntype = 'rtpmidi'\nlisten = '127.0.0.1:0'",
        &format!("[endpoint.far]\ntype = 'rtpmidi'\n{keys}"),
    );
    command(&peer.control, "BY");
    bridge.router.wait_for_all(&["waiting for", "is not in `allow`"]);
}

#[test]
fn the_thirty_third_peer_is_refused() {
    let (mut bridge, first) = listener();
    let _others: Vec<_> = (2..=32).map(|source| join(&mut bridge, first.far, source)).collect();
    let last = Peer::new(33);
    last.control.send_bytes(first.far, &last.handshake("IN", b"tokn", ""));
    command(&last.control, "NO");
    bridge.router.wait_for("the limit is 32 peers");
}

#[test]
fn panic_calls_off_a_long_sysex() {
    let keys = format!(
        "{LISTENER}\nsysex_rate = 1000\n[endpoint.show]\ntype = 'router'\n[[route]]\nfrom = 'far:/stop'\nto = 'show:/panic'"
    );
    let mut bridge = Bridge::start(&keys);
    let far = bridge.router.address("far");
    let mut peer = join(&mut bridge, far, 1);
    bridge.send(&format!("/sysex b:f0{}f7", "01".repeat(60_000)));
    assert!(matches!(peer.commands().1[..], [0xf0, .., 0xf0]));
    peer.send("01 fc");
    while peer.commands().1 != [0xf7, 0xf4] {}
    while !peer.commands().1.windows(3).any(|it| it == [0xb0, 123, 0]) {}
}

#[test]
fn send_and_dump_make_sessions_of_their_own() {
    let mut dump = Process::start(crosspatch().args(["dump", "rtpmidi://127.0.0.1:0"]));
    let line = dump.wait_for("listening on ");
    let url = format!("rtpmidi://{}", line.rsplit(' ').next().unwrap());
    let sysex = format!("b:f0{}f7", "7d".repeat(30_000));
    for (count, (address, value)) in (1..).zip([("/ch/3/cc/7", "99"), ("/sysex", &sysex)]) {
        Process::start(crosspatch().args(["send", &url, address, value])).finish();
        dump.wait_for(&format!("{address} {}", &value[..2]));
        // The log shares a pipe with the messages, and may land within a long one's line.
        eventually("it has left", || dump.output().matches("has left").count() == count);
    }
    assert!(!dump.output().contains("dropped"));
}

#[test]
fn a_port_in_use_is_named_even_if_it_is_the_second() {
    let Peer { control, data: _data, .. } = Peer::new(1);
    let (address, mut router) =
        (control.address(), Router::start("[endpoint.far]\ntype = 'router'"));
    drop::<UdpPeer>(control);
    router.save("show.toml", format!("[endpoint.net]\ntype = 'rtpmidi'\nlisten = '{address}'"));
    router.wait_for(&format!("cannot listen on the port after {address}"));
}
