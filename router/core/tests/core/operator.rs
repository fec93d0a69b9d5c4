//! Mute, Panic, copies, and what watchers are told.

use crosspatch_core::feed::{Event, Verdict};
use crosspatch_core::{Injector, MuteTarget};

use crate::bench::*;

#[test]
fn a_muted_route_ends_what_it_started_and_starts_nothing() {
    let routes = route("keys", "b:/key", "") + route("keys", "c", "").as_str();
    let mut bench = Bench::new(&routes);
    bench.send_bytes("keys", &[0x90, 60, 99]);
    assert_eq!(bench.mute(MuteTarget::Route(1), true), ["b:/key 0"]);
    assert_eq!(
        bench.send_bytes("keys", &[0x90, 62, 99, 62, 0]),
        ["c:/ch/1/note/62 99", "c:/ch/1/note/62 0"]
    );
    assert_eq!(bench.send_bytes("keys", &[0x90, 60, 0]), ["c:/ch/1/note/60 0"]);
    // The mute stays with its route when the file changes around it.
    bench.edit(&(route("a", "b", "") + routes.as_str()), "");
    assert_eq!(bench.send_bytes("keys", &[0xf8]), ["c:/clock"]);
    bench.mute(MuteTarget::Route(2), false);
    assert_eq!(bench.send_bytes("keys", &[0xf8]), ["b:/key", "c:/clock"]);
}

#[test]
fn muting_ends_midi_notes_whose_release_it_could_not_know() {
    for what in [None, Some("a"), Some("module")] {
        let mut bench = Bench::new(&route("a:/pad", "module:/ch/1/note/36", ""));
        let what = what.map_or(MuteTarget::Route(1), |name| MuteTarget::Endpoint(bench.id(name)));
        bench.send("a:/pad 100");
        assert_eq!(bench.mute(what, true), ["module:[90, 24, 00]"]);
        assert_eq!(bench.send("a:/pad 100"), NOTHING);
        assert!(bench.log().contains("muted"));
    }
}

#[test]
fn a_muted_output_drops_what_was_scheduled_and_keeps_its_connection_alive() {
    let keys = "keepalive = { send = '/xremote', every = '1s' }\n";
    let mut bench = Bench::new(&format!("{keys}{}", route("a", "b", "delay = 10")));
    let id = bench.id("b");
    bench.core.link_up(&mut bench.worker, id, 0, bench.now);
    bench.send("a:/cue");
    bench.mute(MuteTarget::Endpoint(id), true);
    assert_eq!(bench.wait(1500), ["b:/xremote"]);
}

#[test]
fn a_panic_releases_every_note_and_clears_what_waits() {
    let script =
        r#"fn on_message(msg) { send_after(500, "c:/later"); send_at_beat(4, "c:/beat"); }"#;
    let routes = [
        route("keys", "b:/key", ""),
        route("a:/cue", "c", "script = 's.rhai'"),
        route("a:/pad", "module:/ch/2/note/36", ""),
    ];
    let mut bench = Bench::with_script(&format!("latency_offset = 5\n{}", routes.concat()), script);
    let module = bench.id("module");
    bench.core.link_up(&mut bench.worker, module, 0, bench.now);
    bench.send_bytes("keys", &[0x90, 60, 99]);
    bench.send("a:/pad 100");
    bench.send("a:/cue");
    assert_eq!(bench.wait(10), ["b:/key 99"]);
    let left = bench.panic();
    for wanted in ["b:/key 0", "module:[91, 24, 00]", "module:[b0, 7b, 00]", "module:[bf, 40, 00]"]
    {
        assert!(left.iter().any(|message| message == wanted), "{wanted} in {left:?}");
    }
    assert_eq!(bench.wait(10_000), NOTHING);
    assert_eq!(bench.core.scheduled(), 0);
    assert_eq!(bench.send("a:/pad 1"), ["module:[91, 24, 01]"]);
}

#[test]
fn a_route_reads_a_copy_of_what_an_endpoint_sends_when_it_leaves() {
    let routes = route("a", "module", "delay = 10")
        + route("module/sent:/ch/*/cc/*", "c:/copy/$2", "").as_str();
    let mut bench = Bench::new(&routes);
    assert_eq!(bench.send("a:/ch/1/cc/7 1"), NOTHING);
    bench.send("a:/start");
    assert_eq!(bench.wait(10), ["module:[b0, 07, 01]", "module:[fa]", "c:/copy/7 1"]);
    assert_eq!(bench.log(), "");
}

#[test]
fn a_copy_is_not_copied_again_and_keeps_its_bundle() {
    let mut bench = Bench::new(&(route("a", "b", "") + route("b/sent", "b:/again", "").as_str()));
    assert_eq!(bench.send("a:/x 1"), ["b:/x 1", "b:/again 1"]);
    let timed = bundle(bench.tag_in(50), &[message("/x"), message("/y")]);
    assert_eq!(bench.send_bytes("a", &timed), ["b:*{ /x /y }", "b:*{ /again /again }"]);
    for (from, to, more, why) in [
        ("a", "b/sent", "", "expected an endpoint's name"),
        ("a/sent", "b", "two_way = true", "to a copy"),
    ] {
        assert!(compile(&route(from, to, more), "", None).err().unwrap().contains(why));
    }
}

#[test]
fn removing_a_route_of_copies_releases_its_notes() {
    let played = route("keys", "module", "");
    let mut bench = Bench::new(&(played.clone() + route("module/sent", "c:/key", "").as_str()));
    assert_eq!(bench.send_bytes("keys", &[0x90, 60, 99]), ["module:[90, 3c, 63]", "c:/key 99"]);
    assert_eq!(bench.edit(&played, ""), ["c:/key 0"]);
}

#[test]
fn injected_notes_end_with_their_injector() {
    let (mut bench, mut injector) = (Bench::new(&route("keys", "b", "")), Injector::new(77));
    let keys = bench.id("keys");
    injector.inject(&bench.core, &mut bench.worker, keys, &message("/ch/1/note/60 9"), bench.now);
    assert_eq!(
        bench.send_bytes("keys", &[0x90, 62, 9]),
        ["b:/ch/1/note/60 9", "b:/ch/1/note/62 9"]
    );
    injector.release_notes(&bench.core, &mut bench.worker, bench.now);
    assert_eq!(bench.output(), ["b:/ch/1/note/60 0"]);
}

#[test]
fn stories_are_told_only_while_somebody_watches() {
    let mut bench = Bench::new(
        &(route("a:/x", "b", "when = '@1 > 0'") + route("a:/x", "c", "delay = 5").as_str()),
    );
    bench.send("a:/x 1");
    assert_eq!(bench.core.feeds.stories.take().size(), 0);
    bench.core.feeds.stories.switch(true);
    bench.send("a:/x 0");
    bench.send("a:/y");
    bench.send_bytes("a", b"junk");
    let describe = |event| match event {
        Event::Begin { source, .. } => format!("begin {}", source.is_some()),
        Event::Matched { number, verdict, .. } => {
            format!("{number} {}", verdict == Verdict::Passed)
        }
        Event::Left { wait, .. } => format!("left in {}", wait / MS),
        Event::Dropped { reason, .. } => reason.name().into(),
    };
    let events = bench.core.feeds.stories.take();
    let expected = [
        "begin true",
        "1 false",
        "left in 5",
        "2 true",
        "begin true",
        "no route",
        "begin false",
        "damaged",
    ];
    assert_eq!(events.iter().map(describe).collect::<Vec<_>>(), expected);
}

#[test]
fn a_flood_is_sampled_for_watchers_but_not_for_recorders_and_hides_no_other_endpoint() {
    let mut bench = Bench::new(&(route("a", "b", "") + route("c", "b", "").as_str()));
    bench.core.feeds.stories.switch(true);
    bench.core.feeds.arrivals.switch(true);
    (0..20_000).for_each(|n| bench.feed("a", &message(&format!("/x {n}"))));
    bench.feed("c", &message("/cue"));
    let (stories, cue) = (bench.core.feeds.stories.take(), Some(bench.id("c")));
    let begins: Vec<_> =
        stories.iter().filter(|event| matches!(event, Event::Begin { .. })).collect();
    assert!(stories.skipped > 10_000 && stories.skipped as usize + begins.len() == 20_001);
    assert!(matches!(begins.last(), Some(Event::Begin { source, .. }) if *source == cue));
    assert_eq!(bench.core.feeds.arrivals.take().iter().count(), 20_001);
}
