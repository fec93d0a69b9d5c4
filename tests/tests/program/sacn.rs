//! What is sACN's own: priorities, sequence numbers, lost sources, discovery and multicast.

use std::net::SocketAddr;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use crosspatch_tests::{
    LightNode, Machine, Process, Router, SacnSource, UdpPeer, crosspatch, hear_lights,
    in_namespace, peer,
};

const PREVIEW: u8 = 0x80;
const END: u8 = 0x40;

fn listen(keys: &str) -> (Router, SocketAddr, UdpPeer) {
    let routes = "{ from = 'desk:/u/1/ch/1', to = 'app:/level' }, { from = 'desk:/u/1/sources', to = 'app:/sources' }";
    hear_lights(&format!("type = 'sacn', universes = 1{keys}"), routes)
}

fn while_sending(source: &mut SacnSource, level: u8, work: impl FnOnce()) {
    std::thread::scope(|scope| {
        let (_going, stop) = channel::<()>();
        scope.spawn(move || {
            while stop.recv_timeout(Duration::from_millis(50)) == Err(RecvTimeoutError::Timeout) {
                source.send(&[level]);
            }
        });
        work();
    });
}

#[test]
fn the_highest_priority_wins_and_equals_merge() {
    let (router, to, app) = listen("");
    let [mut main, mut equal, mut backup] =
        [(1, 200), (2, 200), (3, 50)].map(|(cid, priority)| SacnSource::new(to, cid, priority));
    router.while_stopped(|| {
        main.send(&[10]);
        backup.send(&[250]);
        equal.send(&[20]);
        equal.send_with(PREVIEW, 0, &[77]);
        equal.send_with(0, 0xdd, &[100]);
        // Late by 19, a repeat, and then too far back to be late.
        for (step, level) in [(-20, 31), (18, 32), (-21, 33)] {
            equal.sequence = equal.sequence.wrapping_add_signed(step);
            equal.send(&[level]);
        }
        // Its address is not what it is known by.
        equal.socket = UdpPeer::bind("127.0.0.2:0");
        equal.send(&[5]);
        equal.send_with(END, 0, &[99]);
        main.send_with(END, 0, &[99]);
    });
    app.expect(&["/level 10", "/sources 1", "/sources 2", "/level 20", "/sources 3"]);
    app.expect(&["/level 33", "/level 10", "/sources 2", "/level 250", "/sources 1"]);
}

#[test]
fn a_backup_that_speaks_first_does_not_win_and_a_lost_source_is_noticed() {
    let (mut router, to, app) = listen(", when_lost = 'blackout'");
    let [mut backup, mut main] = [(1, 100), (2, 150)].map(|(cid, it)| SacnSource::new(to, cid, it));
    backup.send(&[1]);
    main.send(&[2]);
    app.expect(&["/level 2", "/sources 2"]);
    while_sending(&mut backup, 1, || app.expect(&["/level 1", "/sources 1"]));
    app.expect(&["/level 0", "/sources 0"]);
    router.wait_for("lost \"desk\" at 127.0.0.1, priority 150; the other sources go on");
    router.wait_for("all levels go to 0");
    router.edit(", when_lost = 'blackout'", "");
    main.send(&[3]);
    app.expect(&["/level 3", "/sources 1"]);
    // A backup that falls silent with the main does not take over, though it spoke last.
    backup.send(&[1]);
    let news = std::iter::repeat_with(|| app.receive()).take_while(|it| it != "/sources 0");
    assert_eq!(Vec::from_iter(news.filter(|it| it.starts_with("/level"))), [""; 0]);
    router.wait_for("the last levels are held");
}

#[test]
fn a_pulled_cable_blacks_out_and_is_named() {
    in_namespace(|| {
        let machine = Machine::new(1);
        let app = UdpPeer::bind(&format!("{}:0", Machine::TEST_IP));
        machine.shell(
            "ip link add dmx type veth peer name switch && ip address add 10.9.0.1/24 dev dmx \
            && ip link set dmx up && ip link set switch up",
        );
        let routes = format!(
            "endpoint.desk = {{ type = 'sacn', universes = 1, interface = 'dmx', when_lost = 'blackout' }}
            endpoint.app = {{ type = 'udp', send = '{}' }}
            route = [{{ from = ['desk:/u/1/ch/1', 'desk:/u/1/sources'], to = 'app' }}]",
            app.address()
        );
        let mut router = machine.router(&routes);
        router.wait_for_all(&["desk: ", "any output goes to"]);
        let desk = "endpoint.out = { type = 'sacn', send = '127.0.0.1', priority = 200, on_connect = '/u/1/ch/1 200' }";
        let _desk = machine.router(desk);
        let lit = ["/u/1/ch/1 200", "/u/1/sources 1"];
        app.expect(&lit);
        machine.shell("ip link set switch down");
        router.wait_for("its network cable is out");
        app.expect(&["/u/1/ch/1 0", "/u/1/sources 0"]);
        machine.shell("ip link set switch up");
        app.expect(&lit);
    });
}

#[test]
fn an_edit_ends_the_stream_only_where_it_no_longer_goes_and_discovery_lists_it() {
    let [mut kept, mut left] = [(); 2].map(|()| LightNode::new(UdpPeer::new()));
    let leaving = format!(", '{}'", left.peer.address());
    let mut router = Router::start(&format!(
        "[endpoint.stage]
        type = 'sacn'
        send = ['{}'{leaving}]
        name = 'Side lights'
        cid = '00010203-0405-0607-0809-0a0b0c0d0e0f'
        on_connect = ['/u/300 1', '/u/2 1']",
        kept.peer.address()
    ));
    let list = std::iter::repeat_with(|| kept.peer.receive_bytes()).find(|it| it[21] == 8).unwrap();
    assert_eq!(list[22..38], Vec::from_iter(0..16));
    assert_eq!(list[38..56], *b"\x70\x56\0\0\0\x02Side lights\0");
    assert_eq!(list[112..], [0x70, 12, 0, 0, 0, 1, 0, 0, 0, 2, 1, 44]);
    router.edit(&leaving, "");
    while !left.frame().0.is_end() {}
    router.edit("'/u/2 1'", "'/u/2 1', '/u/3 9'");
    router.edit("Side", "Front");
    while let (frame, _) = kept.frame()
        && frame.universe != 3
    {
        assert!(!frame.is_end());
    }
}

/// PyPI's `sacn` is at the other end, and the network has no gateway.
#[test]
fn multicast_reaches_many_universes_never_loops_and_outlasts_a_replug() {
    in_namespace(|| {
        let machine = Machine::new(1);
        let app = UdpPeer::bind(&format!("{}:0", Machine::TEST_IP));
        let ports = Process::start(machine.command(crosspatch().get_program()).arg("ports"));
        assert!(ports.finish().contains("type = \"sacn\"\ninterface = \"eth\""));
        let routes = format!(
            "[endpoint]
            desk = {{ type = 'sacn', universes = '1..64', interface = 'eth' }}
            stage = {{ type = 'sacn', priority = 200 }}
            app = {{ type = 'udp', send = '{}' }}
            [[route]]
            from = 'desk'
            to = 'app'
            [[route]]
            from = 'desk:/u/64'
            to = 'stage:/u/5'",
            app.address()
        );
        let mut router = machine.router(&routes);
        let mut python = Process::start(peer("sacn_desk.py").args([Machine::TEST_IP, "64", "5"]));
        python.wait_for("ready");
        let mut play = |level: u8| {
            std::io::Write::write_all(python.stdin(), format!("{level}\n").as_bytes()).unwrap();
            python.wait_for(&format!("Crosspatch stage at 200: {level}"));
            app.expect(&[&format!("/u/64/ch/1 {level}")]);
        };
        play(1);
        machine.unplug();
        router.wait_for("waiting for the interface eth");
        machine.plug();
        router.wait_for_all(&["desk: ", "listening on"]);
        router.wait_for_all(&["desk: ", "listening on"]);
        play(2);
        play(3);
        python.wait_for("Crosspatch stage lists 5");
    });
}
