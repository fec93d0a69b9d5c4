//! The `jack` transport against jackd and its example clients.

use std::process::Command;

use crosspatch_tests::{
    Process, Router, UdpPeer, crosspatch, eventually, in_namespace, on_jack, plugin_folder,
    start_jack,
};
use nix::sys::signal::Signal;

fn run(line: &str) -> Process {
    on_jack(Command::new("stdbuf").arg("-oL").args(line.split(' ')))
}

fn connect(source: &str, sink: &str) {
    eventually("the ports connect", || {
        run(&format!("jack_connect {source} {sink}")).wait().success()
    });
}

/// A router that passes all from a UDP peer to the endpoint `out`, and from `in` back.
fn start(endpoints: &str) -> (Router, impl Fn(&str) + use<>, UdpPeer) {
    let (peer, sender) = (UdpPeer::new(), UdpPeer::new());
    let routes = format!(
        "route = [{{ from = 'near', to = 'out' }}, {{ from = 'in', to = 'near' }}]
        router = {{ plugins = 'plugins', allow_loops = true }}\n[endpoint]\n{endpoints}
        near = {{ type = 'udp', listen = '127.0.0.1:0', send = '{}' }}",
        peer.address()
    );
    let mut router = Router::through(&["-u", "JACK_NO_START_SERVER"], plugin_folder(), &routes);
    let near = router.address("near");
    (router, move |message: &str| sender.send(near, message), peer)
}

/// Plays middle C for all but one frame of each half second.
const KEYS: &str = "jack_midiseq keys 24000 0 60 23999";
const BY_NAME: &str =
    "in = { type = 'jack', port = 'keys' }\nout = { type = 'jack', port = 'SYN' }";
const VIRTUAL: &str =
    "in = { type = 'jack', virtual = 'A' }\nout = { type = 'jack', virtual = 'B' }";

/// Skips what the keyboard has played, and says whether the last was a release.
fn has_ended(peer: &UdpPeer, last: &mut String) -> bool {
    peer.0.set_nonblocking(true).unwrap();
    while peer.0.peek(&mut [0]).is_ok() {
        *last = peer.receive();
    }
    peer.0.set_nonblocking(false).unwrap();
    last.ends_with(" 0")
}

/// A client that ends in any other way holds the server up.
fn interrupt(client: &mut Process) {
    client.signal(Signal::SIGINT);
    client.wait();
}

fn wait_for_press(peer: &UdpPeer) -> String {
    std::iter::repeat_with(|| peer.receive()).find(|it| it == "/ch/1/note/60 64").unwrap()
}

#[test]
fn ports_and_the_server_may_come_and_go_and_no_note_hangs() {
    in_namespace(|| {
        let (mut router, send, peer) = start(BY_NAME);
        router.wait_for("waiting for a JACK server");
        let mut server = start_jack();
        router.wait_for("waiting for JACK port \"SYN\"");
        let (mut keys, mut synth) = (run(KEYS), run("jack_midi_dump synth"));
        router.wait_for("connected to \"synth:input\" (out only)");
        let listed = on_jack(crosspatch().arg("ports")).finish();
        assert!(listed.contains("type = \"jack\"\nport = \"synth:input\""), "{listed}");
        assert!(!listed.contains("(Crosspatch)"), "{listed}");
        send("/ch/2/note/62 100");
        synth.wait_for("91 3e 64");

        let mut last = wait_for_press(&peer);
        interrupt(&mut keys);
        router.wait_for("lost \"keys:out\"");
        eventually("the key is released", || has_ended(&peer, &mut last));
        interrupt(&mut synth);
        router.wait_for("lost \"synth:input\"");
        send("/ch/2/note/62 0");
        let (mut keys, mut synth) = (run(KEYS), run("jack_midi_dump synth"));
        synth.wait_for("91 3e 00");

        send("/ch/2/note/64 100");
        synth.wait_for("91 40 64");
        last = wait_for_press(&peer);
        server.kill();
        send("/ch/2/note/64 0");
        router.wait_for_all(&[" in: ", "server has stopped"]);
        router.wait_for_all(&[" out: ", "server has stopped"]);
        eventually("the key is released", || has_ended(&peer, &mut last));
        keys.kill();
        synth.kill();
        let _server = start_jack();
        let (mut keys, mut synth) = (run(KEYS), run("jack_midi_dump synth"));
        synth.wait_for("91 40 00");
        wait_for_press(&peer);

        router.swap_plugin("jack", 1);
        send("/ch/2/note/65 100");
        synth.wait_for("91 41 64");
        assert!(router.stop().success());
        synth.wait_for("1 41 00");
        on_jack(crosspatch().args(["send", "jack://synth", "/ch/3/cc/7", "9"])).finish();
        synth.wait_for("b2 07 09");
        let mut dump = on_jack(crosspatch().args(["dump", "jack://keys"]));
        dump.wait_for("/ch/1/note/60 64");
        for client in [&mut dump, &mut keys, &mut synth] {
            interrupt(client);
        }
    });
}

#[test]
fn virtual_ports_carry_bursts_and_long_sysex_and_keep_their_connections() {
    in_namespace(|| {
        let mut server = start_jack();
        let (mut router, send, peer) = start(VIRTUAL);
        connect("B:out", "A:in");
        let sysex = |length: usize| format!("/sysex b:f07d{}f7", "55".repeat(length - 3));
        // Each fills most of a cycle.
        for message in [sysex(30_000), sysex(40_000), sysex(30_001), "/ch/1/program 2".into()] {
            send(&message);
        }
        for message in [sysex(30_000), sysex(30_001), "/ch/1/program 2".into()] {
            assert!(peer.receive() == message);
        }
        router.wait_for_all(&["dropped", "fits no cycle of JACK"]);
        let program =
            |index: usize| format!("/ch/{}/program {}", 1 + index / 100 % 16, 1 + index % 100);
        (0..3000).for_each(|index| send(&program(index)));
        (0..3000).for_each(|index| assert_eq!(peer.receive(), program(index)));

        let mut synth = run("jack_midi_dump synth");
        connect("B:out", "synth:input");
        let mut keys = run(KEYS);
        connect("keys:out", "A:in");
        wait_for_press(&peer);
        router.swap_plugin("jack", 1);
        send("/ch/2/note/62 100");
        synth.wait_for("91 3e 64");
        eventually("all is connected again", || {
            run("jack_lsp -c A:in").finish().matches(":out\n").count() == 2
        });
        interrupt(&mut synth);
        run("jack_disconnect B:out A:in").finish();
        router.wait_for("waiting for a program to listen");
        send("/ch/2/program 1");
        router.wait_for_all(&[" out: ", "dropped (absent"]);
        let mut synth = run("jack_midi_dump synth");
        connect("B:out", "synth:input");
        eventually("the output is back", || router.endpoint("out")["state"] != "waiting");
        let mut last = wait_for_press(&peer);
        interrupt(&mut keys);
        router.wait_for("\"keys:out\" has been disconnected");
        eventually("the key is released", || has_ended(&peer, &mut last));

        server.stop();
        router.wait_for_all(&[" out: ", "server has stopped"]);
        synth.kill();
        send("/ch/2/note/62 0");
        router.edit("'A'", "'C'");
        let _server = start_jack();
        let mut synth = run("jack_midi_dump synth");
        synth.wait_for("91 3e 00");
        assert!(router.stop().success());
        interrupt(&mut synth);
    });
}

#[test]
fn libjack_is_loaded_only_when_it_is_asked_for() {
    let router = Router::start("endpoint.a = { type = 'udp', listen = '127.0.0.1:0' }");
    let maps = std::fs::read_to_string(format!("/proc/{}/maps", router.id())).unwrap();
    assert!(maps.contains("libc.") && !maps.contains("libjack"));
}

#[test]
fn releases_that_nobody_heard_reach_the_first_listener_and_a_frozen_server_is_noticed() {
    in_namespace(|| {
        let server = start_jack();
        let (mut router, send, _peer) = start(VIRTUAL);
        eventually("the port is open", || router.endpoint("out")["state"] == "up");
        ["/ch/1/note/60 100", "/ch/1/note/60 0"].into_iter().for_each(&send);
        eventually("both have left", || router.endpoint("out")["sent"] == 2);
        let mut synth = run("jack_midi_dump synth");
        connect("B:out", "synth:input");
        synth.wait_for("90 3c 00");

        send("/ch/1/note/62 100");
        synth.wait_for("90 3e 64");
        server.while_stopped(|| {
            router.wait_for_all(&[" out: ", "stood still"]);
            send("/ch/1/note/62 0");
        });
        synth.wait_for("90 3e 00");
        interrupt(&mut synth);
    });
}
