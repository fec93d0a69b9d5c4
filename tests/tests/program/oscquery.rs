//! OSCQuery as the proposal has it, and as its clients ask. Each test has a network of its own,
//! since a server advertises itself.

use std::net::{Ipv4Addr, SocketAddr, TcpStream, UdpSocket};

use crosspatch_tests::{
    Machine, PATIENCE, Process, Router, UdpPeer, add_network, bundle, connect, in_namespace, local,
    osc, peer, request, show,
};
use serde_json::{Value, json};
use socket2::{Domain, Socket, Type};
use tungstenite::WebSocket;

const ROUTES: &str = "
    endpoint.desk = { type = 'udp', listen = '127.0.0.1:8000', oscquery = 8001 }
    endpoint.synth = { type = 'udp', send = '127.0.0.1:9000' }
    route = [
        { from = 'desk:/go', to = 'synth' },
        { from = 'desk:/knob', to = 'synth', kind = 'level' },
        { from = 'desk:/fader', to = 'synth', scale = { from = [0.0, 1.0], to = [0, 100] } },
        { from = 'desk:/mix/**', to = 'synth', doc = 'The mixer' },
        { from = 'synth:/level', to = 'desk:/meter' },
    ]";

fn start() -> (Router, UdpPeer) {
    let (synth, mut router) = (UdpPeer::bind("127.0.0.1:9000"), Router::start(ROUTES));
    router.wait_for("OSCQuery is on port 8001");
    (router, synth)
}

fn get(path: &str) -> Value {
    let (status, body) = request(local(8001), &format!("GET {path}"), &[], "");
    if status == 200 { serde_json::from_str(&body).unwrap() } else { status.into() }
}

fn listen(address: &str) -> WebSocket<TcpStream> {
    let mut socket = tungstenite::client("ws://localhost", connect(local(8001))).unwrap().0;
    socket.send(json!({ "COMMAND": "LISTEN", "DATA": address }).to_string().into()).unwrap();
    socket.send(osc(&format!("{address} 0.0")).into()).unwrap();
    assert_eq!(show(&socket.read().unwrap().into_data()), format!("{address} 0.0"));
    socket
}

#[test]
fn every_routed_address_is_a_control_and_containers_are_none() {
    in_namespace(|| {
        let (_router, synth) = start();
        let button = json!({ "FULL_PATH": "/go", "ACCESS": 3, "TYPE": "I", "VALUE": [null] });
        assert_eq!(get("/go"), button);
        assert_eq!(get("/knob")["TYPE"], "f");
        let meter = json!({ "FULL_PATH": "/meter", "ACCESS": 1, "TYPE": "f", "VALUE": [{}] });
        assert_eq!(get("/meter"), meter);
        for message in ["/go", "/knob 3", "/mix/a/on true"] {
            UdpPeer::new().send(local(8000), message);
            assert_eq!(synth.receive(), message);
        }
        assert_eq!(get("/go"), button);
        assert_eq!(get("/knob?TYPE"), json!({ "TYPE": "i" }));
        assert_eq!(get("/mix/a/on")["DESCRIPTION"], "The mixer");
        // Chataigne would make one group of all those with the same description.
        assert_eq!(get("/mix/a?DESCRIPTION"), json!({}));
    });
}

#[test]
fn each_question_gets_the_answer_of_the_proposal() {
    in_namespace(|| {
        let _running = start();
        for path in ["/?HOST_INFO", "/?HOST_INFO=1", "/none?HOST_INFO", "/HOST_INFO"] {
            assert_eq!(get(path)["OSC_PORT"], 8000, "{path}");
        }
        for (path, answer) in [
            ("/fader?VALUE", json!({})),
            ("/fader?RANGE", json!({ "RANGE": [{ "MIN": 0.0, "MAX": 1.0 }] })),
            ("/?VALUE", json!(204)),
            ("/fader?UNIT", json!(400)),
            ("/none", json!(404)),
        ] {
            assert_eq!(get(path), answer, "{path}");
        }
    });
}

#[test]
fn a_listener_hears_bundles_new_addresses_and_the_end_of_a_flood() {
    in_namespace(|| {
        let (_router, synth) = start();
        let (mut socket, desk) = (listen("/fader"), UdpPeer::new());
        synth.receive();
        desk.send_bytes(local(8000), &bundle(None, &[osc("/go"), osc("/fader 0.5")]));
        assert_eq!(show(&socket.read().unwrap().into_data()), "/fader 0.5");
        desk.send(local(8000), "/mix/new 1");
        assert!(socket.read().unwrap().into_text().unwrap().contains("PATH_CHANGED"));
        let mut flood = vec![osc("/go"); 3000];
        flood.push(osc("/fader 1.0"));
        desk.send_bytes(local(8000), &bundle(None, &flood));
        assert_eq!(show(&socket.read().unwrap().into_data()), "/fader 1.0");
    });
}

/// VRChat's library asks and listens only on the network cards.
#[test]
fn a_loopback_server_is_found_on_the_cards_of_its_own_machine_alone() {
    in_namespace(|| {
        let neighbour = Machine::new(1);
        let sniffer = peer("sniff_mdns.py");
        let mut command = neighbour.command(sniffer.get_program());
        let mut sniffer = Process::start(command.args(sniffer.get_args()).arg(&neighbour.ip));
        sniffer.wait_for("listening");
        let (mut router, _synth) = start();
        add_network("card", "10.8.0.1/24");

        let (group, card) = (Ipv4Addr::new(224, 0, 0, 251), Ipv4Addr::new(10, 8, 0, 1));
        let asker = Socket::new(Domain::IPV4, Type::DGRAM, None).unwrap();
        asker.set_reuse_address(true).unwrap();
        asker.set_multicast_all_v4(false).unwrap();
        asker.set_multicast_if_v4(&card).unwrap();
        asker.set_read_timeout(Some(PATIENCE)).unwrap();
        asker.bind(&SocketAddr::from((group, 5353)).into()).unwrap();
        asker.join_multicast_v4(&group, &card).unwrap();
        let asker = UdpSocket::from(asker);
        let expect = |seconds: u8| {
            let mut buffer = [0; 2000];
            loop {
                let length = asker.recv(&mut buffer).unwrap();
                let has = |part: &[u8]| buffer[..length].windows(part.len()).any(|it| it == part);
                if has(b"Crosspatch desk\x08_oscjson") && has(&[seconds, 0, 4, 127, 0, 0, 1]) {
                    return assert!(has(&8001u16.to_be_bytes()));
                }
            }
        };
        // The card is new, so these are announcements. There are only two.
        (0..2).for_each(|_| expect(120));
        let question = b"\0\0\0\0\0\x01\0\0\0\0\0\0\x08_oscjson\x04_tcp\x05local\0\0\xff\0\x01";
        asker.send_to(question, (group, 5353)).unwrap();
        expect(120);
        assert!(router.stop().success());
        expect(0);

        UdpPeer::bind("0.0.0.0:0")
            .send_bytes(format!("{}:5353", neighbour.ip).parse().unwrap(), b"end");
        assert!(!sniffer.finish().contains("Crosspatch"));
    });
}
