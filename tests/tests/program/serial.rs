//! The serial transport, on a pty and on the real USB driver.

use std::io::Read;
use std::path::PathBuf;

use crosspatch_tests::{Bridge, Cable, crosspatch, hex, osc};
use nix::sys::termios::{ControlFlags, tcgetattr};
use tempfile::TempDir;

/// As Arduino's OSC library frames it.
fn frame(message: &str) -> Vec<u8> {
    crosspatch_tests::slip(&osc(message))
}

fn start(keys: &str) -> Bridge {
    let ping = "[[route]]\nfrom = 'near:/ping'\nto = 'near:/pong'";
    Bridge::with_plugins(TempDir::new().unwrap(), &format!("type = 'serial'\n{keys}\n{ping}"))
}

fn connected(rig: &mut Bridge) -> String {
    rig.router.wait_for("far: connected")
}

fn assert_works(rig: &Bridge, board: &Cable) {
    rig.send("/led 1");
    assert_eq!(board.read(frame("/led 1").len()), frame("/led 1"));
    board.write(&frame("/knob 7"));
    assert_eq!(rig.peer.receive(), "/knob 7");
}

/// A place for a pty, and the key that names it.
fn socket() -> (TempDir, PathBuf, String) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("tty");
    let key = format!("port = '{}'", path.display());
    (folder, path, key)
}

#[test]
fn boot_noise_and_half_frames_cost_nothing_else() {
    let (_folder, path, port) = socket();
    let (board, mut rig) = (Cable::pty(&path), start(&port));
    connected(&mut rig);
    board.write(b"\xff\0rst:0x1 (POWERON_RESET)\r\n");
    board.write(&frame("/first 1"));
    board.write(&frame("/cut/short 1 2 3")[..19]);
    board.write(&frame("/second 2"));
    board.write(&frame("/joined/halfway 3")[6..]);
    frame("/third 3").chunks(1).for_each(|byte| board.write(byte));
    for expected in ["/first 1", "/second 2", "/third 3"] {
        assert_eq!(rig.peer.receive(), expected);
    }
    assert_works(&rig, &board);
}

#[test]
fn a_device_may_be_absent_and_hang_up_and_return() {
    let (_folder, path, port) = socket();
    let mut rig = start(&format!("{port}\nsettle = '100ms'\non_connect = ['/hello']"));
    rig.router.wait_for("far: waiting for");
    for _ in 0..2 {
        rig.send("/ping");
        assert_eq!(rig.peer.receive(), "/pong");
        let board = Cable::pty(&path);
        rig.router.wait_for("to settle");
        connected(&mut rig);
        assert_eq!(board.read(frame("/hello").len()), frame("/hello"));
        assert_works(&rig, &board);
        board.write(&frame("/half 1")[..7]);
        // Another test's pty may get the same number.
        std::fs::remove_file(&path).unwrap();
        drop(board);
        rig.router.wait_for("far: lost");
    }
}

#[test]
fn midi_runs_over_it_and_a_hang_up_releases_notes() {
    let (_folder, path, port) = socket();
    let board = Cable::pty(&path);
    let mut rig = start(&format!("{port}\nformat = 'midi'\nbaud = 31250"));
    assert!(connected(&mut rig).contains("31250 baud, 8N1"));
    board.write(&hex("B0 07 01 07 F8 02 90 3C 40"));
    for expected in ["/ch/1/cc/7 1", "/clock", "/ch/1/cc/7 2", "/ch/1/note/60 64"] {
        assert_eq!(rig.peer.receive(), expected);
    }
    rig.send("/ch/2/program 5");
    assert_eq!(board.read(2), hex("C1 05"));
    std::fs::remove_file(&path).unwrap();
    drop(board);
    assert!(rig.peer.receive().starts_with("/ch/1/note/60 0"));
}

#[test]
fn a_stalled_device_delays_nothing_else_and_gets_whole_frames_later() {
    let (_folder, path, port) = socket();
    let (board, mut rig) = (Cable::pty(&path), start(&port));
    connected(&mut rig);
    let ping = |n| format!("/ping \"{n:08000}\"");
    let mut sent = 0;
    while !rig.router.output().contains("dropped") {
        assert!(sent < 10_000, "the queue has no bound");
        rig.send(&ping(sent));
        assert!(rig.peer.receive().starts_with("/pong"));
        sent += 1;
    }
    // More than the pty holds, so the rest comes from the router's queue.
    let numbers = (0..20).map(|_| {
        let bytes = board.read(frame(&ping(0)).len());
        (0..sent).find(|&n| bytes == frame(&ping(n))).expect("a whole frame")
    });
    assert!(numbers.is_sorted_by(|a, b| a < b));
    assert!(rig.router.stop().success());
}

#[test]
fn an_edit_and_a_new_plugin_keep_the_port_open() {
    let (_folder, path, port) = socket();
    let (board, mut rig) = (Cable::pty(&path), start(&port));
    connected(&mut rig);
    let split = frame("/split 1");
    board.write(&[&frame("/whole 1"), &split[..6]].concat());
    assert_eq!(rig.peer.receive(), "/whole 1");
    // A successor that opened the port again would not find it.
    std::fs::remove_file(&path).unwrap();

    rig.router.swap_plugin("serial", 0);
    rig.edit(&port, &format!("{port}\nstop_bits = 2"));

    board.write(&split[6..]);
    assert_eq!(rig.peer.receive(), "/split 1");
    assert!(tcgetattr(&board.0).unwrap().control_flags.contains(ControlFlags::CSTOPB));
    assert_works(&rig, &board);
}

#[test]
fn a_busy_port_is_named_as_such() {
    let (_folder, path, port) = socket();
    let (_board, mut first) = (Cable::pty(&path), start(&port));
    connected(&mut first);
    let mut second = start(&port);
    second.router.wait_for("another program");
    first.router.stop();
    connected(&mut second);
}

#[test]
fn send_writes_one_frame() {
    let (_folder, path, _) = socket();
    let board = Cable::pty(&path);
    let url = format!("serial://{}", path.display());
    assert!(crosspatch().args(["send", &url, "/led", "1"]).status().unwrap().success());
    let mut bytes = Vec::new();
    (&board.0).read_to_end(&mut bytes).expect_err("it has hung up");
    assert_eq!(bytes, frame("/led 1"));
}

mod in_guest {
    use crosspatch_tests::{guest, in_vm};

    use super::*;

    #[test]
    fn a_usb_device_is_followed_to_its_new_name() {
        in_vm(|| {
            let usb = |verb| guest::run(&format!("usb-device {verb}"));
            usb("plug");
            let listed = guest::output(crosspatch().arg("ports"));
            assert!(listed.contains("usb = \"1d6b:0104:SB0001\""), "{listed}");

            for keys in ["port = '/dev/ttyACM0'", "usb = '1d6b:0104:SB0001'"] {
                let mut rig = start(keys);
                assert!(connected(&mut rig).contains("ttyACM0"));
                // While the old name is held the device gets another. The router itself holds none.
                let mut held = Some(Cable::open("/dev/ttyACM0"));
                for name in ["ttyACM1", "ttyACM0"] {
                    usb("unplug");
                    rig.router.wait_for("far: lost");
                    usb("plug");
                    assert!(connected(&mut rig).contains(name));
                    let appeared = std::fs::metadata(format!("/dev/{name}")).unwrap().modified();
                    let age = appeared.unwrap().elapsed().unwrap();
                    println!("{keys} was back as {name} within {age:?} of the device");
                    assert_works(&rig, &Cable::open("/dev/ttyGS0"));
                    drop(held.take());
                }
            }
        });
    }

    #[test]
    fn a_usb_board_is_not_held_to_its_baud_rate_and_its_driver_keeps_no_backlog() {
        in_vm(|| {
            guest::run("usb-device plug");
            let level = "[[route]]\nfrom = 'near:/dim'\nto = 'far:/level'\nkind = 'level'";
            let mut rig = start(&format!("usb = '1d6b:0104'\nbaud = 50\n{level}"));
            connected(&mut rig);
            let board = Cable::open("/dev/ttyGS0");
            let routed = |rig: &Bridge| {
                rig.send("/ping");
                assert_eq!(rig.peer.receive(), "/pong");
            };

            // At 50 baud these would take over an hour.
            let row = |n| format!("/row \"{n:0100}\"");
            (0..200).for_each(|n| rig.send(&row(n)));
            (0..200).for_each(|n| assert_eq!(board.read(frame(&row(n)).len()), frame(&row(n))));

            // The board stops reading.
            rig.edit("from = 'near'\n", "from = 'near:/cue'\n");
            for value in 0..5000 {
                rig.send(&format!("/dim {value}"));
                if value % 100 == 0 {
                    routed(&rig);
                }
            }
            rig.send("/cue");
            rig.router.wait_for("merged");
            routed(&rig);
            let bytes = board.read_through(&frame("/cue"));
            println!("{} bytes came before the cue", bytes.len());
            assert!(bytes.ends_with(&[frame("/level 4999"), frame("/cue")].concat()));
            assert!(bytes.len() < 5000 * frame("/level 0").len());
        });
    }
}
