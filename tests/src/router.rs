//! A running `crosspatch run`, with its files in a folder of its own.

use std::net::SocketAddr;
use std::ops::{Deref, DerefMut};
use std::path::PathBuf;
use std::process::{Command, ExitStatus};

use tempfile::TempDir;

use crate::{Process, crosspatch, eventually};

/// A router that has said `ready`. Its route file is `show.toml`.
pub struct Router {
    process: Process,
    folder: TempDir,
}

fn run(wrapper: &[&str], folder: &TempDir, flags: &[&str]) -> Process {
    let mut command = Command::new("env");
    command.args(wrapper).arg(crosspatch().get_program());
    command.env("CROSSPATCH_RUNNING", folder.path().join(".running"));
    command.env("CROSSPATCH_STATE", folder.path().join(".state"));
    let mut process =
        Process::start(command.arg("run").args(flags).arg(folder.path().join("show.toml")));
    process.wait_for("ready:");
    process
}

impl Router {
    /// Runs a route file.
    pub fn start(routes: &str) -> Self {
        Self::with_files(routes, &[])
    }

    /// Runs a route file with other files beside it.
    pub fn with_files(routes: &str, files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        for (name, text) in files {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        Self::in_folder(folder, routes)
    }

    /// Runs a route file in a folder that the test has prepared.
    pub fn in_folder(folder: TempDir, routes: &str) -> Self {
        Self::through(&[], folder, routes)
    }

    /// As [`in_folder`](Self::in_folder), through a command that ends by becoming the router.
    pub fn through(wrapper: &[&str], folder: TempDir, routes: &str) -> Self {
        std::fs::write(folder.path().join("show.toml"), routes).unwrap();
        Self { process: run(wrapper, &folder, &[]), folder }
    }

    /// Kills it, and starts it again through a wrapper and with flags.
    pub fn restart(&mut self, wrapper: &[&str], flags: &[&str]) {
        self.kill();
        self.process = run(wrapper, &self.folder, flags);
    }

    /// Starts a command, such as `status`, that finds this router and no other.
    pub fn command(&self, arguments: &[&str]) -> Process {
        let mut command = crosspatch();
        command.env("CROSSPATCH_RUNNING", self.path(".running")).current_dir(&self.folder);
        command.env("CROSSPATCH_STATE", self.path(".state"));
        Process::start(command.args(arguments))
    }

    /// What `status --json` prints.
    pub fn status(&self) -> serde_json::Value {
        serde_json::from_str(&self.command(&["status", "--json"]).finish()).unwrap()
    }

    /// One endpoint's part of [`status`](Self::status).
    pub fn endpoint(&self, name: &str) -> serde_json::Value {
        let status = self.status();
        status["endpoints"]
            .as_array()
            .unwrap()
            .iter()
            .find(|it| it["name"] == name)
            .unwrap()
            .clone()
    }

    /// One of the system's figures for it, such as `VmHWM` in KiB, or `Threads`.
    pub fn figure(&self, name: &str) -> usize {
        let all = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let rest = all.split_once(&format!("\n{name}:")).unwrap().1;
        rest.split_whitespace().next().unwrap().parse().unwrap()
    }

    /// The monitor's host and port, from the next line that announces it.
    pub fn monitor(&mut self) -> SocketAddr {
        let line = self.wait_for("monitor: open http://");
        line.split("http://").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap()
    }

    /// The path of a file beside the route file.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The files in which it keeps its state.
    pub fn state_files(&self) -> Vec<PathBuf> {
        let folders = std::fs::read_dir(self.path(".state")).into_iter().flatten().flatten();
        let files =
            folders.flat_map(|it| std::fs::read_dir(it.path()).into_iter().flatten().flatten());
        files.map(|file| file.path()).collect()
    }

    /// Waits until its state file of that name, such as `show.state`, holds `text`.
    #[track_caller]
    pub fn wait_until_saved(&self, name: &str, text: &str) {
        eventually(&format!("{name} holds {text}"), || {
            let mut files = self.state_files().into_iter().filter(|file| file.ends_with(name));
            files.any(|file| std::fs::read_to_string(file).is_ok_and(|it| it.contains(text)))
        });
    }

    /// Saves a file by renaming, as most editors do.
    pub fn save(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(".saving"), content).unwrap();
        std::fs::rename(self.path(".saving"), self.path(name)).unwrap();
    }

    /// Replaces text in the route file, and waits for that to take effect.
    pub fn edit(&mut self, old: &str, new: &str) {
        let text = std::fs::read_to_string(self.path("show.toml")).unwrap();
        assert!(text.contains(old), "{old:?} is not in the file");
        self.save("show.toml", text.replace(old, new));
        self.wait_for("reloaded");
    }

    /// Asks it to end, as its system does, and waits for that.
    pub fn stop(&mut self) -> ExitStatus {
        self.signal(crate::system::stop_signal());
        self.wait()
    }

    /// Saves a version of a shipped plugin in the folder `plugins`, and waits for it to take over.
    pub fn swap_plugin(&mut self, name: &str, version: usize) {
        let (file, bytes) = crate::system::plugin_library(name, version);
        self.save(&format!("plugins/{file}"), bytes);
        self.wait_for("switched to");
    }

    /// The address that the system picked for an endpoint, from its line "listening on ADDRESS".
    pub fn address(&mut self, endpoint: &str) -> SocketAddr {
        let line = self.wait_for_all(&[&format!(" {endpoint}: "), "listening on "]);
        let (_, rest) = line.split_once("listening on ").unwrap();
        let address = rest.split([' ', ',', ';']).next().unwrap();
        address.parse().unwrap_or_else(|_| panic!("no address in {line:?}"))
    }
}

impl Deref for Router {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl DerefMut for Router {
    fn deref_mut(&mut self) -> &mut Process {
        &mut self.process
    }
}
