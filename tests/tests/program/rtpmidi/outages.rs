//! Crashes of either side, and pulled cables.

use std::io::Write;

use crosspatch_tests::{Bridge, Machine, Process, eventually, hex, in_namespace, ip, peer};

use super::by_hand::{LISTENER, Peer, command, next_port};
use super::networks::converse_with;
use super::sessions::{join, listener};

#[test]
fn npms_rtpmidi_plays_on_both_ways_after_we_crash() {
    in_namespace(|| {
        let mut bridge = Bridge::start("type = 'rtpmidi'\nlisten = 5006");
        let mut node = Process::start(peer("rtpmidi.js").args(["5004", "5006"]));
        converse_with(&mut node, &mut bridge);
        bridge.router.restart(&[], &["--fresh"]);
        bridge.near = bridge.router.address("near");
        bridge.router.address("far");
        writeln!(node.stdin(), "c009").unwrap();
        bridge.peer.expect(&["/ch/1/program 9"]);
        bridge.router.wait_for("carries on with an earlier session");
        bridge.send("/ch/3/program 4");
        node.wait_for("got c204");
    });
}

#[test]
fn a_stranger_is_taken_back_unless_it_has_left_or_is_not_allowed() {
    let (mut bridge, mut left) = listener();
    left.control.send_bytes(left.far, &left.handshake("BY", b"tokn", ""));
    bridge.router.wait_for("has left");
    bridge.router.while_stopped(|| {
        left.send("02 c001");
        (0..50).for_each(|_| _ = left.send("00"));
    });
    command(&left.control, "BY");
    bridge.router.wait_for("its session has ended");

    let mut stranger = Peer::new(2);
    stranger.far = left.far;
    let sync = hex(&format!("ffff434b 00000002 00000000 {:048}", 0));
    stranger.data.send_bytes(next_port(left.far), &sync);
    bridge.router.wait_for("carries on with an earlier session");
    stranger.send("02 c002");
    bridge.peer.expect(&["/ch/1/program 2"]);
    left.control.0.set_nonblocking(true).unwrap();
    assert!(std::iter::from_fn(|| left.control.0.recv(&mut [0; 100]).ok()).count() < 25);
    assert_eq!(bridge.router.output().matches("its session has ended").count(), 1);

    bridge.edit("name = 'Stage'", "allow = ['127.0.0.2']");
    command(&stranger.control, "BY");
    let mut barred = Peer::new(3);
    barred.far = left.far;
    eventually("it is refused", || {
        barred.send("02 c003");
        bridge.router.output().contains("sent MIDI, but 127.0.0.1 is not in `allow`")
    });
    for port in [&barred.control, &barred.data] {
        port.0.set_nonblocking(true).unwrap();
        assert!(port.0.recv(&mut [0; 100]).is_err());
    }
}

#[test]
fn a_peer_that_restarts_on_another_port_takes_over_from_its_old_session() {
    let mut bridge = Bridge::start(LISTENER);
    let far = bridge.router.address("far");
    let mut old = join(&mut bridge, far, 1);
    old.answer_sync();
    old.send("03 b0407f");
    bridge.peer.expect(&["/ch/1/cc/64 127"]);
    bridge.send("/ch/1/program 9");
    old.expect("c009");
    let new = join(&mut bridge, far, 2);
    bridge.router.wait_for("has given way to a new session");
    bridge.peer.expect(&["/ch/1/cc/64 0"]);
    new.expect("c009");
}

#[test]
fn a_pulled_cable_is_accounted_for_and_its_levels_end_right() {
    in_namespace(|| {
        let machine = Machine::new(1);
        // It sends back what it gets, on another channel.
        let routes =
            "[endpoint.net]\ntype = 'rtpmidi'\nlisten = 5004\nname = 'Rack'\nadvertise = true
            [[route]]\nfrom = 'net:/ch/1/program'\nto = 'net:/ch/2/program'
            [[route]]\nfrom = 'net:/ch/1/cc/7'\nto = 'net:/ch/2/cc/7'";
        let mut rack = machine.router(routes);
        let mut bridge = Bridge::start("type = 'rtpmidi'\nconnect = 'Rack'");
        bridge.router.wait_for("connected to \"Rack\"");

        // Without its address this side cannot even send, and Bonjour forgets the name.
        let address = |verb: &str| ip(&format!("address {verb} {}/24 dev stage", Machine::TEST_IP));
        address("delete");
        bridge.send("/ch/1/program 9");
        bridge.router.wait_for("endings and levels will follow");
        assert!(!bridge.router.output().contains("dropped"));
        bridge.send("/ch/1/cc/7 0");
        bridge.router.wait_for("never confirmed the last 2 messages");
        // From now on it can be found only where it was.
        rack.edit("advertise = true", "");
        address("add");
        bridge.peer.expect(&["/ch/2/program 9", "/ch/2/cc/7 0"]);
    });
}
