//! Killing the router, and what the next start makes of the state that it left.

use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use crosspatch_tests::*;
use tempfile::TempDir;

const COUNTER: &str = r#"
    fn init() { #{ count: 0, last: 0.0 } }
    fn on_message(msg) {
        this.count += 1;
        let is_later = now() > this.last;
        this.last = now();
        message("/count", [this.count, is_later])
    }"#;

fn routes(out: &UdpPeer) -> String {
    let out = out.address();
    format!(
        "[router]\nmonitor = false\n\
         [endpoint.desk]\ntype = 'udp'\nlisten = '127.0.0.1:0'\n\
         [endpoint.out]\ntype = 'udp'\nsend = '{out}'\n\
         [endpoint.pyro]\ntype = 'udp'\nsend = '{out}'\n\
         [endpoint.show]\ntype = 'router'\n\
         [[route]]\nfrom = 'desk:/mute/*'\nto = 'show'\n\
         [[route]]\nfrom = 'desk:/fire'\nto = 'pyro'\n\
         [[route]]\nfrom = 'desk:/{{ping,cue}}'\nto = 'out'\n\
         [[route]]\nfrom = 'desk:/note'\nto = 'out'\nkind = 'note'\n\
         [[route]]\nfrom = 'desk:/count'\nto = 'out'\nscript = 'count.rhai'\n"
    )
}

fn state_file(router: &Router, name: &str) -> PathBuf {
    router.state_files().into_iter().find(|path| path.ends_with(name)).unwrap()
}

/// Sends messages, and gives all that has left by the time they are routed.
fn play(router: &mut Router, out: &UdpPeer, messages: &[&str]) -> Vec<String> {
    let desk = desk_of(router);
    messages.iter().chain(&["/ping"]).for_each(|message| out.send(desk, message));
    std::iter::repeat_with(|| out.receive()).take_while(|it| it != "/ping").collect()
}

fn desk_of(router: &mut Router) -> std::net::SocketAddr {
    let output = router.output();
    let (_, rest) = output.split_once("desk: listening on ").unwrap();
    rest.split([' ', ',', ';', '\n']).next().unwrap().parse().unwrap()
}

/// A router with a mute and a count of one, both saved.
fn mid_show() -> (Router, UdpPeer) {
    let out = UdpPeer::new();
    let mut router = Router::with_files(&routes(&out), &[("count.rhai", COUNTER)]);
    assert_eq!(play(&mut router, &out, &["/mute/pyro 1", "/count"]), ["/count 1 true"]);
    router.wait_until_saved("show.state", "\"is_muted\":true");
    router.wait_until_saved("scripts.state", "\"count\":1");
    router.wait_until_saved("rig.state", "on_message");
    (router, out)
}

#[track_caller]
fn assert_resumed(router: &mut Router, out: &UdpPeer) {
    assert_eq!(play(router, out, &["/fire", "/count"]), ["/count 2 true"]);
}

#[track_caller]
fn assert_fresh(router: &mut Router, out: &UdpPeer) {
    assert_eq!(play(router, out, &["/fire"]), ["/fire"]);
    assert_eq!(play(router, out, &["/count"]), ["/count 1 true"]);
}

fn age_by(router: &Router, minutes: u64) {
    let then = SystemTime::now() - Duration::from_secs(60 * minutes);
    for path in router.state_files() {
        fs::File::open(path).unwrap().set_modified(then).unwrap();
    }
}

/// Runs a line of shell with mounts of its own, and then the router.
fn mounting(line: &str) -> Vec<String> {
    let line = format!("{line} && exec \"$@\"");
    ["unshare", "--map-root-user", "--mount", "sh", "-c", &line, "sh"].map(Into::into).into()
}

fn words(wrapper: &[String]) -> Vec<&str> {
    wrapper.iter().map(String::as_str).collect()
}

#[test]
fn a_killed_router_resumes_even_twice_and_one_that_was_stopped_does_not() {
    let (mut router, out) = mid_show();
    for path in router.state_files() {
        for path in [&*path, path.parent().unwrap()].into_iter().filter(|it| it.exists()) {
            assert_eq!(path.metadata().unwrap().permissions().mode() & 0o077, 0, "{path:?}");
        }
    }
    router.restart(&[], &[]);
    router.restart(&[], &[]);
    router.wait_for("resumed after an unclean end: the mute of pyro, the state of count.rhai");
    assert_resumed(&mut router, &out);

    assert!(router.stop().success());
    assert_eq!(fs::read_dir(router.path(".state")).unwrap().count(), 0);
    router.restart(&[], &[]);
    assert_fresh(&mut router, &out);
}

#[test]
fn fresh_and_resume_false_do_without() {
    let (mut router, out) = mid_show();
    router.restart(&[], &["--fresh"]);
    assert_fresh(&mut router, &out);

    let (mut router, out) = mid_show();
    router.kill();
    router.save("show.toml", routes(&out).replace("[router]", "[router]\nresume = false"));
    router.restart(&[], &[]);
    assert_fresh(&mut router, &out);
    assert_eq!(router.state_files(), [] as [PathBuf; 0]);
    router.edit("resume = false", "resume = true");
    router.wait_until_saved("scripts.state", "\"count\":1");
    router.edit("resume = true", "resume = false");
    assert_eq!(router.state_files(), [] as [PathBuf; 0]);
}

#[test]
fn the_ten_minutes_count_from_the_end_and_not_from_the_last_change() {
    let (mut router, out) = mid_show();
    let file = state_file(&router, "show.state");
    age_by(&router, 300);
    eventually("it shows a sign of life", || {
        file.metadata().unwrap().modified().unwrap().elapsed().is_ok_and(|it| it.as_secs() < 600)
    });
    router.kill();
    age_by(&router, 9);
    router.restart(&[], &[]);
    assert_resumed(&mut router, &out);

    router.kill();
    age_by(&router, 11);
    router.restart(&[], &[]);
    router.wait_for("not within ten minutes");
    assert_fresh(&mut router, &out);
}

#[test]
fn the_last_rig_that_loaded_runs_until_the_file_is_mended() {
    let (mut router, out) = mid_show();
    router.save("show.toml", routes(&out) + "[[route]\n");
    router.wait_for("the edit was not applied");
    fs::remove_file(router.path("count.rhai")).unwrap();
    router.restart(&[], &[]);
    router.restart(&[], &[]);
    router.wait_for("the file does not load, so the last rig that did is running");
    router.wait_for("[[route]");
    assert_resumed(&mut router, &out);

    router.save("count.rhai", COUNTER.replace("+= 1", "+= 10"));
    router.save("show.toml", routes(&out));
    router.wait_for("reloaded");
    assert_eq!(play(&mut router, &out, &["/fire", "/count"]), ["/count 12 true"]);
}

#[test]
fn an_endpoint_that_cannot_open_does_not_stop_a_resumed_show() {
    let ((mut router, out), squatter) = (mid_show(), UdpPeer::new());
    router.kill();
    let more = format!("[endpoint.late]\ntype = 'udp'\nlisten = '{}'\n", squatter.address());
    router.save("show.toml", routes(&out) + more.as_str());
    router.restart(&[], &[]);
    router.wait_for("cannot open and keeps trying");
    assert_resumed(&mut router, &out);
}

#[test]
fn a_second_router_on_the_file_leaves_the_state_alone() {
    let (mut router, out) = mid_show();
    let mut second = router.command(&["run", "show.toml"]);
    second.wait_for(&format!("running already, as process {}", router.id()));
    second.wait_for("another router is running this file");
    second.wait_for("ready:");
    assert!(second.stop().success());
    router.restart(&[], &[]);
    assert_resumed(&mut router, &out);
}

#[test]
fn a_damaged_or_later_file_is_set_aside_and_the_others_are_used() {
    type Harm = fn(String) -> String;
    let harms: [(Harm, &str); 4] = [
        (|text| text[..text.len() / 2].into(), "it is damaged"),
        (|text| "\0".repeat(text.len()), "it is damaged"),
        (|text| text.replace("pyro", "desk"), "it is damaged"),
        (|text| text.replace("state 1 ", "state 2 "), "needs a later Crosspatch"),
    ];
    for (harm, why) in harms {
        let (mut router, out) = mid_show();
        router.kill();
        let file = state_file(&router, "show.state");
        let harmed = harm(fs::read_to_string(&file).unwrap());
        fs::write(&file, &harmed).unwrap();
        router.restart(&[], &[]);
        router.wait_for_all(&[why, "set aside"]);
        assert_eq!(fs::read_to_string(state_file(&router, "show.state.damaged")).unwrap(), harmed);
        assert_eq!(play(&mut router, &out, &["/fire"]), ["/fire"]);
        assert_eq!(play(&mut router, &out, &["/count"]), ["/count 2 true"]);
    }
}

#[test]
fn a_read_only_folder_is_resumed_from_and_reported() {
    let (mut router, out) = mid_show();
    let wrapper = mounting("mount --bind -o ro \"$CROSSPATCH_STATE\" \"$CROSSPATCH_STATE\"");
    router.restart(&words(&wrapper), &[]);
    router.wait_for_all(&["cannot save the state", "Read-only"]);
    assert_resumed(&mut router, &out);
    assert!(router.stop().success());
    router.wait_for("start with --fresh");
}

#[test]
fn a_full_disk_is_reported_and_saving_goes_on_when_there_is_room() {
    let (out, folder) = (UdpPeer::new(), TempDir::new().unwrap());
    fs::write(folder.path().join("count.rhai"), COUNTER).unwrap();
    let wrapper = mounting(
        "mkdir \"$CROSSPATCH_STATE\" && mount -t tmpfs -o size=64k none \"$CROSSPATCH_STATE\" && \
         head -c 65536 /dev/zero > \"$CROSSPATCH_STATE/ballast\"",
    );
    let mut router = Router::through(&words(&wrapper), folder, &routes(&out));
    router.wait_for_all(&["cannot save the state", "No space"]);
    assert_fresh(&mut router, &out);
    let ballast = router.path(".state/ballast");
    fs::remove_file(format!("/proc/{}/root{}", router.id(), ballast.display())).unwrap();
    router.wait_for("the state is being saved again");
    assert_eq!(router.output().matches("cannot save").count(), 1);
}

#[test]
fn endings_that_waited_in_a_queue_reach_a_device_that_returns_after_the_restart() {
    let (out, folder) = (UdpPeer::new(), TempDir::new().unwrap());
    let port = folder.path().join("synth");
    let cable = Cable::pty(&port);
    fs::write(folder.path().join("count.rhai"), COUNTER).unwrap();
    let more = format!(
        "[endpoint.synth]\ntype = 'serial'\nport = '{}'\nbaud = 9600\nformat = 'midi'\nmax_rate = 1\n\
         [[route]]\nfrom = 'desk:/ch/**'\nto = 'synth'\n",
        port.display()
    );
    let mut router = Router::in_folder(folder, &(routes(&out) + more.as_str()));
    play(&mut router, &out, &["/ch/1/note/60 100"]);
    assert_eq!(cable.read(3), [0x90, 60, 100]);
    let backlog = ["/ch/1/program 1"; 100];
    play(&mut router, &out, &[&backlog[..], &["/ch/1/note/61 100", "/ch/1/note/61 0"]].concat());
    router.wait_until_saved("show.state", "\"synth\":[[\"903d00\"]]");
    router.kill();
    drop(cable);
    fs::remove_file(&port).unwrap();
    router.restart(&[], &[]);
    router.wait_for("the queued endings for synth");
    router.restart(&[], &[]);
    router.edit("max_rate = 1\n", "");
    let (cable, mut heard) = (Cable::pty(&port), Vec::new());
    while ![60, 61].iter().all(|&note| heard.windows(2).any(|it| it == [note, 0])) {
        heard.extend(cable.read(1));
    }
    assert!(!heard.contains(&0xc0), "{heard:02x?}");
}

/// `RECOVERY_KILLS` sets how many times.
#[test]
fn kills_at_random_moments_under_load_repeat_no_cue_and_leave_no_saved_note() {
    let (mut router, out) = mid_show();
    let kills = std::env::var("RECOVERY_KILLS").map_or(12, |text| text.parse().unwrap());
    let (mut cues, mut cue) = (HashSet::new(), 0);
    for round in 0..kills {
        let (desk, held) = (desk_of(&mut router), 1000 + round);
        out.send(desk, &format!("/note {held} 100"));
        router.wait_until_saved("show.state", &format!("{held:08x}00000000\""));
        let moment = SystemTime::UNIX_EPOCH.elapsed().unwrap().subsec_micros() % 60_000;
        let end = std::time::Instant::now() + Duration::from_micros(moment.into());
        while std::time::Instant::now() < end {
            cue += 1;
            let note = format!("/note {} {}", cue % 7, cue % 2);
            for message in [&format!("/cue {cue}"), &note, "/count", "/fire"] {
                out.send(desk, message);
            }
            std::thread::sleep(Duration::from_micros(200));
        }
        router.restart(&[], &[]);
        assert!(!router.output().contains("starting without"), "a file was not whole");
        let heard = play(&mut router, &out, &["/fire"]);
        assert_eq!(heard.iter().filter(|it| **it == format!("/note {held} 0")).count(), 1);
        for message in heard {
            assert_ne!(message, "/fire");
            assert!(
                !message.starts_with("/cue") || cues.insert(message.clone()),
                "{message} twice"
            );
        }
    }
    assert!(!cues.is_empty());
}

/// The files were written by a router of `/mnt/show.toml`, and must never be edited.
#[test]
fn the_state_of_version_1_is_resumed() {
    let (out, folder) = (UdpPeer::new(), TempDir::new().unwrap());
    let (top, cable) = (folder.path().display(), Cable::pty(&folder.path().join("synth")));
    let fixture = root().join("tests/state/version-1");
    let wrapper = mounting(&format!(
        "cp -R '{}' '{top}/state' && mount --bind '{top}' /mnt",
        fixture.display()
    ));
    let mut command = std::process::Command::new("env");
    command.args(["CROSSPATCH_STATE=/mnt/state", "CROSSPATCH_RUNNING=/mnt/running"]).args(wrapper);
    let mut router =
        Process::start(command.arg(crosspatch().get_program()).args(["run", "/mnt/show.toml"]));
    let line = router.wait_for("desk: listening on ");
    let desk = line.rsplit_once("listening on ").unwrap().1.split([' ', ',', ';']).next().unwrap();
    router.wait_for("the mute of pyro");
    router.wait_for("ready:");
    assert_eq!(cable.read(3), [0x90, 60, 0]);
    for message in ["/muted", "/ask"] {
        out.send(desk.parse().unwrap(), message);
    }
    assert_eq!(out.receive(), "/two/4 1 0.5 \"text\" 7 90.0");
}

#[test]
fn a_full_disk_leaves_the_route_file_whole() {
    let (folder, text) = (
        TempDir::new().unwrap(),
        "[router]\nmonitor = 0\n[endpoint.a]\ntype = 'udp'\nlisten = '127.0.0.1:0'\n",
    );
    let (disk, text) =
        (folder.path().join("disk"), format!("{text}{}\n", "#".repeat(4080 - text.len())));
    fs::create_dir(&disk).unwrap();
    let (top, file) = (folder.path().display(), disk.join("show.toml"));
    let wrapper = mounting(&format!(
        "cd '{top}' && mount -t tmpfs -o size=4k none disk && mv show.toml disk && ln -s disk/show.toml"
    ));
    let mut router = Router::through(&words(&wrapper), folder, &text);
    let body = r#"{"control": {"endpoint": "a", "address": "/fader", "range": [0, 1], "is_integer": false, "moves": 9}, "to": "a:/x", "append": true}"#;
    let reply = request(router.monitor(), "POST /api/learn", &[], body);
    assert!(reply.1.contains("No space"), "{reply:?}");
    let file = format!("/proc/{}/root{}", router.id(), file.display());
    assert_eq!(fs::read_to_string(file).unwrap(), text);
}
