//! The program with no arguments, and a first rig from an empty folder.

use std::fs::{create_dir_all, read_to_string, write};
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::Command;

use crosspatch_tests::{
    Cable, Process, Router, UdpPeer, crosspatch, eventually, guest, in_namespace, in_vm, peer,
    request, with_browser,
};
use serde_json::{Value, json};
use tempfile::TempDir;

/// The program with no arguments, in a terminal, with a browser that only notes its address.
struct Bare {
    process: Process,
    terminal: Cable,
}

impl Bare {
    /// `prepare` is a line for the shell, in a mount namespace of its own.
    fn start(desk: &Path, prepare: &str) -> Self {
        create_dir_all(desk.join("rig")).unwrap();
        write(desk.join("browser"), "echo \"$1\" >../opening && mv ../opening ../opened").unwrap();
        let _ = std::fs::remove_file(desk.join("opened"));
        let terminal = Cable::pty(&desk.join("terminal"));
        let mut command = Command::new("unshare");
        command.args(["--mount", "sh", "-ec"]).current_dir(desk);
        command.arg(format!("exec <terminal >terminal; {prepare}\ncd rig; exec \"$0\""));
        command.env("BROWSER", "sh ../browser").env("CROSSPATCH_RUNNING", desk.join("running"));
        Self { process: Process::start(command.arg(crosspatch().get_program())), terminal }
    }

    fn answer(&self, question: &str, answer: &str) {
        let shown = self.terminal.read_through(b"[Y/n] ");
        assert!(shown.starts_with(question.as_bytes()), "{}", String::from_utf8_lossy(&shown));
        self.terminal.write(answer.as_bytes());
    }
}

fn opened(desk: &Path) -> String {
    eventually("a browser is opened", || desk.join("opened").exists());
    read_to_string(desk.join("opened")).unwrap().trim().into()
}

/// A keyboard that sends MIDI over a USB serial port, since most hosts of tests have no ALSA
/// sequencer. It is a pty, with the files by which Linux describes such a device. Also gives the
/// line that puts those in place.
fn plug_in_keyboard(desk: &Path) -> (Cable, &'static str) {
    for folder in ["class/tty/ttyACM0", "usb/device/interface", "dev/pts"] {
        create_dir_all(desk.join(folder)).unwrap();
    }
    for (name, text) in
        [("idVendor", "1209"), ("idProduct", "0001"), ("serial", "7"), ("product", "Stage Keys")]
    {
        write(desk.join("usb/device").join(name), text).unwrap();
    }
    symlink(desk.join("usb"), desk.join("usb/device/interface/subsystem")).unwrap();
    symlink(desk.join("usb/device/interface"), desk.join("class/tty/ttyACM0/device")).unwrap();
    let mounts = "touch dev/null; mount --bind /dev/null dev/null; mount --rbind /dev/pts dev/pts
        mount --bind class /sys/class; mount --rbind dev /dev";
    (Cable::pty(&desk.join("dev/ttyACM0")), mounts)
}

#[test]
fn with_no_arguments_it_asks_first_and_never_waits_for_nobody() {
    in_namespace(|| {
        let folder = TempDir::new().unwrap();
        let (desk, file) = (folder.path(), folder.path().join("rig/show.toml"));
        let declined = Bare::start(desk, "");
        declined.answer("Start a new rig in", "n\n");
        declined.process.finish();
        let unattended = || Process::start(crosspatch().current_dir(desk.join("rig"))).failure();
        assert!(unattended().contains("crosspatch init") && !file.exists());

        write(&file, "[endpoint.ours]\ntype = 'router'\n").unwrap();
        assert!(unattended().contains("To run this folder's show.toml: crosspatch run"));
        let first = Bare::start(desk, "");
        first.answer("Run ", "yes\n");
        let url = opened(desk);
        let second = Bare::start(desk, "");
        second.process.finish();
        assert_eq!(opened(desk), url.trim_end_matches('/'));
        assert!(read_to_string(&file).unwrap().contains("ours"));
    });
}

mod in_chromium {
    use super::*;

    fn first_rig(way: &str, width: &str) {
        with_browser(|| {
            let desk = TempDir::new().unwrap();
            let (keyboard, mounts) = plug_in_keyboard(desk.path());
            let mut bare = Bare::start(desk.path(), mounts);
            bare.answer("Start a new rig in", "\n");
            let mut page =
                Process::start(peer("first_rig.js").args([way, width, &opened(desk.path())]));
            page.wait_for("turn the knob a little");
            keyboard.write(&[0xf8, 0xb0, 74, 40, 0xf8, 74, 41, 74, 43, 0xf8, 74, 45, 74, 48]);
            page.wait_for("turn the knob fully");
            keyboard.write(&[0xb0, 74, 127]);
            println!("{}", page.finish());
            assert!(bare.process.stop().success());
            Process::start(
                crosspatch().args(["check", "--strict"]).current_dir(desk.path().join("rig")),
            )
            .finish();
        });
    }

    #[test]
    fn from_an_empty_folder_a_knob_moves_a_filter_within_ten_clicks() {
        first_rig("mouse", "1440");
    }

    #[test]
    #[ignore = "`make test-page` runs it"]
    fn the_same_by_keyboard_on_a_narrow_screen() {
        first_rig("keyboard", "390");
    }
}

mod in_guest {
    use super::*;

    /// The guest has no browser, so this makes the calls that the page would.
    #[test]
    #[ignore = "`make test-page` runs it"]
    fn the_same_calls_connect_a_usb_keyboard_on_alsa() {
        in_vm(|| {
            guest::run("usb-device plug");
            let (keyboard, synth) = (guest::raw_midi("fmidi", 0), UdpPeer::new());
            let mut router = Router::start("[router]\nmonitor = 0\n[endpoint]\n");
            let monitor = router.monitor();
            let add = |path: Value, value: &Value| {
                let edit = json!({"changes": [{"op": "add", "path": path, "value": value}]});
                let (status, why) = request(monitor, "POST /api/edit", &[], &edit.to_string());
                assert_eq!(status, 200, "{why}");
            };
            let found = request(monitor, "GET /api/edit/devices", &[], "").1;
            let devices = serde_json::from_str::<Value>(&found).unwrap()["devices"].take();
            let is_it =
                |it: &&Value| it["transport"] == "midi" && it["about"] == "Stagebox, in and out";
            let device = devices.as_array().unwrap().iter().find(is_it).expect(&found);
            let keys = json!({"type": "midi", device["key"].as_str().unwrap(): device["value"]});
            add(json!(["endpoint", "stagebox"]), &keys);
            add(
                json!(["endpoint", "synth"]),
                &json!({"type": "udp", "send": synth.address().port()}),
            );
            eventually("the keyboard is open", || router.endpoint("stagebox")["state"] == "up");

            let mut learn = router.command(&["learn", "--to", "synth:/filter/cutoff", "--json"]);
            learn.wait_for("ready");
            keyboard.write(&[0xf8, 0xb0, 74, 40, 0xf8, 74, 41, 74, 43, 0xf8, 74, 45, 74, 48]);
            let learned = learn.finish();
            let line = learned.lines().find(|line| line.starts_with('{')).expect(&learned);
            let learned: Value = serde_json::from_str(line).unwrap();
            add(json!(["route"]), &learned["keys"]);
            keyboard.write(&[0xb0, 74, 127]);
            assert_eq!(synth.receive(), "/filter/cutoff 1.0");
        });
    }
}
