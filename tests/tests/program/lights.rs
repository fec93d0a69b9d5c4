//! Universes through routes, edits, swaps and crashes, whichever protocol carries them.

use std::net::SocketAddr;

use crosspatch_tests::{
    LightNode, Process, Router, UdpPeer, art_dmx, crosspatch, on_route_file, plugin_folder,
};

/// Art-Net comes from `desk`, sACN goes to `stage`, and `app` speaks OSC.
struct Show {
    router: Router,
    node: LightNode,
    app: UdpPeer,
    desk: UdpPeer,
    ports: [SocketAddr; 2],
}

impl Show {
    fn start(routes: &str) -> Self {
        let (node, app) = (LightNode::new(UdpPeer::new()), UdpPeer::new());
        let folder = plugin_folder();
        let text = format!(
            "route = [{routes}]
            router = {{ plugins = 'plugins', scenes = ['one', 'two'], monitor = 0 }}
            [endpoint]
            desk = {{ type = 'artnet', listen = '127.0.0.1:0', universes = '0..7' }}
            stage = {{ type = 'sacn', send = '{}', priority = 90 }}
            app = {{ type = 'udp', listen = '127.0.0.1:0', send = '{}' }}
            show = {{ type = 'router' }}",
            node.peer.address(),
            app.address()
        );
        let mut router = Router::in_folder(folder, &text);
        let ports = ["desk", "app"].map(|name| router.address(name));
        Self { router, node, app, desk: UdpPeer::new(), ports }
    }

    fn desk(&self, universe: u16, levels: &[u8]) {
        self.desk.send_bytes(self.ports[0], &art_dmx(universe, 0, levels));
    }

    fn app(&self, message: &str) {
        self.app.send(self.ports[1], message);
    }

    /// Gives the router an order, and waits for that.
    fn order(&self, message: &str) {
        self.app(message);
        self.app("/ping");
        self.app.expect(&["/ping"]);
    }
}

const ORDERS: &str = "{ from = ['app:/scene', 'app:/mute/*', 'app:/panic'], to = 'show' },
    { from = 'app:/ping', to = 'app' }, { from = 'app:/u/**', to = 'stage' },";

#[test]
fn only_changes_arrive_and_each_route_gets_them_once_in_its_own_form() {
    let show = Show::start(
        "{ from = 'desk:/u/1/**', to = 'app' }, { from = 'desk:/u/2', to = 'app:/whole' },
        { from = 'desk:/u/2/ch/2', to = 'app:/single' }, { from = 'desk:/u/3/ch16/2', to = 'app' },
        { from = 'desk:/u/3/sources', to = 'app' }",
    );
    [[5, 0, 7], [5, 0, 7], [5, 6, 0]].iter().for_each(|levels| show.desk(1, levels));
    show.app.expect(&["/u/1/ch/1 5", "/u/1/ch/3 7", "/u/1/ch/2 6", "/u/1/ch/3 0"]);
    [[1, 2], [1, 2], [3, 2]].iter().for_each(|levels| show.desk(2, levels));
    let whole = |start| format!("/whole b:{start}{}", "00".repeat(510));
    show.app.expect(&[&whole("0102"), "/single 2", &whole("0302")]);
    [[9, 1, 0], [8, 1, 0], [8, 1, 1], [8, 2, 2]].iter().for_each(|levels| show.desk(3, levels));
    show.app.expect(&["/u/3/ch16/2 256", "/u/3/sources 1", "/u/3/ch16/2 257", "/u/3/ch16/2 514"]);
}

#[test]
fn a_desk_passes_through_and_leaves_alone_what_it_does_not_move() {
    let mut show = Show::start(&format!(
        "{ORDERS} {{ from = 'desk:/u/1/ch/*', to = 'stage' }},
        {{ from = 'desk:/u/0/ch/{{2..4}}', to = 'stage:/u/2/ch/{{1..3}}' }},
        {{ from = 'desk:/u/4/ch/{{1..3}}', to = 'stage:/u/4/ch/{{3..1}}' }},
        {{ from = 'desk:/u/5', to = 'stage:/u/${{2 + 3}}' }}, {{ from = 'desk:/u/6/**', to = 'stage' }}"
    ));
    show.app("/u/1/ch/2 99");
    show.node.expect(1, &[0, 99]);
    show.desk(1, &[1, 0, 3]);
    show.node.expect(1, &[1, 99, 3]);
    show.desk(1, &[4, 5, 3]);
    show.node.expect(1, &[4, 5, 3]);
    show.desk(0, &[1, 2, 0, 4, 5]);
    show.node.expect(2, &[2, 0, 4]);
    show.desk(4, &[1, 2, 3]);
    show.node.expect(4, &[3, 2, 1]);
    show.app("/u/5/ch16/2 258");
    show.node.expect(5, &[0, 1, 2]);
    show.desk(5, &[7]);
    show.node.expect(5, &[7]);
    show.desk(6, &[0, 0]);
    show.node.expect(6, &[]);
}

#[test]
fn frames_that_pile_up_in_a_stall_all_leave() {
    let mut show = Show::start("{ from = 'desk', to = 'stage' }");
    show.router.while_stopped(|| (1..=2).for_each(|level| show.desk(1, &[level; 512])));
    (1..=2).for_each(|level| _ = show.node.expect(1, &[level; 512]));
}

#[test]
fn a_route_to_lights_catches_up_after_a_mute_a_scene_and_an_edit() {
    let mut show = Show::start(&format!(
        "{ORDERS} {{ from = 'desk:/u/1/ch/*', to = 'stage', scene = 'one', name = 'main' }},
        {{ from = 'desk:/u/2/ch/*', to = 'stage:/u/1/ch/$1', scene = 'two' }},
        {{ from = 'desk:/u/1/ch/1', to = 'app:/cue' }}"
    ));
    show.desk(1, &[1, 1]);
    show.node.expect(1, &[1, 1]);
    show.app.expect(&["/cue 1"]);
    for (level, muted) in [(2, "main"), (3, "stage")] {
        show.order(&format!("/mute/{muted} 1"));
        show.desk(1, &[level, 1]);
        show.app.expect(&[&format!("/cue {level}")]);
        show.order(&format!("/mute/{muted} 0"));
        show.desk(1, &[level, 1]);
        show.node.expect(1, &[level, 1]);
    }
    for (scene, levels) in [("two", &[0, 0, 9][..]), ("one", &[3, 1])] {
        show.order(&format!("/scene {scene}"));
        show.desk(1, &[3, 1]);
        show.desk(2, &[0, 0, 9]);
        show.node.expect(1, levels);
    }
    show.router.edit("to = 'stage', scene", "to = 'stage:/u/7/ch/$1', scene");
    show.desk(1, &[3, 1]);
    show.node.expect(7, &[3, 1]);
    // No cue has fired again.
    show.order("/panic");
}

#[test]
fn levels_outlast_panic_an_edit_a_swap_and_a_crash_and_exit_ends_the_stream() {
    let mut show = Show::start(&format!("{ORDERS} {{ from = 'desk', to = 'app' }}"));
    show.desk(1, &[7]);
    show.app.expect(&["/u/1/ch/1 7"]);
    ["/u/1 1 2", "/u/1/ch/3 3", "/panic"].iter().for_each(|message| show.app(message));
    show.node.reach(&[1, 2, 3]);
    let mut last = show.node.frame().0;
    let cid = last.packet[22..38].to_vec();
    show.router.edit("priority = 90", "priority = 120, on_connect = '/u/1/ch/1 200'");
    show.router.edit("'0..7'", "'0..8'");
    show.router.swap_plugin("sacn", 1);
    show.router.swap_plugin("artnet", 1);
    show.desk(1, &[7, 8]);
    show.app.expect(&["/u/1/ch/2 8"]);
    show.app("/u/1/ch/4 4");
    while last.levels != [1, 2, 3, 4] {
        assert_eq!((&last.levels[..], last.is_end()), (&[1, 2, 3][..], false));
        let next = show.node.frame().0;
        assert_eq!(
            (next.sequence, &next.packet[22..38]),
            (last.sequence.wrapping_add(1), &cid[..])
        );
        last = next;
    }
    assert_eq!(last.packet[108], 120);

    for levels in ["01020304", "0708", "\"03\""] {
        show.router.wait_until_saved("lights.state", levels);
    }
    show.router.kill();
    show.node.peer.0.set_nonblocking(true).unwrap();
    while show.node.peer.0.recv(&mut [0; 1024]).is_ok() {}
    show.node.peer.0.set_nonblocking(false).unwrap();
    show.router.restart(&[], &[]);
    show.router.wait_for("the levels of stage");
    let [first, second] = [(); 2].map(|()| show.node.frame().0);
    assert_eq!((&first.levels[..], &first.packet[22..38]), (&[1, 2, 3, 4][..], &cid[..]));
    // Whichever number a receiver saw last, it takes one of these two.
    assert!((21..128).contains(&second.sequence.wrapping_sub(first.sequence)));
    show.ports = ["desk", "app"].map(|name| show.router.address(name));
    show.desk(1, &[7, 8, 9]);
    show.app.expect(&["/u/1/ch/3 9"]);

    show.router.edit("on_connect = '/u/1/ch/1 200'", "on_exit = '/u/1/ch/2 0'");
    assert!(show.router.stop().success());
    show.node.expect(1, &[1, 0, 3, 4]);
    let ends = std::iter::repeat_with(|| show.node.frame().0).skip_while(|it| !it.is_end());
    assert!(ends.take(3).all(|frame| frame.is_end()));
}

#[test]
fn panic_loses_no_level_that_waits_for_its_time() {
    let mut show = Show::start(&format!(
        "{ORDERS} {{ from = 'app:/fader', to = 'stage:/u/1/ch/1', rate_limit = 4 }},
        {{ from = 'desk:/u/1/ch/2', to = 'stage', delay = 300 }}, {{ from = 'desk:/u/1/ch/2', to = 'app' }}"
    ));
    show.desk(1, &[0, 5]);
    show.app.expect(&["/u/1/ch/2 5"]);
    ["/fader 1", "/fader 2"].iter().for_each(|message| show.app(message));
    show.order("/panic");
    show.desk(1, &[0, 5]);
    show.node.reach(&[2, 5]);
}

#[test]
fn a_fade_rises_to_its_end_and_a_desk_that_echoes_starts_no_loop() {
    let mut show = Show::start(
        "{ from = 'app:/fade', to = 'stage:/u/1/ch/1', smooth = 200, scale = { from = [0.0, 1.0], to = [0, 255] } },
        { from = 'desk:/u/1/ch/2', to = 'app:/knob', two_way = true, warnings = false, kind = 'level' }",
    );
    show.app("/fade 0.0");
    show.node.expect(1, &[]);
    show.app("/fade 1.0");
    assert!(show.node.reach(&[255]).is_sorted());
    let mut lights = LightNode::new(UdpPeer::new());
    show.router.edit("'0..7'", &format!("'0..7', send = '{}'", lights.peer.address()));
    show.app("/knob 40");
    lights.expect(1, &[0, 40]);
    // The echo goes no further, and a real move does.
    show.desk(1, &[0, 40]);
    show.desk(1, &[0, 200]);
    let heard = show.app.receive();
    let is_late_echo = heard == "/knob 40";
    assert_eq!(if is_late_echo { show.app.receive() } else { heard }, "/knob 200");
}

fn offline(words: &[&str], routes: &str) -> String {
    let endpoints = "[endpoint]
        desk = { type = 'artnet', universes = [0, 1] }
        stage = { type = 'sacn' }
        widget = { type = 'serial', port = 'absent', format = 'enttec' }
        keys = { type = 'midi', port = 'absent' }
        app = { type = 'udp', send = 9 }";
    on_route_file(words, format!("{routes}\n{endpoints}")).output()
}

#[test]
fn check_knows_the_addresses_of_lights() {
    for (from, to, warning) in [
        ("desk", "stage", "Art-Net counts from 0"),
        ("desk:/u/2/ch/1", "app", "add the universe to its `universes`"),
        ("desk:/u/1/ch/0", "app", "channels are 1 to 512"),
        ("desk:/dmx/*", "app", "lights have the addresses"),
        ("stage", "app", "stage receives no universe"),
        ("app:/a", "desk:/u/1/ch/1", "desk has nowhere to send to"),
        ("app:/a/{1..8}", "stage:/u/1/ch/{506..513}", "channels are 1 to 512"),
        ("app:/a/*", "stage:/u/1/channel/$1", "lights have the addresses"),
        ("app:/a", "stage:/u/1/ch16/512", "takes two channels"),
        ("app:/a", "widget:/u/2/ch/1", "has one universe"),
        ("widget:/u/1/ch/1", "widget:/u/1/ch/2", "one widget for each direction"),
        ("app:/fader/*", "stage", "will be dropped"),
        ("keys", "stage", "will be dropped"),
    ] {
        let output = offline(&["check"], &format!("route = [{{ from = '{from}', to = '{to}' }}]"));
        assert!(output.contains(warning), "{from} to {to}: {output}");
    }
    let good = "route = [{ from = 'desk:/u/*', to = 'stage:/u/${$1 + 1}' }, { from = 'app', to = 'stage' },
        { from = 'desk:/u/1/ch16/{1,3}', to = 'app' }, { from = 'widget', to = 'stage' },
        { from = 'keys:/ch/1/cc/*', to = 'stage:/u/1/ch/${$1 + 1}', scale = 'auto' }]";
    let output = offline(&["check"], good);
    assert!(!output.contains("warning") && !output.contains("error"), "{output}");
}

#[test]
fn explain_and_test_show_levels_channel_by_channel() {
    let routes = "route = [{ from = 'desk:/u/1', to = 'stage:/u/5' }, { from = 'desk:/u/1/ch16/6', to = 'app' },
        { from = 'keys:/ch/1/note/60', to = 'stage:/u/1/ch/1', scale = 'auto' },
        { from = 'app:/u/**', to = 'stage' }]
        test = [{ name = 'key', send = ['keys:/ch/1/note/60 127', 'keys:/ch/1/note/60 0 64'], expect = ['stage:/u/1/ch/1 255', 'stage:/u/1/ch/1 0'] },
        { name = 'list', send = ['desk:/u/1 1 0 3'], expect = ['stage:/u/5 1 0 3'] },
        { name = 'values', send = ['app:/u/1/ch/1 300 -1 2.6 true', 'app:/u/1/ch/512 1 2', 'app:/u/1/ch/1 x'], expect = ['stage:/u/1/ch/1 b:ff0003ff'] }]";
    let output = offline(&["test"], routes);
    assert!(output.contains("3 passed, 0 failed"), "{output}");
    let output = offline(&["explain", "show.toml", "desk:/u/1/ch/7 200"], routes);
    for line in ["as a level", "sends stage:/u/5/ch/7 200", "sends app:/u/1/ch16/6 200"] {
        assert!(output.contains(line), "{output}");
    }
}

#[test]
fn status_names_the_format_as_the_page_knows_it() {
    let router = Router::start(
        "endpoint.stage = { type = 'artnet', send = '127.0.0.1:9' }
        endpoint.widget = { type = 'serial', port = 'absent', format = 'enttec' }",
    );
    assert_eq!(router.endpoint("stage")["format"], "artnet");
    assert_eq!(router.endpoint("widget")["format"], "enttec");
}

#[test]
fn send_reaches_dump_in_both_protocols() {
    for scheme in ["artnet", "sacn"] {
        let url = format!("{scheme}://2..3?listen=127.0.0.1:0");
        let mut dump = Process::start(crosspatch().args(["dump", &url]));
        let line = dump.wait_for("listening on ");
        let address = line.split("listening on ").nth(1).unwrap().split(',').next().unwrap();
        let url = format!("{scheme}://{address}");
        for (words, changes) in [
            (&["/u/3/ch/7", "200"][..], &["/u/3/ch/7 200"][..]),
            (&["/u/3", "1"], &["/u/3/ch/1 1", "/u/3/ch/7 0"]),
        ] {
            Process::start(crosspatch().args(["send", &url]).args(words)).finish();
            changes.iter().for_each(|change| _ = dump.wait_for(change));
        }
        let refusal =
            Process::start(crosspatch().args(["send", &url, "/u/3/ch/513", "1"])).failure();
        assert!(refusal.contains("channels are 1 to 512"), "{refusal}");
    }
}
