//! Running a test inside a network namespace of its own, which has no way out.

use std::process::Command;

use crate::{Process, build_folder, install_peers};

/// Runs `ip` with these words.
pub fn ip(arguments: &str) {
    let status = Command::new("ip").args(arguments.split(' ')).status().unwrap();
    assert!(status.success(), "ip {arguments}");
}

/// Runs `test` where there is only loopback, by running the calling test again in there.
pub fn in_namespace(test: impl FnOnce()) {
    if std::env::var_os("CROSSPATCH_IN_NAMESPACE").is_some() {
        ip("link set lo up");
        return test();
    }
    install_peers();
    let output = Process::start(
        Command::new("unshare")
            .args(["--map-root-user", "--net"])
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", std::thread::current().name().unwrap(), "--nocapture"])
            .env("CROSSPATCH_IN_NAMESPACE", "1")
            .env("CROSSPATCH_BUILD", build_folder()),
    );
    assert!(output.finish_within(4 * crate::PATIENCE).contains("ok. 1 passed"));
}
