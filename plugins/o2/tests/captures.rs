//! Conversations that were captured from O2 2.0.1, each beside a note of what it means.

use crosspatch_o2::message::{Dialect, Message, body};
use crosspatch_o2::text;
use crosspatch_wire::osc::Arg;
use proptest::prelude::*;

/// Each packet: the note of its way, the note of its content, and its bytes.
fn packets(name: &str) -> Vec<(String, String, Vec<u8>)> {
    let all = std::fs::read_to_string(format!(
        "{}/tests/captures/{name}.txt",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap();
    let read = |block: &str| {
        let (digits, notes): (Vec<_>, Vec<_>) =
            block.lines().partition(|line| line.starts_with(' '));
        let bytes =
            crosspatch_wire::notation::parse_hex(&digits.concat().replace(' ', "")).unwrap();
        (!bytes.is_empty())
            .then(|| (notes[0][2..].to_owned(), notes.last().unwrap()[2..].to_owned(), bytes))
    };
    all.split("\n\n").filter_map(read).collect()
}

fn assert_means(message: &Message<'_>, note: &str) {
    let mut scratch = Vec::new();
    let (head, rest) =
        note.split_once(&format!(" {}", message.address.escape_ascii())).expect(note);
    let misc = message.head.hops << 8
        | u32::from(message.head.is_copy) << 1
        | u32::from(message.head.is_reliable);
    let time: f64 =
        head.split_once(&format!("misc={misc:#x} time=")).expect(note).1.parse().unwrap();
    assert!((time - message.head.time).abs() < 1e-4, "{note}");
    if message.is_bundle() {
        let (elements, notes) =
            (message.elements().unwrap(), rest.split(['{', '}']).filter(|it| it.len() > 1));
        assert_eq!(elements.len(), notes.clone().count());
        return elements.iter().zip(notes).for_each(|(element, note)| assert_means(element, note));
    }
    let (args, types) = (message.args(&mut scratch).expect(note), rest.split(' ').nth(1).unwrap());
    let dialect = Dialect { vectors: types.contains('v'), bools: types.contains('B') };
    // No dialect has both kinds of truth.
    assert!(body(&args, dialect) == message.body || types.contains("TFNIB"), "{note}");
    let shown = args.iter().map(Arg::to_string).collect::<Vec<_>>().join(" ");
    let irregular = [
        ("vi", "[ 1 2 3 ]"),
        ("vf", "[ 1.0 2.0 ]"),
        ("vi_i", "[ 1 2 3 ] 7"),
        ("arr", "1 [ 2 3 ] 4"),
        ("b5_i", "b:6162636465 16909060"),
    ];
    if let Some((_, values)) =
        irregular.iter().find(|(name, _)| note.contains(&format!("/synth/{name} ")))
    {
        return assert_eq!(shown, *values);
    }
    let mut words = rest[types.len() + 1..].trim_start();
    for arg in args {
        let end = if let Some(quoted) = words.strip_prefix('"') {
            quoted.find('"').unwrap() + 2
        } else {
            words.find(' ').unwrap_or(words.len())
        };
        let (word, is_near) = (&words[..end], |value: f64| {
            (words[..end].parse::<f64>().unwrap() - value).abs() < 1e-4
        });
        let agrees = match arg {
            Arg::Str(text) | Arg::Symbol(text) => word.trim_matches('"').as_bytes() == text,
            Arg::Blob(blob) => word == format!("blob[{}]", blob.len()),
            Arg::Time(bits) => is_near(f64::from_bits(bits.0)),
            Arg::Char(code) => is_near(code.into()),
            Arg::Midi(bytes) => word == format!("{:#010x}", u32::from_be_bytes(bytes)),
            Arg::Bool(value) => "T1".contains(word) == value,
            _ => arg.number().map_or(word.as_bytes() == [arg.tag()], is_near),
        };
        assert!(agrees, "{arg} is not {word} in {note}");
        words = words[end..].trim_start();
    }
    assert_eq!(words, "");
}

#[test]
fn every_binary_message_means_what_its_note_says_and_is_written_back_the_same() {
    for name in ["broadcast", "hub", "o2lite-client", "other-ensemble", "two-processes"] {
        let all = packets(name);
        assert!(all.len() >= 3);
        for (way, note, bytes) in all {
            let (bytes, mut again) =
                (&bytes[if way.starts_with("TCP") { 4 } else { 0 }..], Vec::new());
            let message = Message::parse(bytes).expect(&note);
            assert_means(&message, &note);
            message.write(&mut again);
            assert_eq!(again, bytes);
        }
    }
}

#[test]
fn every_o2ws_frame_is_read_and_written_back_the_same() {
    let frames: Vec<_> =
        packets("o2ws").into_iter().filter(|(way, ..)| way.contains("opcode 1")).collect();
    assert!(frames.len() > 20);
    for (way, note, frame) in frames {
        let (mask, payload) = if way.contains("masked") {
            (&frame[2..6], &frame[6..])
        } else {
            (&[0][..], &frame[2..])
        };
        let payload: Vec<_> =
            payload.iter().zip(mask.iter().cycle()).map(|(byte, mask)| byte ^ mask).collect();
        let again =
            text::write(&Message::parse(&text::parse(&payload).expect(&note)).unwrap()).unwrap();
        assert_eq!(again.replace('\u{3}', "|"), note);
    }
}

fn argument() -> impl Strategy<Value = Vec<Arg<'static>>> {
    let array = |items: Vec<_>| [vec![Arg::ArrayStart], items, vec![Arg::ArrayEnd]].concat();
    prop_oneof![
        any::<i32>().prop_map(|value| vec![Arg::Int(value)]),
        any::<i64>().prop_map(|value| vec![Arg::Long(value)]),
        any::<bool>().prop_map(|value| vec![Arg::Bool(value)]),
        (0..9usize).prop_map(|len| vec![Arg::Str(&b"abcdefgh"[..len])]),
        (0..9usize).prop_map(|len| vec![Arg::Blob(&b"a\0c\x02efgh"[..len])]),
        prop::collection::vec((0..9).prop_map(Arg::Int), 0..4).prop_map(array),
    ]
}

proptest! {
    #[test]
    fn arguments_survive_the_faults_in_byte_order(args in prop::collection::vec(argument(), 0..6), vectors: bool, bools: bool) {
        let (args, mut scratch) = (args.concat(), Vec::new());
        let body = body(&args, Dialect { vectors, bools });
        let message = Message { head: Default::default(), address: b"/x", body: &body };
        prop_assert_eq!(message.args(&mut scratch), Some(args));
    }
}
