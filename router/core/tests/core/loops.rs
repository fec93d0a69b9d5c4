//! The guard against feedback loops.

use crate::bench::*;

/// Plays gear that returns all that it gets, for up to ten seconds. Gives whether the rig fell quiet.
fn echo(bench: &mut Bench, returns_to: impl Fn(&str) -> &str) -> bool {
    let mut last_heard = 0;
    for step in 0..20_000 {
        bench.pass_time(MS / 2);
        for (name, bytes) in bench.packets() {
            bench.feed(returns_to(&name), &bytes);
            last_heard = step;
        }
    }
    last_heard < 10_000
}

#[test]
fn a_loop_through_two_echoing_devices_is_broken_and_its_routes_named() {
    let mut bench = Bench::new(&(route("a:/x", "b:/y", "") + route("b:/y", "a:/x", "").as_str()));
    (0..3).for_each(|n| bench.feed("a", &message(&format!("/x {}", n / 2))));
    assert!(echo(&mut bench, |name| name));
    assert!(
        bench.log().contains("the route at line 14 and the route at line 18"),
        "{}",
        bench.log()
    );
    assert_eq!(bench.send("a:/x 1"), ["b:/y 1"]);
}

#[test]
fn a_loop_that_returns_by_another_endpoint_is_broken() {
    let mut bench = Bench::new(&route("a", "b", ""));
    bench.feed("a", &message("/x 1"));
    assert!(echo(&mut bench, |_| "a"));
    assert!(bench.log().contains("feedback loop"));
}

#[test]
fn real_repeats_all_arrive_in_order_even_past_an_echoing_device() {
    for (gap, varies) in [(0, false), (MS, false), (20 * MS, false), (MS, true)] {
        let mut bench = Bench::new(&(route("a", "b", "") + route("b", "a", "").as_str()));
        let sent: Vec<_> = (0..6000)
            .map(|n| message(&format!("/x {}", if varies && n % 2 == 1 { n } else { 0 })))
            .collect();
        let mut arrived = Vec::new();
        for step in 0..sent.len() + 10 {
            sent.get(step).into_iter().for_each(|bytes| bench.feed("a", bytes));
            bench.pass_time(if step < sent.len() { gap } else { 100 * MS });
            for (_, bytes) in bench.packets().into_iter().filter(|(name, _)| name == "b") {
                bench.feed("b", &bytes);
                arrived.push(bytes);
            }
        }
        assert!(arrived == sent, "{gap} ns apart: {} arrived", arrived.len());
        assert_eq!(bench.log(), "");
    }
}

#[test]
fn a_loop_can_be_allowed() {
    let mut bench = Bench::new(&(route("a", "a", "") + "[router]\nallow_loops = true"));
    bench.feed("a", &message("/x 1"));
    assert!(!echo(&mut bench, |name| name));
}

#[test]
fn midi_clock_sent_back_to_its_source_is_never_held() {
    let mut bench = Bench::new(&route("keys", "keys", ""));
    for _ in 0..3000 {
        assert_eq!(bench.send_bytes("keys", &[0xf8]), ["keys:[f8]"]);
        bench.pass_time(10 * MS);
    }
}

#[test]
fn a_loop_is_broken_in_any_format_in_bundles_and_when_a_route_changes_it() {
    let flip = "scale = { from = [0, 9], to = [9, 0] }";
    for (format, keys, first) in [
        ("format = 'text'", "", b"/x 1\n".to_vec()),
        ("format = 'raw'", "", b"abc".to_vec()),
        ("format = 'midi'", "types = 'f'", vec![0xb0, 7, 1]),
        ("format = 'midi'", "", vec![0x90, 60, 100, 60, 0]),
        ("", "", bundle(crosspatch_wire::osc::TimeTag::IMMEDIATE, &[message("/x"), message("/y")])),
        ("", flip, message("/x 1")),
        ("", "delay = 5", message("/x 1")),
    ] {
        let mut bench = Bench::new(&format!("{format}\n{}", route("b", "b", keys)));
        bench.plug("b");
        bench.feed("b", &first);
        assert!(echo(&mut bench, |name| name), "{format} {keys}");
        assert!(bench.log().contains("broke a feedback loop"));
        assert_eq!(bench.sounding("b"), NOTHING);
    }
}
