//! The `mqtt` transport, against Mosquitto and aedes on loopback.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crosspatch_tests::{Bridge, Process, Router, bundle, free_tcp_port, osc, peer, wall};
use tempfile::TempDir;

const PASSWORD: &str = "s3cret of the show";

struct Broker {
    process: Process,
    folder: TempDir,
    port: String,
}

impl Broker {
    /// `prepare` is a shell command that makes what the settings name.
    fn start(prepare: &str, settings: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let port = free_tcp_port().to_string();
        Process::start(
            Command::new("sh")
                .args(["-ec", &format!("{prepare}\nchmod -R a+rX .")])
                .current_dir(&folder),
        )
        .finish();
        std::fs::set_permissions(&folder, PermissionsExt::from_mode(0o755)).unwrap();
        std::fs::write(
            folder.path().join("conf"),
            format!("listener {port} 127.0.0.1\nlog_type all\n{settings}\n"),
        )
        .unwrap();
        Self { process: Self::run(&folder), folder, port }
    }

    fn run(folder: &TempDir) -> Process {
        let mut process = Process::start(
            Command::new("/usr/sbin/mosquitto").args(["-c", "conf"]).current_dir(folder),
        );
        process.wait_for("running");
        process
    }

    fn open() -> Self {
        Self::start("", "allow_anonymous true")
    }

    /// It speaks only MQTT 3.1.1.
    fn aedes() -> Self {
        let mut process = Process::start(&mut peer("aedes.js"));
        let port = process.wait_for("port ").replace("port ", "");
        Self { process, folder: tempfile::tempdir().unwrap(), port }
    }

    fn client(&self, program: &str, words: &[&str]) -> Process {
        Process::start(
            Command::new(program).args(["-h", "127.0.0.1", "-p", &self.port]).args(words),
        )
    }

    fn publish(&self, topic: &str, payload: &str) {
        self.client("mosquitto_pub", &["-q", "1", "-t", topic, "-m", payload]).finish();
    }

    fn subscribe(&mut self, format: &str) -> Process {
        let subscriber =
            self.client("mosquitto_sub", &["-i", "watcher", "-q", "1", "-t", "#", "-F", format]);
        self.process.wait_for("Sending SUBACK to watcher");
        subscriber
    }

    fn bridge(&self, keys: &str) -> Bridge {
        let mut bridge =
            Bridge::start(&format!("type = 'mqtt'\nbroker = '127.0.0.1:{}'\n{keys}", self.port));
        bridge.router.wait_for("connected to mqtt://");
        bridge
    }
}

#[test]
fn plain_values_go_both_ways_and_nothing_comes_back_or_stale() {
    let mut broker = Broker::open();
    broker.client("mosquitto_pub", &["-r", "-q", "1", "-t", "show/stale", "-m", "1"]).finish();
    let (mut bridge, mut watcher) =
        (broker.bridge("prefix = 'show'\npayload = 'plain'"), broker.subscribe("%t=%p;%q"));
    for (message, payload) in [
        ("/a/b 1", "1"),
        ("/f 0.5", "0.5"),
        ("/s \"two words\"", "two words"),
        ("/go", ""),
        ("/xy 1 \"b\" true", "1 \"b\" true"),
    ] {
        let topic = format!("show{}", message.split(' ').next().unwrap());
        bridge.send(message);
        watcher.wait_for(&format!("{topic}={payload};0"));
        broker.publish("elsewhere/x", "1");
        broker.publish(&format!("{topic}/back"), payload);
        assert_eq!(bridge.peer.receive().replace("/back", ""), message);
    }
    broker.publish("show/json", r#"{"on": true}"#);
    assert_eq!(bridge.peer.receive(), r#"/json "{\"on\": true}""#);
    bridge.send("/a+b");
    bridge.router.wait_for("cannot be a topic");
}

#[test]
fn osc_packets_cross_between_routers_and_qos_follows_reliable() {
    let mut broker = Broker::open();
    let (mut watcher, far) = (broker.subscribe("%t;%q"), broker.bridge("subscribe = ['cue/+']"));
    let mut router = Router::start(&format!(
        "endpoint.desk = {{ type = 'udp', listen = '127.0.0.1:0' }}
         endpoint.wide = {{ type = 'mqtt', broker = 'mqtt://127.0.0.1:{}' }}
         route = [{{ from = 'desk:/cue/*', to = 'wide', reliable = true }}, {{ from = 'desk:/fader', to = 'wide' }}]",
        broker.port
    ));
    router.wait_for("connected to");
    let desk = router.address("desk");
    far.peer.send(desk, "/fader 0.5");
    watcher.wait_for("fader;0");
    let timed = bundle(Some(wall() + 1_000_000_000_000), &[osc("/cue/go 1 b:00ff \"x\"")]);
    far.peer.send_bytes(desk, &timed);
    assert_eq!(far.peer.receive_bytes(), timed);
    watcher.wait_for("cue/go;1");
    (0..900).for_each(|n| far.peer.send(desk, &format!("/cue/n {n}")));
    (0..900).for_each(|n| assert_eq!(far.peer.receive(), format!("/cue/n {n}")));
}

#[test]
fn it_reconnects_and_subscribes_again_and_sends_nothing_late() {
    let mut broker = Broker::open();
    let mut bridge = broker.bridge("payload = 'plain'");
    broker.process.stop();
    bridge.router.wait_for("lost mqtt://");
    bridge.send("/late");
    bridge.router.wait_for("dropped (absent");
    broker.process = Broker::run(&broker.folder);
    bridge.router.wait_for("connected to");
    broker.publish("again", "1");
    assert_eq!(bridge.peer.receive(), "/again 1");
    bridge.send("/ch/1/note/60 99");
    broker.process.wait_for("'ch/1/note/60'");
    assert!(bridge.router.stop().success());
    broker.process.wait_for("'ch/1/note/60'");
    assert!(!broker.process.output().contains("'late'"));
}

#[test]
fn tls_and_a_password_which_is_never_logged() {
    let prepare = format!(
        "for name in own other; do
            openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=$name \
                -addext subjectAltName=DNS:localhost -keyout $name.key -out $name.pem
         done
         mosquitto_passwd -c -b users stage '{PASSWORD}'
         printf '%s\\r\\n' '{PASSWORD}' > password"
    );
    let broker = Broker::start(&prepare, "certfile own.pem\nkeyfile own.key\npassword_file users");
    let file = |name: &str| broker.folder.path().join(name).display().to_string();
    let from_file = format!("password_file = '{}'", file("password"));
    for (host, authority, password, outcome) in [
        ("localhost", "own.pem", &*from_file, "connected to mqtts://"),
        ("localhost", "own.pem", "password_env = 'RIGHT'", "connected to mqtts://"),
        ("localhost", "own.pem", "password_env = 'WRONG'", "check the login"),
        ("localhost", "other.pem", &from_file, "TLS failed"),
        ("127.0.0.1", "own.pem", &from_file, "TLS failed"),
    ] {
        let routes = format!(
            "[endpoint.wide]\ntype = 'mqtt'\nbroker = 'mqtts://{host}:{}'\nca_file = '{}'\nusername = 'stage'\n{password}",
            broker.port,
            file(authority)
        );
        let mut router = Router::through(
            &[&format!("RIGHT={PASSWORD}"), "WRONG=s3cret too"],
            tempfile::tempdir().unwrap(),
            &routes,
        );
        router.wait_for(outcome);
        let status = router.command(&["status", "--json"]).finish();
        assert!(router.stop().success() && !(router.output() + status.as_str()).contains("s3cret"));
    }
}

#[test]
fn a_broker_of_3_1_1_needs_no_setting_and_sends_nothing_back_or_stale() {
    let mut broker = Broker::aedes();
    broker.client("mosquitto_pub", &["-r", "-q", "1", "-t", "stale", "-m", "1"]).finish();
    let (mut bridge, mut watcher) = (broker.bridge("payload = 'plain'"), broker.subscribe("%t=%p"));
    assert!(bridge.router.output().contains("which speaks MQTT 3.1.1"));
    for _ in 0..2 {
        bridge.send("/go 1");
        watcher.wait_for("go=1");
    }
    // The same message from another client is no echo, and aedes passes on even QoS 2.
    for qos in ["0", "1", "2"] {
        broker.client("mosquitto_pub", &["-q", qos, "-t", "go", "-m", "1"]).finish();
        assert_eq!(bridge.peer.receive(), "/go 1");
    }
    let large = broker.folder.path().join("large");
    std::fs::write(&large, vec![b'x'; 3 << 20]).unwrap();
    broker
        .client("mosquitto_pub", &["-q", "1", "-t", "big", "-f", large.to_str().unwrap()])
        .finish();
    bridge.router.wait_for("past the limit of 1 MiB");
    broker.publish("end", "2");
    assert_eq!(bridge.peer.receive(), "/end 2");
    assert!(!bridge.router.output().contains("lost mqtt"));

    let mut keeper =
        broker.bridge("payload = 'plain'\nretain = true\nsubscribe = ['secret', '+/x', 'stale']");
    keeper.router.wait_for("refuses the topics secret");
    assert_eq!(keeper.peer.receive(), "/stale 1");
}

#[test]
fn a_retained_message_fires_no_cue() {
    let broker = Broker::open();
    broker.client("mosquitto_pub", &["-r", "-q", "1", "-t", "go", "-m", "1"]).finish();
    let mut bridge = broker.bridge("payload = 'plain'\nretain = true\nsubscribe = ['other']");
    bridge.edit("from = 'far'", "from = 'far'\nkind = 'event'");
    let routes = std::fs::read_to_string(bridge.router.path("show.toml")).unwrap();
    bridge.router.save("show.toml", routes.replace("['other']", "['go']"));
    bridge.router.wait_for("connected to");
    broker.publish("go", "2");
    assert_eq!(bridge.peer.receive(), "/go 2");
}

#[test]
fn filters_that_overlap_fire_once() {
    for broker in [Broker::open(), Broker::aedes()] {
        let filters = "['cue/#', '+/go', 'cue/go', 'cue/+', 'cue/#']";
        let bridge = broker.bridge(&format!("payload = 'plain'\nsubscribe = {filters}"));
        for topic in ["cue/go", "cue/go", "other/stop", "other/go", "cue"] {
            broker.publish(topic, "1");
        }
        let arrived = [(); 4].map(|()| bridge.peer.receive());
        assert_eq!(arrived, ["/cue/go 1", "/cue/go 1", "/other/go 1", "/cue 1"]);
    }
}

#[test]
fn a_shared_subscription_lies_below_the_prefix() {
    let mut broker = Broker::open();
    let bridge = broker.bridge("payload = 'plain'\nprefix = 'show'\nsubscribe = ['$share/crew/#']");
    bridge.send("/own");
    broker.process.wait_for("'show/own'");
    broker.publish("show/go", "1");
    assert_eq!(bridge.peer.receive(), "/go 1");
}

#[test]
fn it_keeps_within_the_limits_that_a_broker_states() {
    let limits = "max_qos 0\nretain_available false\nmax_packet_size 1000";
    let mut broker = Broker::start("", &format!("allow_anonymous true\n{limits}"));
    let mut bridge = broker.bridge("payload = 'plain'\nretain = true");
    bridge.router.wait_for("`retain` has no effect");
    bridge.edit("to = 'far'", "to = 'far'\nreliable = true");
    // With its topic and headers, the second is 1,000 bytes long.
    for length in [994, 993] {
        bridge.send(&format!("/a \"{}\"", "x".repeat(length)));
    }
    bridge.router.wait_for("past the broker's limit of 1000 bytes");
    bridge.router.wait_for("`reliable` sends at QoS 0");
    broker.process.wait_for_all(&["Received PUBLISH", "q0, r0", "(993 bytes)"]);
    assert!(!bridge.router.output().contains("lost mqtt"));
}

#[test]
fn a_stalled_broker_is_given_up_and_what_it_missed_is_counted_and_never_sent() {
    for mut broker in [Broker::open(), Broker::aedes()] {
        let (mut bridge, mut watcher) =
            (broker.bridge("payload = 'plain'"), broker.subscribe("%t;"));
        broker.process.while_stopped(|| {
            // A broker that has only just been heard from is taken to be awake.
            std::thread::sleep(std::time::Duration::from_millis(20));
            (0..3).for_each(|_| bridge.send("/late"));
            bridge.router.wait_for("it has stopped answering");
        });
        bridge.router.wait_for("connected to");
        bridge.send("/now");
        watcher.wait_for("now;");
        assert!(!watcher.output().contains("late;"));
        let drops = bridge.router.endpoint("far")["drops"].clone();
        let counts = drops.as_array().unwrap().iter().map(|it| it["count"].as_u64().unwrap());
        assert_eq!(counts.sum::<u64>(), 3, "{drops}");
    }
}

#[test]
fn a_one_off_message_arrives_before_the_command_ends() {
    for mut broker in [Broker::open(), Broker::aedes()] {
        let (mut watcher, url) =
            (broker.subscribe("%t;"), format!("mqtt://127.0.0.1:{}", broker.port));
        Process::start(crosspatch_tests::crosspatch().args(["send", &url, "/once"])).finish();
        watcher.wait_for("once;");
    }
}
