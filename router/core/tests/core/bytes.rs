//! `to_bytes` and `from_bytes`.

use proptest::prelude::*;

use crate::bench::*;

fn two_way(template: &str) -> Bench {
    Bench::new(&route("a:/v", "b:/raw", &format!("to_bytes = \"{template}\"\ntwo_way = true")))
}

#[test]
fn each_field_and_checksum_is_written_and_read_back() {
    let cases = [
        ("F0 41 10 42 12 [40 00 7F @1] roland F7", "0", "f04110421240007f0041f7"),
        ("F0 [7F @1] sum F7", "2", "f07f0201f7"),
        ("AA [FF @1] sum", "200", "aaffc8c7"),
        ("0x02,[0F @1]xor 03h", "255", "020ffff003"),
        // The check values that the catalogues give for 123456789.
        ("['1234' @1:digits5] crc16", "56789", "313233343536373839374b"),
        ("['12345678' @1:digits1] crc16_ccitt", "9", "31323334353637383929b1"),
        ("[@1:text9] crc16_xmodem", "\"123456789\"", "31323334353637383931c3"),
        ("@1:14bit @1:14bit_le", "130", "01020201"),
        ("@1:16bit @1:16bit_le @1:24bit", "258", "01020201000102"),
        ("@1:nibbles4 @1:nibbles3_le", "291", "00010203030201"),
        ("@1:signed_16bit @1:signed_7bit", "-2", "fffe7e"),
        ("@1:hex2 @2:text4", "171 \"ab\"", "414261622020"),
        ("${@1 + 64} ${@2 - 1}:digits2", "-4 8", "3c3037"),
    ];
    for (template, values, bytes) in cases {
        assert_eq!(
            two_way(template).send(&format!("a:/v {values}")),
            [format!("b:/raw b:{bytes}")],
            "{template}"
        );
        assert_eq!(
            two_way(template).send(&format!("b:/raw b:{bytes}")),
            [format!("a:/v {values}")],
            "{template}"
        );
    }
}

#[test]
fn what_does_not_fit_is_dropped_and_what_does_not_match_is_not_taken() {
    let mut bench = two_way("F0 [@1] roland F7");
    assert_eq!([bench.send("a:/v 128"), bench.send("a:/v -1")].concat(), NOTHING);
    assert!(bench.log().contains("does not fit field 1"));
    for bytes in ["f0017ef7", "f0017f", "f0017ff700", "f0817ff7"] {
        assert_eq!(bench.send(&format!("b:/raw b:{bytes}")), NOTHING);
    }
}

#[test]
fn from_bytes_gives_arguments_to_the_rest_of_the_route() {
    let keys = "from_bytes = 'F0 43 ?? @2 @1 F7'\nwhen = '@2 == 6'\nscale = { from = [0, 100], to = [0.0, 1.0] }\nargs = ['@1']";
    let mut bench = Bench::new(
        &(route("keys:/sysex", "b:/p/@2", keys) + &*route("keys", "c", "otherwise = true")),
    );
    assert_eq!(bench.send_bytes("keys", &[0xf0, 0x43, 0x1f, 6, 50, 0xf7]), ["b:/p/6 0.5"]);
    assert_eq!(bench.send_bytes("keys", &[0xf0, 0x44, 0xf7]), ["c:/sysex b:f044f7"]);
}

#[test]
fn from_bytes_is_undone_and_sent_again_on_reconnecting() {
    let keys = "from_bytes = 'F0 [@1] roland F7'\nscale = { from = [0, 100], to = [0.0, 1.0] }\ntwo_way = true";
    let mut bench = Bench::new(&route("keys:/sysex", "b:/p", keys));
    assert_eq!(bench.send("b:/p 0.5"), ["keys:[f0, 32, 4e, f7]"]);
    assert_eq!(bench.send_bytes("keys", &[0xf0, 0x32, 0x4e, 0xf7]), NOTHING, "an echo");
    assert_eq!(bench.plug("keys"), ["keys:[f0, 32, 4e, f7]"]);
}

#[test]
fn a_range_picks_the_parameter_and_a_list_of_bytes_is_sysex_too() {
    let mut bench = Bench::new(&route(
        "a:/op/{1..6}",
        "module:/sysex",
        "to_bytes = 'F0 ${$1 * 21 - 5} @1 F7'\ntwo_way = true",
    ));
    assert_eq!(bench.send("a:/op/2 9"), ["module:[f0, 25, 09, f7]"]);
    assert_eq!(bench.send_bytes("module", &[0xf0, 16, 3, 0xf7, 0xf0, 17, 3, 0xf7]), ["a:/op/1 3"]);
    let mut bench = Bench::new(&route("a", "module:/sysex", "args = [0xF0, 0x43, '@1', 0xF7]"));
    assert_eq!(
        [bench.send("a:/x 15.6"), bench.send("a:/x 128")].concat(),
        ["module:[f0, 43, 10, f7]"]
    );
}

#[test]
fn a_mistake_in_a_template_names_its_cause() {
    let long = format!("to_bytes = '{}'", "00".repeat(5000));
    let cases = [
        ("to_bytes = 'F0 4 F7'", "two hexadecimal digits"),
        ("to_bytes = '[01 02]'", "comes a checksum"),
        ("to_bytes = '01 02 roland'", "in [ and ]"),
        ("to_bytes = '[01'", "never closed"),
        ("to_bytes = '@1:13bit'", "unknown form"),
        ("to_bytes = '??'", "which to send"),
        ("to_bytes = '@1'\nargs = [1]", "whole message"),
        ("from_bytes = '@2'", "none left out"),
        ("from_bytes = '?? @1'\ntwo_way = true", "which byte to send"),
        (&long, "at most 4096"),
    ];
    for (keys, cause) in cases {
        let report = compile(&route("a:/x", "b:/y", keys), "", None).err().unwrap();
        assert!(report.contains(cause), "{report}");
    }
}

proptest! {
    #[test]
    fn no_template_or_expression_panics(
        words in prop::collection::vec(prop::sample::select(vec![
            "[", "]", "roland", "crc16", "F0", "F7", "??", "@1", "@2", "$1", ":", "14bit", "text3", "digits9", "${", "}", "{", "1..3",
            "+", "-", "*", "/", "%", "(", ")", "min", ",", "0", "9223372036854775807", " ", "é", "\"", "==",
        ]), 0..12),
        key in prop::sample::select(vec!["to_bytes", "from_bytes", "args", "when", "transpose"]),
        two_way: bool,
        value: i64,
    ) {
        let routes = route("a:/ch/1/note/{0..99}", "b", &format!("{key} = '{}'\ntwo_way = {two_way}", words.concat()));
        if compile(&routes, "", None).is_ok() {
            let mut bench = Bench::new(&routes);
            for text in [format!("a:/ch/1/note/2 h:{value} 0"), format!("b:/ch/1/note/2 b:{:02x}", value as u8)] {
                prop_assert!(bench.send(&text).len() <= 1);
            }
        }
    }
}
