//! O2 ensembles of routers, each on a machine of its own, and their clients.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use crosspatch_o2::message::{Dialect, Head, Message, body, write_framed};
use crosspatch_tests::*;
use crosspatch_wire::osc::{Arg, TimeTag};
use nix::sys::signal::Signal;
use serde_json::Value;

const SCRIPT: &str = r#"fn on_message(msg) {
    let service = msg.args[0];
    message("/told", [service_status("band", service), service_property("band", service, "kind"), as_double(ensemble_time("band"))])
}
fn as_double(time) { if time == () { () } else { osc_double(time) } }"#;

/// A router that passes everything between its ensemble and a UDP peer in the test's namespace.
struct Player {
    router: Router,
    desk: UdpPeer,
    input: SocketAddr,
    machine: Machine,
}

impl Player {
    fn start(number: u8, keys: &str) -> Self {
        Self::through(&[], number, keys)
    }

    fn through(more: &[&str], number: u8, keys: &str) -> Self {
        let (machine, folder) = (Machine::new(number), tempfile::tempdir().unwrap());
        let desk = UdpPeer::bind(&format!("{}:0", Machine::TEST_IP));
        std::fs::write(folder.path().join("ask.rhai"), SCRIPT).unwrap();
        let mut router = machine.router_through(more, folder, &Self::routes(&machine, &desk, keys));
        Self { input: router.address("desk"), router, desk, machine }
    }

    fn routes(machine: &Machine, desk: &UdpPeer, keys: &str) -> String {
        let ensemble = if keys.contains("ensemble") { "" } else { "ensemble = 'show'" };
        format!(
            "router = {{ allow_loops = true, monitor = '{ip}:0', monitor_token = 'for-the-tests' }}
            route = [
                {{ from = 'desk:/sure/**', to = 'band:/$1', reliable = true }},
                {{ from = 'desk:/{{synth,lights,page,server}}/**', to = 'band' }},
                {{ from = 'desk:/note/*', to = 'band:/synth/ch/1/note/$1' }},
                {{ from = 'desk:/ask', to = 'desk', script = 'ask.rhai' }},
                {{ from = 'band:/synth/ch/**', to = 'midi:/ch/$1' }},
                {{ from = ['band', 'band:/_tap/synth/**'], to = 'desk' }},
            ]
            endpoint.desk = {{ type = 'udp', listen = '{ip}:0', send = '{desk}' }}
            endpoint.midi = {{ type = 'udp', format = 'midi', send = '{desk}' }}
            endpoint.gear = {{ type = 'tcp', listen = '{ip}:0' }}
            [endpoint.band]\ntype = 'o2'\n{ensemble}\n{keys}",
            ip = machine.ip,
            desk = desk.address()
        )
    }

    fn send(&self, message: &str) {
        self.desk.send(self.input, message);
    }

    fn facts(&self) -> Value {
        self.router.status()["endpoints"][3]["facts"].clone()
    }

    #[track_caller]
    fn sees(&self, key: &str, words: &str) {
        eventually(&format!("{key} is {words}"), || {
            self.facts()[key].as_str().unwrap_or("absent").contains(words)
        });
    }

    /// Ensemble time less system time: the least and the most that it can be.
    fn lead(&self) -> [f64; 2] {
        let before = wall();
        self.send("/ask x");
        let time: f64 = self.desk.receive().rsplit("d:").next().unwrap().parse().unwrap();
        [wall(), before].map(|wall| time - wall as f64 / 1e9)
    }
}

#[track_caller]
fn assert_same_time(a: [f64; 2], b: [f64; 2]) {
    assert!(a[0] < b[1] + 0.05 && b[0] < a[1] + 0.05, "{a:?} and {b:?}");
}

fn share_a_clock(players: &[&Player]) {
    eventually("one is the reference and the others follow it", || {
        let clocks: Vec<_> =
            players.iter().map(|player| player.facts()["clock"].to_string()).collect();
        let leader = clocks
            .iter()
            .position(|clock| clock.contains("the reference"))
            .map(|at| format!("follows {}:", players[at].machine.ip));
        leader.is_some_and(|leader| {
            clocks.iter().filter(|clock| clock.contains(&leader)).count() == players.len() - 1
        })
    });
    eventually("their times agree", || {
        let leads: Vec<_> = players.iter().map(|player| player.lead()).collect();
        leads.iter().all(|a| leads.iter().all(|b| a[0] < b[1] + 0.002))
    });
}

#[test]
fn three_routers_find_each_other_by_name_and_survive_the_loss_of_the_reference() {
    in_namespace(|| {
        let first = Player::start(1, "offer = ['synth']");
        first.sees("clock", "the reference");
        eventually("its time is established", || first.lead()[0] + wall() as f64 / 1e9 > 3.5);
        let before = first.lead();
        let (second, mut third) = (Player::start(2, "offer = ['lights']"), Player::start(3, ""));
        let stranger = Player::start(4, "ensemble = 'show2'\noffer = ['synth']");
        third.sees("service synth", "remote at 10.9.0.1:");
        third.sees("service lights", "remote at 10.9.0.2:");
        let every_type = r#"/synth/all 1 h:2 0.5 d:0.25 "text" S:"name" c:120 true false nil impulse m:00903c7f b:0102030405 7 [ 1 2.0 ] 3"#;
        third.send(every_type);
        assert_eq!(first.desk.receive(), every_type);
        third.desk.send_bytes(
            third.input,
            &bundle(None, &["/synth/a 1", "/lights/go", "/synth/b 2"].map(osc)),
        );
        assert_eq!(
            first.desk.receive_bytes(),
            bundle(None, &["/synth/a 1", "/synth/b 2"].map(osc))
        );
        assert_eq!(second.desk.receive(), "/lights/go");
        share_a_clock(&[&first, &second, &third]);
        assert_same_time(before, third.lead());
        assert!(!stranger.facts().to_string().contains("process"));

        drop(first);
        third.sees("service synth", "absent");
        third.send("/synth/x");
        third.router.wait_for("1 so far): nobody offers the service `synth`");
        share_a_clock(&[&second, &third]);
        assert_same_time(before, third.lead());
    });
}

#[test]
fn a_standby_takes_over_from_a_provider_that_falls_silent_or_ends() {
    in_namespace(|| {
        let [standby, main] = [1, 2].map(|number| Player::start(number, "offer = ['lights']"));
        let mut sender = Player::start(3, "");
        sender.sees("service lights", "1 on standby");
        let reaches = |sender: &Player, receiver: &Player| {
            sender.sees("service lights", &format!("{}:", receiver.machine.ip));
            sender.send("/sure/lights/go");
            assert_eq!(receiver.desk.receive(), "/lights/go");
        };
        reaches(&sender, &main);
        main.router.signal(Signal::SIGSTOP);
        sender.router.wait_for("has fallen silent");
        reaches(&sender, &standby);
        main.router.signal(Signal::SIGCONT);
        reaches(&sender, &main);
        // Now the sender alone misses it.
        main.machine.lose(Some(&format!("ip saddr {}", sender.machine.ip)));
        reaches(&sender, &standby);
        main.machine.lose(None);
        reaches(&sender, &main);
        drop(main);
        reaches(&sender, &standby);
    });
}

#[test]
fn a_partition_ends_notes_and_heals_by_itself() {
    in_namespace(|| {
        let [mut first, second, mut third] =
            [(1, "offer = ['synth']"), (2, ""), (3, "")].map(|(n, keys)| Player::start(n, keys));
        share_a_clock(&[&first, &second, &third]);
        third.sees("service synth", "remote");
        third.send("/note/60 99");
        assert_eq!(first.desk.receive_bytes(), [0x90, 60, 99]);
        first.desk.receive();
        third.machine.lose(Some(""));
        third.send("/sure/synth/too_late");
        third.router.wait_for_all(&["10.9.0.1:", "left the ensemble"]);
        first.router.wait_for_all(&["10.9.0.3:", "left the ensemble"]);
        assert_eq!(first.desk.receive_bytes(), [0x90, 60, 0]);
        third.sees("clock", "the reference");

        third.machine.lose(None);
        third.sees("service synth", "remote");
        third.send("/sure/synth/again");
        assert_eq!(first.desk.receive(), "/synth/again");
        share_a_clock(&[&first, &second, &third]);
    });
}

#[test]
fn ten_thousand_reliable_messages_arrive_whole_under_loss() {
    in_namespace(|| {
        let (receiver, sender) = (Player::start(1, "offer = ['lights']"), Player::start(2, ""));
        sender.sees("service lights", "remote");
        [&receiver, &sender]
            .iter()
            .for_each(|player| player.machine.lose(Some("numgen random mod 100 < 5")));
        // Single datagrams do get lost there.
        (0..300).for_each(|n| sender.send(&format!("/lights/maybe {n}")));
        sender.send("/sure/lights/end");
        assert!(
            std::iter::repeat_with(|| receiver.desk.receive())
                .take_while(|it| it != "/lights/end")
                .count()
                < 300
        );
        let sure = || {
            std::iter::repeat_with(|| receiver.desk.receive())
                .find(|it| !it.contains("maybe"))
                .unwrap()
        };
        for first in (0..10_000).step_by(200) {
            (first..first + 200)
                .for_each(|n| sender.send(&format!("/sure/lights/n {n} \"{n:0100}\"")));
            (first..first + 200)
                .for_each(|n| assert_eq!(sure(), format!("/lights/n {n} \"{n:0100}\"")));
        }
    });
}

#[test]
fn a_time_tag_keeps_its_instant_on_a_machine_whose_clock_is_minutes_off() {
    in_namespace(|| {
        let folder = tempfile::tempdir().unwrap();
        compile_c("tests/peers/skew.c", &folder.path().join("skew.so"), &["-shared", "-fPIC"]);
        let preload = format!("LD_PRELOAD={}/skew.so", folder.path().display());
        let wrong = Player::through(
            &["env", &preload, "SKEW_SECONDS=-420"],
            1,
            "offer = ['lights']\nclock = 'follow'",
        );
        let mut right = Player::start(2, "clock = 'follow'");
        right.sees("service lights", "remote");
        let due = wall() + 3_600_000_000_000;
        right.desk.send_bytes(right.input, &bundle(Some(due), &[osc("/lights/go")]));
        right.router.wait_for("the ensemble has no clock yet");

        right
            .router
            .save("show.toml", Player::routes(&right.machine, &right.desk, "clock = 'reference'"));
        share_a_clock(&[&wrong, &right]);
        right.sees("service lights", "remote");
        eventually("the other has the time", || right.facts().to_string().contains("synchronised"));
        right.desk.send_bytes(right.input, &bundle(Some(due), &[osc("/lights/go")]));
        let tag =
            TimeTag(u64::from_be_bytes(wrong.desk.receive_bytes()[8..16].try_into().unwrap()));
        assert!((tag.to_unix_nanos(due) + 420_000_000_000).abs_diff(due) < 1_000_000_000);
    });
}

#[test]
fn without_multicast_a_hub_or_a_list_of_peers_joins_them() {
    in_namespace(|| {
        let start = |number, keys: &str| {
            Player::start(number, &format!("mdns = false\ninterface = 'eth'\nport = 7000\n{keys}"))
        };
        let low = start(1, "hub = '10.9.0.2:7000'\noffer = ['synth']");
        let hub = start(2, "peers = ['10.9.0.1:7000', '10.9.0.2:7000']");
        let high = start(3, "hub = '10.9.0.2:7000'");
        let listed = start(4, "peers = ['10.9.0.1:7000']");
        let mut other = start(5, "ensemble = 'other'\npeers = ['10.9.0.1:7000']");
        for sender in [&hub, &high, &listed] {
            sender.sees("service synth", "remote");
            sender.send("/synth/x");
            assert_eq!(low.desk.receive(), "/synth/x");
        }
        other.router.wait_for("cannot join the process at 10.9.0.1:7000");
        assert!(listed.facts()["process 10.9.0.3:7000"].is_null());
        drop(hub);
        high.send("/sure/synth/y");
        assert_eq!(low.desk.receive(), "/synth/y");
    });
}

#[test]
fn a_tied_service_comes_and_goes_with_its_device_and_has_properties() {
    in_namespace(|| {
        let keys = "offer = ['synth']\ntie = { synth = 'gear' }\nproperties.synth = { voices = 16, kind = 'a;b:c\\' }";
        let (mut host, other) = (Player::start(1, keys), Player::start(2, ""));
        host.router.wait_for("joined the ensemble");
        let told = || {
            other.send("/ask synth");
            other.desk.receive()
        };
        assert!(told().starts_with(r#"/told "absent" nil"#));
        let device = TcpStream::connect(host.router.address("gear")).unwrap();
        other.sees("service synth voices", "16");
        assert!(told().starts_with(r#"/told "remote" "a;b:c\\""#));
        drop(device);
        other.sees("service synth", "absent");
        host.router.save(
            "show.toml",
            Player::routes(&host.machine, &host.desk, &keys.replace("gear", "geer")),
        );
        host.router.wait_for("did you mean `gear`");
    });
}

#[test]
fn any_service_can_be_tapped_and_a_tap_reaches_no_catch_all_route() {
    in_namespace(|| {
        let provider = Player::start(1, "offer = ['synth', 'lights']");
        let watcher = Player::start(2, "tap = ['synth']");
        watcher.sees("service lights", "remote");
        let mut tap = watcher.router.command(&["tap", "--service", "band:lights"]);
        eventually("the tap shows a message", || {
            provider.send("/lights/go 1");
            assert_eq!(provider.desk.receive(), "/lights/go 1");
            tap.output().contains("band:/_tap/lights/go 1")
        });
        provider.send("/synth/x 2");
        assert_eq!(watcher.desk.receive(), "/_tap/synth/x 2");
        Process::start(crosspatch().args(["send", "o2://show", "/lights/by_hand"])).finish();
        assert_eq!(
            [provider.desk.receive(), provider.desk.receive()],
            ["/synth/x 2", "/lights/by_hand"]
        );
    });
}

/// Speaks as the captured C programs do.
struct Lite(TcpStream, UdpPeer);

impl Lite {
    fn say(&mut self, address: &str, args: &[Arg<'_>]) {
        let (body, mut frame) = (body(args, Dialect { bools: true, vectors: true }), Vec::new());
        write_framed(
            &Message { head: Head::RELIABLE, address: address.as_bytes(), body: &body },
            &mut frame,
        );
        self.0.write_all(&frame).unwrap();
    }

    fn show(bytes: &[u8]) -> String {
        crosspatch_o2::text::write(&Message::parse(bytes).unwrap()).unwrap().replace('\u{3}', "|")
    }

    fn hear(&mut self) -> String {
        let mut len = [0; 4];
        self.0.read_exact(&mut len).unwrap();
        let mut frame = vec![0; u32::from_be_bytes(len) as usize];
        self.0.read_exact(&mut frame).unwrap();
        Self::show(&frame)
    }
}

#[test]
fn reliable_messages_keep_to_one_connection_when_two_are_made_at_once() {
    in_namespace(|| {
        let mut bridge = Bridge::start("type = 'o2'\nensemble = 'show'\nmdns = false");
        let address = bridge.router.address("far");
        bridge.edit("to = 'far'", "to = 'far'\nreliable = true");
        let call = |service: &str| {
            let mut process = Lite(connect(address), UdpPeer::new());
            let [ensemble, public, internal, name, service, none] =
                ["show", "00000000", "7f000001", "@00000000:7f000001:0001", service, ""]
                    .map(|text| Arg::Str(text.as_bytes()));
            let [version, port, connect, yes] = [0x02_0001, 1, 54, 1].map(Arg::Int);
            process.say("!_o2/dy", &[ensemble, version, public, internal, port, port, connect]);
            process.say("!_o2/sv", &[name, service, yes, yes, none, Arg::Int(0)]);
            process
        };
        let hear_cue = |process: &mut Lite| loop {
            if let Some(cue) = process.hear().strip_prefix("/synth/") {
                break cue.to_owned();
            }
        };
        let facts = |key: &str| bridge.router.status()["endpoints"][1]["facts"][key].clone();
        let mut first = call("synth");
        eventually("the first is taken", || facts("service synth").is_string());
        let mut second = call("lights");
        eventually("the second is read", || facts("service lights").is_string());
        bridge.send("/synth/on");
        assert_eq!(hear_cue(&mut first), "on||0|T|");

        first.0.shutdown(std::net::Shutdown::Write).unwrap();
        let _ = first.0.read_to_end(&mut Vec::new());
        bridge.send("/synth/off");
        assert_eq!(hear_cue(&mut second), "off||0|T|");
    });
}

#[test]
fn an_o2lite_client_offers_a_service_gets_the_time_and_has_its_messages_held() {
    in_namespace(|| {
        let (mut host, other) = (Player::start(1, ""), Player::start(2, "offer = ['synth']"));
        share_a_clock(&[&host, &other]);
        let address = host.router.address("band");
        let mut lite = Lite(
            TcpStream::connect(address).unwrap(),
            UdpPeer::bind(&format!("{}:0", Machine::TEST_IP)),
        );
        lite.0.set_read_timeout(Some(PATIENCE)).unwrap();
        lite.say(
            "!_o2/o2lite/con",
            &[Arg::Str(b"0a0900fe"), Arg::Int(lite.1.address().port().into())],
        );
        let id = lite
            .hear()
            .strip_prefix("!_o2/id|i|0|T|")
            .unwrap()
            .trim_end_matches('|')
            .parse()
            .unwrap();
        lite.say(
            "!_o2/o2lite/sv",
            &[Arg::Str(b"server"), Arg::Int(1), Arg::Int(1), Arg::Str(b""), Arg::Int(0)],
        );
        let mut request = Vec::new();
        let args = body(&[Arg::Int(id), Arg::Int(7), Arg::Str(b"!_o2/cs/put")], Dialect::default());
        Message { head: Head::default(), address: b"!_o2/o2lite/cs/get", body: &args }
            .write(&mut request);
        lite.1.send_bytes(address, &request);
        assert!(Lite::show(&lite.1.receive_bytes()).starts_with("!_o2/cs/put|it|0|F|7|"));
        lite.say("!_o2/o2lite/st", &[Arg::Str(b"synth")]);
        assert_eq!(lite.hear(), "!_o2/st|si|0|T|synth|5|");
        lite.say(
            "!synth/x",
            &[
                Arg::Bool(true),
                Arg::ArrayStart,
                Arg::Float(1.0),
                Arg::Float(2.0),
                Arg::ArrayEnd,
                Arg::Int(3),
            ],
        );
        assert_eq!(other.desk.receive(), "/synth/x true [ 1.0 2.0 ] 3");

        other.sees("service server", "remote");
        let due = wall() + 500_000_000;
        other.desk.send_bytes(other.input, &bundle(Some(due), &[osc("/sure/server/later 1")]));
        assert!(lite.hear().starts_with("/server/later|i|"));
        assert!(wall() > due - 10_000_000, "it was not held");
        other.send("/server/now 2");
        assert_eq!(Lite::show(&lite.1.receive_bytes()), "/server/now|i|0|F|2|");
        drop(lite);
        other.sees("service server", "absent");
    });
}

#[test]
fn a_page_joins_by_o2ws_unless_it_is_of_another_site_or_ensemble() {
    use tungstenite::client::IntoClientRequest;
    in_namespace(|| {
        let mut host = Player::start(1, "offer = ['synth']\nwebsocket = 8080");
        host.sees("clock", "the reference");
        let connect = |origin: &str| {
            let mut request = "ws://10.9.0.1:8080/o2ws".into_client_request().unwrap();
            request.headers_mut().insert("Origin", origin.parse().unwrap());
            let stream = TcpStream::connect("10.9.0.1:8080").unwrap();
            stream.set_read_timeout(Some(PATIENCE)).unwrap();
            tungstenite::client(request, stream).ok().map(|(socket, _)| socket)
        };
        let say = |page: &mut tungstenite::WebSocket<_>, text: &str| {
            page.send(text.replace('|', "\u{3}").into()).unwrap()
        };
        let hear = |page: &mut tungstenite::WebSocket<_>| {
            page.read().unwrap().to_text().unwrap().replace('\u{3}', "|")
        };
        assert!(connect("http://show.example").is_none());
        let [mut wrong, mut page] = [(); 2].map(|()| connect("http://localhost:3000").unwrap());
        say(&mut wrong, "/_o2/ws/dy|s|0|T|other|");
        host.router.wait_for("it names another ensemble");

        say(&mut page, "/_o2/ws/dy|s|0|T|show|");
        let id = hear(&mut page).replace("!_o2/id|i|0|T|", "");
        for line in [
            "!_o2/ws/sv|siisi|0|T|page|1|1|;kind:web;|0|",
            &format!("/_o2/ws/cs/get|iis|0|F|{id}3|!_o2/cs/put|"),
        ] {
            say(&mut page, line);
        }
        assert!(hear(&mut page).starts_with("!_o2/cs/put|it|0|F|3|"));
        ["!_o2/ws/cs/cs||0|T|", "nonsense", "/synth/note|ifs|0|T|60|0.5|hi|", "/_o2/ws/ls||0|T|"]
            .iter()
            .for_each(|line| say(&mut page, line));
        assert_eq!(host.desk.receive(), r#"/synth/note 60 0.5 "hi""#);
        let listed = [(); 4].map(|()| hear(&mut page).replace("!_o2/ls|siss|0|T|", ""));
        assert_eq!(listed[1..], ["page|6|_o2|kind:web;|", "synth|4|_o2||", "|0|||"]);
        host.send("/page/note 60 0.5 \"a\\x03b\"");
        assert_eq!(hear(&mut page), "/page/note|ifs|0|F|60|0.5|a\u{fffd}b|");
    });
}

#[test]
fn spoiled_messages_from_processes_and_clients_cost_nothing_else() {
    in_namespace(|| {
        let keys = "type = 'o2'\nensemble = 'show'\nmdns = false\noffer = ['synth']";
        let mut bridge = Bridge::start(keys);
        let (address, stranger) = (bridge.router.address("far"), UdpPeer::new());
        let (samples, mut dice) = (crosspatch_parsers::samples("o2"), fastrand::Rng::with_seed(1));
        let is_greeting = |it: &&Vec<u8>| {
            Message::parse(it)
                .is_some_and(|it| matches!(it.address, b"!_o2/dy" | b"!_o2/o2lite/con"))
        };
        for greeting in samples.iter().filter(is_greeting).cycle().take(100) {
            let mut stream = connect(address);
            let _ = stream.write_all(&prefixed(greeting));
            for _ in 0..100 {
                let spoiled = crosspatch_parsers::mutate(&samples, &mut dice);
                let _ = stream.write_all(&prefixed(&spoiled));
                stranger.send_bytes(address, &spoiled);
            }
            let _ = stream.shutdown(std::net::Shutdown::Write);
            let _ = stream.read_to_end(&mut Vec::new());
        }
        bridge.router.wait_for("joined the ensemble");
        bridge.send("/synth/still/here");
        while bridge.peer.receive_bytes() != osc("/synth/still/here") {}
        assert!(bridge.router.stop().success() && !bridge.router.output().contains("panic"));
    });
}
