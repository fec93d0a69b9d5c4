//! The tools and MIDI devices that tests use inside the guest.

use std::process::Command;

use crate::{Cable, Process, UdpPeer, eventually};

/// A command from a line for the shell.
pub fn command(line: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("exec {line}")]);
    command
}

/// Runs a line for the shell, and gives what it printed.
pub fn run(line: &str) -> String {
    output(&mut command(line))
}

/// Runs a command that must succeed, and gives what it printed.
pub fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Starts `aseqdump`, and waits for its port.
pub fn aseqdump(arguments: &str) -> Process {
    let mut dump = Process::start(&mut command(&format!("stdbuf -oL aseqdump {arguments}")));
    dump.wait_for("Waiting for data");
    dump
}

/// A sound card's number, from its name.
pub fn card_number(card: &str) -> String {
    let link = std::fs::read_link(format!("/proc/asound/{card}")).unwrap();
    link.to_str().unwrap().replace("card", "")
}

/// Opens one of a card's raw MIDI devices.
pub fn raw_midi(card: &str, device: u8) -> Cable {
    Cable::open(format!("/dev/snd/midiC{}D{device}", card_number(card)))
}

/// Starts `oscdump`, and gives the port at which it listens.
pub fn oscdump() -> (Process, u16) {
    let port = UdpPeer::new().address().port();
    let dump = Process::start(&mut command(&format!("oscdump -L {port}")));
    eventually("oscdump listens", || {
        run("cat /proc/net/udp /proc/net/udp6").contains(&format!(":{port:04X} "))
    });
    (dump, port)
}
