//! Libraries in the plugin folder.

use std::io::{Read, Write};
use std::time::{Duration, Instant};

use crosspatch_tests::{Bridge, Cable, build_folder, compile_c, connect, osc, plugin_folder, slip};

const SWITCHED: &str = "switched to";

/// A shipped library. Bytes after its end make it a new version.
fn library(name: &str, version: usize) -> Vec<u8> {
    [
        std::fs::read(build_folder().join(format!("libcrosspatch_{name}.so"))).unwrap(),
        vec![1; version],
    ]
    .concat()
}

fn swap(router: &mut crosspatch_tests::Router, name: &str, version: usize) {
    let file = format!("plugins/libcrosspatch_{name}.so");
    match version % 2 {
        0 => router.save(&file, library(name, version)),
        _ => std::fs::write(router.path(&file), library(name, version)).unwrap(),
    }
    router.wait_for(SWITCHED);
}

#[test]
fn twenty_swaps_of_udp_under_load_lose_nothing() {
    let out = crosspatch_tests::UdpPeer::new();
    let Bridge { mut router, peer, near } =
        Bridge::with_plugins(plugin_folder(), &format!("type = 'udp'\nsend = '{}'", out.address()));
    std::thread::scope(|scope| {
        let swapper = scope.spawn(|| (0..20).for_each(|version| swap(&mut router, "udp", version)));
        let receiver = scope.spawn(|| {
            let messages =
                std::iter::repeat_with(|| out.receive()).take_while(|message| message != "/end");
            messages.enumerate().map(|(n, message)| assert_eq!(message, format!("/n {n}"))).count()
        });
        let (began, mut sent) = (Instant::now(), 0);
        while !swapper.is_finished() {
            peer.send(near, &format!("/n {sent}"));
            sent += 1;
            // Paces the load at 5,000 a second.
            std::thread::sleep((Duration::from_micros(200) * sent).saturating_sub(began.elapsed()));
        }
        peer.send(near, "/end");
        assert_eq!(receiver.join().unwrap(), sent as usize);
    });
    let maps = std::fs::read_to_string(format!("/proc/{}/maps", router.id())).unwrap();
    assert_eq!(
        maps.lines()
            .filter(|line| line.contains("libcrosspatch_udp.so") && line.contains("r-xp"))
            .count(),
        20
    );
}

#[test]
fn tcp_and_serial_keep_their_connection_and_half_read_frame() {
    let frames = [slip(&osc("/first")), slip(&osc("/second 2"))].concat();
    let (before, after) = frames.split_at(frames.len() - 7);
    let check = |bridge: &mut Bridge, name: &str, link: &mut dyn FnMut(&[u8], usize) -> Vec<u8>| {
        link(before, 0);
        assert_eq!(bridge.peer.receive(), "/first");
        (0..2).for_each(|version| swap(&mut bridge.router, name, version));
        link(after, 0);
        assert_eq!(bridge.peer.receive(), "/second 2");
        bridge.send("/back");
        assert_eq!(link(&[], 14), slip(&osc("/back")));
        assert_eq!(bridge.router.output().matches("connected").count(), 1);
    };
    let mut bridge = Bridge::with_plugins(plugin_folder(), "type = 'tcp'\nlisten = '127.0.0.1:0'");
    let mut stream = connect(bridge.router.address("far"));
    check(&mut bridge, "tcp", &mut |bytes, count| {
        let mut got = vec![0; count];
        stream.write_all(bytes).and_then(|()| stream.read_exact(&mut got)).map(|()| got).unwrap()
    });

    let folder = plugin_folder();
    let port = folder.path().join("tty");
    let cable = Cable::pty(&port);
    let mut bridge =
        Bridge::with_plugins(folder, &format!("type = 'serial'\nport = '{}'", port.display()));
    bridge.router.wait_for("far: connected");
    check(&mut bridge, "serial", &mut |bytes, count| {
        cable.write(bytes);
        cable.read(count)
    });
}

#[test]
fn a_c_transport_loads_and_runs_on_past_bad_replacements() {
    let folder = plugin_folder();
    let (file, other) =
        (folder.path().join("plugins/libcrosspatch_loopback.so"), folder.path().join("other"));
    let build = |flags: &[&str]| {
        compile_c("plugins/example-c/loopback.c", &other, &[&["-shared", "-fPIC"], flags].concat());
        std::fs::read(&other).unwrap()
    };
    let (good, header) = (build(&[]), folder.path().join("version.h"));
    std::fs::write(
        &header,
        "#include \"crosspatch_plugin.h\"\n#undef CP_ABI_VERSION\n#define CP_ABI_VERSION 99\n",
    )
    .unwrap();
    let future = build(&["-include", header.to_str().unwrap()]);
    std::fs::write(&header, "#include <sys/socket.h>\n#define socketpair(...) 1\n").unwrap();
    let never_opens = build(&["-include", header.to_str().unwrap()]);
    std::fs::write(&file, &good).unwrap();
    let mut bridge = Bridge::with_plugins(folder, "type = 'loopback'");
    for (bytes, reason) in [
        (good[..good.len() / 2].to_vec(), "half-written"),
        (b"this is no library".to_vec(), "not a library"),
        (library("udp", 0), "does not export crosspatch_plugin_loopback"),
        (future, "version 99, and this program has version 1"),
    ] {
        std::fs::write(&file, bytes).unwrap();
        bridge.router.wait_for_all(&["refused libcrosspatch_loopback.so", reason]);
        bridge.send("/still 1");
        assert_eq!(bridge.peer.receive(), "/still 1");
    }
    std::fs::write(&file, never_opens).unwrap();
    bridge.router.wait_for("the old one runs on: out of memory");
    bridge.edit("'loopback'", "'loopback'\nformat = 'text'");
    bridge.send("/still 2");
    assert_eq!(bridge.peer.receive(), "/still 2");
}

#[test]
fn a_transport_added_while_running_may_panic_and_restarts() {
    let mut bridge = Bridge::with_plugins(plugin_folder(), "type = 'udp'\nlisten = '127.0.0.1:0'");
    let file = std::fs::read_to_string(bridge.router.path("show.toml")).unwrap();
    bridge.router.save(
        "show.toml",
        file.replace(
            "[endpoint.far]\ntype = 'udp'\nlisten = '127.0.0.1:0'",
            "[endpoint.far]\ntype = 'echo'\npanic_on = '/boom'",
        ),
    );
    bridge.router.wait_for("unknown type `echo`");
    swap(&mut bridge.router, "echo", 0);
    for _ in 0..2 {
        bridge.router.wait_for("echoing");
        bridge.send("/hello");
        assert_eq!(bridge.peer.receive(), "/hello");
        bridge.send("/boom");
        bridge.router.wait_for("the plugin panicked: asked to");
    }
}
