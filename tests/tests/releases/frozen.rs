//! Finds the releases, and compares their lists with today's.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crosspatch_tests::root;

/// What a program offers, one fact a line.
pub type Facts = BTreeSet<String>;

/// Marks a demand on the user. Dropping one is no break.
pub const NEEDS: &str = " needs ";

pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let all: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!all.is_empty(), "{} is empty", folder.display());
    all
}

pub fn releases() -> Vec<PathBuf> {
    let mut all = entries(&root().join("tests/releases"));
    all.retain(|path| path.is_dir());
    assert!(!all.is_empty());
    all
}

pub fn read(file: &Path) -> String {
    std::fs::read_to_string(file).unwrap_or_else(|why| panic!("{}: {why}", file.display()))
}

/// Fails if a fact of any release is gone, or if `breaks` says so of a new one.
pub fn assert_kept(name: &str, now: &Facts, breaks: impl Fn(&str, &Facts) -> bool) {
    // For whoever freezes the next release.
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("surface");
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join(name), String::from_iter(now.iter().map(|it| format!("{it}\n"))))
        .unwrap();
    for release in releases() {
        let file = release.join("surface").join(name);
        let then: Facts = read(&file).lines().map(Into::into).collect();
        assert!(!then.is_empty());
        let gone = then
            .difference(now)
            .filter(|fact| !fact.contains(NEEDS))
            .map(|fact| format!("- {fact}"));
        let new = now.difference(&then).filter(|fact| breaks(fact, &then));
        let changes: Vec<_> = gone.chain(new.map(|fact| format!("+ {fact}"))).collect();
        assert!(changes.is_empty(), "this breaks {}:\n{}", file.display(), changes.join("\n"));
    }
}
