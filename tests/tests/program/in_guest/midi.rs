//! The MIDI transport against the real ALSA sequencer and USB drivers.

use std::time::{Duration, Instant};

use crosspatch_tests::guest::{aseqdump, card_number, oscdump, output, raw_midi, run};
use crosspatch_tests::{Bridge, Cable, PATIENCE, Router, UdpPeer, crosspatch, hex, in_vm};
use nix::sys::signal::Signal;

/// ALSA holds 2,000 events for a reader and cannot slow a sender. A longer burst at the kernel's
/// own speed gets through only if the router's thread happens to be scheduled in time.
const BURST: usize = 1900;

fn midi(name: &str, keys: &str) -> String {
    format!("[endpoint.{name}]\ntype = 'midi'\n{keys}\n")
}

fn udp(name: &str, peer: &UdpPeer) -> String {
    let peer = peer.address();
    format!("[endpoint.{name}]\ntype = 'udp'\nlisten = '127.0.0.1:0'\nsend = '{peer}'\n")
}

fn route(from: &str, to: &str) -> String {
    format!("[[route]]\nfrom = '{from}'\nto = '{to}'\n")
}

/// Controller moves that are all different.
fn burst() -> Vec<u8> {
    (0..BURST).flat_map(|n| [0xB0, (n / 128) as u8, (n % 128) as u8]).collect()
}

fn sysex(length: usize) -> Vec<u8> {
    [0xF0, 0x7D].into_iter().chain((3..length).map(|n| (n % 127) as u8)).chain([0xF7]).collect()
}

#[track_caller]
fn assert_same(read: &[u8], sent: &[u8]) {
    let at = read.iter().zip(sent).take_while(|(read, sent)| read == sent).count();
    let around =
        |bytes: &[u8]| format!("{:02x?}", &bytes[at.saturating_sub(6)..bytes.len().min(at + 12)]);
    assert!(
        read == sent,
        "at byte {at} of {}, {} came as {}",
        sent.len(),
        around(sent),
        around(read)
    );
}

/// Writes at one end while reading at the other.
fn assert_carried(from: &Cable, to: &Cable, bytes: &[u8]) {
    std::thread::scope(|scope| {
        scope.spawn(|| from.write(bytes));
        assert_same(&to.read(bytes.len()), bytes);
    });
}

#[test]
fn ports_of_other_programs() {
    in_vm(|| {
        liblo_and_alsa_tools_understand_each_other();
        virtual_ports_lose_no_burst();
        twins_are_ambiguous_until_one_is_picked();
        an_unfinished_sysex_swallows_nothing();
        more_inputs_than_the_system_has_queues();
        without_a_sequencer_the_rest_runs();
    });
}

#[test]
fn usb_devices() {
    in_vm(|| {
        run("usb-device plug");
        long_messages_and_bursts_arrive_whole();
        old_gear_gets_its_pauses();
        closing_sends_what_is_pending();
        panic_cuts_a_sysex_short_and_drops_what_is_behind_it();
        a_stalled_device_gets_only_the_last_of_a_flood();
        a_replugged_device_comes_back();
    });
}

fn liblo_and_alsa_tools_understand_each_other() {
    let (mut oscdump, port) = oscdump();
    let mut dump = aseqdump("");
    let mut router = Router::start(&format!(
        "{}{}[endpoint.osc]\ntype = 'udp'\nlisten = '127.0.0.1:0'\nsend = '127.0.0.1:{port}'\n\
         {}scale = {{ from = [0, 127], to = [20.0, 20000.0], curve = 'exp' }}\n\
         {}scale = {{ from = [0.0, 1.0], to = [0, 127] }}\n",
        midi("keys", "port = 'virmidi 0-0'"),
        midi("synth", "port = 'aseqdump'"),
        route("keys:/ch/1/cc/74", "osc:/filter/cutoff"),
        route("osc:/volume", "synth:/ch/2/cc/7"),
    ));
    router.wait_for_all(&["keys: ", "in and out"]);
    router.wait_for_all(&["synth: ", "output only"]);
    run("amidi -p hw:VirMIDI,0 -S 'B0 4A 7F'");
    oscdump.wait_for("/filter/cutoff f 20000.0");
    run(&format!("oscsend 127.0.0.1 {} /volume f 1.0", router.address("osc").port()));
    dump.wait_for_all(&["Control change", " 1, controller 7, value 127"]);
}

fn virtual_ports_lose_no_burst() {
    let mut router = Router::start(
        &[
            midi("bridge", "virtual = 'Crosspatch'\nbacklog = 'keep'"),
            midi("own", "port = 'Crosspatch'"),
            route("bridge", "bridge"),
        ]
        .concat(),
    );
    router.wait_for_all(&["bridge: ", "is open"]);
    run("aconnect 16:0 Crosspatch:0");
    let mut dump = aseqdump("-p Crosspatch");
    let keys = raw_midi("VirMIDI", 0);
    let moved = |n| format!("controller {}, value {}", n / 128, n % 128);

    // A lone receiver that is slow is waited for.
    keys.write(&burst());
    dump.wait_for(&moved(BURST - 1));
    let output = dump.output();
    let moves = output.lines().filter_map(|line| Some(&line[line.find("controller")?..]));
    assert!(moves.eq((0..BURST).map(moved)), "moves were lost or reordered");

    // One that has stopped does not hold up another.
    let stuck = aseqdump("-p Crosspatch");
    stuck.signal(Signal::SIGSTOP);
    keys.write(&[&burst()[..1500], &hex("90 3C 40")].concat());
    dump.wait_for("Note on");
    router.wait_for("is not keeping up");

    assert!(!router.output().contains("own: connected"), "it matched a port of its own");
    let listed = output_of_ports();
    assert!(listed.contains("\"Crosspatch\"") && !listed.contains("(Crosspatch)"), "{listed}");
}

fn output_of_ports() -> String {
    output(crosspatch().arg("ports"))
}

fn twins_are_ambiguous_until_one_is_picked() {
    let (mut first, mut second, peer) = (aseqdump(""), aseqdump(""), UdpPeer::new());
    let routes =
        |keys: &str| [midi("synth", keys), udp("osc", &peer), route("osc", "synth")].concat();
    let advice = Router::start(&routes("port = 'aseqdump'")).wait_for("ambiguous");
    let (_, pick) = advice.rsplit_once(" or ").unwrap();
    let mut router = Router::start(&routes(pick));
    router.wait_for("synth: connected");
    peer.send(router.address("osc"), "/ch/1/program 5");
    second.wait_for("Program change");
    assert!(!first.output().contains("Program change"));
}

fn an_unfinished_sysex_swallows_nothing() {
    let peer = UdpPeer::new();
    let routes = [midi("keys", "port = 'VirMIDI 0-0'"), udp("osc", &peer), route("keys", "osc")];
    let mut router = Router::start(&routes.concat());
    router.wait_for("keys: connected");
    raw_midi("VirMIDI", 0).write(&[&sysex(700)[..600], &hex("90 3C 40")].concat());
    assert_eq!(peer.receive(), "/ch/1/note/60 64");
}

fn more_inputs_than_the_system_has_queues() {
    let (peer, names) = (UdpPeer::new(), (0..40).map(|n| format!("keys{n}")));
    let input = |name: String| midi(&name, "port = 'VirMIDI 0-0'") + &*route(&name, "osc");
    let mut router = Router::start(&(udp("osc", &peer) + &*names.map(input).collect::<String>()));
    (0..40).for_each(|_| drop(router.wait_for("connected to")));
    raw_midi("VirMIDI", 0).write(&hex("C0 05"));
    (0..40).for_each(|_| assert_eq!(peer.receive(), "/ch/1/program 5"));
}

/// In the guest, since the machine that runs the tests may well have a sequencer.
fn without_a_sequencer_the_rest_runs() {
    std::fs::rename("/dev/snd/seq", "/dev/snd/hidden").unwrap();
    let peer = UdpPeer::new();
    let routes = [midi("keys", "virtual = 'Keys'"), udp("osc", &peer), route("osc:/a", "osc:/b")];
    let mut router = Router::start(&routes.concat());
    router.wait_for("keys: waiting for the ALSA sequencer");
    peer.send(router.address("osc"), "/a 1");
    assert_eq!(peer.receive(), "/b 1");
    std::fs::rename("/dev/snd/hidden", "/dev/snd/seq").unwrap();
    router.wait_for_all(&["keys: ", "is open"]);
    let log = router.output();
    assert!(log.matches("sequencer").count() == 1 && !log.contains("ALSA lib"), "{log}");
}

/// Joins the USB device to a virtual card, both ways, and gives the far end of each.
fn stagebox_and_card(keys: &str) -> (Router, Cable, Cable) {
    let mut router = Router::start(
        &[
            midi("box", &format!("port = 'Stagebox'\nbacklog = 'keep'\n{keys}")),
            midi("card", "port = 'VirMIDI 0-0'\nsysex_rate = 1000000\nbacklog = 'keep'"),
            route("box", "card"),
            route("card", "box"),
        ]
        .concat(),
    );
    router.wait_for("box: connected");
    router.wait_for("card: connected");
    (router, raw_midi("fmidi", 0), raw_midi("VirMIDI", 0))
}

/// The emulated bus has no speed limit and overruns the kernel's USB driver, so this waits for
/// the driver. It never waits for the router.
fn play_from_usb(device: &Cable, bytes: &[u8]) {
    let passed_on = || {
        let status = std::fs::read_to_string("/proc/asound/Stagebox/midi0").unwrap();
        let figure = |name| -> usize {
            let line = status.lines().rfind(|line| line.contains(name)).unwrap();
            line.rsplit(' ').next().unwrap().parse().unwrap()
        };
        // The kernel reads the two figures at different moments.
        figure("Rx bytes").saturating_sub(figure("Avail"))
    };
    // USB carries three bytes at a time.
    for chunk in bytes.chunks(3 * 1000) {
        let (before, started) = (passed_on(), Instant::now());
        device.write(chunk);
        while passed_on() < before + chunk.len() {
            assert!(started.elapsed() < PATIENCE, "the driver did not get it");
            std::thread::yield_now();
        }
    }
}

fn long_messages_and_bursts_arrive_whole() {
    let (_router, device, card) = stagebox_and_card("sysex_rate = 30000");
    // A virtual card writes with running status, so the channel keeps changing.
    let mut burst = burst();
    burst.iter_mut().step_by(6).for_each(|status| *status += 1);
    for bytes in [sysex(65536), burst] {
        assert_carried(&card, &device, &bytes);
        std::thread::scope(|scope| {
            scope.spawn(|| play_from_usb(&device, &bytes));
            assert_same(&card.read(bytes.len()), &bytes);
        });
    }
}

fn old_gear_gets_its_pauses() {
    // A busy machine only adds to these times, so their lower bounds always hold.
    let time = |keys, bytes: &[u8]| {
        let (_router, device, card) = stagebox_and_card(keys);
        let started = Instant::now();
        assert_carried(&card, &device, bytes);
        started.elapsed()
    };
    assert!(time("sysex_gap = '200ms'", &sysex(10).repeat(4)) >= Duration::from_millis(600));
    assert!(time("sysex_rate = 50", &sysex(31)) >= Duration::from_millis(550));
}

fn closing_sends_what_is_pending() {
    let (mut router, device, card) = stagebox_and_card("");
    assert_carried(&card, &device, &hex("90 3C 40"));
    card.write(&sysex(65536));
    assert_eq!(device.read(2), hex("F0 7D"));
    router.signal(Signal::SIGTERM);
    device.read_through(&[0xF7]);
    assert_release(&device.read(3));
    assert!(router.wait().success());

    output(crosspatch().args(["send", "midi://Stagebox", "/ch/1/program", "5"]));
    assert_eq!(device.read(2), hex("C0 05"));
}

/// Joins a UDP peer to the USB device, and gives the device's end.
fn bridge_to_stagebox() -> (Bridge, Cable) {
    let ping = "[[route]]\nfrom = 'near:/ping'\nto = 'near:/pong'";
    let mut bridge = Bridge::start(&format!("type = 'midi'\nport = 'Stagebox'\n{ping}"));
    bridge.router.wait_for("far: connected");
    (bridge, raw_midi("fmidi", 0))
}

fn wait_until_routed(bridge: &Bridge) {
    bridge.send("/ping");
    assert_eq!(bridge.peer.receive(), "/pong");
}

fn send_sysex(bridge: &Bridge, length: usize) {
    let digits: String = sysex(length).iter().map(|byte| format!("{byte:02x}")).collect();
    bridge.send(&format!("/sysex b:{digits}"));
}

fn panic_cuts_a_sysex_short_and_drops_what_is_behind_it() {
    let (bridge, device) = bridge_to_stagebox();
    bridge.send("/ch/1/note/60 64");
    send_sysex(&bridge, 60_000);
    bridge.send("/ch/1/program 5");
    wait_until_routed(&bridge);
    assert_eq!(device.read(5), hex("90 3C 40 F0 7D"));
    let panic = bridge.router.command(&["panic"]);
    let length = device.read_through(&[0xF7]).len();
    assert!(length < 59_000, "the SysEx ran to its end");
    assert_release(&device.read(3));
    panic.finish();
}

/// The SysEx stalls the link: the emulated bus itself has no speed limit.
fn a_stalled_device_gets_only_the_last_of_a_flood() {
    let (mut bridge, device) = bridge_to_stagebox();
    send_sysex(&bridge, 6000);
    (0..=127).for_each(|value| bridge.send(&format!("/ch/1/cc/7 {value}")));
    bridge.send("/ch/1/program 5");
    assert!(device.read(6000) == sysex(6000));
    let rest = device.read_through(&hex("C0 05"));
    assert!(rest.len() < 128 * 3 && rest.ends_with(&hex("B0 07 7F C0 05")), "{rest:02x?}");
    bridge.router.wait_for("merged");
}

fn assert_release(bytes: &[u8]) {
    assert!(matches!(bytes, [0x80, 0x3C, _] | [0x90, 0x3C, 0]), "{bytes:02x?}");
}

fn a_replugged_device_comes_back() {
    let listed = output_of_ports();
    assert!(listed.contains("port = \"Stagebox MIDI 1\""), "{listed}");
    let peer = UdpPeer::new();
    let mut router = Router::start(
        &[
            midi("box", "port = 'Stagebox @ usb-1-1'"),
            udp("osc", &peer),
            route("box", "osc"),
            route("osc", "box"),
        ]
        .concat(),
    );
    let osc = router.address("osc");
    let play = || {
        let device = raw_midi("fmidi", 0);
        peer.send(osc, "/ch/1/program 5");
        assert_eq!(device.read(2), hex("C0 05"));
        device.write(&hex("90 3C 40"));
        assert_eq!(peer.receive(), "/ch/1/note/60 64");
    };
    let number = |line: String| line.rsplit_once('(').unwrap().1.to_owned();
    let first = number(router.wait_for("box: connected"));
    play();

    // So quick that the router sees the same list of ports before and after.
    router.signal(Signal::SIGSTOP);
    run("usb-device unplug");
    run("timeout 60 sh -c 'while [ -e /proc/asound/Stagebox ]; do sleep 0.01; done'");
    run("usb-device plug");
    router.signal(Signal::SIGCONT);
    let back = Instant::now();
    assert_eq!(number(router.wait_for("box: connected")), first);
    println!("MIDI was back {:?} after a quick replug", back.elapsed());
    assert!(peer.receive().starts_with("/ch/1/note/60 0"));
    play();

    run("usb-device unplug");
    assert!(peer.receive().starts_with("/ch/1/note/60 0"));
    router.wait_for("box: waiting");
    // Another card takes its number.
    run("modprobe snd-dummy");
    run("usb-device plug");
    assert_ne!(number(router.wait_for("box: connected")), first);
    let device = format!("/dev/snd/midiC{}D0", card_number("Stagebox"));
    let age = std::fs::metadata(device).unwrap().modified().unwrap().elapsed().unwrap();
    println!("MIDI was back under another number within {age:?} of the device");
    play();
}
