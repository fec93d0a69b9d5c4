//! Scripts in the running program.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use crosspatch_tests::{Router, UdpPeer};

/// `/script/*` goes through `main.rhai` to the first peer, and `/plain` straight to the second.
fn start(files: &[(&str, &str)]) -> (Router, SocketAddr, UdpPeer, UdpPeer) {
    let (scripted, plain) = (UdpPeer::new(), UdpPeer::new());
    let routes = format!(
        r#"
        [router]
        monitor = false

        [endpoint.desk]
        type = "udp"
        listen = "127.0.0.1:0"

        [endpoint.scripted]
        type = "udp"
        send = "{}"

        [endpoint.plain]
        type = "udp"
        send = "{}"

        [[route]]
        from = "desk:/script/*"
        to = "scripted"
        script = "main.rhai"

        [[route]]
        from = "desk:/plain"
        to = "plain"
        "#,
        scripted.address(),
        plain.address()
    );
    let mut router = Router::with_files(&routes, files);
    let desk = router.address("desk");
    (router, desk, scripted, plain)
}

#[test]
fn a_script_counts_sends_and_delays() {
    let script = r#"
        fn init() { #{ presses: 0 } }
        fn on_message(msg) {
            this.presses += 1;
            send_after(20, "scripted:/off", []);
            send("plain:/from", msg.from);
            message(`/cue/${msg.captures[0]}/go`, [this.presses])
        }"#;
    let (_router, desk, scripted, plain) = start(&[("main.rhai", script)]);
    for presses in 1..=2 {
        plain.send(desk, "/script/07");
        assert_eq!(scripted.receive(), format!("/cue/07/go {presses}"));
        assert_eq!(scripted.receive(), "/off");
        assert_eq!(plain.receive(), "/from \"desk\"");
    }
}

#[test]
fn an_error_is_logged_with_its_line_and_costs_one_message() {
    let script = "fn on_message(msg) {\n send(\"scripted:/first\");\n message(\"/share\", 12 / msg.args[0])\n}";
    let (mut router, desk, scripted, _) = start(&[("main.rhai", script)]);
    scripted.send(desk, "/script/a 0");
    scripted.send(desk, "/script/a 4");
    assert_eq!([scripted.receive(), scripted.receive()], ["/first", "/share 3"]);
    router.wait_for_all(&["main.rhai:3:", "Division by zero"]);
}

#[test]
fn an_edited_import_takes_effect_in_a_running_timer() {
    let script = r#"
        import "names" as names;
        fn init() { #{ ticks: 0 } }
        fn on_message(msg) { every(10, tick); }
        fn tick() { this.ticks += 1; message(names::address(), this.ticks) }"#;
    let (router, desk, scripted, _) =
        start(&[("main.rhai", script), ("names.rhai", "fn address() { `/old` }")]);
    scripted.send(desk, "/script/go");
    assert_eq!(scripted.receive(), "/old 1");
    router.save("names.rhai", "fn address() { `/new` }");
    let changed = (2..6000).any(|tick| {
        let message = scripted.receive();
        assert!(message.ends_with(&format!(" {tick}")), "{message} is not tick {tick}");
        message.starts_with("/new")
    });
    assert!(changed);
}

#[test]
fn an_overrunning_script_is_suspended_and_its_neighbours_lose_nothing() {
    const COUNT: u32 = 10_000;
    const GAP: Duration = Duration::from_micros(200);
    let (mut router, desk, scripted, plain) =
        start(&[("main.rhai", "fn on_message(msg) { loop {} }")]);
    std::thread::scope(|threads| {
        threads.spawn(|| {
            let start = Instant::now();
            for number in 0..COUNT {
                std::thread::sleep(
                    (start + GAP * number).saturating_duration_since(Instant::now()),
                );
                scripted.send(desk, &format!("/plain {number}"));
                if number % 10 == 5 {
                    scripted.send(desk, "/script/stuck");
                }
            }
        });
        for number in 0..COUNT {
            assert_eq!(plain.receive(), format!("/plain {number}"));
        }
    });
    router.wait_for_all(&["main.rhai is suspended", "overruns"]);

    router.save("main.rhai", "fn on_message(msg) { msg }");
    router.wait_for("reloaded");
    scripted.send(desk, "/script/mended");
    assert_eq!(scripted.receive(), "/script/mended");
}

#[test]
fn status_says_that_a_timer_has_suspended_its_script() {
    let script = "fn on_start() { every(1, work) } fn work() { loop {} }";
    let routes = "endpoint.sink = { type = 'udp', send = 9 }
        route = [{ from = 'sink', to = 'sink', script = 'main.rhai' }]
        router.monitor = 0";
    let mut router = Router::with_files(routes, &[("main.rhai", script)]);
    router.wait_for("main.rhai is suspended");
    let errors = router.status()["script_errors"].to_string();
    assert!(errors.contains("main.rhai is suspended until it is saved again"), "{errors}");
}
