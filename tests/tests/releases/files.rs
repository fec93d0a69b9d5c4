//! Route files, scripts and recordings.

use std::path::Path;

use crosspatch_tests::{Process, Router, UdpPeer, crosspatch, hex};

use crate::frozen::{entries, read, releases};

fn assert_passes(file: &Path) {
    let output = Process::start(crosspatch().arg("test").arg(file)).finish();
    let count = read(file).matches("[[test]]").count();
    assert!(output.contains(&format!("{count} passed, 0 failed")), "{}\n{output}", file.display());
}

#[test]
fn its_rigs_load_and_pass_their_tests() {
    for release in releases() {
        entries(&release.join("routes")).iter().for_each(|file| assert_passes(file));
    }
}

/// Its `[[test]]` is a sample for the reader, and never passed.
#[test]
fn its_file_with_every_key_loads() {
    for release in releases() {
        // It was written for stand-in transports, which need no address.
        let text = read(&release.join("every_key.toml"))
            .replace(r#"type = "udp""#, r#"type = "udp", listen = "127.0.0.1:0""#)
            .replace(r#"type = "tcp""#, r#"type = "tcp", listen = "127.0.0.1:0""#);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        Process::start(crosspatch().arg("check").arg(file.path())).finish();
    }
}

#[test]
fn its_demo_runs() {
    for release in releases() {
        let peer = UdpPeer::new();
        let to = peer.address().to_string();
        let routes =
            read(&release.join("demo/show.toml")).replace("<synth>", &to).replace("<lights>", &to);
        let script = read(&release.join("demo/notes.rhai"));
        let mut router = Router::with_files(&routes, &[("notes.rhai", &script)]);
        let (keys, tablet) = (router.address("keys"), router.address("tablet"));
        peer.send(tablet, "/fader/2 1.0");
        assert_eq!(peer.receive(), "/dimmer/2 255");
        peer.send_bytes(keys, &hex("90457f"));
        assert_eq!(peer.receive(), "/voice/play 440.0 127 1");
    }
}

#[test]
fn its_recording_plays_back_byte_for_byte() {
    for folder in releases().iter().map(|release| release.join("recording")) {
        let synth = UdpPeer::new();
        let router = Router::start(
            &read(&folder.join("show.toml")).replace("<synth>", &synth.address().to_string()),
        );
        let take = folder.join("take.txt");
        router.command(&["replay", take.to_str().unwrap()]).finish();
        for packet in read(&folder.join("packets.hex")).lines() {
            assert_eq!(synth.receive_bytes(), hex(packet));
        }
    }
}
