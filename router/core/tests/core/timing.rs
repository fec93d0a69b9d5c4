use crate::bench::*;

fn timed(timing: &str) -> Bench {
    Bench::new(&format!("timing = '{timing}'\n{}", route("a", "b", "")))
}

#[test]
fn forward_keeps_the_tag_and_ignore_clears_it() {
    for (timing, expected) in [("forward", "b:*{ /x }"), ("ignore", "b:{ /x }")] {
        let mut bench = timed(timing);
        assert_eq!(bench.send_bytes("a", &bundle(bench.tag_in(50), &[message("/x")])), [expected]);
    }
}

#[test]
fn hold_is_never_early_and_equal_times_keep_their_order() {
    let mut bench = timed("hold");
    let tag = bench.tag_in(50);
    for n in 0..100 {
        assert_eq!(bench.send_bytes("a", &bundle(tag, &[message(&format!("/x {n}"))])), NOTHING);
        bench.pass_time(7);
    }
    assert_eq!(bench.wait(49), NOTHING);
    assert_eq!(bench.wait(1), (0..100).map(|n| format!("b:{{ /x {n} }}")).collect::<Vec<_>>());
}

#[test]
fn a_late_arrival_does_not_overtake_its_twin_in_the_scheduler() {
    let mut bench = timed("hold");
    let tag = bench.tag_in(5);
    bench.feed("a", &bundle(tag, &[message("/first")]));
    bench.now.mono += 6 * MS;
    bench.feed("a", &bundle(tag, &[message("/second")]));
    assert_eq!(bench.wait(0), ["b:{ /first }", "b:{ /second }"]);
}

#[test]
fn an_inner_bundle_never_fires_before_its_outer_one() {
    let mut bench = Bench::new(&route("a", "module", ""));
    let [early, late] = [(10, "/start"), (90, "/stop")]
        .map(|(ms, text)| bundle(bench.tag_in(ms), &[message(text)]));
    bench.feed("a", &bundle(bench.tag_in(50), &[late, early]));
    assert_eq!(bench.wait(49), NOTHING);
    assert_eq!(bench.wait(2), ["module:[fa]"]);
    assert_eq!(bench.wait(40), ["module:[fc]"]);
}

#[test]
fn waiting_messages_survive_an_edit_and_a_step_of_the_clock() {
    let mut bench = timed("hold");
    bench.feed("a", &bundle(bench.tag_in(50), &[message("/x")]));
    bench.now.wall_offset += 3_600_000 * MS as i64;
    assert_eq!(bench.edit("", ""), NOTHING);
    assert_eq!(bench.wait(49), NOTHING);
    assert_eq!(bench.wait(2), ["b:{ /x }"]);
}

#[test]
fn a_full_scheduler_refuses_and_names_its_limit() {
    let mut bench = timed("hold");
    let packet = bundle(bench.tag_in(1000), &[message(&format!("/x b:{}", "00".repeat(60_000)))]);
    (0..900).for_each(|_| bench.feed("a", &packet));
    assert!(bench.log().contains("limit of 48 MiB"));
    assert_eq!(bench.send("a:/untimed"), ["b:/untimed"]);
}

#[test]
fn delay_counts_from_arrival() {
    let mut bench = Bench::new(&route("a", "b", "delay = '0.25s'"));
    assert_eq!(bench.send("a:/x"), NOTHING);
    assert_eq!(bench.wait(249), NOTHING);
    assert_eq!(bench.wait(1), ["b:/x"]);
}

#[test]
fn keepalives_go_only_to_a_connected_peer() {
    let keys = "on_connect = '/hello'\nkeepalive = { send = '/xremote', every = '5s' }";
    let mut bench = Bench::new(keys);
    assert_eq!(bench.wait(6000), NOTHING);
    let id = bench.id("b");
    bench.core.link_up(&mut bench.worker, id, 0, bench.now);
    assert_eq!(bench.output(), ["b:/hello", "b:/xremote"]);
    bench.edit(keys, "");
    assert_eq!(bench.wait(10_000), ["b:/xremote"; 2]);
}

#[test]
fn a_tempo_makes_midi_clock_until_it_is_zero() {
    let mut bench = Bench::new(&route("a", "module", ""));
    bench.send("a:/tempo 120.0");
    assert_eq!(bench.wait(999), ["module:[f8]"; 48]);
    bench.send("a:/tempo 0");
    assert_eq!(bench.wait(1000), NOTHING);
}

#[test]
fn nothing_is_scheduled_until_what_goes_before_it_has_left() {
    let mut bench = Bench::new(&(route("a", "b", "") + route("a", "b", "delay = 1").as_str()));
    bench.wait(0);
    let (id, bytes) = (bench.id("a"), message("/x"));
    let arrival = crosspatch_core::Arrival { bytes: &bytes, reliable: false, sender: None };
    let mut decoder = crosspatch_wire::format::Decoder::new(&Default::default(), false);
    bench.core.receive(&mut bench.worker, id, 0, &mut decoder, [arrival].into_iter(), bench.now);
    bench.core.flush(&mut bench.worker, |_, _| assert_eq!(bench.core.next_deadline(), None));
    assert_eq!(bench.core.next_deadline(), Some(bench.now.mono + MS));
}
