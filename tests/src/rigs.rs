//! Small rigs and peers that several tests need.

use std::path::Path;
use std::process::Command;

use crate::{Router, UdpPeer, root};

/// A router that passes everything both ways between a UDP peer and the endpoint `far`.
pub struct Bridge {
    /// The router.
    pub router: Router,
    /// The peer at the near end.
    pub peer: UdpPeer,
    /// Where the near end listens.
    pub near: std::net::SocketAddr,
}

impl Bridge {
    /// Starts one whose endpoint `far` has these keys.
    pub fn start(far: &str) -> Self {
        Self::in_folder(tempfile::tempdir().unwrap(), "", far)
    }

    /// As [`start`](Self::start), in a prepared folder, and with more keys for the near end.
    pub fn in_folder(folder: tempfile::TempDir, near: &str, far: &str) -> Self {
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
    pub fn with_plugins(folder: tempfile::TempDir, far: &str) -> Self {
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
