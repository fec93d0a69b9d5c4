//! A plugin that blocks, in each of its calls.

use std::io::Write;
use std::net::SocketAddr;

use crosspatch_tests::{Router, UdpPeer, compile_c, connect, eventually, osc, plugin_folder, slip};

/// `dmx` is the plugin, and returns what it is sent. All else goes to `out`.
struct Stage {
    router: Router,
    out: UdpPeer,
    tablet: SocketAddr,
}

impl Stage {
    fn start(blocked: &[&str]) -> Self {
        let (folder, out) = (plugin_folder(), UdpPeer::new());
        let gate = format!("-DGATE=\"{}\"", folder.path().display());
        let library = folder.path().join("plugins/libcrosspatch_loopback.so");
        let flags = ["-shared", "-fPIC", "-Iplugins/example-c", &gate];
        compile_c("tests/peers/blocking.c", &library, &flags);
        blocked.iter().for_each(|call| std::fs::write(folder.path().join(call), "").unwrap());
        let routes = format!(
            "route = [
               {{ from = ['tablet:/dmx/*', 'desk:/dmx/*'], to = 'dmx' }},
               {{ from = ['tablet:/ch/*/note/*', 'tablet:/pad'], to = 'dmx', kind = 'note' }},
               {{ from = 'tablet:/dmx/both', to = 'out:/copy' }},
               {{ from = 'tablet:/timed', to = 'dmx', delay = 1 }},
               {{ from = ['tablet:/later', 'tablet:/dmx/both'], to = 'out:/later', delay = 1 }},
               {{ from = ['tablet:/go', 'desk:/go'], to = 'out' }},
               {{ from = 'tablet:/key', to = 'out', kind = 'note' }},
               {{ from = 'dmx:/dmx/key', to = 'out:/held', kind = 'note' }},
               {{ from = 'dmx', to = 'out', otherwise = true }},
             ]
             [router]\nplugins = 'plugins'\nallow_loops = true
             [endpoint.dmx]\ntype = 'loopback'\nslashless = false
             [endpoint.tablet]\ntype = 'udp'\nlisten = '127.0.0.1:0'
             [endpoint.desk]\ntype = 'tcp'\nlisten = '127.0.0.1:0'
             [endpoint.out]\ntype = 'udp'\nsend = '{}'",
            out.address()
        );
        let mut router = Router::in_folder(folder, &routes);
        let tablet = router.address("tablet");
        Self { router, out, tablet }
    }

    fn send(&self, message: &str) {
        self.out.send(self.tablet, message);
    }

    /// Has the plugin block in a call, which `cause` brings about.
    fn block(&self, call: &str, cause: impl FnOnce(&Self)) {
        std::fs::write(self.router.path(call), "").unwrap();
        cause(self);
        eventually("it blocks", || self.router.path(&format!("{call}.entered")).exists());
    }

    fn unblock(&mut self, call: &str) {
        std::fs::remove_file(self.router.path(call)).unwrap();
        self.router.wait_for("dmx: the plugin answers again");
    }

    /// Leaves the caller that is blocked where it is, and lets later ones pass.
    fn park(&self, call: &str) {
        std::fs::rename(self.router.path(call), self.router.path(&format!("{call}.parked")))
            .unwrap();
    }

    fn save_with(&self, old: &str, new: &str) {
        let text = std::fs::read_to_string(self.router.path("show.toml")).unwrap();
        self.router.save("show.toml", text.replace(old, new));
    }

    #[track_caller]
    fn assert_passes(&self, message: &str) {
        self.send(message);
        assert_eq!(self.out.receive(), message);
    }

    #[track_caller]
    fn assert_only_it_has_stopped(&mut self, call: &str) {
        let words = format!("blocked in `{call}`");
        self.router.wait_for_all(&["error dmx: ", &words]);
        ["/go", "/later", "/key 1"].into_iter().for_each(|message| self.assert_passes(message));
        let dmx = self.router.endpoint("dmx");
        assert!(dmx["state"] == "failed" && dmx["detail"].as_str().unwrap().contains(&words));
        assert_eq!(self.router.endpoint("tablet")["state"], "up");
        self.router.command(&["panic"]).finish();
        assert_eq!(self.out.receive(), "/key 0");
    }

    #[track_caller]
    fn assert_exits(mut self) {
        self.assert_passes("/key 1");
        assert!(self.router.stop().success());
        assert_eq!(self.out.receive(), "/key 0");
    }
}

#[test]
fn a_blocked_send_holds_up_neither_its_feeder_nor_the_rest_of_its_batch() {
    let mut stage = Stage::start(&[]);
    stage.block("send", |stage| stage.send("/dmx/both"));
    assert_eq!([stage.out.receive(), stage.out.receive()], ["/copy", "/later"]);
    stage.send("/dmx/cancelled");
    stage.assert_only_it_has_stopped("send");
    (0..3).for_each(|n| stage.send(&format!("/dmx/kept {n}")));
    stage.assert_passes("/go");
    assert_eq!(stage.router.endpoint("dmx")["queued"], 3);
    stage.unblock("send");
    let late = [(); 4].map(|()| stage.out.receive());
    assert_eq!(late, ["/dmx/both", "/dmx/kept 0", "/dmx/kept 1", "/dmx/kept 2"]);
    assert_eq!(stage.router.endpoint("dmx")["state"], "up");

    // The thread that took over answers edits as the first did.
    stage.router.edit("type = 'udp'\nlisten", "type = 'udp'\nslashless = true\nlisten");
    stage.assert_passes("/dmx/again");
    stage.assert_exits();
}

#[test]
fn a_tcp_client_that_fed_it_stays_connected() {
    let mut stage = Stage::start(&[]);
    let desk = connect(stage.router.address("desk"));
    let say = |message| (&desk).write_all(&slip(&osc(message))).unwrap();
    stage.block("send", |_| say("/dmx/1"));
    say("/go 1");
    assert_eq!(stage.out.receive(), "/go 1");
    stage.assert_exits();
}

#[test]
fn the_scheduler_outlives_a_blocked_send() {
    let mut stage = Stage::start(&[]);
    stage.block("send", |stage| stage.send("/timed"));
    stage.assert_only_it_has_stopped("send");
    stage.assert_exits();
}

#[test]
fn a_save_starts_it_afresh_with_the_endings_that_waited() {
    let mut stage = Stage::start(&[]);

    stage.send("/dmx/key 1");
    assert_eq!(stage.out.receive(), "/held 1");
    stage.block("send", |stage| stage.send("/ch/1/note/60 100"));
    stage.send("/ch/1/note/60 0");
    stage.send("/dmx/stale");
    // What it was holding is let go.
    assert_eq!(stage.out.receive(), "/held 0");
    stage.park("send");
    stage.router.edit("[router]", "[router]\n");
    assert_eq!(stage.out.receive(), "/ch/1/note/60 0");
    stage.assert_passes("/dmx/fresh");
    stage.assert_exits();
}

#[test]
fn panic_itself_may_be_what_blocks() {
    let mut stage = Stage::start(&[]);
    stage.assert_passes("/key 1");
    stage.block("discard", |stage| drop(stage.router.command(&["panic"]).finish()));
    assert_eq!(stage.out.receive(), "/key 0");
    stage.assert_only_it_has_stopped("discard");
    stage.assert_exits();
}

#[test]
fn a_blocked_poll_is_reported_and_replaced() {
    let mut stage = Stage::start(&[]);
    stage.block("poll", |_| ());
    stage.assert_only_it_has_stopped("poll");
    stage.park("poll");
    stage.router.edit("[router]", "[router]\n");
    stage.assert_passes("/dmx/fresh");
    stage.assert_exits();
}

#[test]
fn the_router_starts_past_a_blocked_check_and_open() {
    let mut stage = Stage::start(&["check", "open"]);
    stage.router.wait_for("going on without the `check` of loopback");
    stage.assert_only_it_has_stopped("open");
    stage.unblock("open");
    stage.assert_passes("/dmx/opened");
    stage.assert_exits();
}

#[test]
fn an_edit_takes_effect_past_a_blocked_wake_or_close() {
    for call in ["wake", "close"] {
        let mut stage = Stage::start(&[]);
        stage.block(call, |stage| stage.save_with("slashless = false", "slashless = true"));
        stage.park(call);
        stage.router.wait_for_all(&["error dmx: ", &format!("blocked in `{call}`")]);
        stage.router.wait_for("reloaded");
        stage.assert_passes("/dmx/edited");
        stage.assert_exits();
    }
}

#[test]
fn endings_that_it_holds_up_outlive_a_crash() {
    let mut stage = Stage::start(&[]);
    // The file has endings in hexadecimal: here the end of `/pad 62 0`, and later `/key`.
    ["/pad 60 100", "/pad 62 100"].into_iter().for_each(|it| stage.assert_passes(it));
    stage.router.wait_until_saved("show.state", "0000003e00000000");
    // One is in the call that blocks, and the other waits in the detour.
    stage.block("send", |stage| stage.send("/pad 60 0"));
    stage.router.wait_for("blocked in `send`");
    stage.send("/pad 62 0");
    stage.assert_passes("/go");
    stage.assert_passes("/key 1");
    stage.router.wait_until_saved("show.state", "2f6b6579");
    stage.router.kill();
    std::fs::remove_file(stage.router.path("send")).unwrap();
    stage.router.restart(&[], &[]);
    let mut endings = [(); 3].map(|()| stage.out.receive());
    endings.sort();
    assert_eq!(endings, ["/key 0", "/pad 60 0", "/pad 62 0"]);
}
