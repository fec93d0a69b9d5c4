//! What `check` says of endpoints that cannot work. It opens none of them.

use crosspatch_tests::on_route_file;

/// Whether the file loads, and what is said of it.
fn check(text: &str) -> (bool, String) {
    let mut check = on_route_file(&["check"], text);
    (check.wait().success(), check.output())
}

/// Endpoints `e0`, `e1` and so on, each from its type and its other keys.
fn endpoints(all: &[(&str, &str)]) -> String {
    let table = |(n, (kind, keys))| format!("[endpoint.e{n}]\ntype = '{kind}'\n{keys}\n");
    all.iter().copied().enumerate().map(table).collect()
}

#[track_caller]
fn assert_one(kind: &str, text: &str, words: &str) {
    let (loads, said) = check(text);
    assert_eq!(
        (loads, said.matches(&format!("{kind}:")).count()),
        (kind == "warning", 1),
        "{said}"
    );
    assert!(said.contains(words), "{words} is not in\n{said}");
}

#[test]
fn another_programs_keys_are_answered_with_ours() {
    for (kind, keys, remedy) in [
        ("osc", "", r#"type = "udp", and send = "127.0.0.1:9000""#),
        ("fudi", "", r#"write format = "fudi""#),
        ("udp", "host = '127.0.0.2'\nport = 53000", r#"send = "127.0.0.2:53000""#),
        ("udp", "port = 8000", "listen = 8000"),
        ("tcp", "ip = '127.0.0.2:3032'", r#"connect = "127.0.0.2:3032""#),
    ] {
        assert_one("error", &endpoints(&[(kind, keys)]), remedy);
    }
}

#[test]
fn a_missing_or_single_bracket_is_named_once() {
    let (first, route) = (endpoints(&[("udp", "listen = 0")]), "from = 'e0'\nto = 'e0'\n");
    for (rest, remedy) in [
        (format!("[route]\n{route}\n[route]\n{route}"), "write [[route]] above each route"),
        (format!("[[route]]\n{route}\n{route}"), "write [[route]] above each route"),
        (first.clone(), "give each its own"),
        ("type = 'tcp'\nlisten = 0".into(), "[endpoint.NAME] above each"),
    ] {
        assert_one("error", &(first.clone() + &*rest), remedy);
    }
}

#[test]
fn a_mistyped_address_loads_with_a_warning() {
    for (kind, keys, words) in [
        ("udp", "send = '127.0.1:9000'", "fills it up with zeros"),
        ("udp", "send = '127.0.0.300:9000'", "never found"),
        ("udp", "listen = '127.0.0.1O:9000'", "four numbers"),
        ("tcp", "connect = '127.000.000.010:9000'", "write 127.0.0.10"),
        ("websocket", "connect = 'ws://127.0..1:80/a'", "`127.0..1`"),
        ("mqtt", "broker = '127,0,0,1'", "with points between"),
    ] {
        assert_one("warning", &endpoints(&[(kind, keys)]), words);
    }
}

#[test]
fn what_http_would_misread_loads_with_a_warning() {
    let route = |from, to| format!("[[route]]\nfrom = '{from}'\nto = '{to}'\n");
    let rig = |keys, from, to| {
        let all = endpoints(&[("http", "listen = 0"), ("http", keys)]);
        format!("{all}{}", route(from, to))
    };
    let url = "url = '127.0.0.1:9/a'";
    for (text, words) in [
        (rig("url = '127.0.0.1:9/cue/$1'", "e0:/*", "e1"), "write @1"),
        (rig("url = '127.0.0.1:9/a'\nformat = 'text'", "e0", "e1"), "remove `format`"),
        (rig(url, "e0:/go?cue=5", "e1"), "has the query in it"),
        (rig(url, "e0:/go", "e1:/go?cue=5"), "has the query in it"),
        (endpoints(&[("o2", "ensemble = 'show'\nformat = 'midi'")]), "remove `format`"),
    ] {
        assert_one("warning", &text, words);
    }
    let (loads, said) = check(&rig("url = '127.0.0.1:9/a?$top=@1'", "e0:/cue?", "e1"));
    assert!(loads && !said.contains("warning"), "{said}");
}

#[test]
fn a_port_or_device_that_is_taken_twice_loads_with_a_warning() {
    for (pair, words) in [
        ([("udp", "listen = 9000"), ("udp", "listen = '127.0.0.1:9000'")], "on port 9000 too"),
        ([("tcp", "listen = 'localhost:80'"), ("websocket", "listen = '0.0.0.0:80'")], "`e0`"),
        ([("serial", "port = 'COM3'"), ("serial", "port = 'COM3'")], "only one endpoint"),
    ] {
        assert_one("warning", &endpoints(&pair), words);
    }
}

#[test]
fn endpoints_that_can_work_together_get_no_warning() {
    let (loads, said) = check(&endpoints(&[
        ("udp", "listen = 9000\nsend = 9000"),
        ("tcp", "listen = 9000"),
        ("udp", "listen = '127.0.0.1:9001'\nsend = '3com.local:9000'"),
        ("udp", "listen = '127.0.0.2:9001'\nsend = '[::1]:9000'"),
        ("udp", "listen = '0.0.0.0:9002'"),
        ("udp", "listen = '[::1]:9002'"),
        ("udp", "listen = 9003\nmulticast = '239.1.2.3'"),
        ("udp", "listen = '239.1.2.4:9003'"),
        ("udp", "listen = 0"),
        ("udp", "listen = 0"),
        ("serial", "port = 'COM3'\nformat = 'text'\nframing = { start = '<', end = '>' }"),
        (
            "serial",
            "port = 'COM4'\nformat = 'raw'\nframing = { start = 0xff, length = 7 }\npause = 50",
        ),
    ]));
    assert!(loads && !said.contains("warning"), "{said}");
}

#[test]
fn a_framing_that_cannot_work_names_the_remedy() {
    let tcp = |keys: &str| endpoints(&[("tcp", &format!("listen = 0\n{keys}"))]);
    for (keys, remedy) in [
        ("framing = { end = 3 }", r#"add format = "text""#),
        ("format = 'midi'\nframing = 'cobs'", "remove `framing`"),
        ("format = 'fudi'\nframing = 'slip'", "remove `framing`"),
        ("format = 'raw'\nframing = { start = 2 }", "needs an `end` or a `length`"),
        ("format = 'raw'\nframing = { end = 'ETX' }", "0x02 for STX"),
        ("format = 'raw'\nframing = { end = 256 }", "one byte"),
        ("format = 'raw'\nframing = { start = 2, end = 3, length = 2 }", "from 3 to 4096"),
        ("format = 'raw'\nframing = 8", "{ length = 8 }"),
        ("format = 'raw'\npause = 5", r#"add framing = "pause""#),
        ("format = 'raw'\nframing = 'pause'\npause = 0", "from 1 ms"),
        ("format = 'text'\nframing = { end = 13 }\nline_ending = 'cr'", "remove this key"),
        ("format = 'text'\nseparator = \"\\n\"", "use `line_ending`"),
        ("separator = ','", r#"write format = "text""#),
    ] {
        assert_one("error", &tcp(keys), remedy);
    }
    assert_one("warning", &tcp("format = 'text'\nframing = 'length'"), "no effect");
}
