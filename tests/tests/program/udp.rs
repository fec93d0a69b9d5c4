//! The UDP transport, against liblo and plain sockets.

use std::net::{Ipv4Addr, SocketAddr};
use std::process::Command;
use std::time::{Duration, Instant};

use crosspatch_tests::{
    PATIENCE, Process, Router, UdpPeer, add_network, build_folder, cases, compile_c, crosspatch,
    in_namespace, ip, local, osc, plugin_folder,
};

const LOCAL: &str = "listen = '127.0.0.1:0'";

fn routes(input: &str, output: &str) -> String {
    format!(
        "[endpoint.in]\ntype = 'udp'\n{input}\n[endpoint.out]\ntype = 'udp'\n{output}\n\
         [[route]]\nfrom = 'in'\nto = 'out'\n[[route]]\nfrom = 'out'\nto = 'in'\n"
    )
}

/// A router, the loopback address of its endpoint `in`, and the peer that `out` sends to.
fn relay(input: &str) -> (Router, SocketAddr, UdpPeer) {
    let synth = UdpPeer::new();
    let mut router = Router::start(&routes(input, &format!("send = '{}'", synth.address())));
    let port = router.address("in").port();
    (router, local(port), synth)
}

/// Checks that a burst of messages of these sizes arrives whole and in order.
fn assert_burst(router: &Router, input: SocketAddr, synth: &UdpPeer, sizes: &[usize]) {
    let message =
        |(n, size): (usize, &usize)| osc(&format!("/n {n} \"{}\"", "x".repeat(size - 13)));
    let (burst, sender): (Vec<_>, _) =
        (sizes.iter().enumerate().map(message).collect(), UdpPeer::new());
    router.while_stopped(|| burst.iter().for_each(|bytes| sender.send_bytes(input, bytes)));
    for (index, bytes) in burst.iter().enumerate() {
        assert_eq!(bytes.len(), sizes[index]);
        assert!(synth.receive_bytes() == *bytes, "packet {index} of {sizes:?} differs");
    }
}

#[test]
fn a_burst_that_the_system_has_joined_is_parted_again() {
    use nix::sys::socket::{setsockopt, sockopt::UdpGsoSegment};
    let (router, input, synth) = relay(LOCAL);
    let mut burst: Vec<_> = (0..50).map(|n| osc(&format!("/fader {n}"))).collect();
    burst.push(osc("/go"));
    let sender = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    setsockopt(&sender, UdpGsoSegment, &(burst[0].len() as i32)).unwrap();
    let parts = [&burst[..], &burst[..1], &burst[48..]];
    router.while_stopped(|| {
        parts.iter().for_each(|it| _ = sender.send_to(&it.concat(), input).unwrap())
    });
    for bytes in parts.concat() {
        assert_eq!(synth.receive_bytes(), bytes);
    }
}

#[test]
fn oscsend_reaches_oscdump() {
    let port = UdpPeer::new().address().port().to_string();
    let mut dump = Process::start(Command::new("oscdump").args(["-L", &port]));
    let output = format!("send = {port}\nkeepalive = {{ send = ['/hello'], every = '100ms' }}");
    let mut router = Router::start(&routes(LOCAL, &output));
    let url = format!("osc.udp://{}", router.address("in"));
    dump.wait_for("/hello");
    let sent = Command::new("oscsend").args([&url, "/cue", "ifs", "7", "0.5", "go"]).status();
    assert!(sent.unwrap().success());
    dump.wait_for("/cue ifs 7 0.500000 \"go\"");
}

#[test]
fn field_cases_give_their_bytes() {
    let (_router, input, synth) = relay(&format!("{LOCAL}\nslashless = true"));
    let sender = UdpPeer::new();
    for case in cases("osc-udp") {
        sender.send_bytes(input, &case.input);
        sender.send(input, "/end");
        let arrived = std::iter::repeat_with(|| synth.receive_bytes());
        let arrived: Vec<_> = arrived.take_while(|bytes| *bytes != osc("/end")).collect();
        assert_eq!(arrived, case.expected, "{}", case.name);
    }
}

#[test]
fn a_bare_port_takes_both_families_and_answers_the_last_sender() {
    let (_router, input, synth) = relay("listen = 0");
    for host in ["127.0.0.1", "[::1]"] {
        let tablet = UdpPeer::bind(&format!("{host}:0"));
        let input = format!("{host}:{}", input.port()).parse().unwrap();
        tablet.send(input, "/ask");
        let (_, output) = synth.0.peek_from(&mut [0]).unwrap();
        assert_eq!(synth.receive(), "/ask");
        synth.send(output, "/answer");
        assert_eq!(tablet.0.peek_from(&mut [0]).unwrap().1, input);
        assert_eq!(tablet.receive(), "/answer");
    }
}

#[test]
fn reply_port_redirects_answers() {
    let display = UdpPeer::new();
    let (_router, input, synth) =
        relay(&format!("{LOCAL}\nreply_port = {}", display.address().port()));
    UdpPeer::new().send(input, "/ask");
    synth.send(synth.0.recv_from(&mut [0]).unwrap().1, "/answer");
    assert_eq!(display.receive(), "/answer");
}

/// A router whose endpoint `tablets` sends all that it hears to all that it has heard.
fn mirror(keys: &str) -> (Router, SocketAddr) {
    let folder = plugin_folder();
    let routes = format!(
        "[router]\nplugins = 'plugins'\n[endpoint.tablets]\ntype = 'udp'\n{LOCAL}\n{keys}\n\
         [[route]]\nfrom = 'tablets:/say/*'\nto = 'tablets:/heard/$1'"
    );
    let mut router = Router::in_folder(folder, &routes);
    let address = router.address("tablets");
    (router, address)
}

#[track_caller]
fn assert_heard(speaker: &UdpPeer, to: SocketAddr, word: &str, listeners: &[&UdpPeer]) {
    speaker.send(to, &format!("/say/{word}"));
    listeners.iter().for_each(|it| assert_eq!(it.receive(), format!("/heard/{word}")));
}

/// Loopback delivers at once, so what has not come by the router's exit was never sent.
#[track_caller]
fn assert_nothing_more(mut router: Router, peers: &[&UdpPeer]) {
    assert!(router.stop().success());
    for peer in peers {
        peer.0.set_nonblocking(true).unwrap();
        assert!(peer.0.recv(&mut [0]).is_err(), "{} got more", peer.address());
    }
}

#[test]
fn reply_all_reaches_each_good_sender_and_answers_only_the_asker() {
    let (router, to) = mirror("reply = 'all'\nqueries = true\nallow = ['127.0.0.1']");
    let [one, two, babbler] = [(); 3].map(|()| UdpPeer::new());
    let stranger = UdpPeer::bind("127.0.0.2:0");
    // They are read as one batch.
    router.while_stopped(|| {
        one.send(to, "/hello");
        babbler.send_bytes(to, b"not OSC");
        stranger.send(to, "/hello");
        two.send(to, "/say/first");
    });
    assert_eq!([one.receive(), two.receive()], ["/heard/first"; 2]);
    one.send(to, "/say/");
    assert!(one.receive_bytes().starts_with(b"#bundle"));
    assert_heard(&two, to, "second", &[&one, &two]);
    assert_nothing_more(router, &[&one, &two, &babbler, &stranger]);
}

#[test]
fn reply_all_survives_edits_and_a_new_plugin_and_follows_allow() {
    let (mut router, to) = mirror("reply = 'last'");
    let (one, two) = (UdpPeer::new(), UdpPeer::bind("127.0.0.2:0"));
    assert_heard(&one, to, "alone", &[&one]);
    router.edit("'last'", "'all'");
    assert_heard(&two, to, "joined", &[&one, &two]);
    router.swap_plugin("udp", 0);
    assert_heard(&two, to, "swapped", &[&one, &two]);
    router.edit("reply = 'all'", "reply = 'all'\nallow = ['127.0.0.0/8']");
    assert_heard(&two, to, "edited", &[&one, &two]);
    router.edit("127.0.0.0/8", "127.0.0.2");
    assert_heard(&two, to, "barred", &[&two]);
    router.save("show.toml", routes(&format!("{LOCAL}\nreply = 'all'\nsend = 9"), LOCAL));
    router.wait_for("remove that to answer senders, or remove `reply`");
    assert_nothing_more(router, &[&one, &two]);
}

#[test]
fn reply_all_keeps_the_latest_64_senders() {
    let (mut router, to) = mirror("reply = 'all'");
    let tablets: Vec<_> = (0..65).map(|_| UdpPeer::new()).collect();
    tablets.iter().for_each(|tablet| tablet.send(to, "/hello"));
    router.wait_for(&format!("{} gets no more output", tablets[0].address()));
    assert_heard(&tablets[1], to, "many", &Vec::from_iter(&tablets[1..]));
    assert_nothing_more(router, &[&tablets[0]]);
}

#[test]
fn a_name_is_shown_resolved_and_gets_on_connect_and_keepalive_from_the_listening_port() {
    let desk = UdpPeer::new();
    let output = format!(
        "{LOCAL}\nsend = 'localhost:{}'\non_connect = ['/hello 1']\n\
         keepalive = {{ send = ['/xremote'], every = '100ms' }}",
        desk.address().port()
    );
    let mut router = Router::start(&routes(LOCAL, &output));
    assert_eq!(desk.0.peek_from(&mut [0]).unwrap().1, router.address("out"));
    assert_eq!([(); 3].map(|()| desk.receive()), ["/hello 1", "/xremote", "/xremote"]);
    assert!(router.output().contains(&format!("sending to {}", desk.address())));
}

#[test]
fn bursts_of_mixed_sizes_keep_their_order() {
    let (router, input, synth) = relay(LOCAL);
    assert_burst(&router, input, &synth, &[32; 150]);
    assert_burst(&router, input, &synth, &[1000; 64]);
    let mixed = [32, 32, 16, 16, 48, 32, 32, 64, 2000, 2000, 20, 1000, 1004, 16];
    assert_burst(&router, input, &synth, &mixed.repeat(6));
    assert_burst(&router, input, &synth, &[16, 65504, 16]);
}

#[test]
fn bursts_arrive_where_offload_is_refused() {
    in_namespace(|| {
        // The kernel refuses to cut segments that exceed the link's MTU.
        ip("link set lo mtu 576");
        let (router, input, synth) = relay(LOCAL);
        assert_burst(&router, input, &synth, &[32, 32, 800, 800, 800, 32, 32].repeat(3));
        assert_burst(&router, input, &synth, &[32; 100]);
    });
}

#[test]
fn what_the_kernel_drops_is_reported() {
    let (mut router, input, _synth) = relay(LOCAL);
    let (sender, message) = (UdpPeer::new(), osc("/flood"));
    router.while_stopped(|| (0..40_000).for_each(|_| sender.send_bytes(input, &message)));
    router.wait_for("buffer was full");
}

#[test]
fn a_port_in_use_is_named_with_the_remedy() {
    let (holder, folder) = (UdpPeer::new(), tempfile::tempdir().unwrap());
    let file = folder.path().join("show.toml");
    std::fs::write(&file, routes(&format!("listen = '{}'", holder.address()), LOCAL)).unwrap();
    let mut router = Process::start(crosspatch().arg("run").arg(file));
    router.wait_for_all(&[&holder.address().to_string(), "in use", "choose another"]);
}

#[test]
fn unreachable_targets_disturb_nothing() {
    in_namespace(|| {
        let synth = UdpPeer::new();
        let mut router = Router::start(&format!(
            "[endpoint.closed]\ntype = 'udp'\nsend = '127.0.0.1:9'\n\
             [endpoint.unrouted]\ntype = 'udp'\nsend = '10.9.0.2:9'\n\
             [[route]]\nfrom = 'in'\nto = ['closed', 'unrouted']\n{}",
            routes(LOCAL, &format!("send = '{}'", synth.address()))
        ));
        let input = router.address("in");
        for _ in 0..3 {
            assert_burst(&router, input, &synth, &[32; 10]);
        }
        router.wait_for_all(&[" unrouted: ", "10.9.0.2:9"]);
    });
}

#[test]
fn output_for_an_unknown_name_goes_to_nobody_else() {
    in_namespace(|| {
        let mut router =
            Router::start(&routes(LOCAL, &format!("{LOCAL}\nsend = 'desk.invalid:9'")));
        let (input, output) = (router.address("in"), router.address("out"));
        let (tablet, stranger) = (UdpPeer::new(), UdpPeer::new());
        router.wait_for("waiting for desk.invalid:9");
        stranger.send(output, "/hello");
        router.wait_for_all(&[" in: ", "nobody"]);
        tablet.send(input, "/cue");
        router.wait_for_all(&[" out: ", "dropped"]);
        stranger.0.set_nonblocking(true).unwrap();
        assert!(stranger.0.recv(&mut [0]).is_err());
    });
}

#[test]
fn an_address_that_comes_later_is_waited_for_and_broadcast_works() {
    in_namespace(|| {
        let lamp = UdpPeer::bind("0.0.0.0:0");
        let output = format!("send = '10.9.0.255:{}'", lamp.address().port());
        let mut router = Router::start(&routes("listen = '10.9.0.1:0'", &output));
        router.wait_for_all(&[" in: ", "waiting"]);
        add_network("stage", "10.9.0.1/24");
        UdpPeer::bind("10.9.0.1:0").send(router.address("in"), "/everyone");
        assert_eq!(lamp.receive(), "/everyone");
    });
}

#[test]
fn multicast_uses_the_chosen_interface() {
    in_namespace(|| {
        add_network("stage", "10.9.0.1/24");
        ip("address add fd00::1/64 dev stage nodad");
        for (group, host, interface) in
            [("239.1.2.3", "239.1.2.3", "10.9.0.1"), ("ff15::123", "[ff15::123]", "stage")]
        {
            let (_member, joined, synth) =
                relay(&format!("listen = 0\nmulticast = '{group}'\ninterface = 'stage'"));
            let output = format!("send = '{host}:{}'\ninterface = '{interface}'", joined.port());
            let mut router = Router::start(&routes(LOCAL, &output));
            UdpPeer::new().send(router.address("in"), "/group");
            assert_eq!(synth.receive(), "/group");
        }
    });
}

#[test]
fn groups_that_share_a_port_stay_apart() {
    in_namespace(|| {
        add_network("stage", "10.9.0.1/24");
        let join = |group| relay(&format!("listen = '{group}:9000'\ninterface = 'stage'"));
        let ((_first, _, lights), (_second, _, sound)) = (join("239.1.1.1"), join("239.2.2.2"));
        let sender = UdpPeer::bind("10.9.0.1:0");
        sender.send("239.1.1.1:9000".parse().unwrap(), "/lights");
        assert_eq!(lights.receive(), "/lights");
        sender.send("239.2.2.2:9000".parse().unwrap(), "/sound");
        assert_eq!(sound.receive(), "/sound");
    });
}

#[test]
fn a_group_shares_its_port_in_the_way_that_macos_needs() {
    in_namespace(|| {
        add_network("stage", "10.9.0.1/24");
        let other =
            socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::DGRAM, None).unwrap();
        other.set_reuse_port(true).unwrap();
        other.bind(&SocketAddr::from((Ipv4Addr::UNSPECIFIED, 9000)).into()).unwrap();
        let (_router, _, lights) = relay("listen = '239.1.1.1:9000'\ninterface = 'stage'");
        UdpPeer::bind("10.9.0.1:0").send("239.1.1.1:9000".parse().unwrap(), "/lights");
        assert_eq!(lights.receive(), "/lights");
    });
}

#[test]
fn sockets_open_and_take_large_datagrams_where_options_are_refused() {
    let (folder, synth) = (tempfile::tempdir().unwrap(), UdpPeer::new());
    let library = folder.path().join("strict.so");
    compile_c("tests/peers/strict_sockets.c", &library, &["-shared", "-fPIC"]);
    let routes = routes("listen = 0", &format!("send = '{}'", synth.address()));
    let preload = format!("LD_PRELOAD={}", library.display());
    let mut router = Router::through(&[&preload], folder, &routes);
    let input = local(router.address("in").port());
    assert_burst(&router, input, &synth, &[16, 65504]);
}

#[test]
fn a_new_plugin_keeps_both_sockets() {
    let (synth, sender, folder) = (UdpPeer::new(), UdpPeer::new(), plugin_folder());
    let routes = routes(LOCAL, &format!("send = '{}'", synth.address()));
    let mut router = Router::in_folder(folder, &format!("[router]\nplugins = 'plugins'\n{routes}"));
    let input = router.address("in");
    let pass = || {
        sender.send(input, "/cue");
        synth.0.recv_from(&mut [0]).unwrap().1
    };
    let output = pass();
    let library = std::fs::read(build_folder().join("libcrosspatch_udp.so")).unwrap();
    router.save("plugins/libcrosspatch_udp.so", library);
    let deadline = Instant::now() + PATIENCE;
    while !router.output().contains("loaded libcrosspatch_udp") {
        assert!(Instant::now() < deadline, "the plugin was not loaded");
        assert_eq!(pass(), output);
        std::thread::sleep(Duration::from_millis(1));
    }
    assert_eq!(pass(), output);
}

#[test]
fn a_flood_of_one_complaint_hides_no_other() {
    let mut router = Router::start(&format!("[endpoint.in]\ntype = 'udp'\n{LOCAL}"));
    let (input, sender) = (router.address("in"), UdpPeer::new());
    router.while_stopped(|| {
        (0..150).for_each(|n| sender.send(input, &format!("/meter/{n}")));
        ["/cue/go", "/meter/1", "/cue/stop"].into_iter().for_each(|it| sender.send(input, it));
    });
    router.wait_for("no route takes /cue/go");
    router.wait_for("no route takes /cue/stop");
    assert!(router.output().matches("/meter/").count() < 100);
}
