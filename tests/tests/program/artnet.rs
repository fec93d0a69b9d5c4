//! What is Art-Net's own: sequence numbers, merging, ArtSync, ArtPoll and its one port.

use std::net::SocketAddr;

use crosspatch_tests::{
    LightFrame, LightNode, Router, UdpPeer, add_network, art_dmx, hear_lights, in_namespace,
};

const POLL: &[u8] = b"Art-Net\0\0\x20\0\x0e\0\0";
const SYNC: &[u8] = b"Art-Net\0\0\x52\0\x0e\0\0";

/// A router that passes what arrives to an OSC peer.
fn listen(keys: &str) -> (Router, SocketAddr, UdpPeer) {
    hear_lights(&format!("type = 'artnet', {keys}"), "{ from = 'desk', to = 'app' }")
}

#[test]
fn odd_and_false_lengths_are_taken_and_late_packets_are_not() {
    let ((mut router, to, app), desk) = (listen("universes = [0, 0x1234]"), UdpPeer::new());
    let [mut too_long, mut too_short] = [art_dmx(0, 0, &[1, 2, 3]), art_dmx(0, 0, &[4, 5, 6])];
    (too_long[16], too_short[17]) = (0xff, 1);
    let numbered = [(254, 1), (255, 2), (1, 3), (250, 4), (2, 5), (0, 6), (200, 7)];
    router.while_stopped(|| {
        [&too_long, &too_short, &art_dmx(1, 0, &[9]), &b"/osc"[..], &too_long[..15]]
            .iter()
            .for_each(|packet| desk.send_bytes(to, packet));
        for (sequence, level) in numbered {
            desk.send_bytes(to, &art_dmx(0x1234, sequence, &[level]));
        }
    });
    app.expect(&["/u/0/ch/1 1", "/u/0/ch/2 2", "/u/0/ch/3 3", "/u/0/ch/1 4"]);
    [1, 2, 3, 5, 6, 7].iter().for_each(|level| app.expect(&[&format!("/u/4660/ch/1 {level}")]));
    router.wait_for("it is not Art-Net");
}

#[test]
fn two_senders_merge_and_a_third_or_a_stranger_is_ignored() {
    let (mut router, to, app) = listen("universes = 0, allow = '127.0.0.0/30'");
    let [one, two, three, stranger] =
        [1, 2, 3, 9].map(|it| UdpPeer::bind(&format!("127.0.0.{it}:0")));
    let send = |desk: &UdpPeer, levels| desk.send_bytes(to, &art_dmx(0, 0, levels));
    send(&stranger, &[255, 255]);
    send(&one, &[10, 10]);
    send(&two, &[5, 20]);
    send(&three, &[99, 99]);
    send(&one, &[1, 10]);
    app.expect(&["/u/0/ch/1 10", "/u/0/ch/2 10", "/u/0/ch/2 20", "/u/0/ch/1 5"]);
    router.wait_for("127.0.0.9 is not in `allow`");
    router.wait_for("has 2 sources already");
    router.edit("universes = 0", "universes = 0, merge = 'latest'");
    send(&one, &[1, 11]);
    app.expect(&["/u/0/ch/2 11"]);
    router.edit("127.0.0.0/30", "127.0.0.2");
    router.wait_for("lost 127.0.0.1; the other sources go on");
    app.expect(&["/u/0/ch/2 20"]);
}

#[test]
fn after_artsync_levels_wait_for_the_next_from_their_own_sender() {
    let ((router, to, app), desk) = (listen("universes = [0, 1]"), UdpPeer::new());
    let other = UdpPeer::bind("127.0.0.2:0");
    router.while_stopped(|| {
        [&art_dmx(0, 0, &[1]), SYNC, &art_dmx(0, 0, &[2])]
            .iter()
            .for_each(|it| desk.send_bytes(to, it));
        [SYNC, &art_dmx(1, 0, &[7])].iter().for_each(|it| other.send_bytes(to, it));
        [&art_dmx(0, 0, &[3]), SYNC, &art_dmx(0, 0, &[4])]
            .iter()
            .for_each(|it| desk.send_bytes(to, it));
    });
    // The last comes when no more syncs do.
    app.expect(&["/u/0/ch/1 1", "/u/1/ch/1 7", "/u/0/ch/1 3", "/u/0/ch/1 4"]);
}

#[test]
fn a_poll_is_answered_with_every_universe() {
    let ((_router, to, _), desk) =
        (listen("universes = ['14..20', 300], name = 'Fé'"), UdpPeer::new());
    desk.send_bytes(to, POLL);
    let pages: [(_, &[u8]); 4] =
        [([0, 0], &[14, 15]), ([0, 1], &[0, 1, 2, 3]), ([0, 1], &[4]), ([1, 2], &[12])];
    for (index, (net, universes)) in (1..).zip(pages) {
        let (reply, count) = (desk.receive_bytes(), universes.len());
        assert_eq!((reply.len(), &reply[..16]), (239, &b"Art-Net\0\0\x21\x7f\0\0\x01\x36\x19"[..]));
        assert_eq!((&reply[18..20], &reply[26..30]), (&net[..], "Fé\0".as_bytes()));
        assert_eq!((reply[173], reply[211]), (count as u8, index));
        assert_eq!(
            (&reply[174..174 + count], &reply[190..190 + count]),
            (&[0x80; 4][..count], universes)
        );
    }
    desk.send_bytes(to, b"Art-Net\0\0\x20\0\x0e\x20\0\x01\x2c\x01\x00");
    assert_eq!(desk.receive_bytes()[211], 4);
}

#[test]
fn endpoints_share_the_port_and_never_hear_their_own_broadcast() {
    in_namespace(|| {
        add_network("eth", "10.8.0.1/24");
        let app = UdpPeer::new();
        let mut router = Router::start(&format!(
            "[endpoint]
            desk = {{ type = 'artnet', universes = [1, 2] }}
            other = {{ type = 'artnet', universes = 3 }}
            stage = {{ type = 'artnet', send = '255.255.255.255', interface = 'eth' }}
            app = {{ type = 'udp', send = '{}' }}
            [[route]]
            from = ['desk', 'other']
            to = 'app'
            [[route]]
            from = 'desk:/u/1/ch/1'
            to = 'stage:/u/2/ch/1'",
            app.address()
        ));
        router.wait_for("sending to 10.8.0.255:6454");
        let on_own_port = |address: &str| {
            let socket =
                socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::DGRAM, None).unwrap();
            socket.set_reuse_address(true).unwrap();
            socket.set_read_timeout(Some(crosspatch_tests::PATIENCE)).unwrap();
            socket.bind(&address.parse::<SocketAddr>().unwrap().into()).unwrap();
            UdpPeer(socket.into())
        };
        // A desk on this computer has our address and our port.
        let (desk, to) = (on_own_port("10.8.0.1:6454"), "127.0.0.1:6454".parse().unwrap());
        let mut node = LightNode::new(on_own_port("10.8.0.255:6454"));
        desk.send_bytes(to, &art_dmx(1, 0, &[5]));
        let mut packet = [0; 600];
        let (len, from) = node.peer.0.recv_from(&mut packet).unwrap();
        let first = LightFrame::read(packet[..len].into()).unwrap();
        assert_eq!(
            (from.port(), first.universe, first.sequence, first.levels),
            (6454, 2, 1, vec![5])
        );
        // It is repeated, though nothing changes.
        (2..=4).for_each(|sequence| assert_eq!(node.frame().0.sequence, sequence));
        app.expect(&["/u/1/ch/1 5"]);
        for (universe, level) in [(3, 1), (2, 2)] {
            desk.send_bytes(to, &art_dmx(universe, 0, &[level]));
            app.expect(&[&format!("/u/{universe}/ch/1 {level}")]);
        }
        desk.send_bytes(to, POLL);
        let mut replies = [(); 3].map(|()| desk.receive_bytes()).map(|it| (it[211], it[174]));
        replies.sort_unstable();
        assert!(replies[0].0 < replies[1].0 && replies[1].0 < replies[2].0, "{replies:?}");
        assert_eq!(replies.iter().filter(|(_, kind)| *kind == 0x40).count(), 1);
    });
}
