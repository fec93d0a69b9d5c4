//! Plugins and shared-memory clients that were built on a release, under today's router.

use std::path::Path;
use std::process::Command;

use crosspatch_tests::{Bridge, Process, compile_c, plugin_folder, root};

use crate::frozen::releases;

fn compile_on_its_headers(release: &Path, client: &str, output: &Path, flags: &[&str]) {
    let (source, headers) = (release.join("clients").join(client), release.join("include"));
    let flags = [&["-iquote", headers.to_str().unwrap()], flags].concat();
    compile_c(source.to_str().unwrap(), output, &flags);
}

fn assert_echoes(bridge: &Bridge) {
    bridge.send("/hello 1 \"two\"");
    assert_eq!(bridge.peer.receive(), "/hello 1 \"two\"");
}

#[test]
fn its_c_plugin_runs() {
    for release in releases() {
        let folder = plugin_folder();
        let library = folder.path().join("plugins/libcrosspatch_loopback.so");
        compile_on_its_headers(&release, "loopback.c", &library, &["-shared", "-fPIC"]);
        assert_echoes(&Bridge::with_plugins(folder, "type = 'loopback'"));
    }
}

/// Builds a release's Rust plugins on that source of `crosspatch-plugin`, and runs one.
fn rust_plugin_runs(release: &Path, plugin_crate: &Path) {
    let folder = plugin_folder();
    let rustc = |source: &Path, words: &[&str], output: &str| {
        let mut rustc = Command::new("rustc");
        rustc.args(["--edition=2024", "--cap-lints=allow", "-L"]).arg(folder.path()).arg(source);
        rustc.args(words).arg("-o").arg(folder.path().join(output));
        Process::start(rustc.current_dir(root())).finish();
    };
    let words = ["--crate-type=rlib", "--crate-name=crosspatch_plugin"];
    rustc(&plugin_crate.join("lib.rs"), &words, "libcrosspatch_plugin.rlib");
    let words = ["--crate-type=cdylib", "--extern=crosspatch_plugin"];
    rustc(&release.join("clients/plugin_items.rs"), &words, "items.so");
    rustc(&release.join("clients/echo.rs"), &words, "plugins/libcrosspatch_echo.so");
    assert_echoes(&Bridge::with_plugins(folder, "type = 'echo'\npanic_on = '/boom'"));
}

#[test]
fn its_rust_plugin_runs_as_it_was_built() {
    releases().iter().for_each(|release| rust_plugin_runs(release, &release.join("plugin-crate")));
}

#[test]
fn its_rust_plugin_builds_on_the_present_crate() {
    releases()
        .iter()
        .for_each(|release| rust_plugin_runs(release, &root().join("plugins/api/src")));
}

#[test]
fn its_shared_memory_client_attaches() {
    for release in releases() {
        let (folder, name) =
            (tempfile::tempdir().unwrap(), format!("test-release-{}", std::process::id()));
        let program = folder.path().join("echo");
        compile_on_its_headers(&release, "shm_echo.c", &program, &[]);
        let _removed_at_the_end =
            tempfile::TempPath::try_from_path(format!("/dev/shm/crosspatch-{name}")).unwrap();
        let mut bridge = Bridge::start(&format!("type = 'shm'\nname = '{name}'"));
        let _client = Process::start(Command::new(&program).arg(&name));
        bridge.router.wait_for("connected to");
        bridge.assert_echoes_a_queueful();
    }
}
