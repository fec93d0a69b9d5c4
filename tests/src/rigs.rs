//! Small rigs and peers that several tests need.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use crosspatch_wire::osc::{Arg, write_message};
use tempfile::TempDir;

use crate::{Process, Router, UdpPeer, crosspatch, root};

/// A router that passes everything both ways between a UDP peer and the endpoint `far`.
pub struct Bridge {
    /// The router.
    pub router: Router,
    /// The peer at the near end.
    pub peer: UdpPeer,
    /// Where the near end listens.
    pub near: SocketAddr,
}

impl Bridge {
    /// Starts one whose endpoint `far` has these keys.
    pub fn start(far: &str) -> Self {
        Self::in_folder(tempfile::tempdir().unwrap(), "", far)
    }

    /// As [`start`](Self::start), in a prepared folder, and with more keys for the near end.
    pub fn in_folder(folder: TempDir, near: &str, far: &str) -> Self {
        let peer = UdpPeer::new();
        let routes = "[[route]]\nfrom = 'near'\nto = 'far'\n[[route]]\nfrom = 'far'\nto = 'near'";
        let near = format!(
            "[endpoint.near]\ntype = 'udp'\nlisten = '127.0.0.1:0'\nsend = '{}'\n{near}",
            peer.address()
        );
        let mut router =
            Router::in_folder(folder, &format!("{near}\n[endpoint.far]\n{far}\n{routes}"));
        let near = router.address("near");
        Self { router, peer, near }
    }

    /// As [`start`](Self::start), in a prepared folder that gains the plugin folder `plugins`.
    pub fn with_plugins(folder: TempDir, far: &str) -> Self {
        std::fs::create_dir_all(folder.path().join("plugins")).unwrap();
        Self::in_folder(folder, "[router]\nplugins = 'plugins'", far)
    }

    /// Replaces text in the route file, and waits for that to take effect.
    pub fn edit(&mut self, old: &str, new: &str) {
        self.router.edit(old, new);
    }

    /// Sends a message in at the near end.
    pub fn send(&self, message: &str) {
        self.peer.send(self.near, message);
    }

    /// Checks that the far end returns 2.4 MB, which wraps each queue of shared memory.
    pub fn assert_echoes_a_queueful(&self) {
        let blob = [0x7f; 40_001];
        for number in 0..60 {
            let mut packet = Vec::new();
            write_message(&mut packet, b"/n", [Arg::Int(number), Arg::Blob(&blob)]);
            self.peer.send_bytes(self.near, &packet);
            assert!(self.peer.receive_bytes() == packet, "packet {number} differs");
        }
    }
}

/// A router whose endpoint `desk` has these keys and listens for lights, where it listens, and the
/// OSC peer at its endpoint `app`.
pub fn hear_lights(keys: &str, routes: &str) -> (Router, SocketAddr, UdpPeer) {
    let app = UdpPeer::new();
    let mut router = Router::start(&format!(
        "endpoint.desk = {{ listen = '127.0.0.1:0', {keys} }}
        endpoint.app = {{ type = 'udp', send = '{}' }}
        route = [{routes}]",
        app.address()
    ));
    let address = router.address("desk");
    (router, address, app)
}

/// A new folder, with the empty folder `plugins` in it.
pub fn plugin_folder() -> TempDir {
    let folder = TempDir::new().unwrap();
    std::fs::create_dir(folder.path().join("plugins")).unwrap();
    folder
}

/// Runs the program to its end, in a folder whose `show.toml` has that content.
pub fn on_route_file(words: &[&str], content: impl AsRef<[u8]>) -> Process {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("show.toml"), content).unwrap();
    let mut process = Process::start(crosspatch().args(words).current_dir(&folder));
    process.wait();
    process
}

/// Compiles a C file of the repository, with warnings denied.
pub fn compile_c(source: &str, output: &Path, flags: &[&str]) {
    let mut cc = Command::new("cc");
    // Among the flags, an `-iquote` folder comes before these.
    cc.args([
        "-Wall",
        "-Wextra",
        "-Werror",
        "-Iplugins/api/include",
        "-Iplugins/shm/include",
        source,
        "-o",
    ]);
    assert!(
        cc.arg(output).args(flags).current_dir(root()).status().unwrap().success(),
        "{source} does not compile"
    );
}
