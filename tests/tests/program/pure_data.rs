//! FUDI, against Pure Data itself.

use std::process::Command;

use crosspatch_tests::{Bridge, Process, UdpPeer, free_tcp_port};

/// Runs a patch around the network object `object`, which is sent `setup` on loading. What comes out of
/// `outlet` is printed and sent back, except that `double N` is answered with `doubled 2N`.
fn start_pd(rig: &Bridge, object: &str, outlet: u8, setup: &str) -> Process {
    let boxes = [
        "obj 0 0 loadbang",
        &format!("msg 0 0 {setup}"),
        &format!("obj 0 0 {object}"),
        "obj 0 0 route double",
        "obj 0 0 * 2",
        "msg 0 0 send doubled \\$1",
        "obj 0 0 list prepend send",
        "obj 0 0 list trim",
        "obj 0 0 print heard",
        "obj 0 0 print loaded",
    ];
    let heard = [format!("2 {outlet} 3"), format!("2 {outlet} 8")];
    let others = ["0 0 1", "0 0 9", "1 0 2", "3 0 4", "4 0 5", "5 0 2", "3 1 6", "6 0 7", "7 0 2"];
    let cords = others.into_iter().chain(heard.iter().map(String::as_str));
    let lines =
        boxes.into_iter().map(String::from).chain(cords.map(|it| format!("connect {it} 0")));
    let patch: String = lines.map(|line| format!("#X {line};\n")).collect();
    let path = rig.router.path("echo.pd");
    std::fs::write(&path, format!("#N canvas 0 0 400 300 12;\n{patch}")).unwrap();
    let flags = ["-nogui", "-noaudio", "-nomidi", "-noprefs", "-nrt", "-open"];
    let mut pd = Process::start(Command::new("pd").args(flags).arg(path));
    pd.wait_for("loaded: bang");
    pd
}

fn assert_echoes(rig: &Bridge, messages: &[&str]) {
    for message in messages {
        rig.send(message);
        assert_eq!(rig.peer.receive(), *message);
    }
}

fn assert_understands(rig: &Bridge) {
    rig.send("/double 0.25");
    assert_eq!(rig.peer.receive(), "/doubled 0.5");
    assert_echoes(
        rig,
        &[
            "/volume 0.75",
            "/a/b -1 5e-5",
            "/list 1 2 3",
            "/list 5",
            r#"/say "two words" "a,b" "$1""#,
        ],
    );
}

#[test]
fn netsend_calls_the_router() {
    for (transport, object) in [("tcp", "netsend"), ("udp", "netsend -u")] {
        let mut rig = Bridge::start(&format!(
            "type = '{transport}'\nlisten = '127.0.0.1:0'\nformat = 'fudi'"
        ));
        let port = rig.router.address("far").port();
        let setup = format!("connect 127.0.0.1 {port} \\, send volume 0.5");
        let _pd = start_pd(&rig, object, 1, &setup);
        assert_eq!(rig.peer.receive(), "/volume 0.5");
        assert_understands(&rig);
    }
}

// Pd cannot be told to pick a port, so it is given one that the system has just picked.

#[test]
fn the_router_calls_netreceive() {
    let port = free_tcp_port();
    let mut rig =
        Bridge::start(&format!("type = 'tcp'\nconnect = '127.0.0.1:{port}'\nformat = 'fudi'"));
    let mut pd = start_pd(&rig, "netreceive", 0, &format!("listen {port} 127.0.0.1"));
    rig.router.wait_for("far: connected");
    assert_understands(&rig);
    assert_echoes(&rig, &[r#"/say "a; double 1" "c:\\" 1"#]);
    // As a number, this would be printed as 7.
    rig.send(r#"/card "007""#);
    pd.wait_for_all(&["heard: card", "007"]);
    assert_eq!(rig.peer.receive(), "/card 7");
    rig.send(r#"/path "c:\\""#);
    pd.wait_for("heard: path c:");
}

#[test]
fn the_router_sends_datagrams_to_netreceive() {
    let port = UdpPeer::new().address().port();
    let rig = Bridge::start(&format!(
        "type = 'udp'\nlisten = '127.0.0.1:0'\nsend = '127.0.0.1:{port}'\nformat = 'fudi'"
    ));
    let mut pd = start_pd(&rig, "netreceive -u", 0, &format!("listen {port} 127.0.0.1"));
    rig.send("/volume 0.75 \"loud\"");
    pd.wait_for("heard: volume 0.75 loud");
}
