//! Shared memory, and a chain of routers that ends in it.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crosspatch_tests::{Bridge, Process, Router, UdpPeer, cases, compile_c, eventually, hex};

/// A segment's name. Its file is removed afterwards.
struct Segment(String);

impl Segment {
    fn new(test: &str) -> Self {
        Self(format!("test-{test}-{}", std::process::id()))
    }

    fn path(&self) -> String {
        format!("/dev/shm/crosspatch-{}", self.0)
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(self.path());
    }
}

#[test]
fn a_c_program_may_be_killed_or_corrupt_its_queue_and_so_may_the_router() {
    let (folder, segment) = (tempfile::tempdir().unwrap(), Segment::new("c"));
    let (program, keys) =
        (folder.path().join("echo"), format!("type = 'shm'\nname = '{}'", segment.0));
    compile_c("tests/peers/shm_echo.c", &program, &[]);
    let echoes = |bridge: &mut Bridge| {
        bridge.router.wait_for("connected to");
        bridge.assert_echoes_a_queueful();
    };
    let mut bridge = Bridge::start(&keys);
    assert_eq!(std::fs::metadata(segment.path()).unwrap().permissions().mode() & 0o777, 0o600);
    let first = Process::start(Command::new(&program).arg(&segment.0));
    echoes(&mut bridge);
    drop(first);
    bridge.router.wait_for("has gone");
    bridge.send("/never_late");
    bridge.router.wait_for("dropped (absent");

    let _second = Process::start(Command::new(&program).arg(&segment.0));
    echoes(&mut bridge);
    bridge.send("/corrupt");
    bridge.router.wait_for("impossible index");
    bridge.send("/after");
    assert_eq!(bridge.peer.receive(), "/after");
    drop(bridge);
    echoes(&mut Bridge::start(&keys));
}

#[test]
fn a_segment_that_is_cut_short_or_removed_is_made_anew() {
    let segment = Segment::new("spoiled");
    let keys = format!("type = 'shm'\nname = '{}'", segment.0);
    let mut first = Bridge::start(&keys);
    std::fs::remove_file(segment.path()).unwrap();
    first.router.wait_for("the segment's file was removed");
    let mut second = Bridge::start(&keys);
    second.router.wait_for("connected to");
    first.router.wait_for("connected to");
    second.send("/hello");
    assert_eq!(first.peer.receive(), "/hello");

    std::fs::File::create(segment.path()).unwrap();
    first.send("/into/the/void");
    first.router.wait_for("cut the segment's file short");
    second.router.wait_for("cut the segment's file short");
    eventually("a message crosses again", || {
        first.send("/again");
        second.router.status()["endpoints"][1]["received"] != 0
    });
    assert_eq!(second.peer.receive(), "/again");
}

#[test]
fn midi_crosses_udp_tcp_serial_and_shared_memory_unchanged() {
    let (peer, segment, folder) =
        (UdpPeer::new(), Segment::new("chain"), tempfile::tempdir().unwrap());
    let [left, right] =
        ["left", "right"].map(|name| folder.path().join(name).display().to_string());
    let _cable = Process::start(
        Command::new("socat").args([&left, &right].map(|end| format!("pty,raw,echo=0,link={end}"))),
    );
    let hop = |from: &str, to: &str| {
        Router::start(&format!(
            "endpoint.in = {{ {from} }}\nendpoint.out = {{ {to} }}\nroute = [{{ from = 'in', to = 'out' }}]"
        ))
    };
    let (shm, serial) = (format!("type = 'shm', name = '{}'", segment.0), |end: &str| {
        format!("type = 'serial', port = '{end}'")
    });
    let mut fifth =
        hop(&shm, &format!("type = 'udp', format = 'midi', send = '{}'", peer.address()));
    let mut fourth = hop(&serial(&right), &shm);
    let mut third = hop("type = 'tcp', listen = '127.0.0.1:0'", &serial(&left));
    let mut second = hop(
        "type = 'udp', listen = '127.0.0.1:0'",
        &format!("type = 'tcp', connect = '{}'", third.address("in")),
    );
    let mut first = hop(
        "type = 'udp', format = 'midi', listen = '127.0.0.1:0'",
        &format!("type = 'udp', send = '{}'", second.address("in")),
    );
    fifth.wait_for("connected to");
    fourth.wait_for(" in: connected");
    third.wait_for(" out: connected");
    second.wait_for("connected to");

    let (input, dump) = (first.address("in"), format!("f0{}f7", "55".repeat(30_000)));
    let more = ["8f3c7f", "a03c10", "c305", "d27f", "e00040", "f27f01", "f303", "f6", "ff", &dump]
        .map(hex);
    let mut all: Vec<_> =
        cases("midi-bytes").into_iter().flat_map(|case| case.expected).chain(more).collect();
    // After Active Sensing, any pause of a busy machine would end the notes.
    all.sort_by_key(|midi| *midi == [0xfe]);
    all.dedup_by(|next, last| *next == [0xfe] && next == last);
    for midi in all {
        peer.send_bytes(input, &midi);
        assert!(peer.receive_bytes() == midi, "{midi:02x?}");
    }
}
