//! What a route makes of an address and its arguments.

use crosspatch_wire::osc::TimeTag;

use crate::bench::*;

#[test]
fn a_route_maps_addresses_and_arguments() {
    let scale = |more: &str| format!("scale = {{ from = [0, 100], {more} }}");
    for (from, to, more, sent, expected) in [
        (
            "a:/ch/*/n/*",
            "b:/v/${1:02}",
            "args = ['$2', '@1']".into(),
            "/ch/3/n/60 0.5",
            "/v/03 60 0.5",
        ),
        ("a:/x/**", "b:/y/$1", String::new(), "/x/p/q h:7", "/y/p/q h:7"),
        ("a://gain", "b:/g", String::new(), "/p/q/gain 1", "/g 1"),
        ("a:/f*", "b:/$1/$$/@@", String::new(), "/fader1", "/fader1/$/@"),
        ("a:/note", "b:/n/@1", "args = ['@2']".into(), "/note 60.0 9", "/n/60 9"),
        (
            "a:/cue/*",
            "b",
            "args = ['$1', '$1', 'Q$1']\ntypes = 's'".into(),
            "/cue/14.50",
            "/cue/14.50 \"14.50\" 14.5 \"Q14.50\"",
        ),
        (
            "a:/x",
            "b",
            "args = [1, 2.5, true, [3], '@*']".into(),
            "/x 7 nil",
            "/x 1 2.5 true [ 3 ] 7 nil",
        ),
        (
            "a:/x",
            "b",
            "types = 'ifT*i'".into(),
            "/x 2.6 true 0 1.5 \"12\" 9",
            "/x 3 1.0 false 1.5 12 9",
        ),
        ("a:/x", "b:#9", String::new(), "/x 1", "#9 1"),
        ("a:/x", "b", scale("to = [0, 10]"), "/x \"s\" 26 7", "/x \"s\" 3 7"),
        ("a:/x", "b", scale("to = [1.0, 0.0]"), "/x 150", "/x 0.0"),
        ("a:/x", "b", scale("to = [0.0, 1.0], clamp = false"), "/x 150", "/x 1.5"),
        ("a:/x", "b", scale("to = [20.0, 2000.0], curve = 'exp'"), "/x 50", "/x 200.0"),
        (
            "a:/x",
            "b",
            "scale = { from = [20, 2000], to = [0.0, 1.0], curve = 'log' }".into(),
            "/x 200",
            "/x 0.5",
        ),
        ("a:/x", "b", scale("to = [0.0, 1.0], curve = 2"), "/x 50", "/x 0.25"),
        ("a:/x", "b", scale("to = [-40, 0], curve = 'db'"), "/x 50", "/x 0.1"),
        ("a:/x", "b", scale("to = [0, 10], arg = [1, 3]"), "/x 50 50 100", "/x 5 50 10"),
        ("a:/x", "b", "scale = { from = [0, 10, 110], to = [0, 50, 60] }".into(), "/x 60", "/x 55"),
        ("a:/x", "b", scale("to = [0, 10]") + "\nargs = [0, '@1']", "/x 50", "/x 0 5"),
    ] {
        let mut bench = Bench::new(&route(from, to, &more));
        assert_eq!(bench.send(&format!("a:{sent}")), [format!("b:{expected}")], "{more}");
    }
}

#[test]
fn when_compares_across_types() {
    for (when, sent, passes) in [
        ("@1 > 0", "0.5", true),
        ("@1>0", "false", false),
        ("@1 == 1", "true", true),
        ("@1 == 0.1", "0.1", true),
        ("@1 == 0.1", "d:0.1", true),
        ("@1 == 'go' or @1 < 0 and $1 == 9", "\"go\"", true),
        ("@1 < 0 and $1 == 9", "-1", false),
        ("@2 != 1", "5", false),
    ] {
        let mut bench = Bench::new(&route("a:/x/*", "b", &format!("when = \"{when}\"")));
        assert_eq!(bench.send(&format!("a:/x/3 {sent}")).len(), usize::from(passes), "{when}");
    }
}

#[test]
fn an_incoming_pattern_fires_plain_routes_in_order_and_a_catch_all_once() {
    let mut bench = Bench::new(
        &(route("a:/m/2", "b", "")
            + route("a:/m/1", "b:/one", "").as_str()
            + route("a", "c", "").as_str()),
    );
    assert_eq!(bench.send("a:/m/* 1"), ["b:/m/2 1", "b:/one 1", "c:/m/* 1"]);
}

#[test]
fn a_route_fires_once_however_many_of_its_patterns_match() {
    let mut bench = Bench::new("[[route]]\nfrom = ['a:/x/*', 'a:/*/y']\nto = ['b', 'c:/z']");
    assert_eq!(bench.send("a:/x/y"), ["b:/x/y", "c:/z"]);
}

#[test]
fn a_bundle_stays_whole_for_each_endpoint() {
    let mut bench = Bench::new(&(route("a:/x/*", "b:/$1", "") + route("a:/x/2", "c", "").as_str()));
    let inner = bundle(bench.tag_in(9), &[message("/x/2"), message("/other")]);
    let packet = bundle(TimeTag::IMMEDIATE, &[message("/x/1"), inner, message("/x/3")]);
    assert_eq!(bench.send_bytes("a", &packet), ["c:{ *{ /x/2 } }", "b:{ /1 *{ /2 } /3 }"]);
}

#[test]
fn empty_bundles_inside_others_pass_a_catch_all_unchanged() {
    let mut bench = Bench::new(&route("a", "b", ""));
    let empty = bundle(TimeTag(0), &[]);
    let packet = bundle(bench.tag_in(5), &[empty.clone(), empty.clone(), message("/x"), empty]);
    bench.feed("a", &packet);
    assert_eq!(bench.packets(), [("b".into(), packet)]);
}

#[test]
fn an_output_can_unbundle_and_force_numbers() {
    let mut bench =
        Bench::new(&format!("unbundle = true\nnumbers = 'float'\n{}", route("a", "b", "")));
    let packet = bundle(TimeTag::IMMEDIATE, &[message("/x 1 \"s\""), message("/y true d:2.0")]);
    assert_eq!(bench.send_bytes("a", &packet), ["b:/x 1.0 \"s\"", "b:/y 1.0 2.0"]);
}

#[test]
fn a_misfit_costs_only_its_own_route_and_is_explained() {
    let mut bench = Bench::new(&(route("a", "b", "args = ['@2']") + route("a", "c", "").as_str()));
    assert_eq!(bench.send("a:/x 1"), ["c:/x 1"]);
    assert!(
        bench.log().contains("the route at line 14 cannot take /x: it has no argument 2"),
        "{}",
        bench.log()
    );
}

#[test]
fn composite_midi_reaches_only_routes_that_name_it() {
    let mut bench = Bench::new(
        &(route("keys:/ch/1/**", "a", "") + route("keys:/ch/*/cc14/*", "b:/fine", "").as_str()),
    );
    bench.send_bytes("keys", &[0xb0, 7, 0x50]);
    assert_eq!(bench.send_bytes("keys", &[0xb0, 39, 0x10]), ["a:/ch/1/cc/39 16", "b:/fine 10256"]);
}

#[test]
fn a_script_runs_once_for_several_targets() {
    let script = "fn init() { #{ n: 0 } } fn on_message(msg) { this.n += 1; message(msg.address, [this.n]) }";
    let mut bench =
        Bench::with_script("[[route]]\nfrom = 'a'\nto = ['b', 'c']\nscript = 's.rhai'", script);
    assert_eq!(bench.send("a:/x"), ["b:/x 1", "c:/x 1"]);
}

#[test]
fn an_unchanged_line_of_text_keeps_its_spelling() {
    let mut bench = Bench::new(&format!("format = 'text'\n{}", route("b", "b", "")));
    bench.feed("b", b"007,  1.50\n");
    assert_eq!(bench.packets(), [("b".into(), b"007,  1.50\n".into())]);
}

#[test]
fn a_script_hears_of_connections() {
    let script = r#"fn on_message(msg) {}
        fn on_connect(name) { message("/up", [name]) }
        fn on_disconnect(name) { message("/down", [name]) }"#;
    let mut bench = Bench::with_script(&route("a", "b", "script = 's.rhai'"), script);
    let id = bench.id("keys");
    bench.core.link_up(&mut bench.worker, id, 0, bench.now);
    bench.core.link_down(&mut bench.worker, id, 0, bench.now);
    assert_eq!(bench.output(), ["b:/up \"keys\"", "b:/down \"keys\""]);
}
