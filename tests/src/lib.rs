//! What the end-to-end tests share: the built program, its peers, and waiting for events. They
//! need Linux.
#![cfg(target_os = "linux")]

mod cable;
pub mod guest;
mod http;
mod imports;
mod jack;
mod lights;
mod namespace;
mod packets;
mod process;
mod rigs;
mod router;
mod system;
mod tcp;
mod udp;
mod vm;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::time::Duration;

pub use cable::Cable;
pub use http::request;
pub use imports::Imports;
pub use jack::{on_jack, start_jack};
pub use lights::{LightFrame, LightNode, SacnSource, art_dmx};
pub use namespace::{Machine, add_network, in_namespace, ip, with_browser};
pub use packets::{Case, bundle, cases, hex, osc, prefixed, show, slip, wall};
pub use process::Process;
pub use rigs::{Bridge, compile_c, hear_lights, on_route_file, plugin_folder};
pub use router::Router;
pub use tcp::{accept, connect, expect, free_tcp_port};
pub use udp::{UdpPeer, local};
pub use vm::in_vm;

/// How long a test waits for an event before it fails. It is long because the guest is slow.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Waits for a state that announces itself by no event.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = std::time::Instant::now() + PATIENCE;
    while !holds() {
        assert!(std::time::Instant::now() < deadline, "it never happened that {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// How long the soak test goes on: `SOAK_SECONDS`.
pub fn soak_time() -> Duration {
    let seconds = std::env::var("SOAK_SECONDS").map(|text| text.parse().expect("whole seconds"));
    Duration::from_secs(seconds.unwrap_or(0))
}

/// The repository's top folder.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("tests/ is inside the repository")
}

/// The folder with the program and the plugin libraries: `CROSSPATCH_BUILD`, or a debug build
/// that is brought up to date here.
pub fn build_folder() -> &'static Path {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| {
        if let Some(folder) = std::env::var_os("CROSSPATCH_BUILD") {
            return root().join(folder);
        }
        let mut cargo = Command::new(env!("CARGO"));
        // Build scripts watch these, and would run again if they came and went.
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("CARGO_PKG_")) {
            cargo.env_remove(name);
        }
        let status = cargo.args(["build", "--quiet"]).current_dir(root()).status();
        assert!(status.expect("cargo runs").success(), "the workspace does not build");
        target_folder().join("debug")
    })
}

/// A command that runs the program.
pub fn crosspatch() -> Command {
    let mut command = Command::new(build_folder().join("crosspatch"));
    // The user's own routers must stay out of reach.
    command.env("CROSSPATCH_RUNNING", std::env::temp_dir().join("crosspatch-tests-running"));
    command.env("CROSSPATCH_STATE", std::env::temp_dir().join("crosspatch-tests-state"));
    command
}

fn target_folder() -> PathBuf {
    root().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

/// Installs the Python and Node packages that peers need, unless they are there.
fn install_peers() {
    static DONE: std::sync::Once = std::sync::Once::new();
    DONE.call_once(|| {
        let status = Command::new("make").args(["--quiet", "tools"]).current_dir(root()).status();
        assert!(status.expect("make runs").success(), "`make tools` failed");
    });
}

/// Unpacks OLA unless it is there, and gives its folder. That needs the network, and so comes first.
pub fn unpack_ola() -> PathBuf {
    let folder = target_folder().join("ola");
    let status = Command::new(root().join("tools/unpack-ola")).arg(&folder).status();
    assert!(status.expect("the script runs").success(), "OLA could not be unpacked");
    folder
}

/// A command that runs a Python or Node program in `tests/peers`.
pub fn peer(name: &str) -> Command {
    install_peers();
    let python = target_folder().join("python-tools/bin/python");
    let mut command = Command::new(if name.ends_with(".py") { python } else { "node".into() });
    command
        .arg(root().join("tests/peers").join(name))
        .env("PYTHONUNBUFFERED", "1")
        .env("no_proxy", "*");
    command
}
