//! MIDI notes play the real SuperCollider server, and do not hang there.

use std::process::Command;

use crosspatch_tests::{
    Cable, Router, UdpPeer, hex, in_namespace, local, on_jack, osc, root, start_jack,
};
use tempfile::TempDir;

const CONSTANT: i16 = -1;

fn name(name: &str) -> Vec<u8> {
    [&[name.len() as u8], name.as_bytes()].concat()
}

fn shorts(all: &[i16]) -> Vec<u8> {
    all.iter().flat_map(|n| n.to_be_bytes()).collect()
}

fn unit(kind: &str, rate: u8, special: i16, sources: &[i16], outputs: usize) -> Vec<u8> {
    let counts = shorts(&[sources.len() as i16, outputs as i16, special]);
    let inputs = sources.iter().flat_map(|&source| shorts(&[source, 0])).collect();
    [name(kind), vec![rate], counts, inputs, vec![rate; outputs]].concat()
}

/// The message that loads a synth with one control, which is unit 0, in version 1 of the format.
fn load_synth(synth: &str, (control, default): (&str, f32), units: &[Vec<u8>]) -> Vec<u8> {
    let one = |value: f32| [shorts(&[1]), value.to_be_bytes().to_vec()].concat();
    let definition = [
        b"SCgf\0\0\0\x01\0\x01".to_vec(),
        name(synth),
        one(0.0), // the constants
        one(default),
        [shorts(&[1]), name(control), shorts(&[0])].concat(),
        shorts(&[1 + units.len() as i16]),
        unit("Control", 1, 0, &[], 1),
        units.concat(),
        shorts(&[0]), // no variants
    ]
    .concat();
    let mut load =
        [b"/d_recv\0,b\0\0", &(definition.len() as u32).to_be_bytes()[..], &definition].concat();
    load.resize(load.len().next_multiple_of(4), 0);
    load
}

/// `SynthDef(\beep, { |note| Out.ar(0, SinOsc.ar(note.midicps)) })`
fn load_beep() -> Vec<u8> {
    const MIDICPS: i16 = 17;
    let units = [
        unit("UnaryOpUGen", 1, MIDICPS, &[0], 1),
        unit("SinOsc", 2, 0, &[1, CONSTANT], 1),
        unit("Out", 2, 0, &[CONSTANT, 2], 0),
    ];
    load_synth("beep", ("note", 0.0), &units)
}

/// `SynthDef(\default, { |gate = 1| FreeSelf.kr(gate.not) })`
fn load_gated() -> Vec<u8> {
    const NOT: i16 = 1;
    let units = [unit("UnaryOpUGen", 1, NOT, &[0], 1), unit("FreeSelf", 1, 0, &[1], 1)];
    load_synth("default", ("gate", 1.0), &units)
}

#[test]
fn a_keyboard_plays_the_server() {
    in_namespace(|| {
        let (_jack, home, port) =
            (start_jack(), TempDir::new().unwrap(), UdpPeer::new().address().port());
        let options = format!("-u {port} -B 127.0.0.1 -R 0 -D 0");
        let mut scsynth =
            on_jack(Command::new("scsynth").args(options.split(' ')).env("HOME", home.path()));
        scsynth.wait_for("server ready");
        a_note_starts_a_synth_which_reports_back(port);
        panic_all_notes_off_and_exit_end_the_example_rigs_voices(port);
    });
}

fn panic_all_notes_off_and_exit_end_the_example_rigs_voices(port: u16) {
    let (server, listener) = (local(port), UdpPeer::new());
    for request in [osc("/notify 1"), load_gated()] {
        listener.send_bytes(server, &request);
        assert!(listener.receive().starts_with("/done"));
    }
    let nodes = |event: &str| {
        let mut nodes = [(); 3].map(|()| {
            let report = listener.receive();
            report.strip_prefix(event).expect(&report).split(' ').nth(1).unwrap().to_owned()
        });
        nodes.sort();
        nodes
    };
    let folder = TempDir::new().unwrap();
    let keys = Cable::pty(&folder.path().join("din"));
    let routes = std::fs::read_to_string(root().join("routes/keyboard-supercollider.toml"))
        .unwrap()
        .replace("type = \"midi\"", "type = 'serial'\nformat = 'midi'")
        .replace("\"DX7\"", &format!("{:?}", folder.path().join("din")))
        .replace("57110", &port.to_string())
        .replace("../scripts", root().join("scripts").to_str().unwrap());
    let mut router = Router::in_folder(folder, &routes);
    router.wait_for("keys: connected");
    for way in ["keys up", "panic", "all notes off", "exit"] {
        keys.write(&hex("90 3C 64 40 64 43 64"));
        let chord = nodes("/n_go");
        match way {
            "keys up" => keys.write(&hex("90 3C 00 40 00 43 00")),
            "panic" => _ = router.command(&["panic"]).finish(),
            "all notes off" => keys.write(&hex("B0 7B 00")),
            _ => assert!(router.stop().success()),
        }
        assert_eq!(nodes("/n_end"), chord, "after {way}");
    }
    listener.send(server, "/status");
    let status = listener.receive();
    assert!(status.starts_with("/status.reply 1 0 0 "), "units and synths are left: {status}");
}

fn a_note_starts_a_synth_which_reports_back(port: u16) {
    let folder = TempDir::new().unwrap();
    let (din, desk) = (folder.path().join("din"), UdpPeer::new());
    let keys = Cable::pty(&din);
    let mut router = Router::start(&format!(
        r#"
        [endpoint.keys]
        type = "serial"
        port = {din:?}
        format = "midi"

        [endpoint.scsynth]
        type = "udp"
        send = "127.0.0.1:{port}"

        [endpoint.desk]
        type = "udp"
        listen = "127.0.0.1:0"
        send = "{}"

        [[route]]
        from = "keys:/ch/1/note/*"
        to = "scsynth:/s_new"
        when = "@1 > 0"
        args = ["beep", "$1", 0, 0, "note", "$1"]

        [[route]]
        from = "desk"
        to = "scsynth"

        [[route]]
        from = "scsynth"
        to = "desk"
        "#,
        desk.address()
    ));
    let address = router.address("desk");
    router.wait_for("keys: connected");
    let ask = |request: &[u8]| {
        desk.send_bytes(address, request);
        desk.receive()
    };
    assert!(ask(&osc("/notify 1")).starts_with("/done \"/notify\""));
    assert_eq!(ask(&load_beep()), "/done \"/d_recv\"");

    keys.write(&hex("90 45 64"));
    let report = desk.receive();
    assert!(report.starts_with("/n_go 69 0"), "{report}");
    assert_eq!(ask(&osc("/s_get 69 \"note\"")), "/n_set 69 \"note\" 69.0");
    assert!(ask(&osc("/n_free 69")).starts_with("/n_end 69"));
}
