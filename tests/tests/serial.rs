//! The serial transport, on a pty and on the real USB driver.
#![cfg(target_os = "linux")]

use std::io::Read;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;

use crosspatch_tests::{Cable, Router, UdpPeer, build_folder, crosspatch, hex, in_vm, osc};
use nix::sys::termios::{ControlFlags, tcgetattr};
use tempfile::TempDir;

/// As Arduino's OSC library frames it.
fn frame(message: &str) -> Vec<u8> {
    crosspatch_tests::slip(&osc(message))
}

/// A router between the endpoint `board` and a UDP peer.
struct Rig {
    router: Router,
    peer: UdpPeer,
    address: SocketAddr,
}

impl Rig {
    fn start(keys: &str) -> Self {
        let (peer, folder) = (UdpPeer::new(), TempDir::new().unwrap());
        std::fs::create_dir(folder.path().join("plugins")).unwrap();
        let mut router = Router::in_folder(folder, &Self::routes(&peer, keys));
        Self { address: router.address("osc"), router, peer }
    }

    fn routes(peer: &UdpPeer, keys: &str) -> String {
        format!(
            "[router]\nplugins = 'plugins'\n\
             [endpoint.board]\ntype = 'serial'\n{keys}\n\
             [endpoint.osc]\ntype = 'udp'\nlisten = '127.0.0.1:0'\nsend = '{}'\n\
             [[route]]\nfrom = 'board'\nto = 'osc'\n\
             [[route]]\nfrom = 'osc'\nto = 'board'\n\
             [[route]]\nfrom = 'osc:/ping'\nto = 'osc:/pong'\n",
            peer.address()
        )
    }

    fn connected(&mut self) -> String {
        self.router.wait_for("board: connected")
    }

    fn assert_works(&self, board: &Cable) {
        self.peer.send(self.address, "/led 1");
        assert_eq!(board.read(frame("/led 1").len()), frame("/led 1"));
        board.write(&frame("/knob 7"));
        assert_eq!(self.peer.receive(), "/knob 7");
    }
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
    let (board, mut rig) = (Cable::pty(&path), Rig::start(&port));
    rig.connected();
    board.write(b"\xff\0rst:0x1 (POWERON_RESET)\r\n");
    board.write(&frame("/first 1"));
    board.write(&frame("/cut/short 1 2 3")[..19]);
    board.write(&frame("/second 2"));
    board.write(&frame("/joined/halfway 3")[6..]);
    frame("/third 3").chunks(1).for_each(|byte| board.write(byte));
    for expected in ["/first 1", "/second 2", "/third 3"] {
        assert_eq!(rig.peer.receive(), expected);
    }
    rig.assert_works(&board);
}

#[test]
fn a_device_may_be_absent_and_hang_up_and_return() {
    let (_folder, path, port) = socket();
    let mut rig = Rig::start(&format!("{port}\nsettle = '100ms'\non_connect = ['/hello']"));
    rig.router.wait_for("board: waiting for");
    for _ in 0..2 {
        rig.peer.send(rig.address, "/ping");
        assert_eq!(rig.peer.receive(), "/pong");
        let board = Cable::pty(&path);
        rig.router.wait_for("to settle");
        rig.connected();
        assert_eq!(board.read(frame("/hello").len()), frame("/hello"));
        rig.assert_works(&board);
        board.write(&frame("/half 1")[..7]);
        // Another test's pty may get the same number.
        std::fs::remove_file(&path).unwrap();
        drop(board);
        rig.router.wait_for("board: lost");
    }
}

#[test]
fn midi_runs_over_it_and_a_hang_up_releases_notes() {
    let (_folder, path, port) = socket();
    let board = Cable::pty(&path);
    let mut rig = Rig::start(&format!("{port}\nformat = 'midi'\nbaud = 31250"));
    assert!(rig.connected().contains("31250 baud, 8N1"));
    board.write(&hex("B0 07 01 07 F8 02 90 3C 40"));
    for expected in ["/ch/1/cc/7 1", "/clock", "/ch/1/cc/7 2", "/ch/1/note/60 64"] {
        assert_eq!(rig.peer.receive(), expected);
    }
    rig.peer.send(rig.address, "/ch/2/program 5");
    assert_eq!(board.read(2), hex("C1 05"));
    std::fs::remove_file(&path).unwrap();
    drop(board);
    assert!(rig.peer.receive().starts_with("/ch/1/note/60 0"));
}

#[test]
fn a_stalled_device_delays_nothing_else_and_gets_whole_frames_later() {
    let (_folder, path, port) = socket();
    let (board, mut rig) = (Cable::pty(&path), Rig::start(&port));
    rig.connected();
    let ping = |n| format!("/ping \"{n:08000}\"");
    let mut sent = 0;
    while !rig.router.output().contains("dropped") {
        assert!(sent < 10_000, "the queue has no bound");
        rig.peer.send(rig.address, &ping(sent));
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
    let (board, mut rig) = (Cable::pty(&path), Rig::start(&port));
    rig.connected();
    let split = frame("/split 1");
    board.write(&[&frame("/whole 1"), &split[..6]].concat());
    assert_eq!(rig.peer.receive(), "/whole 1");
    // A successor that opened the port again would not find it.
    std::fs::remove_file(&path).unwrap();

    let library = std::fs::read(build_folder().join("libcrosspatch_serial.so")).unwrap();
    rig.router.save("plugins/libcrosspatch_serial.so", library);
    rig.router.wait_for("libcrosspatch_serial.so");
    rig.router.save("show.toml", Rig::routes(&rig.peer, &format!("{port}\nstop_bits = 2")));
    rig.router.wait_for("reloaded");

    board.write(&split[6..]);
    assert_eq!(rig.peer.receive(), "/split 1");
    assert!(tcgetattr(&board.0).unwrap().control_flags.contains(ControlFlags::CSTOPB));
    rig.assert_works(&board);
}

#[test]
fn a_busy_port_is_named_as_such() {
    let (_folder, path, port) = socket();
    let (_board, mut first) = (Cable::pty(&path), Rig::start(&port));
    first.connected();
    let mut second = Rig::start(&port);
    second.router.wait_for("another program");
    first.router.stop();
    second.connected();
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

#[test]
fn a_usb_device_is_followed_to_its_new_name() {
    in_vm(|| {
        let usb = |verb| assert!(Command::new("usb-device").arg(verb).status().unwrap().success());
        usb("plug");
        let listed = String::from_utf8(crosspatch().arg("ports").output().unwrap().stdout).unwrap();
        assert!(listed.contains("usb = \"1d6b:0104:SB0001\""), "{listed}");

        for keys in ["port = '/dev/ttyACM0'", "usb = '1d6b:0104:SB0001'"] {
            let mut rig = Rig::start(keys);
            assert!(rig.connected().contains("ttyACM0"));
            // While the old name is held the device gets another. The router itself holds none.
            let mut held = Some(Cable::open("/dev/ttyACM0"));
            for name in ["ttyACM1", "ttyACM0"] {
                usb("unplug");
                rig.router.wait_for("board: lost");
                usb("plug");
                assert!(rig.connected().contains(name));
                let appeared = std::fs::metadata(format!("/dev/{name}")).unwrap().modified();
                let age = appeared.unwrap().elapsed().unwrap();
                println!("{keys} was back as {name} within {age:?} of the device");
                rig.assert_works(&Cable::open("/dev/ttyGS0"));
                drop(held.take());
            }
        }
    });
}
