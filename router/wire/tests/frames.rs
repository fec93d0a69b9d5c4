//! Frames by marks, a fixed length, a pause and COBS.

mod support;

use crosspatch_wire::format::{Codec, Decoder, Format, Framing, LineEnding, Marks};
use crosspatch_wire::notation::parse_hex;
use crosspatch_wire::osc::Arg;
use proptest::collection::vec;
use proptest::prelude::*;
use support::{feed, read, stream, write};

fn framed(format: Format, framing: Framing) -> Codec {
    Codec { framing: Some(framing), line_ending: LineEnding::None, ..stream(format) }
}

fn marks(start: Option<u8>, end: Option<u8>, length: Option<u16>) -> Framing {
    Framing::Marks(Marks { start, end, length })
}

fn hex(digits: &str) -> Vec<u8> {
    parse_hex(&digits.replace(' ', "")).unwrap()
}

fn raw(bytes: &[u8]) -> String {
    format!("/raw {}", Arg::Blob(bytes))
}

#[test]
fn text_lies_between_a_start_and_an_end() {
    let codec = framed(Format::Text, marks(Some(2), Some(3), None));
    assert_eq!(write(&codec, "/line PON 1").unwrap(), b"\x02PON 1\x03");
    assert_eq!(
        read(&codec, b"boot\x03\x02A 1\x03\r\n\x02torn\x02/b 2\r\n\x03\x02\x03\x02half"),
        ["OutsideFrame", r#"/line "A" 1"#, "FrameCutShort", "/b 2"]
    );
    assert!(write(&codec, r#"/line "a\x03\x02POF""#).unwrap_err().contains("0x02"));
    assert!(!codec.passes_line(&codec, b"a\x03b") && codec.passes_line(&codec, b"a,b"));
}

#[test]
fn one_byte_may_be_both_marks_or_only_the_end() {
    let flags = framed(Format::Raw, marks(Some(0x7e), Some(0x7e), None));
    let all = ["OutsideFrame", "/raw b:01", "/raw b:02", "/raw b:03"];
    assert_eq!(read(&flags, &hex("09 7e 01 7e 7e 02 7e 03 7e")), all);
    let visca = framed(Format::Raw, marks(None, Some(0xff), None));
    assert_eq!(read(&visca, &hex("9041ff 9051ff")), ["/raw b:9041", "/raw b:9051"]);
}

#[test]
fn a_fixed_length_finds_its_place_again_by_its_marks() {
    let codec = framed(Format::Raw, marks(Some(0xaa), Some(0x55), Some(4)));
    let all = ["OutsideFrame", "/raw b:55aa", "/raw b:0102"];
    assert_eq!(read(&codec, &hex("00 aa 07 08 aa55aa55 aa010255")), all);
    assert_eq!(write(&codec, "/x 85 170").unwrap(), hex("aa55aa55"));
    assert!(write(&codec, "/x 1").unwrap_err().contains("3 bytes long, and `framing` says 4"));
}

#[test]
fn a_fixed_length_finds_its_place_again_after_a_pause() {
    let codec = Codec { pause: Some(20), ..framed(Format::Raw, marks(None, None, Some(2))) };
    let mut decoder = Decoder::new(&codec, false);
    assert_eq!(feed(&mut decoder, &[1, 2, 3], 100), ["/raw b:0102"]);
    assert_eq!(decoder.deadline(), Some(120));
    decoder.fall_silent();
    assert_eq!(feed(&mut decoder, &[4, 5], 200), ["FrameCutShort", "/raw b:0405"]);
    assert_eq!(decoder.deadline(), None);
}

#[test]
fn a_pause_ends_a_frame_with_no_further_byte() {
    let codec = Codec { pause: Some(20), ..framed(Format::Text, Framing::Pause) };
    let mut decoder = Decoder::new(&codec, false);
    assert_eq!(decoder.deadline(), None);
    assert!(feed(&mut decoder, b"VOL ", 100).is_empty());
    // Bytes that are read late may well have come in time.
    assert!(feed(&mut decoder, b"7", 500).is_empty());
    assert_eq!(decoder.deadline(), Some(520));
    decoder.fall_silent();
    assert_eq!(feed(&mut decoder, b"", 520), [r#"/line "VOL" 7"#]);
    assert_eq!((decoder.deadline(), decoder.finish()), (None, None));
}

#[test]
fn cobs_carries_zeros_and_survives_damage() {
    let codec = framed(Format::Raw, Framing::Cobs);
    assert_eq!(write(&codec, "/x b:11220033").unwrap(), hex("03 11 22 02 33 00"));
    let all = ["BadStuffing", "/raw b:00", "/raw b:11000000"];
    assert_eq!(read(&codec, &hex("05 11 00 00 01 01 00 01 00 02 11 01 01 01 00")), all);
    let osc = framed(Format::Osc, Framing::Cobs);
    assert_eq!(read(&osc, &write(&osc, "/a 0 1.5").unwrap()), ["/a 0 1.5"]);
}

#[test]
fn a_frame_that_never_ends_is_dropped_once_and_the_next_is_read() {
    let flood = vec![1; 64 << 10];
    for (framing, rest) in [
        (Framing::Cobs, &[0, 2, 7, 0][..]),
        (marks(None, Some(3), None), &[3, 7, 3]),
        (Framing::Pause, &[7]),
    ] {
        let pause = (framing == Framing::Pause).then_some(1);
        let mut decoder = Decoder::new(&Codec { pause, ..framed(Format::Raw, framing) }, false);
        let mut all: Vec<_> = (0..40).flat_map(|_| feed(&mut decoder, &flood, 0)).collect();
        assert!(decoder.trim() < 64 << 10);
        for piece in [rest, &[]] {
            decoder.fall_silent();
            all.extend(feed(&mut decoder, piece, 0));
        }
        assert_eq!(all, ["TooLong", "/raw b:07"]);
    }
}

#[test]
fn text_still_ignores_slip_and_length_prefixes() {
    for framing in [Framing::Slip, Framing::Length] {
        let codec = Codec { framing: Some(framing), ..stream(Format::Text) };
        assert_eq!(read(&codec, b"1\n"), ["/line 1"]);
        assert_eq!(write(&codec, "/line 1").unwrap(), b"1\n");
    }
}

fn framings() -> impl Strategy<Value = Framing> {
    let mark = || proptest::option::of(0..4u8);
    prop_oneof![
        Just(Framing::Cobs),
        (mark(), 0..4u8).prop_map(|(start, end)| marks(start, Some(end), None)),
        (mark(), mark(), 3..6u16).prop_map(|(start, end, len)| marks(start, end, Some(len))),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, cases: 1000, ..Default::default() })]

    #[test]
    fn a_stream_may_be_cut_anywhere(framing in framings(), pieces in vec(vec(0..14u8, 0..9), 0..9)) {
        for format in [Format::Raw, Format::Text] {
            let codec = framed(format, framing);
            let mut decoder = Decoder::new(&codec, false);
            let cut: Vec<_> = pieces.iter().flat_map(|piece| feed(&mut decoder, piece, 0)).collect();
            prop_assert_eq!(cut, read(&codec, &pieces.concat()));
        }
    }

    #[test]
    fn what_can_be_written_is_read_back(
        framing in framings(),
        packets in vec(prop_oneof![vec(0..9u8, 1..6), vec(4..=255u8, 250..260)], 1..9),
    ) {
        let (codec, mut bytes, mut written) = (framed(Format::Raw, framing), Vec::new(), Vec::new());
        for message in packets.iter().map(|packet| raw(packet)) {
            match write(&codec, &message) {
                Ok(frame) => { bytes.extend(frame); written.push(message) }
                Err(_) => prop_assert_ne!(framing, Framing::Cobs),
            }
        }
        prop_assert_eq!(read(&codec, &bytes), written);
    }
}
