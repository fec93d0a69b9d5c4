//! Tells watchers and the log what became of messages.

use std::fmt::Arguments;

use super::events::{Event, Verdict};
use super::writer::FeedWriter;
use crate::base::observer::{DropReason, Level, Observer};
use crate::rig::route::Route;
use crate::state::endpoint::RunningEndpoint;
use crate::state::running::Running;

#[derive(Clone, Copy)]
pub(crate) struct Reporter<'a> {
    pub running: &'a Running,
    pub feed: &'a FeedWriter,
    pub observer: &'a dyn Observer,
}

impl Reporter<'_> {
    pub fn log(&self, level: Level, subject: &str, text: Arguments<'_>) {
        self.observer.log(level, subject, text);
    }

    /// `subject` is an endpoint, a script's file, or "router".
    pub fn drop_message(&self, subject: &str, reason: DropReason, detail: Arguments<'_>) {
        let about = self.feed.is_between_stories().then(|| self.running.named(subject)).flatten();
        self.feed.dropped(about, reason, format_args!("{subject}: {detail}"));
        self.observer.dropped(subject, reason, detail);
    }

    #[inline]
    pub fn report_match(&self, source: RunningEndpoint<'_>, route: &Route, verdict: Verdict) {
        let (number, line) = (route.number, route.line);
        self.feed.tell(source, || {
            let (verdict, scene) = match verdict {
                Verdict::Filtered => self.why_filtered(route),
                _ => (verdict, ""),
            };
            Event::Matched { number, line, mark: route.mark(), verdict, scene: scene.as_bytes() }
        });
    }

    /// Names a key only if no other can be the cause.
    #[cold]
    fn why_filtered(&self, route: &Route) -> (Verdict, &str) {
        if !self.running.is_in_scene(route) {
            return (Verdict::OtherScene, self.running.scene().map_or("", |(_, name)| name));
        }
        let has_gates = route.two_way || route.from_bytes.is_some();
        let has_stages = route.shape.is_some() || has_gates;
        let drops_only_releases = route.shape.as_ref().is_some_and(|it| {
            it.press_only && !(it.remembers() || it.watches_button() || has_gates)
        });
        match (has_stages, route.when.is_some(), route.otherwise) {
            (false, true, false) => (Verdict::Unmet, ""),
            (false, false, true) => (Verdict::Taken, ""),
            (true, false, false) if drops_only_releases => (Verdict::Release, ""),
            _ => (Verdict::Filtered, ""),
        }
    }

    /// `wait` is how long the scheduler is to hold the message.
    #[inline]
    pub fn report_sent(&self, output: RunningEndpoint<'_>, message: &[u8], wait: u64) {
        let event = || Event::Left { to: output.id, wait, is_absent: !output.has_link(), message };
        self.feed.tell(output, event);
    }
}
