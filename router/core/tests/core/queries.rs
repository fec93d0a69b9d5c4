//! What an endpoint says of its addresses.

use crate::bench::*;

fn answering() -> Bench {
    let routes = [
        route(
            "b:/voices/[1-2]/{freq,gain}",
            "a",
            "doc = 'A voice'\nscale = { from = [0, 9], to = [0.0, 1.0] }",
        ),
        route("b:/fader/*", "a", ""),
        route("a:/level", "b:/meter", "doc = 'The level'"),
    ];
    Bench::new(&format!("queries = true\n{}", routes.concat()))
}

fn ask(bench: &mut Bench, query: &str) -> String {
    let [reply] = &bench.send(&format!("b:{query}"))[..] else {
        panic!("{query} has no one reply")
    };
    reply.strip_prefix(&format!("b:*{{ {query}")).unwrap().trim_end_matches('}').trim().into()
}

#[test]
fn the_namespace_is_the_routes_and_what_has_been_seen() {
    let mut bench = answering();
    assert_eq!(ask(&mut bench, "/"), r#""fader" "meter" "voices""#);
    assert_eq!(ask(&mut bench, "/voices/"), r#""1" "2""#);
    assert_eq!(ask(&mut bench, "/voices/2/"), r#""freq" "gain""#);
    assert_eq!(ask(&mut bench, "/fader/"), "");
    for seen in ["/fader/1 0.5", "/fader/1/touch 1", "/fader/1-b 1", "/fader/10 1"] {
        bench.send(&format!("b:{seen}"));
    }
    assert_eq!(ask(&mut bench, "/fader/"), r#""1" "1-b" "10""#);
    assert_eq!(ask(&mut bench, "/nothing/"), "");
}

#[test]
fn types_and_values_come_from_the_last_message_in_either_direction() {
    let mut bench = answering();
    assert_eq!(ask(&mut bench, "/voices/1/freq/type-signature"), r#""i""#);
    assert_eq!(ask(&mut bench, "/voices/1/freq/current-value"), "");
    assert_eq!(bench.send("b:/voices/1/freq 4.5 \"saw\""), [r#"a:/voices/1/freq 0.5 "saw""#]);
    assert_eq!(ask(&mut bench, "/voices/1/freq/type-signature"), r#""fs""#);
    assert_eq!(ask(&mut bench, "/voices/1/freq/current-value"), r#"4.5 "saw""#);
    assert_eq!(ask(&mut bench, "/voices/1/freq/documentation"), r#""A voice""#);
    bench.send("a:/level 3");
    assert_eq!(ask(&mut bench, "/meter/current-value"), "3");
    assert_eq!(ask(&mut bench, "/meter/documentation"), r#""The level""#);
}

#[test]
fn a_query_is_routed_where_queries_are_off_or_it_has_arguments() {
    let mut bench =
        Bench::new(&format!("queries = true\n{}{}", route("a", "c", ""), route("b", "c", "")));
    assert_eq!(bench.send("a:/x/"), ["c:/x/"]);
    assert_eq!(bench.send("b:/x/current-value 1"), ["c:/x/current-value 1"]);
}

#[test]
fn the_addresses_seen_are_bounded() {
    let mut bench = answering();
    (0..6000).for_each(|n| drop(bench.send(&format!("b:/fader/{n} 1"))));
    assert_eq!(ask(&mut bench, "/fader/").split(' ').count(), 4096);
}

#[test]
fn the_types_that_are_guessed_for_an_address_follow_what_its_route_reads() {
    let far_argument = "scale = { from = [0, 1], to = [0, 9], arg = 900000000000000 }";
    for (keys, types) in
        [("args = ['${@1 + 1}']", "f"), ("args = ['${1 + 1}']", ""), (far_argument, "f")]
    {
        let bench = Bench::new(&format!("queries = true\n{}", route("b:/x", "a", keys)));
        let running = bench.core.running().unwrap();
        let node = crosspatch_core::describe_node(running.named("b").unwrap(), b"/x").unwrap();
        assert_eq!(node.likely_types(), types.as_bytes(), "{keys}");
    }
}
