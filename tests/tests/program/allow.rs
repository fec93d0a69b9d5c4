//! `allow`. The stranger is another address of loopback.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener};

use crosspatch_tests::*;
use socket2::{Domain, Socket, Type};

const ALLOW: &str = "allow = ['127.0.0.0/31', '192.168.1.7']";
const STRANGER: &str = "127.0.0.2:0";

#[track_caller]
fn assert_hangs_up_on_a_stranger(address: SocketAddr, greeting: &[u8]) {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.bind(&STRANGER.parse::<SocketAddr>().unwrap().into()).unwrap();
    socket.connect(&address.into()).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let _ = (&socket).write_all(greeting);
    match (&socket).read(&mut [0]) {
        Ok(len) => assert_eq!(len, 0, "it was answered"),
        Err(why) => assert_eq!(why.kind(), std::io::ErrorKind::ConnectionReset),
    }
}

#[test]
fn a_refused_sender_is_not_routed_and_does_not_become_the_reply_target() {
    let mut bridge = Bridge::start(&format!("type = 'udp'\nlisten = '127.0.0.1:0'\n{ALLOW}"));
    let (far, friend, stranger) =
        (bridge.router.address("far"), UdpPeer::new(), UdpPeer::bind(STRANGER));
    friend.send(far, "/friend");
    assert_eq!(bridge.peer.receive(), "/friend");
    stranger.send(far, "/stranger");
    bridge.router.wait_for_all(&["dropped (not allowed, 1", "127.0.0.2", "is not in `allow`"]);
    bridge.send("/reply");
    assert_eq!(friend.receive(), "/reply");

    bridge.edit(ALLOW, "allow = ['127.0.0.2']");
    bridge.send("/for_nobody");
    bridge.router.wait_for_all(&[" far: ", "dropped"]);
    friend.send(far, "/friend");
    stranger.send(far, "/stranger");
    assert_eq!(bridge.peer.receive(), "/stranger");
    bridge.send("/reply");
    assert_eq!(stranger.receive(), "/reply");
    friend.0.set_nonblocking(true).unwrap();
    assert!(friend.0.recv(&mut [0]).is_err());
}

#[test]
fn a_tcp_listener_refuses_strangers_and_an_edit_ends_connections_that_it_forbids() {
    let mut bridge = Bridge::start(&format!("type = 'tcp'\nlisten = '127.0.0.1:0'\n{ALLOW}"));
    let far = bridge.router.address("far");
    assert_hangs_up_on_a_stranger(far, &slip(&osc("/stranger")));
    bridge.router.wait_for_all(&["refused a connection", "127.0.0.2"]);
    let mut friend = connect(far);
    friend.write_all(&slip(&osc("/friend"))).unwrap();
    assert_eq!(bridge.peer.receive(), "/friend");
    bridge.edit(ALLOW, "allow = []");
    assert_eq!(friend.read(&mut [0]).unwrap(), 0);
}

#[test]
fn an_endpoint_that_calls_does_not_call_outside_its_list() {
    let server = TcpListener::bind("127.0.0.2:0").unwrap();
    let address = server.local_addr().unwrap();
    for keys in [
        format!("type = 'tcp'\nconnect = '{address}'"),
        format!("type = 'websocket'\nconnect = 'ws://{address}'"),
        format!("type = 'mqtt'\nbroker = '{address}'"),
    ] {
        Bridge::start(&format!("{keys}\n{ALLOW}")).router.wait_for("is not in `allow`");
    }
    server.set_nonblocking(true).unwrap();
    assert!(server.accept().is_err());
}

#[test]
fn a_name_with_several_addresses_is_called_at_one_in_the_list() {
    for keys in ["type = 'mqtt'\nbroker = 'twin:PORT'", "type = 'websocket'\nconnect = 'twin:PORT'"]
    {
        let server = TcpListener::bind("127.0.0.1:0").unwrap();
        server.set_nonblocking(true).unwrap();
        let keys = keys.replace("PORT", &server.local_addr().unwrap().port().to_string());
        let folder = tempfile::tempdir().unwrap();
        let hosts = folder.path().join("hosts");
        std::fs::write(&hosts, "127.0.0.2 twin\n127.0.0.1 twin\n").unwrap();
        let line = format!("mount --bind {hosts:?} /etc/hosts && RESOLV_MULTI=on exec \"$@\"");
        let wrapper = ["unshare", "--map-root-user", "--mount", "sh", "-c", &line, "sh"];
        let _router =
            Router::through(&wrapper, folder, &format!("[endpoint.far]\n{keys}\n{ALLOW}"));
        eventually("it calls", || server.accept().is_ok());
    }
}

#[test]
fn websocket_o2_and_oscquery_refuse_strangers() {
    in_namespace(|| {
        let request = b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n";
        let mut bridge = Bridge::start(&format!("type = 'websocket'\nlisten = 8000\n{ALLOW}"));
        assert_hangs_up_on_a_stranger(local(8000), request);
        bridge.router.wait_for("is not in `allow`");
        tungstenite::client("ws://localhost", connect(local(8000))).unwrap();

        let mut bridge =
            Bridge::start(&format!("type = 'udp'\nlisten = 8001\noscquery = 8002\n{ALLOW}"));
        bridge.router.wait_for("OSCQuery is on port 8002");
        assert_hangs_up_on_a_stranger(local(8002), request);
        assert_eq!(crosspatch_tests::request(local(8002), "GET /", &[], "").0, 200);

        let keys = "ensemble = 'show'\noffer = ['synth']\nport = 8003\nwebsocket = 8004";
        let mut bridge = Bridge::start(&format!("type = 'o2'\nmdns = false\n{keys}\n{ALLOW}"));
        for port in [8003, 8004] {
            assert_hangs_up_on_a_stranger(local(port), request);
            bridge.router.wait_for("is not in `allow`");
        }
        let o2 = |message| [vec![0; 12], osc(message)].concat();
        UdpPeer::bind(STRANGER).send_bytes(local(8003), &o2("/synth/stranger"));
        UdpPeer::new().send_bytes(local(8003), &o2("/synth/friend"));
        assert_eq!(bridge.peer.receive(), "/synth/friend");
    });
}
