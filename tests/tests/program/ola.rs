//! The Open Lighting Architecture as the desk and the node, on another machine of the test's network.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Command;

use crosspatch_tests::{
    Cable, Machine, Process, Router, UdpPeer, connect, eventually, in_namespace, unpack_ola,
};

use crate::enttec::{message, request};

const UNUSED_PLUGINS: &str = "dummy espnet ftdidmx gpio karate kinet milinst opendmx \
    openpixelcontrol osc pathport renard sandnet shownet spi stageprofi uartdmx usbdmx";

struct Ola {
    machine: Machine,
    top: PathBuf,
}

impl Ola {
    /// It refuses to be root.
    fn command(&self, line: &str) -> Command {
        let (program, arguments) = line.split_once(' ').unwrap_or((line, ""));
        let libraries = self.top.join(format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH));
        let mut command = self.machine.command("unshare");
        command.args(["--map-user=1000", "--map-group=1000"]);
        command.arg(self.top.join("usr/bin").join(program)).args(arguments.split_whitespace());
        command.env("LD_LIBRARY_PATH", libraries);
        command
    }

    fn run(&self, line: &str) -> String {
        Process::start(&mut self.command(line)).finish()
    }

    fn levels(&self, universe: u16) -> String {
        let mut stream = connect(SocketAddr::new(self.machine.ip.parse().unwrap(), 9090));
        let question = format!("GET /get_dmx?u={universe} HTTP/1.0\r\n\r\n");
        std::io::Write::write_all(&mut stream, question.as_bytes()).unwrap();
        std::io::read_to_string(stream).unwrap().split_whitespace().collect()
    }
}

#[test]
fn ola_receives_and_sends_both_protocols_and_drives_a_widget_as_we_do() {
    let top = unpack_ola();
    in_namespace(|| {
        let (ola, folder) = (Ola { machine: Machine::new(2), top }, tempfile::tempdir().unwrap());
        ola.machine.shell(
            "ip address flush dev eth && ip address add 10.9.0.2/24 brd + dev eth \
            && ip route add 224.0.0.0/4 dev eth",
        );
        let settings = folder.path().display().to_string();
        let save = |name: &str, text: &str| {
            std::fs::write(format!("{settings}/ola-{name}.conf"), text).unwrap()
        };
        UNUSED_PLUGINS.split_whitespace().for_each(|name| save(name, "enabled = false\n"));
        // It names a lock file after the port, which another run must not share.
        let port = format!("ttyPro{}", std::process::id());
        save("usbserial", &format!("device_dir = {settings}\ndevice_prefix = ttyPro\n"));
        let [its_widget, our_widget] =
            [&*port, "ours"].map(|it| Cable::pty(&folder.path().join(it)));
        // A pty with nothing at its other end cannot be read.
        let _held = Cable::open(folder.path().join(&port));
        let widget = std::thread::spawn(move || {
            loop {
                match request(&its_widget) {
                    (10, _) => its_widget.write(&message(10, &[1, 2, 3, 4])),
                    (3, _) => its_widget.write(&message(3, &[1, 1, 9, 1, 40])),
                    (6, levels) if levels.len() == 513 => return (levels, its_widget),
                    _ => {}
                }
            }
        });
        let mut daemon = Process::start(
            &mut ola.command(&format!("olad -c {settings} -l 3 --no-register-with-dns-sd")),
        );
        daemon.wait_for_all(&["Installed device", "Enttec"]);

        let app = UdpPeer::new();
        let mut router = Router::start(&format!(
            "[endpoint]
            artnet = {{ type = 'artnet', universes = 2, send = '10.9.0.255' }}
            sacn = {{ type = 'sacn', universes = 4, interface = 'stage' }}
            widget = {{ type = 'serial', port = '{settings}/ours', format = 'enttec' }}
            app = {{ type = 'udp', listen = '127.0.0.1:0', send = '{}' }}
            [[route]]
            from = ['artnet', 'sacn']
            to = 'app'
            [[route]]
            from = 'app:/look'
            to = ['artnet:/u/1', 'sacn:/u/3', 'widget:/u/1']",
            app.address()
        ));
        for patch in ["1 -i -u 1", "1 -u 2", "2 -i -u 3", "2 -u 4", "3 -u 3"] {
            ola.run(&format!("ola_patch -p 0 -d {patch}"));
        }
        app.send(router.address("app"), "/look 126 231 3");
        for universe in [1, 3] {
            eventually("OLA has the levels", || ola.levels(universe).contains("[126,231,3,0,"));
        }
        let (levels, _its_widget) = widget.join().unwrap();
        assert_eq!(request(&our_widget), (6, levels));

        // It sends Art-Net only once our answer to its poll has named the universe.
        app.0.set_read_timeout(Some(std::time::Duration::from_millis(500))).unwrap();
        for universe in [2, 4] {
            eventually("OLA's levels arrive", || {
                ola.run(&format!("ola_set_dmx -u {universe} -d 0,{universe}"));
                app.0.peek(&mut [0; 64]).is_ok()
            });
            assert_eq!(app.receive(), format!("/u/{universe}/ch/2 {universe}"));
        }
        ola.run("ola_set_dmx -u 4 -d 0,4");
        ola.run("ola_patch -p 0 -d 2 -r");
        router.wait_for("has ended; the last levels are held");
        daemon.stop();
    });
}
