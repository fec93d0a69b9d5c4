//! What a reload changed, for the log.

use std::collections::HashSet;
use std::sync::Arc;

use super::compiled::Rig;

/// What a reload changed, in a few words.
pub fn describe_changes(old: &Rig, rig: &Rig) -> String {
    let mut changes = Vec::new();
    for endpoint in rig.endpoints() {
        match old.endpoint(endpoint.id) {
            None => changes.push(format!("endpoint {} added", endpoint.name)),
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
        changes.extend(
            (count > 0)
                .then(|| format!("{count} route{} {what}", if count == 1 { "" } else { "s" })),
        );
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
