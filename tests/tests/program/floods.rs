//! Floods, and a log that takes nothing. Other routes must work on, in bounded memory.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::os::unix::fs::OpenOptionsExt;
use std::time::Duration;

use crosspatch_tests::*;

const MOST_MIB: usize = 200;
const SECOND: i64 = 1_000_000_000;
/// Ports in the test's own namespace.
const FLOOD: u16 = 8000;
const CLIENTS: u16 = 8001;
const PAGES: u16 = 8002;
const ENSEMBLE: u16 = 8003;
const O2WS: u16 = 8004;
const OSCQUERY: u16 = 8005;
const MONITOR: u16 = 8006;
const SHOW: u16 = 8007;

struct Target {
    router: Router,
    stream: TcpStream,
    /// Hears `/done`, which follows each flood.
    witness: UdpPeer,
}

impl Target {
    fn start(show: &UdpPeer) -> Self {
        let (witness, show) = (UdpPeer::new(), show.address());
        let plain = |n| format!("{{ from = 'flood:/{}/{n}', to = 'sink' }},", "a".repeat(200));
        let routes = format!(
            "router.monitor = {MONITOR}
            route = [
                {{ from = 'show', to = 'show' }},
                {{ from = 'flood:/done', to = 'witness' }},
                {{ from = 'flood:/later', to = 'sink' }},
                {{ from = 'flood:/new/*', to = 'sink:/$1', two_way = true, change_only = true }},
                {{ from = 'flood:/new/*', to = 'sink', rate_limit = 1, smooth = '1min' }},
                {{ from = 'flood:/all', to = ['clients', 'pages'] }},
                {}
            ]
            [endpoint]
            show = {{ type = 'udp', listen = {SHOW}, send = '{show}' }}
            witness = {{ type = 'udp', send = '{}' }}
            sink = {{ type = 'udp', send = 9, timing = 'hold' }}
            flood = {{ type = 'tcp', listen = {FLOOD}, queries = true, oscquery = {OSCQUERY} }}
            clients = {{ type = 'tcp', listen = {CLIENTS} }}
            pages = {{ type = 'websocket', listen = {PAGES} }}
            band = {{ type = 'o2', ensemble = 'show', port = {ENSEMBLE}, websocket = {O2WS} }}",
            (0..2000).map(plain).collect::<String>(),
            witness.address(),
        );
        Self { router: Router::start(&routes), stream: connect(local(FLOOD)), witness }
    }

    fn flood(&mut self, packets: impl IntoIterator<Item = Vec<u8>>) {
        for packet in packets.into_iter().chain([osc("/done")]) {
            self.stream.write_all(&prefixed(&packet)).unwrap();
        }
        while self.witness.receive() != "/done" {}
    }

    fn deep_bundles(&mut self) {
        let deep = (0..3000).fold(osc("/later"), |inner, _| bundle(None, &[inner]));
        self.flood(vec![deep; 300]);
        self.router.wait_for("nested past the limit of 32");
    }

    fn pathological_patterns(&mut self) {
        let patterns = ["*a".repeat(300) + "b", "{a,aa,}".repeat(130) + "b", "/*".repeat(400)];
        let messages = patterns.map(|pattern| osc(&format!("/{pattern}/x")));
        self.flood(messages.iter().cycle().take(60).cloned());
        self.flood([bundle(None, &vec![messages[0].clone(); 1000])]);
        self.flood([bundle(None, &vec![osc("/a*/*"); 50_000])]);
        self.router.wait_for_all(&["costly pattern", "limit"]);
    }

    fn far_future_bundles(&mut self) {
        let stamped = |ahead, size| {
            bundle(Some(wall() + ahead * SECOND), &[osc(&format!("/later \"{:1$}\"", "", size))])
        };
        self.flood(vec![stamped(86_400, 1); 1000]);
        self.router.wait_for_all(&["too far ahead", "horizon"]);
        self.flood(std::iter::repeat_n(stamped(590, 1), 200_000));
        self.flood(std::iter::repeat_n(stamped(590, 50_000), 5000));
        self.router.wait_for_all(&["scheduler", "48 MiB"]);
    }

    fn endless_addresses(&mut self) {
        let mut tap = self.router.command(&["tap"]);
        tap.wait_for("ready");
        self.flood((0..60_000).map(|n| osc(&format!("/new/{n:0800} {n}"))));
        assert_eq!(request(local(OSCQUERY), "GET /", &[], "").0, 200);
        self.router.wait_for("limit of 1 MiB");
    }

    /// The connections stay open, so that what they hold adds up with the floods that follow.
    fn endless_frames(&mut self) -> Vec<TcpStream> {
        let begin = |mut stream: TcpStream, head: &[u8], size| {
            let _ = stream.write_all(&[head, &vec![b'a'; size]].concat());
            stream
        };
        let mut all = vec![begin(connect(local(CLIENTS)), b"/", 30 << 20)];
        self.router.wait_for("passed the limit of 1 MiB");
        all.extend((0..250).map(|_| begin(connect(local(CLIENTS)), b"/", 1_000_000)));
        self.router.wait_for("limit of 16 MiB");
        let head = [&[0x82, 0xff][..], &1_000_001u64.to_be_bytes(), &[0; 4]].concat();
        for port in [PAGES, O2WS] {
            all.extend((0..120).map(|_| begin(page(port), &head, 1_000_000)));
        }
        self.router.wait_for_all(&[" pages: ", "limit"]);
        all
    }

    fn clients_that_never_read(&mut self) -> Vec<TcpStream> {
        let clients = (0..200).map(|_| connect(local(CLIENTS)));
        let all = clients.chain((0..100).map(|_| page(PAGES))).collect();
        self.flood(std::iter::repeat_n(osc(&format!("/all \"{:10000}\"", "")), 600));
        self.router.wait_for("all their queues are at the limit of 32 MiB");
        all
    }

    fn a_thousand_connections(&mut self) {
        for port in [FLOOD, PAGES, ENSEMBLE, O2WS, OSCQUERY, MONITOR] {
            // A full backlog ignores calls, which is a refusal too.
            let call = |_| TcpStream::connect_timeout(&local(port), Duration::from_millis(5)).ok();
            let all: Vec<_> = (0..20_000).filter_map(call).take(1000).collect();
            self.flood([]);
            if port == FLOOD {
                self.router.wait_for("refused a client: the limit is 512");
            }
            drop(all);
        }
        assert!(self.router.status()["uptime"].is_number());
    }
}

fn page(port: u16) -> TcpStream {
    tungstenite::client("ws://localhost", connect(local(port))).unwrap().0.into_inner()
}

#[test]
fn under_every_flood_together_the_show_goes_on_in_bounded_memory() {
    in_namespace(|| {
        assert!(rlimit::increase_nofile_limit(4096).unwrap() >= 4096);
        let show = UdpPeer::new();
        let mut target = Target::start(&show);
        std::thread::scope(|scope| {
            let floods = scope.spawn(|| {
                target.deep_bundles();
                target.pathological_patterns();
                target.endless_addresses();
                target.far_future_bundles();
                let _open = [target.endless_frames(), target.clients_that_never_read()];
                target.a_thousand_connections();
            });
            for cue in (0..).take_while(|_| !floods.is_finished()) {
                show.send(local(SHOW), &format!("/cue {cue}"));
                assert_eq!(show.receive(), format!("/cue {cue}"));
                // Paces the show.
                std::thread::sleep(Duration::from_millis(2));
            }
        });
        let most = target.router.figure("VmHWM") / 1024;
        println!("the router took at most {most} MiB");
        assert!(most < MOST_MIB);
        assert!(target.router.stop().success());
    });
}

/// Makes 3,000 lines for a log that goes to `file`, and checks that each message is still routed.
fn route_with_log_in(file: &str) -> Router {
    let (peer, names) = (UdpPeer::new(), (0..60).map(|n| format!("e{n}")).collect::<Vec<_>>());
    let endpoint = |name| format!("endpoint.{name} = {{ type = 'udp', listen = '127.0.0.1:0' }}\n");
    let routes = format!(
        "{}endpoint.out = {{ type = 'udp', send = '{}' }}\n[[route]]\nfrom = {names:?}\nto = 'out'",
        names.iter().map(endpoint).collect::<String>(),
        peer.address()
    );
    let redirect = format!("echo ready: ; exec \"$0\" \"$@\" 2>'{file}'");
    let router = Router::through(&["sh", "-c", &redirect], tempfile::tempdir().unwrap(), &routes);
    eventually("it runs", || router.command(&["status"]).wait().success());
    for endpoint in &router.status()["endpoints"].as_array().unwrap()[..names.len()] {
        let address = endpoint["facts"]["listening"].as_str().unwrap().parse().unwrap();
        (0..50).for_each(|_| peer.send_bytes(address, b"damaged"));
        peer.send(address, "/go");
        assert_eq!(peer.receive(), "/go");
    }
    router
}

#[test]
fn a_full_disk_under_the_log_stalls_nothing() {
    assert!(route_with_log_in("/dev/full").stop().success());
}

#[test]
fn a_blocked_log_stalls_nothing_and_says_what_it_missed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    nix::unistd::mkfifo(&path, nix::sys::stat::Mode::S_IRWXU).unwrap();
    let mut options = File::options();
    options.read(true).write(true).custom_flags(nix::fcntl::OFlag::O_NONBLOCK.bits());
    let mut pipe = options.open(&path).unwrap();
    while pipe.write(&[b'\n'; 4096]).is_ok() {}
    assert!(route_with_log_in(path.to_str().unwrap()).stop().success());

    let _router = route_with_log_in(path.to_str().unwrap());
    let mut lines = BufReader::new(File::open(&path).unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().contains("lines are missing: the log was blocked")));
}
