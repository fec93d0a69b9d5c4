//! The stories that are kept while nobody watches.

use crosspatch_core::feed::{Event, Past, Verdict};
use crosspatch_wire::osc::Message;

use crate::bench::*;

fn keeping(routes: &str) -> Bench {
    let mut bench = Bench::new(routes);
    bench.core.feeds.history.switch(true);
    bench.keeps_packets = false;
    bench
}

fn events(past: &Past) -> impl Iterator<Item = Event<'_>> {
    past.pages.iter().flat_map(|(page, _)| page.iter())
}

/// The messages that arrived with an address that begins so.
fn kept(bench: &Bench, start: &str) -> Vec<String> {
    let text = |event| match event {
        Event::Begin { packet, .. } if packet.starts_with(start.as_bytes()) => {
            Some(Message::parse(packet).map_or("cut off".into(), |it| it.to_string()))
        }
        _ => None,
    };
    events(&bench.core.feeds.history.read()).filter_map(text).collect()
}

#[test]
fn every_cue_is_kept_among_a_thousand_streams_from_the_same_endpoint() {
    let mut bench = keeping(&route("a", "b", ""));
    let faders: Vec<_> = (0..1000).map(|n| message(&format!("/fader/{n} 0.5"))).collect();
    let mut cues = Vec::new();
    for round in 0..40 {
        faders.iter().for_each(|fader| bench.feed("a", fader));
        bench.pass_time(50 * MS);
        if round >= 4 {
            cues.push(format!("/cue/{round}/go"));
            bench.feed("a", &message(&cues[round - 4]));
        }
    }
    assert_eq!(kept(&bench, "/cue"), cues);
    assert!(kept(&bench, "/fader").len() < 3000);
    assert_eq!(bench.packet_count, 40_036);
}

#[test]
fn a_pad_is_remembered_after_minutes_of_clock_and_faders() {
    let mut bench = keeping(&route("keys", "module", ""));
    bench.feed("keys", &[0x99, 36, 100, 36, 0]);
    for tick in 0..3000 {
        bench.feed("keys", &[0xf8, 0xb0, 7, tick as u8 & 127]);
        bench.pass_time(50 * MS);
    }
    assert_eq!(kept(&bench, "/ch/10"), ["/ch/10/note/36 100", "/ch/10/note/36 0"]);
    assert!((1000..1600).contains(&kept(&bench, "/clock").len()));
    assert_eq!(bench.core.feeds.history.read().whole_since, None);
}

#[test]
fn it_is_bounded_holds_a_minute_at_least_and_says_what_it_lacks() {
    let mut bench = keeping(&(route("a", "b", "") + route("c", "b", "").as_str()));
    bench.feed("c", &message("/cue"));
    let text = "x".repeat(3000);
    for n in 0..3000 {
        bench.feed("a", &message(&format!("/new/{n} s:{text}")));
        bench.pass_time(50 * MS);
    }
    let past = bench.core.feeds.history.read();
    assert!(past.pages.iter().map(|(page, _)| page.size()).sum::<usize>() < 3 << 19);
    let now = bench.now.mono as i64 + bench.now.wall_offset;
    assert!(now - past.whole_since.unwrap() > 60_000 * MS as i64);
    assert_eq!((kept(&bench, "/cue").len(), &*kept(&bench, "/new")[0]), (1, "cut off"));
    assert!(bench.core.running().unwrap().named("a").unwrap().missing_from_history() > 1000);
    bench.core.feeds.history.switch(false);
    bench.feed("c", &message("/cue"));
    assert!(bench.core.feeds.history.read().pages.is_empty());
}

#[test]
fn watchers_and_the_history_take_nothing_from_each_other() {
    let mut bench = keeping(&route("a", "b", ""));
    bench.feed("a", &message("/early"));
    bench.core.feeds.stories.switch(true);
    (0..100).for_each(|_| bench.feed("a", &message("/fader 1")));
    let live = bench.core.feeds.stories.take();
    assert_eq!((live.iter().count(), live.skipped), (300, 0));
    (0..5000).for_each(|_| bench.feed("a", &message("/fader 1")));
    bench.feed("a", &message("/cue"));
    assert!(bench.core.feeds.stories.take().skipped > 0);
    assert_eq!([kept(&bench, "/early"), kept(&bench, "/cue")], [["/early"], ["/cue"]]);
    assert!(kept(&bench, "/fader").len() < 40);
}

#[test]
fn it_names_the_key_that_filtered_a_message() {
    let routes = [
        "[router]\nscenes = ['intro', 'verse']\n".into(),
        route("a:/go", "b", "scene = 'verse'"),
        route("a:/go", "b", "when = '@1 > 5'"),
        route("a:/go", "c", ""),
        route("a:/go", "b", "otherwise = true"),
    ];
    let mut bench = keeping(&routes.concat());
    bench.feed("a", &message("/go 1"));
    let past = bench.core.feeds.history.read();
    let verdicts = events(&past).filter_map(|event| match event {
        Event::Matched { verdict, scene, .. } => Some((verdict, str::from_utf8(scene).unwrap())),
        _ => None,
    });
    let expected = [(Verdict::OtherScene, "intro"), (Verdict::Unmet, ""), (Verdict::Passed, "")];
    assert_eq!(Vec::from_iter(verdicts.take(3)), expected);
}
