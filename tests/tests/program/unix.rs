//! The `unix` transport, against plain sockets and liblo.

use std::fs;
use std::net::SocketAddr;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::process::Command;

use crosspatch_tests::{Bridge, PATIENCE, Process, Router, UdpPeer, on_route_file, osc, show};
use tempfile::TempDir;

struct Peer(UnixDatagram);

impl Peer {
    fn bind(path: impl AsRef<Path>) -> Self {
        let socket = UnixDatagram::bind(path).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.set_write_timeout(Some(PATIENCE)).unwrap();
        Self(socket)
    }

    fn send(&self, to: impl AsRef<Path>, message: &str) {
        self.0.send_to(&osc(message), to).unwrap();
    }

    fn receive(&self) -> String {
        let mut buffer = [0; 1024];
        let length = self.0.recv(&mut buffer).expect("a datagram arrives");
        show(&buffer[..length])
    }
}

fn start(folder: TempDir, keys: &str) -> Bridge {
    let echo = "[[route]]\nfrom = 'near:/echo'\nto = 'near'";
    Bridge::in_folder(folder, "", &format!("type = 'unix'\n{keys}\n{echo}"))
}

/// Sends more than a socket holds, one at a time, and sees that the router keeps answering.
fn overfill(desk: &UdpPeer, near: SocketAddr) -> Vec<String> {
    let messages: Vec<_> = (0..700).map(|number| format!("/echo {number}")).collect();
    for message in &messages {
        desk.send(near, message);
        assert_eq!(&desk.receive(), message);
    }
    messages
}

#[test]
fn liblo_sends_and_receives() {
    let Bridge { mut router, peer: desk, near } =
        start(TempDir::new().unwrap(), "listen = 'in.sock'\nsend = 'out.sock'");
    let url = |router: &Router, name| format!("osc.unix://{}", router.path(name).display());
    router.wait_for_all(&["waiting for", "out.sock"]);
    let sent = Command::new("oscsend")
        .args([&url(&router, "in.sock"), "/fader", "if", "3", "0.5"])
        .status();
    assert!(sent.expect("oscsend is installed").success());
    assert_eq!(desk.receive(), "/fader 3 0.5");

    let mut dump = Process::start(Command::new("oscdump").args(["-L", &url(&router, "out.sock")]));
    router.wait_for_all(&["sending to", "out.sock"]);
    desk.send(near, "/cue 7 \"go\"");
    dump.wait_for("/cue is 7 \"go\"");
}

#[test]
fn output_goes_to_the_last_sender_with_a_path() {
    let Bridge { mut router, peer: desk, near } =
        start(TempDir::new().unwrap(), "listen = 'in.sock'");
    desk.send(near, "/early");
    router.wait_for("nobody to reply to");
    for name in ["one", "two"] {
        let peer = Peer::bind(router.path(name));
        peer.send(router.path("in.sock"), "/hello");
        assert_eq!(desk.receive(), "/hello");
        desk.send(near, &format!("/{name}"));
        assert_eq!(peer.receive(), format!("/{name}"));
    }
}

#[test]
fn a_receiver_attaches_each_time_it_appears_and_gets_nothing_late() {
    let Bridge { mut router, peer: desk, near } =
        start(TempDir::new().unwrap(), "send = 'out.sock'\non_connect = ['/hello']");
    for _ in 0..2 {
        router.wait_for_all(&["waiting for", "out.sock"]);
        desk.send(near, "/echo");
        assert_eq!(desk.receive(), "/echo");
        desk.send(near, "/echo");
        assert_eq!(desk.receive(), "/echo");

        let peer = Peer::bind(router.path("out.sock"));
        let mut buffer = [0; 64];
        let (length, sender) = peer.0.recv_from(&mut buffer).unwrap();
        assert_eq!(show(&buffer[..length]), "/hello");
        desk.send(near, "/now");
        assert_eq!(peer.receive(), "/now");
        peer.0.send_to_addr(&osc("/reply"), &sender).unwrap();
        assert_eq!(desk.receive(), "/reply");
        fs::remove_file(router.path("out.sock")).unwrap();
    }
}

#[test]
fn a_full_receiver_delays_nobody_and_then_gets_everything_in_order() {
    let folder = TempDir::new().unwrap();
    let peer = Peer::bind(folder.path().join("out.sock"));
    let Bridge { router: _router, peer: desk, near } = start(folder, "send = 'out.sock'");
    for message in overfill(&desk, near) {
        assert_eq!(peer.receive(), message);
    }
}

#[test]
fn a_sender_that_never_reads_does_not_hold_up_replies_to_the_next() {
    let keys = "listen = 'in.sock'\n[[route]]\nfrom = 'far:/ask'\nto = 'far:/answer'";
    let Bridge { mut router, peer: desk, near } = start(TempDir::new().unwrap(), keys);
    let [deaf, next] = ["deaf", "next"].map(|name| Peer::bind(router.path(name)));
    deaf.send(router.path("in.sock"), "/hello");
    assert_eq!(desk.receive(), "/hello");
    overfill(&desk, near);
    router.wait_for("not reading its replies");
    next.send(router.path("in.sock"), "/ask");
    while next.receive() != "/answer" {}
}

#[test]
fn its_file_replaces_a_stale_one_returns_when_deleted_and_goes_at_the_end() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("in.sock");
    drop(Peer::bind(&path));
    let Bridge { mut router, peer: desk, .. } = start(folder, "listen = 'in.sock'");
    router.wait_for("far: listening on");
    fs::remove_file(&path).unwrap();
    router.wait_for("far: listening on");
    Peer::bind(router.path("peer")).send(&path, "/back");
    assert_eq!(desk.receive(), "/back");
    assert!(router.stop().success());
    assert!(!path.exists());
}

#[test]
fn a_live_socket_or_another_file_at_its_path_is_left_alone() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("in.sock");
    let owner = Peer::bind(&path);
    let Bridge { mut router, .. } = start(folder, "listen = 'in.sock'");
    router.wait_for("another program or endpoint is using it");
    owner.send(&path, "/mine");
    assert_eq!(owner.receive(), "/mine");

    router.save("in.sock", "notes");
    router.wait_for("not a socket");
    assert_eq!(fs::read_to_string(&path).unwrap(), "notes");
    fs::remove_file(&path).unwrap();
    router.wait_for("far: listening on");
}

#[test]
fn a_large_packet_arrives_whole_and_an_oversized_one_is_reported() {
    let Bridge { mut router, peer: desk, .. } =
        start(TempDir::new().unwrap(), "listen = 'in.sock'");
    let peer = Peer::bind(router.path("peer"));
    let of_size = |size| format!("/text \"{}\"", "x".repeat(size));
    peer.send(router.path("in.sock"), &of_size(140_000));
    peer.send(router.path("in.sock"), &of_size(60_000));
    assert_eq!(desk.receive(), of_size(60_000));
    router.wait_for("larger than 128 KiB");
}

#[test]
fn check_explains_bad_paths() {
    for (keys, advice) in [
        ("", "add `listen` or `send`"),
        ("listen = 'a'\nsend = 'a'", "own `listen` path"),
        (&format!("send = '{}'", "a".repeat(120)), "too long for a socket"),
    ] {
        let file = format!("[endpoint.local]\ntype = 'unix'\n{keys}");
        let said = on_route_file(&["check"], file).failure();
        assert!(said.contains(advice), "{said}");
    }
}
