//! A rig and its counters, as an operator is shown them.

use std::sync::atomic::Ordering::Relaxed;

use crate::{Endpoint, Rig};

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

impl Rig {
    /// Every route, in file order.
    pub fn route_views(&self) -> impl Iterator<Item = RouteView<'_>> {
        self.routes.iter().filter(|route| route.inverse.is_none()).map(|route| RouteView {
            number: route.number,
            line: route.line,
            from: &route.written.from,
            to: &route.written.to,
            script: route.written.script.as_deref(),
            doc: route.doc.as_deref(),
            two_way: route.two_way,
            is_muted: route.state.is_muted.load(Relaxed),
            matched: route.state.matched.load(Relaxed),
        })
    }
}

impl Endpoint {
    /// How many valid packets have arrived.
    pub fn received(&self) -> u64 {
        self.live.received.load(Relaxed)
    }

    /// Whether it is muted.
    #[inline]
    pub fn is_muted(&self) -> bool {
        self.live.is_muted.load(Relaxed)
    }
}
