//! Running a test inside a network namespace of its own, which has no way out.

use std::ffi::OsStr;
use std::process::Command;

use tempfile::TempDir;

use crate::{Process, Router, build_folder, install_peers};

/// Runs `ip` with these words.
pub fn ip(arguments: &str) {
    let status = Command::new("ip").args(arguments.split(' ')).status().unwrap();
    assert!(status.success(), "ip {arguments}");
}

/// Adds an interface that leads nowhere, at an address such as `10.9.0.1/24`. There is no default
/// route, so multicast has to choose it.
pub fn add_network(name: &str, address: &str) {
    ip(&format!("link add name {name} type veth peer name far"));
    ip(&format!("address add {address} broadcast + dev {name}"));
    ip("link set far up");
    ip(&format!("link set {name} up"));
}

pub(crate) fn is_in_namespace() -> bool {
    std::env::var_os("CROSSPATCH_IN_NAMESPACE").is_some()
}

/// Runs `test` where there is only loopback, and shared memory is its own, by running the calling
/// test again in there.
pub fn in_namespace(test: impl FnOnce()) {
    if is_in_namespace() {
        ip("link set lo up");
        return test();
    }
    install_peers();
    let output = Process::start(
        Command::new("unshare")
            .args(["--map-root-user", "--net", "--mount", "sh", "-c"])
            .args(["mount -t tmpfs shm /dev/shm && exec \"$@\"", "sh"])
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", std::thread::current().name().unwrap(), "--nocapture"])
            .arg("--include-ignored")
            .env("CROSSPATCH_IN_NAMESPACE", "1")
            .env("CROSSPATCH_BUILD", build_folder()),
    );
    let output = output.finish_within(4 * crate::PATIENCE + crate::soak_time());
    println!("{output}");
    assert!(output.contains("ok. 1 passed"));
}

/// As [`in_namespace`], for a test that starts Chromium. Two at once starve each other.
pub fn with_browser(test: impl FnOnce()) {
    static ONE_BROWSER: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = ONE_BROWSER.lock();
    in_namespace(test);
}

/// A further namespace inside the test's own, at 10.9.0.N on a network that they share.
pub struct Machine {
    holder: Process,
    number: u8,
    /// Its address. The test's own is [`Self::TEST_IP`].
    pub ip: String,
}

impl Machine {
    /// The address of the test's own namespace.
    pub const TEST_IP: &str = "10.9.0.254";

    /// Plugs in the machine of that number.
    pub fn new(number: u8) -> Self {
        static NETWORK: std::sync::Once = std::sync::Once::new();
        assert!(is_in_namespace(), "use `in_namespace`");
        NETWORK.call_once(|| {
            // Without an address of its own, it would change to another as machines leave.
            ip("link add name stage address 02:00:00:00:00:01 type bridge mcast_snooping 0");
            ip(&format!("address add {}/24 dev stage", Self::TEST_IP));
            ip("link set stage up");
        });
        let mut holder = Process::start(Command::new("unshare").args([
            "--net",
            "sh",
            "-c",
            "echo made; read _",
        ]));
        holder.wait_for("made");
        let machine = Self { holder, number, ip: format!("10.9.0.{number}") };
        machine.plug();
        machine
    }

    /// Gives it a new network adapter, `eth`.
    pub fn plug(&self) {
        let (number, id) = (self.number, self.holder.id());
        ip(&format!("link add name m{number} master stage up type veth peer name eth netns {id}"));
        self.shell(&format!(
            "ip link set lo up && ip address add {}/24 dev eth && ip link set eth up",
            self.ip
        ));
    }

    /// Takes its adapter away.
    pub fn unplug(&self) {
        ip(&format!("link delete m{}", self.number));
    }

    fn enter(&self) -> [String; 3] {
        ["nsenter".into(), "--net".into(), format!("--target={}", self.holder.id())]
    }

    /// A command that runs a program on it.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("env");
        command.args(self.enter()).arg(program);
        command
    }

    /// Runs a route file on it.
    pub fn router(&self, routes: &str) -> Router {
        self.router_through(&[], TempDir::new().unwrap(), routes)
    }

    /// As [`Router::through`], on it.
    pub fn router_through(&self, wrapper: &[&str], folder: TempDir, routes: &str) -> Router {
        let enter = self.enter();
        Router::through(&[&enter.each_ref().map(String::as_str), wrapper].concat(), folder, routes)
    }

    /// Runs a line of shell on it.
    pub fn shell(&self, line: &str) {
        Process::start(self.command("sh").args(["-c", line])).finish();
    }

    /// Drops what it exchanges with other machines and meets an nftables condition, which may be
    /// empty. With `None` it drops nothing.
    pub fn lose(&self, condition: Option<&str>) {
        let chain = |hook, side| {
            let rule = condition
                .map(|condition| format!("ip {side} != {} {condition} drop;", Self::TEST_IP));
            format!(
                "chain {hook} {{ type filter hook {hook} priority 0; {} }};",
                rule.unwrap_or_default()
            )
        };
        // A drop on the way out is an error to the sender, unlike a loss, so only a cut uses that.
        let output = if condition == Some("") { chain("output", "daddr") } else { String::new() };
        self.shell(&format!(
            "/usr/sbin/nft 'flush ruleset; table ip faults {{ {} {output} }}'",
            chain("input", "saddr")
        ));
    }
}
