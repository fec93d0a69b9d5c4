//! Real-time priority, and time on a real clock.

use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use crosspatch_tests::{Router, UdpPeer, bundle, eventually, in_vm, osc, wall};

fn routes(settings: &str, synth: &UdpPeer, target: &str) -> String {
    format!(
        "router = {{ {settings} }}
         endpoint.sensors = {{ type = 'udp', listen = '127.0.0.1:0' }}
         endpoint.desk = {{ type = 'udp', listen = '127.0.0.1:0' }}
         endpoint.synth = {{ type = 'udp', send = '{}', timing = 'hold' }}
         route = [{{ from = 'desk', to = '{target}' }}, {{ from = 'sensors', script = 'slow.rhai' }}]",
        synth.address()
    )
}

fn start(wrapper: &[&str], settings: &str, synth: &UdpPeer) -> Router {
    let folder = tempfile::tempdir().unwrap();
    let slow = "fn on_message(msg) { for n in 0..2000 {} }";
    std::fs::write(folder.path().join("slow.rhai"), slow).unwrap();
    Router::through(wrapper, folder, &routes(settings, synth, "synth"))
}

/// The real-time level of the thread of that name; 0 is normal priority.
fn level(router: &Router, name: &str) -> u32 {
    let tasks = std::fs::read_dir(format!("/proc/{}/task", router.id())).unwrap();
    let stats =
        tasks.filter_map(|task| std::fs::read_to_string(task.ok()?.path().join("stat")).ok());
    let own = stats.filter_map(|stat| {
        stat.split_once(&format!("({name}) "))?.1.split(' ').nth(37)?.parse().ok()
    });
    own.max().unwrap()
}

/// Runs a test where real-time priority is allowed: here, or else as the guest's root.
fn with_priority(test: impl FnOnce()) {
    let is_allowed = Command::new("chrt").args(["--fifo", "3", "true"]).status().unwrap().success();
    if is_allowed { test() } else { in_vm(test) }
}

fn timed(millis: i64, message: &str) -> Vec<u8> {
    bundle(Some(wall() + millis * 1_000_000), &[osc(message)])
}

#[test]
fn routing_threads_are_raised_until_the_file_says_otherwise() {
    with_priority(|| {
        let synth = UdpPeer::new();
        let mut router = start(&[], "", &synth);
        eventually("both are raised", || {
            ["desk", "scheduler"].map(|name| level(&router, name)) == [2, 3]
        });
        assert_eq!(level(&router, "crosspatch"), 0);
        assert!(!router.output().contains("real-time"));
        router.save("show.toml", routes("realtime = false", &synth, "synth"));
        eventually("both are lowered", || {
            level(&router, "desk") + level(&router, "scheduler") == 0
        });
    });
}

#[test]
fn a_refused_priority_is_one_line_of_advice() {
    let synth = UdpPeer::new();
    let mut router = start(&["prlimit", "--rtprio=0", "unshare", "--map-root-user"], "", &synth);
    router.save("show.toml", routes("", &synth, "synth:/edited"));
    router.wait_for("reloaded");
    synth.send(router.address("desk"), "/x");
    assert_eq!(synth.receive(), "/edited");
    router.wait_for_all(&["no real-time priority", "rtprio"]);
    assert_eq!(router.output().matches("real-time").count(), 1);
}

#[test]
fn neither_a_flood_nor_spinning_starves_the_rest_on_one_core() {
    with_priority(|| {
        for settings in ["", "spin = true"] {
            let (synth, is_over) = (UdpPeer::new(), AtomicBool::new(false));
            let mut router = start(&["taskset", "--cpu-list", "0"], settings, &synth);
            let (sensors, desk) = (router.address("sensors"), router.address("desk"));
            eventually("it is raised", || level(&router, "sensors") == 2);
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    let (peer, began) = (UdpPeer::new(), Instant::now());
                    while !is_over.load(Relaxed) && began.elapsed() < crosspatch_tests::PATIENCE {
                        peer.send(sensors, "/tilt 1");
                    }
                });
                eventually("it steps down", || level(&router, "sensors") == 0);
                router.save("show.toml", routes(settings, &synth, "synth:/edited"));
                router.wait_for("reloaded");
                synth.send_bytes(desk, &timed(20, "/cue"));
                assert!(synth.receive_bytes().ends_with(&osc("/edited")));
                is_over.store(true, Relaxed);
            });
            if settings.is_empty() {
                eventually("it steps up again", || level(&router, "sensors") == 2);
            }
            assert!(router.stop().success());
        }
    });
}

mod in_guest {
    use super::*;

    #[test]
    fn a_step_of_the_system_clock_neither_fires_nor_strands_what_waits() {
        in_vm(|| {
            let synth = UdpPeer::new();
            let mut router = start(&[], "", &synth);
            let desk = router.address("desk");
            for step in ["+1 hour", "-3 hours"] {
                let sent = Instant::now();
                synth.send_bytes(desk, &timed(3000, "/waiting"));
                synth.send(desk, "/seen");
                assert_eq!(synth.receive(), "/seen");
                assert!(Command::new("date").args(["--set", step]).status().unwrap().success());
                synth.send_bytes(desk, &timed(3000, "/by_the_new_clock"));
                assert!(synth.receive_bytes().ends_with(&osc("/waiting")));
                assert!(sent.elapsed().as_millis() >= 3000, "it left early");
                assert!(synth.receive_bytes().ends_with(&osc("/by_the_new_clock")));
            }
        });
    }
}
