//! Against another implementation, over a network that loses packets, and by Bonjour.

use std::collections::BTreeMap;
use std::io::Write;
use std::process::Command;

use crosspatch_tests::{Bridge, Machine, Process, crosspatch, in_namespace, peer};

pub fn converse_with(node: &mut Process, bridge: &mut Bridge) {
    node.wait_for("joined by Crosspatch");
    bridge.router.wait_for("\"node\" at 127.0.0.1:5004");
    writeln!(node.stdin(), "903c64 903e65 b00701\nf07d010203f7").unwrap();
    bridge.peer.expect(&[
        "/ch/1/note/60 100",
        "/ch/1/note/62 101",
        "/ch/1/cc/7 1",
        "/sysex b:f07d010203f7",
    ]);
    let sysex = format!("f07d{}f7", "55".repeat(600));
    let messages = [
        ("/ch/2/note/64 90", "91405a"),
        ("/ch/2/program 7", "c107"),
        ("/ch/2/bend 0", "e10040"),
        (&format!("/sysex b:{sysex}"), &sysex),
    ];
    for (message, midi) in messages {
        bridge.send(message);
        assert_eq!(node.wait_for("got "), format!("got {midi}"));
    }
}

#[test]
fn npms_rtpmidi_accepts_us_and_hears_our_endings_and_goodbye() {
    in_namespace(|| {
        let mut node = Process::start(peer("rtpmidi.js").arg("5004"));
        node.wait_for("ready");
        let mut bridge = Bridge::start("type = 'rtpmidi'\nconnect = '127.0.0.1'");
        converse_with(&mut node, &mut bridge);
        bridge.router.stop();
        node.wait_for("got 914000");
        node.wait_for("left");
    });
}

#[test]
fn npms_rtpmidi_invites_us_and_its_notes_end_when_it_leaves() {
    in_namespace(|| {
        let mut bridge = Bridge::start("type = 'rtpmidi'\nlisten = 5006");
        let mut node = Process::start(peer("rtpmidi.js").args(["5004", "5006"]));
        converse_with(&mut node, &mut bridge);
        writeln!(node.stdin(), "end").unwrap();
        let mut endings = [bridge.peer.receive(), bridge.peer.receive()];
        endings.sort();
        assert_eq!(endings, ["/ch/1/note/60 0", "/ch/1/note/62 0"]);
    });
}

#[test]
fn with_a_third_of_all_packets_lost_the_far_end_comes_to_the_same_state() {
    in_namespace(|| {
        let mut far = Bridge::start("type = 'rtpmidi'\nlisten = 5004");
        let mut near = Bridge::start("type = 'rtpmidi'\nconnect = 5004");
        near.router.wait_for("connected to");
        let sysex = format!("/sysex b:f0{}f7", "0123".repeat(15_000));
        for (from, to) in [(&near, &far), (&far, &near)] {
            from.send(&sysex);
            assert!(to.peer.receive_bytes() == crosspatch_tests::osc(&sysex));
        }
        let lose = |which: &str| {
            let chain =
                format!("chain input {{ type filter hook input priority 0; {which} drop; }}");
            Process::start(
                Command::new("/usr/sbin/nft")
                    .arg(format!("flush ruleset; table inet faults {{ {chain}; }}")),
            )
            .finish();
        };
        let (mut sent, mut heard, mut dice) =
            (BTreeMap::new(), BTreeMap::new(), fastrand::Rng::with_seed(1));
        let mut play = |address: String, value: u8| {
            near.send(&format!("{address} {value}"));
            sent.insert(address, value);
            // Each is to have a packet of its own.
            std::thread::sleep(std::time::Duration::from_millis(1));
        };
        let third = "udp dport 5005 numgen inc mod 3 == 0";
        lose(third);
        for _ in 0..400 {
            let what = ["note/60", "note/61", "note/62", "cc/7", "cc/64", "program", "bend"];
            let address = format!("/ch/{}/{}", dice.u8(1..4), what[dice.usize(..what.len())]);
            play(address, dice.u8(1..128) * dice.u8(..2));
        }
        // The last packets with commands are all lost, so only a guard can tell of them.
        lose("udp dport 5005");
        (1..4).for_each(|channel| {
            (60..63).for_each(|note| play(format!("/ch/{channel}/note/{note}"), 0))
        });
        play("/ch/1/cc/7".into(), 77);
        lose(third);
        sent.retain(|_, value| *value != 0);
        while heard != sent {
            let message = far.peer.receive();
            let mut words = message.split(' ');
            heard.insert(words.next().unwrap().into(), words.next().unwrap().parse().unwrap());
            heard.retain(|_, value| *value != 0);
        }
        far.router.wait_for("the network lost packets");
        assert!(!far.router.output().contains("stopped answering"));
    });
}

#[test]
fn a_session_is_advertised_only_if_asked_and_is_followed_by_its_name() {
    in_namespace(|| {
        let machine = Machine::new(1);
        let routes = "[endpoint.quiet]\ntype = 'rtpmidi'\nlisten = 5010\nname = 'Quiet'
            [endpoint.shown]\ntype = 'rtpmidi'\nlisten = 5004\nname = 'Zoë v1.2'\nadvertise = true
            on_connect = '/start'";
        let mut stage = machine.router(routes);
        let mut bridge = Bridge::start("type = 'rtpmidi'\nconnect = 'zoë v1.2'");
        bridge.router.wait_for("connected to \"Zoë v1.2\" at 10.9.0.1:5004");
        bridge.peer.expect(&["/start"]);

        let ports = |flags: &[&str]| Process::start(crosspatch().arg("ports").args(flags)).finish();
        assert!(!ports(&[]).contains("Zoë"));
        let mut listed = String::new();
        crosspatch_tests::eventually("it is listed", || {
            listed = ports(&["--network"]);
            listed.contains("10.9.0.1:5004\ntype = \"rtpmidi\"\nconnect = \"Zoë v1.2\"")
        });
        assert!(listed.contains("[endpoint.zoe_v1]") && !listed.contains("Quiet"));

        stage.edit("5004", "5006");
        bridge.router.wait_for("at 10.9.0.1:5006");
    });
}
