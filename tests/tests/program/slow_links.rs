//! Links that are slower than their routes: merging, pacing, Panic, exit and owed endings.

use std::path::PathBuf;

use crosspatch_tests::{Bridge, Cable, hex, osc, slip};
use nix::sys::signal::Signal;
use tempfile::TempDir;

/// What enters at `near` leaves on a pty. `/dim/N` leaves as the level `/fader/N`.
struct Rig {
    bridge: Bridge,
    board: Cable,
    path: PathBuf,
    _folder: TempDir,
}

impl Rig {
    fn start(keys: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("tty");
        let board = Cable::pty(&path);
        let mut bridge = Bridge::start(&format!(
            "type = 'serial'\nport = '{}'\n{keys}\n\
             [[route]]\nfrom = 'near:/ping'\nto = 'near:/pong'\n\
             [[route]]\nfrom = 'near:/dim/*'\nto = 'far:/fader/$1'\nkind = 'level'",
            path.display()
        ));
        bridge.router.wait_for("far: connected");
        // The bridge's own route would also pass on those two.
        bridge.edit("from = 'near'\n", "from = 'near:/{cue,led,fader,ch}/**'\n");
        Self { bridge, board, path, _folder: folder }
    }

    /// Returns once the router has routed them all.
    fn send(&self, messages: impl IntoIterator<Item = String>) {
        let messages: Vec<_> = messages.into_iter().collect();
        for some in messages.chunks(100) {
            some.iter().for_each(|message| self.bridge.send(message));
            self.bridge.send("/ping");
            assert_eq!(self.bridge.peer.receive(), "/pong");
        }
    }

    fn say(&self, messages: &[&str]) {
        self.send(messages.iter().map(|&message| message.to_owned()));
    }

    /// The lines before that one.
    fn lines_before(&self, last: &str) -> Vec<String> {
        let text =
            String::from_utf8(self.board.read_through(format!("{last}\n").as_bytes())).unwrap();
        text.lines().take_while(|line| *line != last).map(str::to_owned).collect()
    }

    fn panic(&self) {
        self.bridge.router.command(&["panic"]).finish();
    }
}

const TEXT: &str = "format = 'text'\nbaud = 9600";

/// More than 9600 baud carries in two minutes.
fn backlog() -> impl Iterator<Item = String> {
    (0..2000).map(|n| format!("/led/{n} \"{:060}\"", 0))
}

fn count(lines: &[String], start: &str) -> usize {
    lines.iter().filter(|line| line.starts_with(start)).count()
}

#[test]
fn a_cue_does_not_wait_for_stale_levels_and_each_fader_ends_at_its_last_value() {
    for address in ["dim", "fader"] {
        let mut rig = Rig::start(TEXT);
        rig.send((0..4000).map(|n| format!("/{address}/{} {}", n % 4, 100 + n / 4)));
        rig.say(&["/cue/go 1"]);
        let lines = rig.lines_before("/cue/go 1");
        assert!(lines.len() < 2000, "{} values came first", lines.len());
        for fader in ["/fader/0", "/fader/1", "/fader/2", "/fader/3"] {
            let last = lines.iter().rfind(|line| line.starts_with(fader));
            assert_eq!(last, Some(&format!("{fader} 1099")));
        }
        rig.bridge.router.wait_for_all(&["far: ", "merged", "baud"]);
        let log = rig.bridge.router.output();
        assert!(log.matches("merged").count() == 1 && !log.contains("dropped"), "{log}");
    }
}

#[test]
fn events_and_encoder_steps_are_late_rather_than_lost_and_the_log_says_so() {
    let mut rig = Rig::start("format = 'text'\nbaud = 38400");
    let event = |n: usize| match n % 2 {
        0 => format!("/cue/knob {}", [1, 1, -1, 2, 3][n % 5]),
        _ => format!("/led/strip {n} 255 0 7"),
    };
    rig.send((0..500).map(event));
    rig.say(&["/cue/end"]);
    assert_eq!(rig.lines_before("/cue/end"), (0..500).map(event).collect::<Vec<_>>());
    rig.send(backlog());
    rig.bridge.router.wait_for_all(&["far: ", "behind", "kind = \"level\""]);
}

#[test]
fn backlog_keep_merges_nothing_and_a_full_queue_gives_up_stale_levels_for_the_cue() {
    let mut rig = Rig::start("format = 'text'\nbacklog = 'keep'");
    rig.send((0..25_000).map(|n| format!("/dim/1 {n}")));
    rig.say(&["/cue/go 1"]);
    rig.bridge.router.wait_for("queue full");
    let lines = rig.lines_before("/cue/go 1");
    assert!(lines.len() > 10_000 && lines.last().unwrap() == "/fader/1 24999");
    assert!(!rig.bridge.router.output().contains("merged"));
}

#[test]
fn max_rate_false_does_not_go_by_the_baud_rate() {
    let rig = Rig::start("format = 'text'\nbaud = 50\nmax_rate = false");
    rig.send((0..500).map(|n| format!("/dim/1 {n}")));
    rig.say(&["/cue/go 1"]);
    assert_eq!(rig.lines_before("/cue/go 1").len(), 500);
}

#[test]
fn max_rate_holds_on_udp_and_an_edit_lifts_it() {
    let device = crosspatch_tests::UdpPeer::new();
    let keys = format!("type = 'udp'\nsend = '{}'\nmax_rate = 0.01", device.address());
    let mut bridge = Bridge::start(&keys);
    ["/a", "/b", "/c"].iter().for_each(|message| bridge.send(message));
    assert_eq!(device.receive(), "/a");
    bridge.router.wait_for_all(&["far: ", "behind", "max_rate"]);
    bridge.edit("0.01", "100");
    assert_eq!([device.receive(), device.receive()], ["/b", "/c"]);
}

#[test]
fn what_waits_too_long_expires_but_no_ending() {
    let mut rig = Rig::start(&format!("{TEXT}\nexpire = '200ms'"));
    rig.say(&["/cue/lamp 1"]);
    rig.send(backlog());
    rig.say(&["/cue/lamp 0"]);
    assert!(count(&rig.lines_before("/cue/lamp 0"), "/led") < 2000);
    rig.bridge.router.wait_for("dropped (expired");
}

#[test]
fn panic_stops_the_backlog_and_keeps_endings_and_whole_lines() {
    let mut rig = Rig::start(TEXT);
    rig.say(&["/cue/lamp 1"]);
    rig.send(backlog());
    rig.say(&["/cue/lamp 0"]);
    rig.panic();
    rig.say(&["/cue/next"]);
    let lines = rig.lines_before("/cue/next");
    assert_eq!(lines.last().unwrap(), "/cue/lamp 0");
    let leds = &lines[1..lines.len() - 1];
    assert!(leds.len() < 1000 && leds.iter().all(|line| line.contains(&"0".repeat(60))));
    rig.bridge.router.wait_for("dropped (panic");
}

#[test]
fn a_route_to_the_router_panics_the_same_way_and_status_shows_its_variables() {
    let mut rig = Rig::start(&format!(
        "{TEXT}\n[endpoint.show]\ntype = 'router'\n[variable]\nbank = 2\n\
         [[route]]\nfrom = 'near:/panic'\nto = 'show'"
    ));
    rig.send(backlog());
    rig.say(&["/panic", "/cue/next"]);
    assert!(rig.lines_before("/cue/next").len() < 1000);
    rig.bridge.router.wait_for("dropped (panic");
    let status = rig.bridge.router.status();
    let show =
        status["endpoints"].as_array().unwrap().iter().find(|it| it["name"] == "show").unwrap();
    assert_eq!(
        [&show["state"], &show["detail"], &status["variables"]["bank"]],
        ["up", "bank = 2", "2"]
    );
}

#[test]
fn a_mute_stops_the_backlog_of_its_route_alone() {
    let mut rig = Rig::start(&format!(
        "{TEXT}\n[endpoint.show]\ntype = 'router'\n[[route]]\nfrom = 'near:/other'\nto = 'far'\n\
         [[route]]\nfrom = 'near:/mute/*'\nto = 'show'"
    ));
    rig.bridge.edit("from = 'near:/{cue", "name = 'lamps'\nfrom = 'near:/{cue");
    rig.say(&["/cue/lamp 1"]);
    rig.send(backlog());
    rig.say(&["/other", "/cue/lamp 0", "/mute/lamps 1"]);
    let lines = rig.lines_before("/cue/lamp 0");
    assert!(lines.len() < 1000 && lines.last().unwrap() == "/other");
    assert_eq!(rig.bridge.router.endpoint("far")["drops"][0]["reason"], "muted");
}

#[test]
fn on_exit_gets_out_behind_a_long_backlog() {
    let mut rig = Rig::start(&format!("{TEXT}\non_exit = '/goodbye'"));
    rig.send(backlog());
    rig.bridge.router.signal(Signal::SIGTERM);
    assert!(rig.lines_before("/goodbye").len() < 2000);
    assert!(rig.bridge.router.wait().success());
}

#[test]
fn panic_empties_the_driver_of_a_stalled_device() {
    let rig = Rig::start("");
    rig.send(backlog());
    rig.panic();
    rig.say(&["/cue/next"]);
    // A pty holds over 16 KiB, and only its reader's 4 KiB are out of reach.
    assert!(rig.board.read_through(&slip(&osc("/cue/next"))).len() < 8192);
}

#[test]
fn a_release_passes_the_backlog_and_nrpn_stays_whole() {
    let rig = Rig::start("format = 'midi'\nmax_rate = 'din'");
    rig.say(&["/ch/1/note/60 100"]);
    rig.send((0..3000).map(|n| format!("/ch/2/nrpn/{n} 1")));
    rig.say(&["/ch/1/note/60 0"]);
    let bytes = rig.board.read_through(&hex("90 3C 00"));
    let between = &bytes[3..bytes.len() - 3];
    assert!(between.len() < 3000 * 12 && between.len().is_multiple_of(12));
    for (n, nrpn) in between.chunks(12).enumerate() {
        let (high, low) = ((n >> 7) as u8, (n & 127) as u8);
        assert_eq!(nrpn, [0xb1, 99, high, 0xb1, 98, low, 0xb1, 6, 0, 0xb1, 38, 1]);
    }
}

#[test]
fn endings_get_out_at_exit_behind_a_long_backlog() {
    let mut rig = Rig::start(TEXT);
    rig.send(backlog());
    rig.say(&["/cue/lamp 1", "/cue/lamp 0"]);
    rig.bridge.router.signal(Signal::SIGTERM);
    rig.lines_before("/cue/lamp 0");
    assert!(rig.bridge.router.wait().success());
}

#[test]
fn an_ending_that_waited_for_a_lost_link_is_sent_once_to_the_next() {
    let mut rig = Rig::start("format = 'midi'\nmax_rate = 0.01\non_connect = ['/ch/1/program 1']");
    rig.say(&["/ch/1/note/60 100", "/ch/1/note/60 0", "/ch/1/note/60 100", "/ch/1/note/60 0"]);
    std::fs::remove_file(&rig.path).unwrap();
    let folder = TempDir::new().unwrap();
    let next = folder.path().join("tty");
    rig.board = Cable::pty(&next);
    rig.bridge.router.wait_for("far: lost");
    rig.bridge.edit("0.01", "1000");
    std::os::unix::fs::symlink(next, &rig.path).unwrap();
    rig.bridge.router.wait_for("far: connected");
    rig.say(&["/ch/1/program 2"]);
    assert_eq!(rig.board.read_through(&hex("C0 02")), hex("C0 01 90 3C 00 C0 02"));
}
