//! One router with a lane for each transport, whose far ends are other routers that echo, and the
//! faults that befall them. Ports are fixed, since the rig has a network of its own.

use std::process::Command;

use crosspatch_tests::{Process, Router, build_folder};
use tempfile::TempDir;

use crate::load::Load;

pub const DESK_PORT: u16 = 8000;
/// These hand their connections to a new version, so a swap may lose nothing.
const HANDING_OVER: [&str; 4] = ["udp", "tcp", "serial", "bluetooth"];

/// A transport, with its keys in the router and in the far end.
pub struct Way(pub &'static str, String, String);

pub fn ways(folder: &TempDir, has_devices: bool) -> Vec<Way> {
    let (top, way) =
        (folder.path().display(), |name, a: &str, b: &str| Way(name, a.into(), b.into()));
    let unix = |own, other| format!("listen = '{top}/{own}', send = '{top}/{other}'");
    let o2 = |offer, own, other| {
        format!(
            "ensemble = 'soak', offer = ['{offer}'], mdns = false, port = {own}, peers = ['{other}']"
        )
    };
    let mqtt = |topic| format!("broker = '127.0.0.1', subscribe = ['{topic}/#']");
    let shm = format!("name = '{}'", segment());
    // Its numbers look like a fader's, and every one must arrive.
    let keep = |keys: &str| format!("{keys}, backlog = 'keep'");
    let slow = |name, near: &str, far: &str| way(name, &keep(near), &keep(far));
    let mut ways = vec![
        way("udp", "send = 8001", "listen = 8001"),
        way("tcp", "connect = 8002", "listen = 8002, framing = 'slip'"),
        way("websocket", "listen = 8003", "connect = 'ws://127.0.0.1:8003'"),
        way("unix", &unix("near", "far"), &unix("far", "near")),
        way("shm", &shm, &shm),
        way("o2", &o2("back", 8004, 8005), &o2("out", 8005, 8004)),
        way("mqtt", &mqtt("back"), &mqtt("out")),
    ];
    if has_devices {
        let [own, far] = ["BT_ADDR0", "BT_ADDR1"].map(|name| std::env::var(name).unwrap());
        let calls = format!("adapter = '{far}', connect = '{own}'");
        ways.extend([
            slow("serial", "usb = '1d6b:0104'", "port = '/dev/ttyGS0'"),
            way("midi", "port = 'Stagebox'", "port = 'f_midi'"),
            slow("bluetooth", &format!("adapter = '{own}', listen = true"), &calls),
        ]);
    } else {
        ways.push(slow(
            "serial",
            &format!("port = '{top}/left'"),
            &format!("port = '{top}/right'"),
        ));
    }
    ways
}

fn segment() -> String {
    format!("soak-{}", std::process::id())
}

fn address(way: &Way, direction: &str) -> String {
    if way.0 == "midi" { "/song_position".into() } else { format!("/{direction}/n") }
}

fn start_far_end(way: &Way) -> Router {
    let (Way(name, _, keys), back) = (way, address(way, "back"));
    Router::start(&format!(
        "router.monitor = false\nendpoint.far = {{ type = '{name}', {keys} }}
        route = [{{ from = 'far', to = 'far:{back}', reliable = {} }}]",
        *name == "o2"
    ))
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
        "router.plugins = 'plugins'
        endpoint.desk = {{ type = 'udp', listen = {DESK_PORT}, send = '{}' }}\n",
        load.address()
    );
    for Way(name, keys, _) in ways {
        text += &format!("endpoint.{name} = {{ type = '{name}', {keys} }}\n");
    }
    for way @ Way(name, ..) in ways {
        let (out, reliable) = (address(way, "out"), *name == "o2");
        let script = if *name == "tcp" { "script = 'count.rhai'" } else { "" };
        text += &format!(
            "[[route]]\nfrom = 'desk:/{name}'\nto = '{name}:{out}'\nreliable = {reliable}
            [[route]]\nfrom = '{name}'\nto = 'desk:/{name}'\nwhen = '@1 > -{version}'\n{script}\n"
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
}

impl<'a> Rig<'a> {
    pub fn start(ways: &'a [Way], load: &'a Load, folder: &'a TempDir) -> Self {
        let cable = ways.iter().all(|way| way.0 != "midi").then(|| start_cable(folder));
        if cable.is_none() {
            run(&["usb-device", "plug"]);
        }
        let (broker, own) = (start_broker(folder), tempfile::tempdir().unwrap());
        std::fs::create_dir(own.path().join("plugins")).unwrap();
        std::fs::write(own.path().join("count.rhai"), script(1)).unwrap();
        let router = Router::in_folder(own, &routes(ways, load, 1));
        let far_ends = ways.iter().map(start_far_end).collect();
        Self { router, faults: 0, ways, load, folder, far_ends, broker, cable }
    }

    /// Every kind of fault, on every lane that it can befall.
    pub fn suffer(&mut self) {
        let (ways, load) = (self.ways, self.load);
        for (index, way @ Way(name, ..)) in ways.iter().enumerate() {
            load.breaking(&[name], || {
                // A pty would stay locked by a killed owner for as long as socat holds it.
                if *name == "serial" && self.cable.is_some() {
                    self.far_ends[index].stop();
                }
                drop(self.far_ends.remove(index));
                self.far_ends.insert(index, start_far_end(way));
            });
            self.swap_plugin(name);
            self.save_files();
            self.faults += 6;
        }
        load.breaking(&["mqtt"], || {
            self.broker.signal(nix::sys::signal::Signal::SIGKILL);
            self.broker.wait();
            self.broker = start_broker(self.folder);
        });
        self.pull_cables();
        self.faults += 2;
    }

    /// To a library in the folder, and back to the shipped one.
    fn swap_plugin(&mut self, name: &str) {
        let (library, lossy) = (format!("libcrosspatch_{name}.so"), [name]);
        let file = format!("plugins/{library}");
        for is_added in [true, false] {
            self.load.breaking(if HANDING_OVER.contains(&name) { &[] } else { &lossy }, || {
                match is_added {
                    true => self
                        .router
                        .save(&file, std::fs::read(build_folder().join(&library)).unwrap()),
                    false => std::fs::remove_file(self.router.path(&file)).unwrap(),
                }
                self.router.wait_for("switched to");
            });
        }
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
        if let Some(cable) = &mut self.cable {
            return self.load.breaking(&["serial"], || {
                cable.stop();
                *cable = start_cable(self.folder);
            });
        }
        self.load.breaking(&["serial", "midi", "bluetooth"], || {
            run(&["hcitool", "-i", "hci0", "dc", &std::env::var("BT_ADDR1").unwrap()]);
            run(&["usb-device", "unplug"]);
            run(&["usb-device", "plug"]);
        });
    }
}

impl Drop for Rig<'_> {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(format!("/dev/shm/crosspatch-{}", segment()));
    }
}
