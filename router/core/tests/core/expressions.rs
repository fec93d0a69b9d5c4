//! Ranges, expressions, `transpose` and `otherwise`.

use crate::bench::*;

fn sent(from: &str, to: &str, more: &str, message: &str) -> Vec<String> {
    Bench::new(&route(from, to, more)).send(message)
}

#[test]
fn a_range_matches_whole_numbers_as_it_spells_them() {
    let cases = [
        ("/f/{1..16}", "/f/12", Some("12")),
        ("/f/{1..16}", "/f/17", None),
        ("/f/{1..16}", "/f/01", None),
        ("/f/{01..16}", "/f/01", Some("01")),
        ("/f/{01..16}", "/f/1", None),
        ("/f/{8..1}", "/f/3", Some("3")),
        ("/f/{-12..12}", "/f/-3", Some("-3")),
        ("/f/{C-1..B3}", "/f/59", Some("59")),
        ("/f/{C-1..B3}", "/f/60", None),
        ("/f/{F#2..Bb2}", "/f/46", Some("46")),
        ("/f/{1..4,9}", "/f/9", Some("9")),
        ("/fader{1..8}", "/fader3", Some("3")),
        ("/fader{1..8}", "/fader31", None),
        ("/in{1..8}_gain", "/in8_gain", Some("8")),
        ("/*{1..8}", "/fader12", None),
        ("/f/{0..2000000000}", "/f/1999999999", Some("1999999999")),
        ("/f/{a..b}", "/f/a..b", Some("a..b")),
    ];
    for (pattern, address, capture) in cases {
        let expected: Vec<_> = capture.iter().map(|it| format!("b:/got/{it}")).collect();
        assert_eq!(
            sent(&format!("a:{pattern}"), "b:/got/$1", "", &format!("a:{address}")),
            expected,
            "{pattern} {address}"
        );
    }
    assert_eq!(
        sent("a:/{vol,pan}{1..8}x{1..4}/*", "b:/$4/$3/$2/$1", "", "a:/pan7x2/z"),
        ["b:/z/2/7/pan"]
    );
}

#[test]
fn ranges_pair_in_order_and_come_back() {
    let mut bench =
        Bench::new(&route("a:/grid/{1..4}/key{0..7}", "b:/r{40..37}c{01..08}", "two_way = true"));
    assert_eq!(bench.send("a:/grid/2/key7 1"), ["b:/r39c08 1"]);
    assert_eq!(bench.send("b:/r37c01 0"), ["a:/grid/4/key0 0"]);
    assert_eq!(bench.send("b:/r37c09 0"), NOTHING);
    let mut bench =
        Bench::new("[[route]]\nfrom = ['a:/f/{1..2}', 'c:/x/*/{11..12}']\nto = 'b:/o/{5..6}'");
    assert_eq!([bench.send("a:/f/2"), bench.send("c:/x/y/11")].concat(), ["b:/o/6", "b:/o/5"]);
    let mut bench = Bench::new(&route("a:/f/{1..8}", "b:/o/{1..4}", ""));
    assert_eq!(bench.send("a:/f/5"), NOTHING);
    assert!(bench.log().contains("no partner"));
}

#[test]
fn expressions_are_worked_out() {
    let cases = [
        ("${$1 + 8 * 2}", "19"),
        ("${($1 + 8) * 2}", "22"),
        ("${@1 / 2}", "5.0"),
        ("${@1 - 2 - 3}", "5"),
        ("${-@1 % 12}", "2"),
        ("${@2 * 4}", "2.0"),
        ("${floor(@1 / 4)}", "2"),
        ("${round(@2) + abs(-2)}", "3"),
        ("${min(@1, 7) + max($1, 0x10)}", "23"),
        ("${C4 + $1}", "63"),
        ("${@3 + 1}", "8"),
        ("n${$1 * 2:03}", "\"n006\""),
        ("${1}", "3"),
    ];
    for (expression, value) in cases {
        assert_eq!(
            sent("a:/f/*", "b:/o", &format!("args = ['{expression}']"), "a:/f/3 10 0.5 \"7\""),
            [format!("b:/o {value}")],
            "{expression}"
        );
    }
    assert_eq!(sent("a:/f", "b:/o/${@1 * 8:02}", "args = []", "a:/f 0.5"), ["b:/o/04"]);
    assert_eq!(
        sent(
            "a:/f/*",
            "b:/o",
            "when = '$1 % 2 == 1 and @1 * 2 > ${$1 + 1} and $1 < C4'",
            "a:/f/3 3"
        ),
        ["b:/o 3"]
    );
}

#[test]
fn an_expression_that_fails_drops_that_message_with_its_reason() {
    let cases = [
        ("args = ['${1 / @1}']", "0", "divides by zero"),
        ("args = ['${1 % @1}']", "0.0", "divides by zero"),
        ("args = ['${@2 + 1}']", "0", "no argument 2"),
        ("args = ['${@1 + 1}']", "\"go\"", "no number"),
        ("args = ['${@1 * @1}']", "h:9000000000000000000", "no finite number"),
        ("when = '1 / @1 > 0'", "0", "divides by zero"),
    ];
    for (keys, value, reason) in cases {
        let mut bench = Bench::new(&route("a:/f", "b", keys));
        assert_eq!(bench.send(&format!("a:/f {value}")), NOTHING);
        assert!(bench.log().contains(reason), "{}", bench.log());
        assert_eq!(bench.send("a:/f 1 1").len(), 1);
    }
}

#[test]
fn a_mistake_in_an_expression_names_its_cause() {
    let deep = format!("${{{}1{}}}", "(".repeat(5000), ")".repeat(5000));
    let cases = [
        ("${$2 + 1}", "there is no $2"),
        ("${bnak}", "did you mean `bank`"),
        ("$bank", "needs braces"),
        ("${(1 + 2}", "`)` is missing"),
        ("${1 +}", "at the end"),
        ("${@1 * 0,5}", "comma"),
        ("${sin(@1)}", "no function `sin`"),
        (&deep, "at most 128"),
    ];
    for (expression, cause) in cases {
        let text = format!(
            "[variable]\nbank = 0\n{}",
            route("a:/*", "b", &format!("args = ['{expression}']"))
        );
        let report = compile(&text, "", None).err().unwrap();
        assert!(report.contains(cause), "{report}");
    }
}

#[test]
fn an_expression_is_undone_where_it_can_be() {
    let mut bench = Bench::new(&route(
        "a:/f/*",
        "b:/o/${20 - $1 * 2}",
        "args = ['${(@1 - 1) / 4}']\ntwo_way = true",
    ));
    assert_eq!(bench.send("a:/f/3 3.0"), ["b:/o/14 0.5"]);
    assert_eq!(bench.send("b:/o/12 0.25"), ["a:/f/4 2.0"]);
    assert_eq!(bench.send("b:/o/13 0.25"), NOTHING);
    for lossy in ["${@1 % 2}", "${@1 * @1}", "${floor(@1)}"] {
        let report = compile(
            &route("a:/f", "b:/o", &format!("args = ['{lossy}']\ntwo_way = true")),
            "",
            None,
        )
        .err()
        .unwrap();
        assert!(report.contains("@1 cannot be found again"), "{report}");
    }
}

#[test]
fn transpose_moves_notes_and_their_pressure_and_nothing_else() {
    let mut bench = Bench::new(&route("keys", "module", "transpose = -12"));
    assert_eq!(
        bench.send_bytes("keys", &[0x90, 60, 9, 0xa0, 60, 5, 0xb0, 60, 1, 0x80, 60, 3]),
        [
            "module:[90, 30, 09]",
            "module:[a0, 30, 05]",
            "module:[b0, 3c, 01]",
            "module:[80, 30, 03]"
        ]
    );
    assert_eq!(bench.send_bytes("keys", &[0x90, 5, 9, 0x90, 5, 0]), NOTHING);
    assert_eq!(bench.log().matches("moves it to -7").count(), 1, "{}", bench.log());
    let mut bench =
        Bench::new(&route("keys:/ch/1/note/*", "b:/n", "transpose = 5\nargs = ['$1', '@1']"));
    assert_eq!(bench.send_bytes("keys", &[0x90, 97, 9]), ["b:/n 102 9"]);
    assert_eq!(bench.unplug("keys"), ["b:/n 102 0"]);
    assert_eq!(
        sent("a:/pad/{1..8}", "module:/ch/1/note/{36..43}", "transpose = 12", "a:/pad/8 1"),
        ["module:[90, 37, 01]"]
    );
}

#[test]
fn a_transposition_is_undone() {
    let mut bench =
        Bench::new(&route("keys:/ch/1/note/{0..59}", "module", "transpose = 12\ntwo_way = true"));
    assert_eq!(bench.send_bytes("module", &[0x90, 71, 9, 0x90, 72, 9]), ["keys:[90, 3b, 09]"]);
    let mut bench = Bench::new(&route(
        "keys:/ch/1/note/{0..59}",
        "b:/n",
        "transpose = 12\nargs = ['$1', '@1']\ntwo_way = true",
    ));
    assert_eq!([bench.send("b:/n 71 9"), bench.send("b:/n 72 9")].concat(), ["keys:[90, 3b, 09]"]);
}

#[test]
fn otherwise_takes_what_no_other_route_does() {
    let routes = route("a", "c", "otherwise = true")
        + &*route("a:/f/{1..8}", "b", "when = '@1 < 5'")
        + &*route("a:/go", "b", "press_only = true");
    let mut bench = Bench::new(&routes);
    let all =
        ["/f/1 1", "/f/1 5", "/f/9 1", "/go 1", "/go 0"].map(|it| bench.send(&format!("a:{it}")));
    assert_eq!(all.concat(), ["b:/f/1 1", "c:/f/1 5", "c:/f/9 1", "b:/go 1"]);
    bench.mute(crosspatch_core::MuteTarget::Route(2), true);
    assert_eq!(bench.send("a:/f/1 1"), NOTHING);
}

#[test]
fn a_release_follows_its_press_past_otherwise() {
    let routes = route("keys:/ch/1/note/*", "module:/ch/2/note/$1", "when = '@1 > 99'")
        + &*route("keys", "module", "otherwise = true");
    let mut bench = Bench::new(&routes);
    assert_eq!(
        bench.send_bytes("keys", &[0x90, 1, 100, 0x90, 1, 0]),
        ["module:[91, 01, 64]", "module:[91, 01, 00]"]
    );
    assert_eq!(
        bench.send_bytes("keys", &[0x90, 1, 9, 0x90, 1, 0]),
        ["module:[90, 01, 09]", "module:[90, 01, 00]"]
    );
}

#[test]
fn a_pads_release_ends_its_note_though_another_route_takes_it() {
    let mut bench = Bench::new(
        &(route("a:/pad", "b", "otherwise = true\nkind = 'note'")
            + &*route("a:/pad", "c", "when = '@1 < 5'")),
    );
    assert_eq!(
        [bench.send("a:/pad 9"), bench.send("a:/pad 0")].concat(),
        ["b:/pad 9", "b:/pad 0", "c:/pad 0"]
    );
}

#[test]
fn text_counts_as_a_number_only_where_there_is_none() {
    let scale = "scale = { from = [0, 100], to = [0.0, 1.0] }";
    assert_eq!(sent("a", "b", scale, "a:/f \"dim\" \" 50 \""), ["b:/f \"dim\" 0.5"]);
    assert_eq!(sent("a", "b", scale, "a:/f \"7\" 50"), ["b:/f \"7\" 0.5"]);
    assert_eq!(sent("a", "b", "press_only = true", "a:/f \"0\""), NOTHING);
    assert_eq!(sent("a", "b", "press_only = true", "a:/f \"14.50\""), ["b:/f \"14.50\""]);
    assert_eq!(sent("a", "b", "lookup = { 2 = 'verse' }", "a:/f \"2\""), ["b:/f \"verse\""]);
}

#[test]
fn a_field_of_a_line_keeps_its_spelling_as_text() {
    let cases = [
        ("b:/cue/@1", "args = ['@1']", "b:/cue/1.10 1.1"),
        ("b:/o", "args = ['id @2']", "b:/o \"id 007\""),
        ("b:/o", "types = 'ss'", "b:/o \"1.10\" \"007\""),
        ("b:/o", "when = '@2 == \"007\" and @2 == 7'\nargs = []", "b:/o"),
        ("b:/o/@1", "scale = { from = [0, 2], to = [0, 20] }\nargs = []", "b:/o/11"),
    ];
    for (to, keys, expected) in cases {
        let board = "[endpoint.board]\ntype = 'wire'\nformat = 'text'\n";
        assert_eq!(
            Bench::new(&format!("{board}{}", route("board", to, keys)))
                .send_bytes("board", b"1.10 007"),
            [expected]
        );
    }
}

#[test]
fn only_a_line_break_that_was_written_leaves_as_one() {
    let mut bench = Bench::new(&format!(
        "format = 'text'\n{}",
        route("a", "b:/line", r#"args = ["\r*name=@1#"]"#)
    ));
    bench.feed("a", &message(r#"/n "x\ry""#));
    assert_eq!(bench.packets()[0].1, b"\r*name=x y#\n");
}

#[test]
fn midi_travels_as_type_m_and_its_notes_still_end() {
    let mut bench =
        Bench::new(&(route("keys", "b:/midi", "types = 'm'") + &*route("a:/midi", "module", "")));
    assert_eq!(bench.send_bytes("keys", &[0x90, 60, 100]), ["b:/midi m:00903c64"]);
    bench.send_bytes("keys", &[0xb0, 64, 127]);
    assert_eq!(bench.unplug("keys"), ["b:/midi m:00903c00", "b:/midi m:00b04000"]);
    assert_eq!(bench.send("a:/midi m:00913c64"), ["module:[91, 3c, 64]"]);
    assert_eq!(bench.unplug("a"), ["module:[91, 3c, 00]"]);
}

#[test]
fn a_range_in_on_connect_is_a_message_for_each_number() {
    let mut bench = Bench::new("on_connect = ['/ch/{09..10}/on 1', '/ch/{1,2}']");
    assert_eq!(bench.plug("b"), ["b:/ch/09/on 1", "b:/ch/10/on 1", "b:/ch/{1,2}"]);
}
