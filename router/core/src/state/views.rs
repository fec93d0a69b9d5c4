//! The routes and their counters, as an operator is shown them.

use std::sync::atomic::Ordering::Relaxed;

use super::running::Running;

/// One `[[route]]`.
#[allow(missing_docs)]
pub struct RouteView<'a> {
    /// Its place among the file's routes, from 1.
    pub number: u32,
    pub line: usize,
    /// As they are written.
    pub from: &'a [String],
    pub to: &'a [String],
    pub script: Option<&'a str>,
    pub doc: Option<&'a str>,
    pub two_way: bool,
    pub is_muted: bool,
    /// How many messages have matched it, since it was last edited.
    pub matched: u64,
}

/// Every route, in file order.
pub fn route_views(running: &Running) -> impl Iterator<Item = RouteView<'_>> {
    running.rig.written_routes().map(|route| RouteView {
        number: route.number,
        line: route.line,
        from: &route.written.from,
        to: &route.written.to,
        script: route.written.script.as_deref(),
        doc: route.doc.as_deref(),
        two_way: route.two_way,
        is_muted: running.state_of(route).is_muted(),
        matched: running.state_of(route).matched.load(Relaxed),
    })
}
