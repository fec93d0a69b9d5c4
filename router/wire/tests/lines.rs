//! The fields of lines of text.

mod support;

use crosspatch_wire::format::{Codec, Format, LineEnding};
use crosspatch_wire::notation::parse_message;
use support::{read, spellings, stream, write};

fn parted_by(separator: &str) -> Codec {
    Codec { separator: Some(separator.into()), ..stream(Format::Text) }
}

#[test]
fn an_empty_column_keeps_its_place() {
    for (line, message) in [
        ("1,,3", r#"/line 1 "" 3"#),
        ("1, ,\t, 4", r#"/line 1 "" "" 4"#),
        (",2,3", r#"/line "" 2 3"#),
        ("1, 2 ,3", "/line 1 2 3"),
        ("  1   2\t\t3 ", "/line 1 2 3"),
        ("1,2,", "/line 1 2"),
    ] {
        assert_eq!(read(&stream(Format::Text), format!("{line}\n").as_bytes()), [message]);
    }
}

#[test]
fn a_separator_parts_fields_both_ways() {
    for (separator, line, message) in [
        (";", "Act 1, storm;;0.5;\n", r#"/line "Act 1, storm" "" 0.5 """#),
        ("\t", "\ta b\t2\n", r#"/line "" "a b" 2"#),
        ("::", "a:b::7\n", r#"/line "a:b" 7"#),
        ("", "LAMP 1, ON\n", r#"/line "LAMP 1, ON""#),
    ] {
        assert_eq!(read(&parted_by(separator), line.as_bytes()), [message]);
        assert_eq!(write(&parted_by(separator), message).unwrap(), line.as_bytes());
    }
    assert_eq!(
        read(&parted_by("="), b"vol = 7 \na\0b=1\n"),
        [r#"/line "vol" 7"#, "/line b:610062 1"]
    );
    assert_eq!(write(&parted_by(""), "/line VOL 7").unwrap(), b"VOL7\n");
}

#[test]
fn fields_keep_their_spelling() {
    let codec = Codec { line_ending: LineEnding::CrLf, ..stream(Format::Text) };
    assert_eq!(spellings(&codec, b"007,,00123E10 1.10\n"), ["007", "", "00123E10", "1.10"]);
    assert_eq!(spellings(&codec, b"/cue 1.10  +5\r"), ["1.10", "+5"]);
    assert_eq!(spellings(&codec, b"/cue \"a b\" 1.10\n"), ["?", "?"]);
    assert_eq!(spellings(&parted_by(";"), b"a b; 01\n"), ["a b", "01"]);
}

#[test]
fn numbers_are_written_as_plain_decimals() {
    let line = write(&stream(Format::Text), "/line 6.1e-5 d:0.5 h:5 1.0 -2 1e17 d:-1e-7").unwrap();
    assert_eq!(line, b"0.000061 0.5 5 1.0 -2 100000000000000000.0 -0.0000001\n");
}

#[test]
fn no_argument_starts_a_second_command() {
    let line = write(&stream(Format::Text), r#"/line "a\r\nOFF" b:0d4f"#).unwrap();
    assert_eq!(line, b"a  OFF b:0d4f\n");
}

#[test]
fn a_routes_own_blob_leaves_byte_for_byte() {
    let message = parse_message(r#"/line b:0d2a "a\rb""#).unwrap();
    let (codec, mut line) = (stream(Format::Text), Vec::new());
    codec
        .encode_with(&message, true, &mut Vec::new(), &mut |it| line.extend_from_slice(it))
        .unwrap();
    assert_eq!(line, b"\r* a b\n");
}
