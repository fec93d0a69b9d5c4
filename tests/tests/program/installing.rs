//! The packages that `make dist` builds, used outside the repository.

use std::path::Path;
use std::process::Command;

use crosspatch_tests::{Process, UdpPeer, crosspatch, in_namespace, local, request, root};

const EVERY_TRANSPORT: &str = "
route = [{ from = 'udp', to = 'o2:/self/go' }, { from = 'o2', to = 'udp' }]
[endpoint]
artnet = { type = 'artnet', universes = 0 }
sacn = { type = 'sacn', universes = 1 }
udp = { type = 'udp', listen = 8000 }
tcp = { type = 'tcp', listen = 8001 }
websocket = { type = 'websocket', listen = 8002 }
unix = { type = 'unix', listen = 'socket' }
serial = { type = 'serial', port = 'absent' }
midi = { type = 'midi', port = 'absent' }
bluetooth = { type = 'bluetooth', connect = '00:00:00:00:00:01', adapter = '00:00:00:00:00:02' }
o2 = { type = 'o2', ensemble = 'show', offer = ['self'] }
rtpmidi = { type = 'rtpmidi', listen = 5004 }
mqtt = { type = 'mqtt', broker = '127.0.0.1' }
http = { type = 'http', listen = 8003 }
jack = { type = 'jack', port = 'absent' }
shm = { type = 'shm', name = 'show' }
";

fn run(folder: &Path, program: impl AsRef<Path>, words: &[&str]) -> Process {
    let mut command = Command::new(program.as_ref());
    command.env("CROSSPATCH_STATE", folder);
    Process::start(command.args(words).current_dir(folder).env("CROSSPATCH_RUNNING", folder))
}

#[test]
fn the_archive_runs_the_demo_its_rigs_every_transport_and_the_monitor() {
    let (folder, built) = (tempfile::tempdir().unwrap(), crosspatch());
    let top = folder.path();
    in_namespace(|| {
        let mut packed =
            run(top, root().join("tools/dist"), &[built.get_program().to_str().unwrap(), "."]);
        for kind in [".deb", ".whl", ".tar.gz"] {
            packed.wait_for(&format!("{kind} installs and runs"));
        }
        let archive = packed.finish().lines().last().unwrap().to_owned();
        run(top, "tar", &["-xf", &archive, "--strip-components=1"]).finish();
        let program = top.join("crosspatch");
        assert!(run(top, &program, &["demo"]).finish().contains("-> /filter/cutoff"));
        assert!(
            run(top, &program, &["test", "routes/arpeggiator.toml"]).finish().contains(" 0 failed")
        );
        assert!(std::fs::read_to_string(top.join("THIRD-PARTY.txt")).unwrap().contains("\nrhai "));
        let needs = std::fs::read_to_string(top.join("REQUIREMENTS.txt")).unwrap();
        assert!(needs.contains("with glibc 2.") && needs.contains("libasound.so.2"), "{needs}");

        std::fs::write(top.join("show.toml"), EVERY_TRANSPORT).unwrap();
        let (mut router, peer) = (run(top, &program, &["run", "show.toml"]), UdpPeer::new());
        router.wait_for("ready: 15 endpoints");
        peer.send(local(8000), "/x 1");
        assert_eq!(peer.receive(), "/self/go 1");
        let page = request(local(7770), "GET /", &[], "").1;
        assert!(page.contains("<title>Crosspatch") && router.stop().success());

        for service in ["crosspatch@.service", "crosspatch.service"] {
            let unit = top.join("packaging").join(service);
            let text = std::fs::read_to_string(&unit).unwrap();
            std::fs::write(&unit, text.replace("/usr/local/bin", top.to_str().unwrap())).unwrap();
            assert_eq!(
                run(top, "systemd-analyze", &["verify", unit.to_str().unwrap()]).finish(),
                ""
            );
        }
    });
}
