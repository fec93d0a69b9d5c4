use crosspatch_wire::osc::{Arg, write_message};

use crate::Show;

/// The lines from a script that is given `json` as its message's argument.
fn run(body: &str, json: &str) -> String {
    let mut bytes = Vec::new();
    write_message(&mut bytes, b"/a", [Arg::Str(json.as_bytes())]);
    Show::handling(body).feed_bytes(&bytes).concat().replacen("log ", "", 1)
}

fn rewritten(json: &str) -> String {
    run("log(to_json(parse_json(msg.args[0])))", json)
}

#[test]
fn any_json_is_read() {
    for (json, expected) in [
        (r#"{"address":"\/cue\/4"}"#, r#"{"address":"/cue/4"}"#),
        (r#""Caf\u00e9 \ud83c\udfb5""#, "\"Café 🎵\""),
        (r#"["\ud83c", "\udfb5é", "\\ud83c"]"#, "[\"\u{fffd}\",\"\u{fffd}é\",\"\\\\ud83c\"]"),
        (r#""\b\f\n\u0000\u001b${x}""#, r#""\b\f\n\u0000\u001b${x}""#),
        ("\u{feff} [1, -2.5, 1E2, true, null, {}]\r\n", "[1,-2.5,100.0,true,null,{}]"),
        ("[9223372036854775807, 0.10000000149011612]", "[9223372036854775807,0.10000000149011612]"),
        (r#"{"a": 1, "a": 2, "": 3}"#, r#"{"":3,"a":2}"#),
        ("null", "null"),
    ] {
        assert_eq!(rewritten(json), expected);
    }
    assert_eq!(run("log(parse_json(bytes(msg.args[0]))[0])", "[7]"), "7");
    assert_eq!(run("log(parse_json(msg.args[0]) > 1e19)", "18446744073709551615"), "true");
}

#[test]
fn rhais_dialect_is_still_read() {
    let json = "{ /* a */ \"a\": 0x10, \"b\": 'c', \"c\": abs(1 - 3), \"d\": \"\\x41\", } // end";
    assert_eq!(rewritten(json), r#"{"a":16,"b":"c","c":2,"d":"A"}"#);
}

#[test]
fn text_that_is_read_cannot_act_or_block() {
    for json in
        [r#"{"a": send("lamp:/on")}"#, r#"{"a": sleep(100)}"#, "{\"a\": ", "", "\\", "\"\\é"]
    {
        let outcome = rewritten(json);
        assert!(outcome.contains("cannot read this as JSON"), "{json}: {outcome}");
    }
    assert!(rewritten("{\"a\": loop {}}").starts_with("failed"));
    assert_eq!(run("try { parse_json(msg.args[0]) } catch { log(`caught`) }", "x"), "caught");
}

#[test]
fn every_value_is_written_as_json() {
    let values = "#{ a: [0.0 / 0.0, 'x', bytes([1, 2]), \"\\x7f\\u200b\\x01\"], f: Fn(`f`), m: message(`/a`) }";
    assert_eq!(
        run(&format!("log({values}.to_json())"), ""),
        "{\"a\":[null,\"x\",[1,2],\"\u{7f}\u{200b}\\u0001\"],\"f\":\"f\",\"m\":\"/a\"}"
    );
    let mut show = Show::new("const A = #{ a: 1 }; fn on_message(msg) { log(A.to_json()) }");
    assert_eq!(show.feed("/a"), ["log {\"a\":1}"]);
}

#[test]
fn size_and_depth_are_bounded() {
    let nested = |depth| ["[", "]"].map(|it| it.repeat(depth)).concat();
    assert_eq!(rewritten(&nested(127)), nested(127));
    for json in [nested(128), nested(30_000), "{\"a\":".repeat(10_000)] {
        assert!(rewritten(&json).contains("cannot read this as JSON"));
    }
    for body in ["to_json(blob(60000))", "let a = []; for i in 0..200 { a = [a] } to_json(a)"] {
        assert!(run(body, "").contains("too large"), "{body}");
    }
}

#[test]
fn a_reply_that_is_cut_short_anywhere_is_refused() {
    let json = r#"{"é":["\ud83c\udfb5\\\ud83cé\/",-1.5e3,null]}"#;
    for (end, _) in json.char_indices() {
        assert!(rewritten(&json[..end]).contains("cannot read this as JSON"), "{end}");
    }
}
