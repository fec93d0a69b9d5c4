//! OSC's own queries, OSCQuery, and targets that are named by mDNS.

use std::io::{Read, Write};
use std::net::TcpStream;

use crosspatch_tests::{
    PATIENCE, Process, Router, UdpPeer, add_network, in_namespace, ip, osc, peer, show, slip,
};

fn add_stage_network() {
    add_network("stage", "10.9.0.1/24");
    ip("address add 10.9.0.2/24 dev stage");
}

#[test]
fn only_the_asker_is_answered() {
    let [asker, target] = [(); 2].map(|()| UdpPeer::new());
    let mut router = Router::start(&format!(
        "endpoint.desk = {{ type = 'udp', listen = '127.0.0.1:0', send = '{}', queries = true }}
         endpoint.stream = {{ type = 'tcp', listen = '127.0.0.1:0', queries = true }}
         route = [{{ from = 'desk:/a', to = ['desk:/b', 'stream:/b'] }}]",
        target.address()
    ));
    let (desk, stream) = (router.address("desk"), router.address("stream"));
    let [mut asking, mut silent] = [(); 2].map(|()| TcpStream::connect(stream).unwrap());
    let mut expect = |client: &mut TcpStream, ending: Vec<u8>| {
        let mut heard = Vec::new();
        client.set_read_timeout(Some(PATIENCE)).unwrap();
        while !heard.ends_with(&slip(&ending)[1..]) {
            let mut byte = [0];
            client.read_exact(&mut byte).unwrap();
            heard.extend(byte);
        }
        router.wait_for("connected");
        heard
    };
    asking.write_all(&slip(&osc("/"))).unwrap();
    assert!(expect(&mut asking, osc("/ \"b\"")).starts_with(b"\xc0#bundle"));
    asker.send(desk, "/");
    assert_eq!(show(&asker.receive_bytes()[20..]), r#"/ "a" "b""#);
    asker.send(desk, "/a 1");
    assert_eq!(target.receive(), "/b 1");
    assert_eq!(expect(&mut silent, osc("/b 1")), slip(&osc("/b 1")));
}

#[test]
fn an_independent_client_finds_explores_and_listens_to_oscquery() {
    in_namespace(|| {
        add_stage_network();
        let synth = UdpPeer::new();
        let routes = |listen: &str, more: &str| {
            format!(
                "endpoint.desk = {{ type = 'udp', listen = '{listen}', {more} }}
                 endpoint.synth = {{ type = 'udp', send = '{}' }}
                 [[route]]\nfrom = 'desk:/fader/[1-2]'\nto = 'synth'\ndoc = 'A fader'
                 scale = {{ from = [0.0, 1.0], to = [0, 100] }}
                 [[route]]\nfrom = 'synth:/level'\nto = 'desk:/meter'",
                synth.address()
            )
        };
        for listen in ["0", "127.0.0.1:0"] {
            let mut router = Router::start(&routes(listen, "oscquery = true"));
            let mut client = Process::start(peer("oscquery.py").arg("explore"));
            client.wait_for(&format!("found {} UDP", router.address("desk").port()));
            client.wait_for("explored");
            let played = [(); 4].map(|()| synth.receive());
            assert_eq!(played, ["/fader/1 25", "/fader/2 100", "/fader/1 50", "/fader/1 75"]);
            router.save("show.toml", routes(listen, "oscquery = true, queries = true"));
            client.wait_for("changed");
            match listen {
                "0" => router.save("show.toml", routes(listen, "oscquery = false")),
                _ => assert!(router.stop().success()),
            }
            assert!(client.finish().contains("withdrawn"));
        }
    });
}

#[test]
fn a_target_is_followed_by_its_service_name() {
    in_namespace(|| {
        add_stage_network();
        let mut router = Router::start(
            "endpoint.desk = { type = 'udp', listen = '127.0.0.1:0' }
             endpoint.tablet = { type = 'udp', service = 'touchosc', on_connect = '/hello' }
             route = [{ from = 'desk', to = 'tablet' }]",
        );
        let desk = router.address("desk");
        for host in ["10.9.0.1", "10.9.0.2"] {
            router.wait_for("waiting for the service \"touchosc\"");
            let tablet = UdpPeer::bind(&format!("{host}:0"));
            let port = tablet.address().port().to_string();
            let mut device = Process::start(peer("oscquery.py").args([
                "advertise",
                "iPad [TouchOSC]",
                host,
                &port,
            ]));
            assert_eq!(tablet.receive(), "/hello");
            UdpPeer::new().send(desk, "/x 1");
            assert_eq!(tablet.receive(), "/x 1");
            writeln!(device.stdin()).unwrap();
            device.finish();
        }
    });
}

#[test]
fn nothing_is_advertised_unless_the_file_asks() {
    in_namespace(|| {
        let _router = Router::start("endpoint.desk = { type = 'udp', listen = 0, queries = true }");
        let sockets = ["udp", "udp6"]
            .map(|name| std::fs::read_to_string(format!("/proc/net/{name}")).unwrap());
        assert!(!sockets.concat().contains(&format!(":{:04X} ", 5353)));
    });
}

#[test]
fn an_incoming_pattern_reaches_listed_addresses_and_is_not_listed_itself() {
    let (tablet, synth) = (UdpPeer::new(), UdpPeer::new());
    let mut router = Router::start(&format!(
        "endpoint.tablet = {{ type = 'udp', listen = '127.0.0.1:0', queries = true }}
         endpoint.synth = {{ type = 'udp', send = '{}' }}
         route = [
             {{ from = 'tablet:/fader/[1-4]', to = 'synth:/level/$1' }},
             {{ from = 'tablet:/fader/main', to = 'synth:/main' }},
             {{ from = 'tablet:/{{a,b}}/mute{{9..11}}', to = 'synth:/$1/{{1..3}}' }},
             {{ from = 'tablet:/aux/*', to = 'synth' }},
         ]",
        synth.address()
    ));
    let input = router.address("tablet");
    for (pattern, expected) in [
        ("/fader/{2,1,main}", &["/level/1", "/level/2", "/main"][..]),
        ("/fader/[!1-3]", &["/level/4"]),
        ("/b/mute1?", &["/b/2", "/b/3"]),
        ("//mute9", &["/a/1", "/b/1"]),
        ("/aux/[12]", &["/aux/[12]"]),
        ("/fader/3", &["/level/3"]),
    ] {
        tablet.send(input, &format!("{pattern} 0.5"));
        expected
            .iter()
            .for_each(|it| assert_eq!(synth.receive(), format!("{it} 0.5"), "{pattern}"));
    }
    tablet.send(input, "/fader/");
    assert_eq!(show(&tablet.receive_bytes()[20..]), r#"/fader/ "1" "2" "3" "4" "main""#);
}
