//! A MIDI note plays the real SuperCollider server.
#![cfg(target_os = "linux")]

use std::process::Command;

use crosspatch_tests::{Cable, Process, Router, UdpPeer, hex, osc};
use tempfile::TempDir;

/// `SynthDef(\beep, { |note| Out.ar(0, SinOsc.ar(note.midicps)) })`, in version 1 of the format.
fn synth_definition() -> Vec<u8> {
    const CONSTANT: i16 = -1;
    const MIDICPS: i16 = 17;
    let name = |name: &str| [&[name.len() as u8], name.as_bytes()].concat();
    let shorts = |all: &[i16]| all.iter().flat_map(|n| n.to_be_bytes()).collect::<Vec<_>>();
    let unit = |kind, rate: u8, special, sources: &[i16], outputs: usize| {
        let counts = shorts(&[sources.len() as i16, outputs as i16, special]);
        let inputs = sources.iter().flat_map(|&source| shorts(&[source, 0])).collect();
        [name(kind), vec![rate], counts, inputs, vec![rate; outputs]].concat()
    };
    let one_zero = [shorts(&[1]), 0f32.to_be_bytes().to_vec()].concat();
    [
        b"SCgf\0\0\0\x01\0\x01".to_vec(),
        name("beep"),
        one_zero.clone(), // the constants
        one_zero,         // the parameters' defaults
        [shorts(&[1]), name("note"), shorts(&[0])].concat(),
        shorts(&[4]),
        unit("Control", 1, 0, &[], 1),
        unit("UnaryOpUGen", 1, MIDICPS, &[0], 1),
        unit("SinOsc", 2, 0, &[1, CONSTANT], 1),
        unit("Out", 2, 0, &[CONSTANT, 2], 0),
        shorts(&[0]), // no variants
    ]
    .concat()
}

/// Ends a server politely, so that JACK clears up its shared memory.
struct Server(Process);

impl Drop for Server {
    fn drop(&mut self) {
        self.0.stop();
    }
}

#[test]
fn a_note_starts_a_synth_which_reports_back() {
    let folder = TempDir::new().unwrap();
    let jack_name = format!("crosspatch-test-{}", std::process::id());
    let on_jack = |line: &str| {
        let mut words = line.split(' ');
        let mut command = Command::new(words.next().unwrap());
        command.args(words).env("HOME", folder.path()).env("JACK_DEFAULT_SERVER", &jack_name);
        command.env("JACK_NO_START_SERVER", "1").env("JACK_NO_AUDIO_RESERVATION", "1");
        Process::start(&mut command)
    };
    let _jack = Server(on_jack(&format!("jackd -n {jack_name} --no-realtime -d dummy -p 1024")));
    assert!(on_jack("jack_wait -w -t 50").wait().success(), "JACK did not start");
    let port = UdpPeer::new().address().port();
    let mut scsynth = Server(on_jack(&format!("scsynth -u {port} -B 127.0.0.1 -R 0 -D 0")));
    scsynth.0.wait_for("server ready");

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
    let definition = synth_definition();
    let mut load =
        [b"/d_recv\0,b\0\0", &(definition.len() as u32).to_be_bytes()[..], &definition].concat();
    load.resize(load.len().next_multiple_of(4), 0);
    assert!(ask(&osc("/notify 1")).starts_with("/done \"/notify\""));
    assert_eq!(ask(&load), "/done \"/d_recv\"");

    keys.write(&hex("90 45 64"));
    let report = desk.receive();
    assert!(report.starts_with("/n_go 69 0"), "{report}");
    assert_eq!(ask(&osc("/s_get 69 \"note\"")), "/n_set 69 \"note\" 69.0");
}
