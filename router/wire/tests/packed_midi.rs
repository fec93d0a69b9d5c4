//! OSC's type `m`.

mod support;

use crosspatch_wire::format::Format;
use crosspatch_wire::midi::{pack, unpack};
use crosspatch_wire::notation::parse_message;
use crosspatch_wire::osc::Message;
use support::{stream, write};

#[test]
fn a_midi_output_plays_each_m() {
    let play = |message| write(&stream(Format::Midi), message);
    assert_eq!(play("/midi m:00903c64").unwrap(), [0x90, 60, 100]);
    assert_eq!(play("/a/b 7 m:03c205ff m:00f80000").unwrap(), [0xc2, 5, 0xf8]);
    for bad in ["/midi m:00903c64 m:003c6400", "/midi m:0090f764", "/midi m:00f07ef7"] {
        assert!(play(bad).unwrap_err().contains("an `m` holds"), "{bad}");
    }
    assert_eq!(play("/ch/1/cc/7 1 m:00903c64").unwrap(), [0xb0, 7, 1]);
    assert!(play("/midi 1").unwrap_err().contains("no MIDI address"));
}

#[test]
fn every_short_message_unpacks_and_packs_again() {
    for status in 0..=255 {
        let mut out = Vec::new();
        let is_message = unpack([9, status, 60, 100], &mut out);
        assert_eq!(is_message, status >= 0x80 && ![0xf0, 0xf7].contains(&status));
        assert_eq!(is_message, !out.is_empty());
        let expected = match status {
            _ if !is_message => continue,
            0xc0..=0xdf | 0xf1 | 0xf3 => [0, status, 60, 0],
            0xf4.. => [0, status, 0, 0],
            _ => [0, status, 60, 100],
        };
        assert_eq!(pack(&Message::parse(&out).unwrap()), Some(expected));
    }
}

#[test]
fn what_is_not_one_short_message_does_not_pack() {
    for text in ["/sysex b:f0f7", "/ch/1/cc14/1 9", "/mmc/play", "/ch/1/note/60", "/fader 1"] {
        assert_eq!(pack(&Message::parse(&parse_message(text).unwrap()).unwrap()), None, "{text}");
    }
}
