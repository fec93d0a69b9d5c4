//! Saving files while the router runs.

use std::fs;
use std::net::UdpSocket;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::{Duration, Instant};

use crosspatch_tests::{Router, UdpPeer, eventually, osc};
use nix::sys::signal::Signal;

fn rig(peer: &UdpPeer, routes: &str) -> String {
    let desk = "[endpoint.desk]\ntype = 'udp'\nlisten = '127.0.0.1:0'";
    format!("{desk}\n[endpoint.out]\ntype = 'udp'\nsend = '{}'\n{routes}", peer.address())
}

fn versioned(peer: &UdpPeer, version: usize) -> String {
    rig(peer, &format!("[[route]]\nfrom = 'desk'\nto = 'out:/v{version}'\n"))
}

struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
fn a_hundred_saves_under_load_lose_nothing_and_keep_the_scripts_count() {
    let peer = UdpPeer::new();
    let routes = |version: usize| {
        rig(
            &peer,
            &format!(
                "[[route]]\nfrom = 'desk:/n'\nto = 'out:/r{version}'\nscript = 'count.rhai'\n"
            ),
        )
    };
    let script = |version: usize| {
        format!(
            "fn init() {{ #{{ n: 0 }} }}\nfn on_message(msg) {{ this.n += 1; message(msg.address + \"/s{version}\", [msg.args[0], this.n]) }}"
        )
    };
    let mut router = Router::with_files(&routes(0), &[("count.rhai", &script(0))]);
    let (desk, is_done) = (router.address("desk"), AtomicBool::new(false));
    let arrived = AtomicU32::new(0);

    std::thread::scope(|scope| {
        let sender = scope.spawn(|| {
            let (start, mut sent) = (Instant::now(), 0);
            while !is_done.load(Ordering::Relaxed) {
                sent += 1;
                // A router that is short of processor time must not find its socket overflowing.
                eventually("the router caught up", || sent < arrived.load(Ordering::Relaxed) + 200);
                peer.send(desk, &format!("/n {sent}"));
                // Paces the load at 10,000 a second.
                std::thread::sleep(
                    (Duration::from_micros(100) * sent).saturating_sub(start.elapsed()),
                );
            }
            peer.send(desk, "/n 0");
            sent
        });
        let receiver = scope.spawn(|| {
            for count in 1u32.. {
                let message = peer.receive();
                let (address, args) = message.split_once(' ').unwrap();
                if args == format!("0 {count}") {
                    return (count - 1, address.to_owned());
                }
                assert_eq!(args, format!("{count} {count}"));
                arrived.store(count, Ordering::Relaxed);
            }
            unreachable!()
        });
        let done = SetOnDrop(&is_done);
        for save in 1..=100 {
            let (name, text, expected) = match save % 10 {
                1 => (
                    "show.toml",
                    format!("{}wrong{save} = 1", routes(save)),
                    format!("unknown key `wrong{save}`"),
                ),
                3 => (
                    "count.rhai",
                    format!("fn on_message(msg) {{ wrong{save} + }}"),
                    "count.rhai:1".into(),
                ),
                5 => ("show.toml", String::new(), "no endpoints".into()),
                2 | 6 | 8 | 0 => ("show.toml", routes(save), "1 route changed".into()),
                _ => ("count.rhai", script(save), "count.rhai changed".into()),
            };
            router.save(name, text);
            router.wait_for(&expected);
        }
        drop(done);
        assert_eq!(receiver.join().unwrap(), (sender.join().unwrap(), "/r100/s99".to_owned()));
    });
}

#[test]
fn every_way_of_saving_takes_effect() {
    let peer = UdpPeer::new();
    let mut router = Router::start(&versioned(&peer, 0));
    let (desk, file) = (router.address("desk"), router.path("show.toml"));
    let elsewhere = tempfile::tempdir().unwrap();
    let [target, beside] = ["real.toml", "new"].map(|name| elsewhere.path().join(name));
    let saves: [&dyn Fn(String) -> std::io::Result<()>; 5] = [
        &|text| fs::write(&file, text),
        &|text| fs::rename(&file, file.with_extension("bak")).and_then(|()| fs::write(&file, text)),
        &|text| {
            fs::write(&target, text)?;
            fs::remove_file(&file)?;
            std::os::unix::fs::symlink(&target, &file)
        },
        &|text| fs::write(&file, text),
        &|text| fs::write(&beside, text).and_then(|()| fs::rename(&beside, &target)),
    ];
    for (version, save) in (1..).zip(saves) {
        save(versioned(&peer, version)).unwrap();
        router.wait_for("1 route changed");
        peer.send(desk, "/x");
        assert_eq!(peer.receive(), format!("/v{version}"));
    }
}

/// A write through a hard link in another folder gives the watched folder no event.
#[test]
fn sighup_and_polling_see_what_the_watcher_cannot() {
    for poll in [false, true] {
        let peer = UdpPeer::new();
        let text = |version| format!("[router]\npoll = {poll}\n{}", versioned(&peer, version));
        let mut router = Router::start(&text(0));
        let (desk, elsewhere) = (router.address("desk"), tempfile::tempdir().unwrap());
        fs::hard_link(router.path("show.toml"), elsewhere.path().join("link")).unwrap();
        fs::write(elsewhere.path().join("link"), text(1)).unwrap();
        if !poll {
            router.signal(Signal::SIGHUP);
        }
        router.wait_for("1 route changed");
        peer.send(desk, "/x");
        assert_eq!(peer.receive(), "/v1");
    }
}

#[test]
fn an_endpoint_whose_port_is_taken_leaves_the_rest_working_and_opens_later() {
    let (peer, taken) = (UdpPeer::new(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let mut router = Router::start(&versioned(&peer, 0));
    let (desk, port) = (router.address("desk"), taken.local_addr().unwrap());
    router.save(
        "show.toml",
        format!("{}[endpoint.late]\ntype = 'udp'\nlisten = '{port}'", versioned(&peer, 1)),
    );
    router.wait_for("endpoint late added");
    router.wait_for(&port.port().to_string());
    peer.send(desk, "/x");
    assert_eq!(peer.receive(), "/v1");
    drop(taken);
    assert_eq!(router.address("late"), port);
}

#[test]
fn notes_are_released_across_an_edit_a_new_target_and_the_exit() {
    let (first, second) = (UdpPeer::new(), UdpPeer::new());
    let voices = |peer, name| {
        rig(peer, &format!("[[route]]\nfrom = 'desk:/ch/1/note/*'\nto = 'out:/{name}/$1'"))
    };
    let mut router = Router::start(&voices(&first, "old"));
    let desk = router.address("desk");
    for note in [60, 61] {
        first.send(desk, &format!("/ch/1/note/{note} 100"));
        assert_eq!(first.receive(), format!("/old/{note} 100"));
    }
    router.save("show.toml", voices(&first, "new"));
    router.wait_for("1 route changed");
    first.send(desk, "/ch/1/note/60 0");
    assert_eq!(first.receive(), "/old/60 0");

    router.save("show.toml", voices(&second, "new"));
    router.wait_for("endpoint out changed");
    assert_eq!(first.receive(), "/old/61 0");
    first.send(desk, "/ch/1/note/62 100");
    assert_eq!(second.receive(), "/new/62 100");
    assert!(router.stop().success());
    assert_eq!(second.receive(), "/new/62 0");
}

#[test]
fn a_feedback_loop_through_an_echoing_device_is_broken() {
    let gear = UdpPeer::new();
    let mut router = Router::start(&rig(
        &gear,
        "[[route]]\nfrom = 'out'\nto = 'out'\n[[route]]\nfrom = 'desk'\nto = 'out'",
    ));
    let desk = router.address("desk");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut buffer = [0; 64];
            while let Ok((len, from)) = gear.0.recv_from(&mut buffer) {
                if buffer[..len] == osc("/stop") {
                    break;
                }
                gear.send_bytes(from, &buffer[..len]);
            }
        });
        gear.send(desk, "/x 1");
        router.wait_for_all(&["feedback loop", "the route at line 7"]);
        gear.send(desk, "/stop");
    });
}

#[test]
fn a_renamed_endpoint_keeps_its_mute_and_is_sent_what_it_is_owed() {
    let (keys, folder) = (UdpPeer::new(), tempfile::tempdir().unwrap());
    let path = folder.path().join("module");
    let rig = |name: &str| {
        format!(
            "router.monitor = 0
            endpoint.keys = {{ type = 'udp', format = 'midi', listen = '127.0.0.1:0' }}
            endpoint.{name} = {{ type = 'serial', format = 'midi', port = '{}' }}
            route = [{{ from = 'keys', to = '{name}' }}]",
            path.display()
        )
    };
    let cable = crosspatch_tests::Cable::pty(&path);
    let mut router = Router::start(&rig("gm"));
    let (input, monitor) = (router.address("keys"), router.monitor());
    let becomes = |router: &mut Router, name: &str, key: &str, value: serde_json::Value| {
        crosspatch_tests::eventually(key, || router.endpoint(name)[key] == value);
    };
    becomes(&mut router, "gm", "state", "up".into());
    keys.send_bytes(input, &[0x90, 60, 90]);
    assert_eq!(cable.read(3), [0x90, 60, 90]);
    drop(cable);
    becomes(&mut router, "gm", "state", "waiting".into());
    keys.send_bytes(input, &[0x90, 60, 0]);
    becomes(&mut router, "gm", "owed", 1.into());
    let mute = |name: &str, muted: bool| {
        let body = serde_json::json!({"endpoint": name, "muted": muted}).to_string();
        assert_eq!(crosspatch_tests::request(monitor, "POST /api/mute", &[], &body).0, 200);
    };
    mute("gm", true);

    router.save("show.toml", rig("module"));
    router.wait_for("endpoint gm renamed to module");
    assert_eq!(router.endpoint("module")["muted"], true);
    let cable = crosspatch_tests::Cable::pty(&path);
    assert_eq!(cable.read(3)[1], 60);
    mute("module", false);

    router.save("show.toml", rig("gm"));
    router.wait_for("endpoint module renamed to gm");
    becomes(&mut router, "gm", "state", "up".into());
    keys.send_bytes(input, &[0xc0, 5]);
    cable.read_through(&[0xc0]);
}

#[test]
fn a_mute_and_the_error_of_a_script_outlast_edits_to_other_things() {
    let desk = UdpPeer::new();
    let head = "router.monitor = 0
        endpoint.desk = { type = 'udp', listen = '127.0.0.1:0' }
        [[route]]\nfrom = 'desk:/cue'\nto = 'desk'\nscript = 'cue.rhai'\n";
    let whole = format!("{head}[[route]]\nfrom = 'desk:/a'\nto = 'desk:/b'\n");
    let mut router = Router::with_files(&whole, &[("cue.rhai", "fn on_message(m) { m.args[5] }")]);
    let (input, monitor) = (router.address("desk"), router.monitor());
    desk.send(input, "/cue");
    router.wait_for("cue.rhai");
    let errors = |router: &mut Router| router.status()["script_errors"].as_array().unwrap().len();
    crosspatch_tests::eventually("the error shows", || errors(&mut router) == 1);
    crosspatch_tests::request(monitor, "POST /api/mute", &[], r#"{"route": 2, "muted": true}"#);
    router.save("show.toml", head);
    router.wait_for("1 route removed");
    router.save("show.toml", &whole);
    router.wait_for("1 route added");
    assert_eq!((errors(&mut router), &router.status()["muted_routes"][0]), (1, &2.into()));
    router.save("cue.rhai", "fn on_message(m) { }");
    router.wait_for("script cue.rhai changed");
    assert_eq!(errors(&mut router), 0);
}
