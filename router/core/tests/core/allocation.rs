//! What routing allocates, and what a rig keeps.

use crosspatch_script::{bytes_allocated, bytes_held};

use crate::bench::*;

#[test]
fn script_free_routes_allocate_nothing_for_each_message() {
    let mapped = "when = '@1 >= 0'\nscale = { from = [0, 1], to = [0, 127] }\nargs = ['$1', '@1']\ntypes = 'sf'";
    let routes = route("a:/fader/*", "b:/mix/${1:02}", mapped)
        + route("a", "c", "").as_str()
        + route("keys", "module", "").as_str();
    let mut bench = Bench::new(&format!("timing = 'hold'\n{routes}"));
    bench.keeps_packets = false;
    let fader = message("/fader/7 0.5");
    for round in 0..100 {
        let timed = bundle(bench.tag_in(5), &[fader.clone(), fader.clone()]);
        let before = bytes_allocated();
        bench.feed("a", &fader);
        bench.feed("a", &timed);
        bench.feed("keys", &[0x90, 60, 100, 60, 0, 0xb0, 7, 1]);
        bench.pass_time(100 * MS);
        assert!(round < 2 || bytes_allocated() == before, "round {round} allocated");
    }
    assert_eq!(bench.packet_count, 700);
}

#[test]
fn voices_pacing_and_two_way_records_allocate_nothing_once_they_have_grown() {
    let routes = [
        route("keys", "module", ""),
        route("keys:/ch/1/note/*", "b:/layer", "kind = 'note'\nargs = ['$1', '@1']\ndelay = 5"),
        route("keys:/ch/1/note/*", "b:/key/$1", "").repeat(3),
        route("keys:/ch/1/cc/7", "b:/volume", "two_way = true\nrate_limit = 1000"),
        route("keys:/ch/1/bend", "b:/pitch", "smooth = 20"),
    ];
    let mut bench = Bench::new(&format!("backlog = 'merge'\n{}", routes.concat()));
    bench.keeps_packets = false;
    for round in 0..200 {
        let before = bytes_allocated();
        bench.feed("keys", &[0x90, 60, 100, 64, 100, 0xb0, 64, 127, 7, 30, 7, 31, 0xe0, 0, 99]);
        bench.feed("keys", &[0x90, 60, 0, 64, 0, 0xb0, 64, 0, 0xe0, 0, 64]);
        bench.pass_time(100 * MS);
        assert!(round < 30 || bytes_allocated() == before, "round {round} allocated");
    }
    assert!(bench.packet_count > 200 * 20);
}

#[test]
fn ranges_expressions_scenes_and_bytes_allocate_nothing() {
    let routes = [
        "[router]\nscenes = ['one']\n[variable]\nkey = 0\n[endpoint.show]\ntype = 'router'\n"
            .into(),
        route("keys:/ch/1/cc/{1..8}", "b:/in{01..08}/${$1 + key}", "args = ['${@1 / 127}']"),
        route("keys:/ch/1/cc/{1..8}", "b:/ch/{11..18}", "two_way = true"),
        route("keys:/ch/1/cc/2", "show:/variable/key", ""),
        route("keys:/ch/1/cc/2", "b:/gate", "threshold = [1, 2]"),
        route("keys:/ch/1/note/{0..B4}", "module", "transpose = '${key - 12}'\nscene = 'one'"),
        route("keys:/ch/1/note/60", "b:/long", "long_press = 10"),
        route(
            "keys:/sysex",
            "module",
            "from_bytes = 'F0 @1 F7'\nto_bytes = 'F0 [@1:14bit] roland F7'",
        ),
        route("keys", "c", "otherwise = true"),
        route("show", "c", ""),
    ];
    let mut bench = Bench::new(&routes.concat());
    bench.keeps_packets = false;
    for round in 0..200 {
        let before = bytes_allocated();
        bench.feed("keys", &[0x90, 60, 100, 0xb0, 2, 3, 0xf0, 1, 0xf7, 0xc0, 1]);
        bench.pass_time(100 * MS);
        bench.feed("keys", &[0x90, 60, 0, 0xb0, 2, 0]);
        assert!(round < 30 || bytes_allocated() == before, "round {round} allocated");
    }
    assert_eq!(bench.packet_count, 200 * 13);
}

#[test]
fn a_route_keeps_under_a_kilobyte_however_often_it_is_saved() {
    const ROUTES: usize = 2000;
    let scale = "scale = { from = [0.0, 1.0], to = [0.0, 2.0] }";
    let pair = |n| {
        [
            route(&format!("a:/fader/{n}"), &format!("b:/mix/{n}/level"), scale),
            route(&format!("a:/bank{n}/*/gain"), &format!("b:/bus/{n}/$1"), scale),
        ]
    };
    let routes: String = (0..ROUTES / 2).flat_map(pair).collect();
    let mut bench = Bench::new("");
    let before = bytes_held();
    for _ in 0..3 {
        bench.edit(&routes, "");
        let each = bytes_held().wrapping_sub(before) / ROUTES;
        assert!(each < 1000, "{each} bytes");
    }
    assert_eq!(bench.send("a:/bank999/7/gain 0.5"), ["b:/bus/999/7 1.0"]);
}
