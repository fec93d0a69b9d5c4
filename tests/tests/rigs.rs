//! The route files in routes/ and in the manual.
#![cfg(target_os = "linux")]

use std::path::{Path, PathBuf};

use crosspatch_tests::{Process, crosspatch, root};

fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let paths = root().join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> =
        paths.filter(|path| path.extension().is_some_and(|own| own == extension)).collect();
    assert!(!files.is_empty());
    files
}

fn run_tests(file: &Path) -> (bool, String) {
    let mut process = Process::start(crosspatch().arg("test").arg(file));
    (process.wait().success(), process.output())
}

#[test]
fn every_rig_passes_its_own_tests() {
    for file in files("routes", "toml") {
        let (passed, output) = run_tests(&file);
        assert!(passed && output.contains(" passed, 0 failed"), "{}\n{output}", file.display());
    }
}

#[test]
fn every_route_file_in_the_manual_loads_and_passes() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("show.toml");
    for page in ["", "docs", "docs/transports"].into_iter().flat_map(|folder| files(folder, "md")) {
        for block in std::fs::read_to_string(&page).unwrap().split("```toml\n").skip(1) {
            std::fs::write(&file, block.split("```").next().unwrap()).unwrap();
            let (passed, output) = run_tests(&file);
            assert!(passed, "{}\n{output}", page.display());
        }
    }
}

#[test]
fn a_failing_test_shows_the_difference_and_exits_non_zero() {
    let folder = tempfile::tempdir().unwrap();
    let (file, rig) = (folder.path().join("show.toml"), root().join("routes/faders-x32.toml"));
    std::fs::write(&file, std::fs::read_to_string(rig).unwrap().replace("12 95", "12 96")).unwrap();
    let (passed, output) = run_tests(&file);
    assert!(
        !passed
            && output
                .contains("missing    faders:/ch/1/cc/12 96\n    unexpected faders:/ch/1/cc/12 95"),
        "{output}"
    );
}
