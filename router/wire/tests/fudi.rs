//! Pure Data's messages. The whole program's tests try them on Pd itself.

mod support;

use crosspatch_wire::format::{Codec, Decoder, Format};
use crosspatch_wire::osc::{Arg, Message, write_message};
use proptest::collection::vec;
use proptest::prelude::*;
use support::{feed, read, spellings, stream, write, write_packet};

#[test]
fn messages_are_the_same_both_ways() {
    for (fudi, message) in [
        ("volume 0.5", "/volume 0.5"),
        ("synth/note 60 -1 on", r#"/synth/note 60 -1 "on""#),
        ("bang", "/bang"),
        ("1 2 x", r#"/list 1 2 "x""#),
        ("5", "/list 5"),
        ("list a 1", r#"/list "a" 1"#),
        ("symbol a", r#"/symbol "a""#),
        (r"say a\ b\;\,\$1 \007 +5", r#"/say "a b;,$1" "007" "+5""#),
        (r"path c:\\ ", r#"/path "c:\\""#),
    ] {
        let (codec, fudi) = (stream(Format::Fudi), format!("{fudi};\n"));
        assert_eq!(read(&codec, fudi.as_bytes()), [message]);
        assert_eq!(String::from_utf8(write(&codec, message).unwrap()).unwrap(), fudi);
    }
}

#[test]
fn only_a_semicolon_or_a_comma_ends_a_message_on_a_stream() {
    let all = ["/a 1 2", "/b 1e-5", "/c/d"];
    assert_eq!(read(&stream(Format::Fudi), b" a 1\r\n2, b 1e-05;;\n/c/d;\nhalf"), all);
}

#[test]
fn a_datagram_needs_no_semicolon() {
    let mut decoder = Decoder::new(&Codec { stream: false, ..stream(Format::Fudi) }, false);
    assert_eq!(feed(&mut decoder, b"a 1; b 2\n", 0), ["/a 1", "/b 2"]);
    assert_eq!(feed(&mut decoder, b"c \\", 0), ["/c"]);
    assert_eq!(feed(&mut decoder, b";d", 0), ["/d"]);
}

#[test]
fn other_types_become_numbers_and_symbols() {
    let codec = stream(Format::Fudi);
    let written = write(&codec, r#"/1 1.0 d:1e-7 true [ b:00ff nil ] "" h:7"#).unwrap();
    assert_eq!(written, b"1 1 0.0000001 1 0 255 \\  7;\n");
    assert!(write(&codec, "/x f:NaN").unwrap_err().contains("not finite"));
}

#[test]
fn atoms_keep_their_spelling() {
    let all = ["1.10", "?", "007", "1.0"];
    assert_eq!(spellings(&stream(Format::Fudi), b"cue 1.10 a\\ b;\n007 1.0;"), all);
}

#[test]
fn a_message_that_never_ends_is_dropped_once() {
    let bytes = [&vec![b'x'; 3 << 20][..], b"\\;y;ok;"].concat();
    assert_eq!(read(&stream(Format::Fudi), &bytes), ["TooLong", "/ok"]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, cases: 1000, ..Default::default() })]

    #[test]
    fn a_stream_may_be_cut_anywhere(pieces in vec(r"[a1/ \n\x00;,\\]{0,6}", 0..9)) {
        let codec = stream(Format::Fudi);
        let mut decoder = Decoder::new(&codec, false);
        let cut: Vec<_> = pieces.iter().flat_map(|it| feed(&mut decoder, it.as_bytes(), 0)).collect();
        prop_assert_eq!(cut, read(&codec, pieces.concat().as_bytes()));
    }

    #[test]
    fn what_is_written_is_read_back(
        address in r"/[a/;\\ ][a1/;,\\ ]{0,4}",
        texts in vec(r"[é1e.+\-$ \n;,\\]{1,5}", 0..4),
        whole: i32,
        floor in -999..999i16,
    ) {
        let (codec, mut packet) = (stream(Format::Fudi), Vec::new());
        let numbers = [Arg::Int(whole), Arg::Float(f32::from(floor) + 0.125)];
        let texts = texts.iter().map(|text| Arg::Str(text.as_bytes()));
        write_message(&mut packet, address.as_bytes(), numbers.into_iter().chain(texts));
        let message = Message::parse(&packet).unwrap().to_string();
        prop_assert_eq!(read(&codec, &write_packet(&codec, &packet).unwrap()), [message]);
    }
}
