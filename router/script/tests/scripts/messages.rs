use crosspatch_wire::osc::{Arg, TimeTag, write_message};

use crate::Show;

fn every_type(address: &[u8]) -> Vec<u8> {
    let args = [
        Arg::Int(-1),
        Arg::Float(0.1),
        Arg::Float(f32::from_bits(0xff80_0001)),
        Arg::Str(b"caf\xe9 \xf4\x8f\xbf\xa9"),
        Arg::Blob(b"abcd"),
        Arg::Long(3),
        Arg::Time(TimeTag(u64::MAX - 5)),
        Arg::Double(0.1),
        Arg::Symbol(b"name"),
        Arg::Char(65),
        Arg::Char(0xd800),
        Arg::Color([1, 2, 3, 4]),
        Arg::Midi([0, 0x90, 60, 1]),
        Arg::Bool(true),
        Arg::Nil,
        Arg::Impulse,
        Arg::ArrayStart,
        Arg::Double(2.0),
        Arg::ArrayEnd,
    ];
    let mut bytes = Vec::new();
    write_message(&mut bytes, address, args);
    bytes
}

#[test]
fn arguments_keep_their_type_and_bytes_however_they_are_passed_on() {
    for body in [
        r#"message("/b", msg.args)"#,
        r#"msg.address = "/b"; msg"#,
        r#"send("lamp:/b", msg)"#,
        r#"msg.args.push(1); msg.args.pop(); message("/b", msg.args)"#,
        r#"let out = []; for arg in msg.args { out.push(arg) } message("/b", out)"#,
        r#"let out = []; for i in 0..msg.args.len() { let arg = msg.args[i]; out += [arg] } message("/b", out)"#,
        r#"let out = msg.args; for i in 0..out.len() { this.kept = out[i]; out[i] = this.kept } message("/b", out)"#,
        r#"message("/b", msg.args.map(|arg| arg))"#,
    ] {
        let mut show = Show::handling(body);
        let lines = show.feed_bytes(&every_type(b"/a"));
        assert!(show.record.packets == [every_type(b"/b")], "{body}: {lines:?}");
    }
}

#[test]
fn an_untouched_message_leaves_byte_for_byte() {
    let dialects: [&[u8]; 6] = [
        b"/a\0\0",
        b"/a\0\0\0\0\0\x07",
        b"/\xe9\0\0,\0\0\0",
        b"\0\0\0\x09,i\0\0\0\0\0\x01",
        b"/a\0\0,Q\0\0abcd",
        b"/a\0\0,b\0\0\0\0\0\x04abcd\0\0\0\0",
    ];
    for body in [
        "msg",
        "msg.args.len(); msg.captures.len(); msg.address.trim(); msg.args = msg.args; [msg]",
    ] {
        let mut show = Show::handling(body);
        dialects.iter().for_each(|bytes| drop(show.feed_bytes(bytes)));
        assert_eq!(show.record.packets, dialects, "{body}");
    }
}

#[test]
fn captures_are_numbers_that_keep_their_spelling() {
    let mut show =
        Show::handling(r#"let c = msg.captures[0]; message(`/b/${c}/` + msg.captures[0], c + 1)"#);
    assert_eq!(show.feed("/a/7"), ["/b/7/7 8"]);
    assert_eq!(show.feed("/a/07"), ["/b/07/07 8"]);
    assert_eq!(show.feed("/a/-3"), ["/b/-3/-3 -2"]);
    assert_eq!(show.feed("/a/1.50"), ["/b/1.50/1.50 2.5"]);
    for text in ["go", "+1", "1.2.3", "1.", "inf", "99999999999999999999"] {
        assert_eq!(show.feed(&format!("/a/{text}")), [format!("/b/{text}/{text} \"{text}1\"")]);
    }
}

#[test]
fn sends_leave_in_order_before_what_is_returned() {
    let mut show = Show::handling(
        r#"send("lamp:/on"); send_after(500, "lamp:/off", []); send_at(msg.time + 0.5e3, "synth", msg);
           send_reliable("synth:/from", msg.from); msg.args[0] *= 2; [msg, (), message("/last")]"#,
    );
    show.until(100);
    let expected = [
        "lamp:/on",
        "lamp:/off at 600",
        "synth:/a 2 at 600",
        "synth:/from \"desk\" reliably",
        "/a 4",
        "/last",
    ];
    assert_eq!(show.feed("/a 2"), expected);
}

#[test]
fn new_values_get_default_or_explicit_types() {
    let mut show = Show::handling(
        r#"log(message("/a", [1, 1.0, 1 << 40, osc_int(1.6), osc_float(1), osc_long(1), osc_double(1),
            osc_string(1), osc_symbol("x"), osc_char("x"), osc_time(1), osc_color(1, 2, 3, 4.0),
            osc_midi(0, 144, 60, 1), osc_impulse(), bytes([240, 247]), (), false, [1]]).types)"#,
    );
    assert_eq!(show.feed("/a"), ["log ifhifhdsSctrmIbNF[i]"]);
}

#[test]
fn helpers_take_integers_and_floats() {
    for (expression, value) in [
        ("scale(0.5, 0, 1, 0, 127)", "64"),
        ("scale(200, 0, 127, 1.0, 0)", "0.0"),
        ("clamp(200, 0, 127)", "127"),
        ("clamp(1.5, 0, 1)", "1.0"),
        ("note_to_hz(81)", "880.0"),
        ("hz_to_note(220.0)", "57.0"),
        ("db_to_amp(-20)", "0.1"),
        ("amp_to_db(10)", "20.0"),
        ("db_to_amp(amp_to_db(0))", "0.0"),
        ("bytes([1, 2.0])[1]", "2"),
        ("round(3)", "3"),
        ("parse_int(3) + parse_int(\"4\")", "7"),
    ] {
        assert_eq!(
            Show::handling(&format!("log({expression})")).feed("/a"),
            [format!("log {value}")]
        );
    }
}

#[test]
fn a_failing_call_sends_nothing_and_names_its_line() {
    let mut show = Show::new(
        "fn half(n) {\n 10 / n\n}\nfn on_message(msg) {\n send(\"lamp:/a\");\n message(\"/b\", half(msg.args[0]))\n}",
    );
    for _ in 0..10 {
        assert_eq!(
            show.feed("/a 0"),
            ["failed a.rhai:2: Division by zero: 10 / 0; the line is: 10 / n"]
        );
    }
    assert!(show.feed("/a")[0].starts_with("failed a.rhai:6: "));
    assert_eq!(show.feed("/a 5"), ["lamp:/a", "/b 2"]);
}

#[test]
fn what_is_not_osc_is_refused() {
    for call in [
        r#"message("")"#,
        r#"message("lamp:/a")"#,
        r##"message("#bundle")"##,
        r#"message("/a", [#{}])"#,
        r#"message("/a", "\x00")"#,
        r#"send("lamp", 1)"#,
    ] {
        let lines = Show::handling(call).feed("/a");
        assert!(lines.len() == 1 && lines[0].starts_with("failed a.rhai:1: "), "{call}: {lines:?}");
    }
}

#[test]
fn a_stray_value_is_pointed_out_once_and_costs_nothing() {
    let mut show = Show::handling(r#"send("lamp:/a"); 42"#);
    let lines = show.feed("/a");
    assert!(lines[0].contains("gave a number") && lines[1] == "lamp:/a", "{lines:?}");
    assert_eq!(show.feed("/a"), ["lamp:/a"]);
}
