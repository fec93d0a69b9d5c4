//! One router with a lane for each transport, whose far ends are other routers that echo, and the
//! faults that befall them.

use std::process::Command;

use crosspatch_tests::{Process, Router, UdpPeer, eventually, local, plugin_folder, start_jack};
use tempfile::TempDir;

use crate::load::Load;
use crate::ways::{Way, address, source};

pub const DESK_PORT: u16 = 8000;
/// These hand their connections to a new version, so a swap may lose nothing.
const HANDING_OVER: [&str; 8] =
    ["udp", "tcp", "serial", "bluetooth", "artnet", "sacn", "rtpmidi", "http"];
const SCENES: [&str; 2] = ["verse", "chorus"];
/// The listener's answer shows the message that it made.
const REPLY_SCRIPT: &str = "fn on_message(msg) {
    if msg.args[0] == 200 { let text = msg.args[1]; text.trim(); message(`/http`, parse_int(text.split(' ')[1])) }
}";

fn start_far_end(way: &Way) -> Router {
    let Way(name, _, keys) = way;
    let (from, back, reliable) = (source("far", name, "out"), address(name, "back"), *name == "o2");
    let mut routes =
        format!("router.monitor = false\nendpoint.far = {{ type = '{name}', {keys} }}\n");
    if *name != "http" {
        routes +=
            &format!("route = [{{ from = '{from}', to = 'far:{back}', reliable = {reliable} }}]");
    }
    Router::start(&routes)
}

fn start_broker(folder: &TempDir) -> Process {
    // The namespace has no other user for it to become.
    let settings = folder.path().join("mosquitto.conf");
    std::fs::write(
        &settings,
        "user root\nlistener 1883 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n",
    )
    .unwrap();
    let mut broker = Process::start(Command::new("/usr/sbin/mosquitto").arg("-c").arg(settings));
    broker.wait_for("running");
    broker
}

fn start_cable(folder: &TempDir) -> Process {
    let end = |name| format!("pty,raw,echo=0,link={}/{name}", folder.path().display());
    Process::start(Command::new("socat").args(["left", "right"].map(end)))
}

fn run(words: &[&str]) {
    Process::start(Command::new(words[0]).args(&words[1..])).finish();
}

fn script(version: usize) -> String {
    format!("fn init() {{ #{{ n: 0 }} }}\nfn on_message(msg) {{ this.n += {version}; msg }}")
}

fn routes(ways: &[Way], load: &Load, version: usize) -> String {
    let mut text = format!(
        "router = {{ plugins = 'plugins', scenes = {SCENES:?} }}
        endpoint.show = {{ type = 'router' }}
        endpoint.desk = {{ type = 'udp', listen = {DESK_PORT}, send = '{}' }}\n",
        load.address()
    );
    for Way(name, keys, _) in ways {
        text += &format!("endpoint.{name} = {{ type = '{name}', {keys} }}\n");
    }
    text += "[[route]]\nfrom = 'desk:/scene/*'\nto = 'show:/scene'\nargs = ['$1']\n";
    for Way(name, ..) in ways {
        let (out, from, reliable) =
            (address(name, "out"), source(name, name, "back"), *name == "o2");
        for scene in SCENES {
            text += &format!(
                "[[route]]\nfrom = 'desk:/{name}'\nto = '{name}:{out}'\nreliable = {reliable}\nscene = '{scene}'\n"
            );
        }
        let script = match *name {
            "tcp" => "script = 'count.rhai'",
            "http" => "script = 'reply.rhai'",
            _ => "",
        };
        text += &format!(
            "[[route]]\nfrom = '{from}'\nto = 'desk:/{name}'\nwhen = '@1 > -{version}'\n{script}\n"
        );
    }
    text
}

pub struct Rig<'a> {
    pub router: Router,
    pub faults: usize,
    ways: &'a [Way],
    load: &'a Load,
    folder: &'a TempDir,
    far_ends: Vec<Router>,
    broker: Process,
    /// Without one, serial and MIDI are a USB device.
    cable: Option<Process>,
    jack: Option<Process>,
    scene: usize,
}

impl<'a> Rig<'a> {
    pub fn start(ways: &'a [Way], load: &'a Load, folder: &'a TempDir) -> Self {
        let has = |name| ways.iter().any(|way| way.0 == name);
        let (cable, jack) =
            ((!has("midi")).then(|| start_cable(folder)), has("jack").then(start_jack));
        if cable.is_none() {
            run(&["usb-device", "plug"]);
        }
        let (broker, own) = (start_broker(folder), plugin_folder());
        std::fs::write(own.path().join("count.rhai"), script(1)).unwrap();
        std::fs::write(own.path().join("reply.rhai"), REPLY_SCRIPT).unwrap();
        let router = Router::in_folder(own, &routes(ways, load, 1));
        let far_ends = ways.iter().map(start_far_end).collect();
        Self { router, faults: 0, ways, load, folder, far_ends, broker, cable, jack, scene: 0 }
    }

    /// Every kind of fault, on every lane that it can befall.
    pub fn suffer(&mut self) {
        let (ways, load) = (self.ways, self.load);
        for (index, way @ Way(name, ..)) in ways.iter().enumerate() {
            load.breaking(&[name], || {
                // A pty would stay locked by a killed owner for as long as socat holds it.
                // A killed client would hold JACK's server up.
                if *name == "serial" && self.cable.is_some() || *name == "jack" {
                    self.far_ends[index].stop();
                }
                drop(self.far_ends.remove(index));
                self.far_ends.insert(index, start_far_end(way));
            });
            self.swap_plugin(name);
            self.save_files();
            self.change_scene();
            self.faults += 7;
        }
        load.breaking(&["mqtt"], || {
            self.broker.kill();
            self.broker = start_broker(self.folder);
        });
        self.pull_cables();
        self.faults += 2;
        if let Some(jack) = &mut self.jack {
            load.breaking(&["jack"], || {
                jack.stop();
                *jack = start_jack();
            });
            self.faults += 1;
        }
    }

    fn change_scene(&mut self) {
        self.scene = 1 - self.scene;
        let scene = SCENES[self.scene];
        UdpPeer::new().send(local(DESK_PORT), &format!("/scene/{scene}"));
        eventually("the scene changes", || self.router.status()["scene"] == scene);
    }

    /// Kills the router in a scene that it would not start in, and sees it carry on there.
    pub fn crash(&mut self) {
        if self.scene == 0 {
            self.change_scene();
        }
        self.router.wait_until_saved("show.state", SCENES[1]);
        let (load, names) = (self.load, self.ways.iter().map(|way| way.0).collect::<Vec<_>>());
        load.breaking(&names, || {
            self.router.restart(&[], &[]);
            if self.cable.is_some() {
                self.replace_cable();
            }
        });
        assert_eq!(self.router.status()["scene"], SCENES[1]);
        self.faults += 1;
    }

    fn replace_cable(&mut self) {
        self.cable.iter_mut().for_each(|cable| _ = cable.stop());
        self.cable = Some(start_cable(self.folder));
    }

    /// To a library in the folder, and back to the shipped one.
    fn swap_plugin(&mut self, name: &str) {
        let lossy: &[&str] = if HANDING_OVER.contains(&name) { &[] } else { &[name] };
        self.load.breaking(lossy, || self.router.swap_plugin(name, 0));
        self.load.breaking(lossy, || {
            let library = self.router.path(&format!("plugins/libcrosspatch_{name}.so"));
            std::fs::remove_file(library).unwrap();
            self.router.wait_for("switched to");
        });
    }

    fn save_files(&mut self) {
        let version = self.faults + 2;
        self.router.save("show.toml", format!("[[route]]\nfrom = 'nobody{version}'"));
        self.router.wait_for(&format!("nobody{version}"));
        self.router.save("show.toml", routes(self.ways, self.load, version));
        self.router.wait_for("reloaded");
        self.router.save("count.rhai", script(version));
        self.router.wait_for("reloaded");
    }

    fn pull_cables(&mut self) {
        if self.cable.is_some() {
            return { self.load }.breaking(&["serial"], || self.replace_cable());
        }
        self.load.breaking(&["serial", "midi", "bluetooth"], || {
            run(&["hcitool", "-i", "hci0", "dc", &std::env::var("BT_ADDR1").unwrap()]);
            run(&["usb-device", "unplug"]);
            run(&["usb-device", "plug"]);
        });
    }
}
