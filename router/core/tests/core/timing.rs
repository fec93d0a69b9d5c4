//! Time tags, delays, offsets and the scheduler.

use crosspatch_wire::osc::TimeTag;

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
fn a_late_arrival_does_not_overtake_its_twin_in_the_scheduler_or_on_its_way_there() {
    for feed in [Bench::feed, Bench::feed_unflushed] {
        let mut bench = timed("hold");
        let tag = bench.tag_in(5);
        feed(&mut bench, "a", &bundle(tag, &[message("/first")]));
        bench.now.mono += 6 * MS;
        bench.feed("a", &bundle(tag, &[message("/second")]));
        assert_eq!(bench.wait(0), ["b:{ /first }", "b:{ /second }"]);
    }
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
    let arrival = crosspatch_plugin::Packet::new(&bytes);
    let mut decoder = crosspatch_wire::format::Decoder::new(&Default::default(), false);
    bench.core.receive(&mut bench.worker, id, 0, &mut decoder, &[arrival], bench.now);
    bench.core.flush(&mut bench.worker, |_, _| assert_eq!(bench.core.next_deadline(), None));
    assert_eq!(bench.core.next_deadline(), Some(bench.now.mono + MS));
}

#[test]
fn the_scheduler_can_leave_the_timers_of_scripts_to_another_thread() {
    let routes =
        route("a:/go", "b", "script = 's.rhai'") + route("a:/go", "c", "delay = 10").as_str();
    let script = "fn on_message(msg) { after(10, || message(`/timer`)); }";
    let mut bench = Bench::with_script(&routes, script);
    bench.wait(0);
    assert_eq!(bench.send("a:/go"), NOTHING);
    bench.now.mono += 10 * MS;
    assert!(bench.core.handle_timeout_briefly(&mut bench.worker, bench.now));
    assert_eq!(bench.wait(0), ["c:/go"]);
    bench.core.run_script_timers(&mut bench.worker, bench.now);
    assert_eq!(bench.wait(0), ["b:/timer"]);
    assert!(!bench.core.handle_timeout_briefly(&mut bench.worker, bench.now));
}

/// What left, each as the milliseconds that its outermost tag lies ahead.
fn leads(bench: &mut Bench) -> Vec<i64> {
    let wall = bench.now.mono as i64 + bench.now.wall_offset;
    let lead = |(_, bytes): (String, Vec<u8>)| {
        assert!(bytes.starts_with(b"#bundle\0"));
        let tag = TimeTag(u64::from_be_bytes(bytes[8..16].try_into().unwrap()));
        ((tag.to_unix_nanos(wall) - wall) as f64 / 1e6).round() as i64
    };
    bench.packets().into_iter().map(lead).collect()
}

fn output_with(keys: &str) -> Bench {
    Bench::new(&format!("{keys}\n{}", route("a", "b", "")))
}

#[test]
fn a_positive_offset_delays_timed_and_untimed_messages_alike() {
    let mut bench = output_with("timing = 'hold'\nlatency_offset = '20ms'");
    bench.feed("a", &bundle(bench.tag_in(50), &[message("/timed")]));
    assert_eq!(bench.send("a:/untimed"), NOTHING);
    assert_eq!(bench.wait(19), NOTHING);
    assert_eq!(bench.wait(1), ["b:/untimed"]);
    assert_eq!(bench.wait(49), NOTHING);
    assert_eq!(bench.wait(2), ["b:{ /timed }"]);
}

#[test]
fn a_negative_offset_brings_forward_only_what_is_timed() {
    let mut bench = output_with("timing = 'hold'\nlatency_offset = -20");
    assert_eq!(bench.send("a:/untimed"), ["b:/untimed"]);
    assert_eq!(bench.send_bytes("a", &bundle(bench.tag_in(5), &[message("/x")])), ["b:{ /x }"]);
    bench.feed("a", &bundle(bench.tag_in(50), &[message("/timed")]));
    assert_eq!(bench.wait(29), NOTHING);
    assert_eq!(bench.wait(2), ["b:{ /timed }"]);
}

#[test]
fn an_offset_moves_the_tags_that_are_forwarded() {
    for (offset, lead) in [(20, 70), (-20, 30)] {
        let mut bench = output_with(&format!("latency_offset = {offset}"));
        bench.feed("a", &bundle(bench.tag_in(50), &[message("/x")]));
        assert_eq!(leads(&mut bench), [lead]);
    }
}

#[test]
fn a_release_does_not_overtake_its_note_when_the_offset_is_edited() {
    let routes = route("keys", "b", "");
    let mut bench = Bench::new(&format!("latency_offset = 100\n{routes}"));
    bench.feed("keys", &[0x90, 60, 99]);
    bench.wait(10);
    bench.edit(&format!("latency_offset = 30\n{routes}"), "");
    bench.feed("keys", &[0x90, 60, 0]);
    assert_eq!(bench.wait(20), ["b:/ch/1/note/60 99"]);
    assert_eq!(bench.wait(10), ["b:/ch/1/note/60 0"]);
}

#[test]
fn a_waiting_note_does_not_start_after_a_rewiring() {
    let routes = format!("latency_offset = 100\n{}", route("keys", "b:/key", ""));
    let mut bench = Bench::new(&routes);
    bench.feed("keys", &[0x90, 60, 99]);
    assert_eq!(bench.edit(&format!("port = 2\n{routes}"), ""), NOTHING);
    assert_eq!(bench.wait(1000), NOTHING);
    assert!(bench.log().contains("its note was ended while it waited"));
}

#[test]
fn stamping_times_what_is_untimed_and_leaves_the_rest() {
    let mut bench = output_with("stamp_ahead = '50ms'\nlatency_offset = -10");
    bench.feed("a", &message("/bare"));
    bench.feed("a", &bundle(TimeTag::IMMEDIATE, &[message("/one"), message("/two")]));
    bench.feed("a", &bundle(bench.tag_in(500), &[message("/timed")]));
    assert_eq!(leads(&mut bench), [40, 40, 490]);
    assert_eq!(bench.send("a:/bare 1"), ["b:*{ /bare 1 }"]);
}

#[test]
fn stamps_never_run_backwards_after_an_edit() {
    let mut bench = output_with("stamp_ahead = 200");
    bench.feed("a", &message("/on"));
    assert_eq!(leads(&mut bench), [200]);
    bench.edit(&format!("stamp_ahead = 10\n{}", route("a", "b", "")), "");
    bench.feed("a", &message("/off"));
    assert_eq!(leads(&mut bench), [200]);
    bench.wait(50);
    bench.feed("a", &message("/off"));
    assert_eq!(leads(&mut bench), [150]);
}

#[test]
fn stamping_needs_an_output_that_forwards() {
    let why = compile("timing = 'hold'\nstamp_ahead = 5", "", None).err().unwrap();
    assert!(why.contains("only an output that forwards"), "{why}");
}

#[test]
fn a_tag_past_the_horizon_is_dropped_with_the_difference_and_the_remedy() {
    let mut bench = timed("hold");
    bench.feed("a", &bundle(bench.tag_in(599_000), &[message("/near")]));
    bench.feed("a", &bundle(bench.tag_in(3_600_000), &[message("/far")]));
    assert_eq!(bench.wait(4_000_000), ["b:{ /near }"]);
    for words in ["60 min ahead", "horizon of 10 min", "timing = \"ignore\""] {
        assert!(bench.log().contains(words), "{}", bench.log());
    }
    let mut bench = output_with("timing = 'hold'\nhorizon = '2h'");
    bench.feed("a", &bundle(bench.tag_in(3_600_000), &[message("/far")]));
    assert_eq!(bench.wait(4_000_000), ["b:{ /far }"]);
    let mut bench = timed("forward");
    let far = bundle(bench.tag_in(3_600_000), &[message("/far")]);
    assert_eq!(bench.send_bytes("a", &far), ["b:*{ /far }"]);
}

#[test]
fn a_release_past_the_horizon_leaves_at_once() {
    let mut bench = Bench::new(&route("a", "module", ""));
    bench.send("a:/ch/1/note/60 99");
    let far = bundle(bench.tag_in(3_600_000), &[message("/ch/1/note/60 0")]);
    assert_eq!(bench.send_bytes("a", &far), ["module:[90, 3c, 00]"]);
}

#[test]
fn a_delay_ignores_the_tag_where_its_output_does() {
    let mut bench = Bench::new(&format!("timing = 'ignore'\n{}", route("a", "b", "delay = 10")));
    bench.feed("a", &bundle(bench.tag_in(3_600_000), &[message("/x")]));
    assert_eq!(bench.wait(9), NOTHING);
    assert_eq!(bench.wait(1), ["b:/x"]);
}

#[test]
fn a_note_that_waits_at_its_receiver_gets_a_release_that_waits_there_too() {
    let mut bench = Bench::new(&route("a", "b:/key", ""));
    bench.feed("a", &bundle(bench.tag_in(500), &[message("/ch/1/note/60 99")]));
    bench.core.shut_down(&mut bench.worker, bench.now);
    assert_eq!(leads(&mut bench), [500, 500]);
}

#[test]
fn a_release_does_not_overtake_its_note_when_stamping_is_turned_off() {
    let mut bench = Bench::new(&format!("stamp_ahead = 2000\n{}", route("keys", "b:/key", "")));
    bench.send_bytes("keys", &[0x90, 60, 99]);
    bench.wait(500);
    bench.edit(&route("keys", "b:/key", ""), "");
    bench.feed("keys", &[0x90, 60, 0]);
    assert_eq!(leads(&mut bench), [1500]);
}
