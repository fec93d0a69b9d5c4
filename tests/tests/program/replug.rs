//! A network adapter that is unplugged and comes back, and a computer that sleeps.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use crosspatch_tests::{Machine, Process, UdpPeer, eventually, in_namespace, ip, peer};

/// Sends until it arrives, since a group or a service comes back in its own time.
#[track_caller]
fn assert_comes_through(message: &str, from: &UdpPeer, to: SocketAddr, receiver: &UdpPeer) {
    receiver.0.set_read_timeout(Some(Duration::from_millis(50))).unwrap();
    eventually(&format!("{message} comes through"), || {
        from.send(to, message);
        let mut bytes = [0; 64];
        std::iter::from_fn(|| receiver.0.recv(&mut bytes).ok().map(|_| bytes))
            .any(|bytes| bytes.starts_with(message.as_bytes()))
    });
}

#[test]
fn multicast_comes_back_both_ways_with_or_without_a_chosen_interface() {
    in_namespace(|| {
        let machine = Machine::new(1);
        machine.shell("ip route add default dev eth");
        let (desk, screen) = (UdpPeer::bind("10.9.0.254:0"), UdpPeer::bind("239.1.2.4:9001"));
        screen
            .0
            .join_multicast_v4(&Ipv4Addr::new(239, 1, 2, 4), &Ipv4Addr::new(10, 9, 0, 254))
            .unwrap();
        let mut router = machine.router(
            "endpoint.chosen = { type = 'udp', listen = '239.1.2.3:9000', interface = 'eth' }
             endpoint.usual = { type = 'udp', listen = '239.1.2.5:9002' }
             endpoint.screens = { type = 'udp', send = '239.1.2.4:9001', interface = '10.9.0.1' }
             route = [{ from = ['chosen', 'usual'], to = 'screens' }]",
        );
        for round in 0..3 {
            for (name, group) in [("chosen", "239.1.2.3:9000"), ("usual", "239.1.2.5:9002")] {
                let message = format!("/{name}/{round}");
                assert_comes_through(&message, &desk, group.parse().unwrap(), &screen);
            }
            machine.unplug();
            // The second time it is back before anybody has looked.
            if round == 0 {
                router.wait_for_all(&[" chosen: ", "waiting for the network"]);
            }
            machine.plug();
            machine.shell("ip route add default dev eth");
        }
    });
}

#[test]
fn after_a_replug_it_finds_newcomers_and_is_found() {
    in_namespace(|| {
        let machines = [1, 2].map(Machine::new);
        let desk = UdpPeer::bind("10.9.0.254:0");
        let mut router = machines[0].router(
            "endpoint.desk = { type = 'udp', listen = '10.9.0.1:0', oscquery = true }
             endpoint.band = { type = 'o2', ensemble = 'show', interface = 'eth' }
             endpoint.tablet = { type = 'udp', service = 'TouchOSC' }
             route = [{ from = 'desk:/synth/*', to = 'band' }, { from = 'desk:/x', to = 'tablet' }]",
        );
        let input = router.address("desk");
        machines[0].unplug();
        machines[0].plug();

        let mut newcomer = machines[1].router(&format!(
            "endpoint.band = {{ type = 'o2', ensemble = 'show', offer = ['synth'] }}
                 endpoint.out = {{ type = 'udp', send = '{}' }}
                 endpoint.far = {{ type = 'udp', service = 'Crosspatch desk' }}
                 route = [{{ from = 'band', to = 'out' }}]",
            desk.address()
        ));
        assert_comes_through("/synth/on", &desk, input, &desk);
        newcomer.wait_for(&format!("sending to {input}"));
        let port = desk.address().port().to_string();
        let _tablet = Process::start(peer("oscquery.py").args([
            "advertise",
            "TouchOSC",
            Machine::TEST_IP,
            &port,
        ]));
        assert_comes_through("/x", &desk, input, &desk);
    });
}

#[test]
fn after_a_sleep_it_joins_and_announces_again() {
    in_namespace(|| {
        let machine = Machine::new(1);
        ip("route add default dev stage");
        let desk = UdpPeer::bind("10.9.0.254:0");
        let router = machine.router(&format!(
            "endpoint.group = {{ type = 'udp', listen = '239.1.2.3:9000', interface = 'eth' }}
                 endpoint.desk = {{ type = 'udp', listen = 0, send = '{}', oscquery = true }}
                 route = [{{ from = 'group', to = 'desk' }}]",
            desk.address()
        ));
        let group = "239.1.2.3:9000".parse().unwrap();
        assert_comes_through("/before", &desk, group, &desk);
        let socket = || {
            let all = std::fs::read_to_string(format!("/proc/{}/net/udp", router.id())).unwrap();
            let line = all.lines().find(|line| line.contains(":2328 "))?;
            line.split_whitespace().nth(9).map(String::from)
        };
        let before = socket();
        let mut listener = None;
        router.while_stopped(|| {
            // The length of the stop is what makes it a sleep.
            std::thread::sleep(Duration::from_millis(5100));
            listener = Some(UdpPeer::bind("224.0.0.251:5353"));
            let group = Ipv4Addr::new(224, 0, 0, 251);
            listener
                .iter()
                .for_each(|it| it.0.join_multicast_v4(&group, &Ipv4Addr::UNSPECIFIED).unwrap());
        });
        eventually("the socket is new", || socket().is_some_and(|now| Some(now) != before));
        assert_comes_through("/after", &desk, group, &desk);
        let listener = listener.unwrap();
        let is_answer = |bytes: &[u8]| bytes[2] & 0x80 != 0;
        let mut heard = std::iter::repeat_with(|| listener.receive_bytes());
        assert!(
            heard.any(
                |it| is_answer(&it) && String::from_utf8_lossy(&it).contains("Crosspatch desk")
            )
        );
    });
}
