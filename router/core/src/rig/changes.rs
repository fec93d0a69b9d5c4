//! What a reload changed, for the log and the monitor.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use crosspatch_script::Script;

use super::compiled::Rig;
use super::route::Route;
use crate::base::wording::counted;

/// The file names of the scripts for which an edit has changed nothing. A reload with no edit has none.
pub fn untouched_scripts(old: &Rig, rig: &Rig) -> Vec<String> {
    let users = |rig: &Rig, script| -> HashSet<_> {
        let uses = |it: &&Route| it.script.as_ref().is_some_and(|own| Arc::ptr_eq(own, script));
        rig.written_routes().filter(uses).map(|it| it.meaning).collect()
    };
    let is_same = |(path, script): &(&PathBuf, &Arc<Script>)| {
        old.scripts.get(*path).is_some_and(|before| Arc::ptr_eq(before, script))
    };
    let is_edit = old.file() != rig.file() || !rig.scripts.iter().all(|it| is_same(&it));
    let has_same_endpoints =
        old.endpoints().map(|it| &it.name).eq(rig.endpoints().map(|it| &it.name));
    let untouched = rig.scripts.iter().filter(|it| {
        is_edit && has_same_endpoints && is_same(it) && users(old, it.1) == users(rig, it.1)
    });
    untouched.filter_map(|it| Some(it.0.file_name()?.to_string_lossy().into())).collect()
}

/// What a reload changed, in a few words.
pub fn describe_changes(old: &Rig, rig: &Rig) -> String {
    let mut changes = Vec::new();
    for endpoint in rig.endpoints() {
        match old.endpoint(endpoint.id) {
            None => changes.push(format!("endpoint {} added", endpoint.name)),
            Some(before) if before.name != endpoint.name => {
                changes.push(format!("endpoint {} renamed to {}", before.name, endpoint.name))
            }
            Some(before) if !before.same_wiring(endpoint) => {
                changes.push(format!("endpoint {} changed", endpoint.name))
            }
            Some(_) => {}
        }
    }
    let gone = old.endpoints().filter(|endpoint| rig.endpoint(endpoint.id).is_none());
    changes.extend(gone.map(|endpoint| format!("endpoint {} removed", endpoint.name)));
    let [now, before] =
        [rig, old].map(|rig| rig.routes.iter().map(|route| route.meaning).collect::<HashSet<_>>());
    let (new, lost) = (now.difference(&before).count(), before.difference(&now).count());
    for (count, what) in [
        (new.min(lost), "changed"),
        (new.saturating_sub(lost), "added"),
        (lost.saturating_sub(new), "removed"),
    ] {
        changes.extend((count > 0).then(|| format!("{} {what}", counted(count, "route"))));
    }
    for (path, script) in &rig.scripts {
        if old.scripts.get(path).is_some_and(|before| !Arc::ptr_eq(before, script)) {
            changes
                .push(format!("script {} changed", path.file_name().unwrap_or_default().display()));
        }
    }
    if changes.is_empty() {
        "the same routes, scripts and connections".into()
    } else {
        changes.join(", ")
    }
}
