//! Seeded properties of the OSC codec, beside an independent one.

use crosspatch_wire::notation::parse_message;
use crosspatch_wire::osc::{self, Arg, BundleWriter, Message, TimeTag, write_message};
use proptest::prelude::*;
use rosc::{
    OscArray, OscBundle, OscColor, OscMessage, OscMidiMessage, OscPacket, OscTime, OscType,
};

fn time() -> impl Strategy<Value = OscTime> {
    any::<(u32, u32)>().prop_map(OscTime::from)
}

fn value() -> impl Strategy<Value = OscType> {
    let plain =
        prop_oneof![
            any::<i32>().prop_map(OscType::Int),
            any::<i64>().prop_map(OscType::Long),
            any::<f32>().prop_map(OscType::Float),
            any::<f64>().prop_map(OscType::Double),
            "[^\0]{0,9}".prop_map(OscType::String),
            prop::collection::vec(any::<u8>(), 0..10).prop_map(OscType::Blob),
            any::<char>().prop_map(OscType::Char),
            any::<bool>().prop_map(OscType::Bool),
            time().prop_map(OscType::Time),
            any::<[u8; 4]>().prop_map(|[red, green, blue, alpha]| OscType::Color(OscColor {
                red,
                green,
                blue,
                alpha
            })),
            any::<[u8; 4]>().prop_map(|[port, status, data1, data2]| OscType::Midi(
                OscMidiMessage { port, status, data1, data2 }
            )),
            Just(OscType::Nil),
            Just(OscType::Inf),
        ];
    plain.prop_recursive(2, 8, 3, |inner| {
        prop::collection::vec(inner, 0..3).prop_map(|content| OscType::Array(OscArray { content }))
    })
}

fn packet() -> impl Strategy<Value = OscPacket> {
    let message = ("/[^\0]{0,12}", prop::collection::vec(value(), 0..6))
        .prop_map(|(addr, args)| OscPacket::Message(OscMessage { addr, args }));
    message.prop_recursive(3, 10, 3, |inner| {
        (time(), prop::collection::vec(inner, 0..3))
            .prop_map(|(timetag, content)| OscPacket::Bundle(OscBundle { timetag, content }))
    })
}

fn flatten<'a>(values: &'a [OscType], args: &mut Vec<Arg<'a>>) {
    for value in values {
        let arg = match value {
            OscType::Int(value) => Arg::Int(*value),
            OscType::Long(value) => Arg::Long(*value),
            OscType::Float(value) => Arg::Float(*value),
            OscType::Double(value) => Arg::Double(*value),
            OscType::String(text) => Arg::Str(text.as_bytes()),
            OscType::Blob(bytes) => Arg::Blob(bytes),
            OscType::Char(value) => Arg::Char((*value).into()),
            OscType::Bool(value) => Arg::Bool(*value),
            OscType::Time(time) => Arg::Time(tag(time)),
            OscType::Color(color) => Arg::Color([color.red, color.green, color.blue, color.alpha]),
            OscType::Midi(midi) => Arg::Midi([midi.port, midi.status, midi.data1, midi.data2]),
            OscType::Nil => Arg::Nil,
            OscType::Inf => Arg::Impulse,
            OscType::Array(array) => {
                args.push(Arg::ArrayStart);
                flatten(&array.content, args);
                Arg::ArrayEnd
            }
        };
        args.push(arg);
    }
}

fn tag(time: &OscTime) -> TimeTag {
    TimeTag(u64::from(time.seconds) << 32 | u64::from(time.fractional))
}

/// Writes a packet with our codec, and checks that each message and its text read back.
fn write(packet: &OscPacket, writer: &mut BundleWriter, out: &mut Vec<u8>) {
    match packet {
        OscPacket::Bundle(bundle) => {
            writer.open(out, tag(&bundle.timetag));
            bundle.content.iter().for_each(|inner| write(inner, writer, out));
            writer.close_to(out, writer.depth() - 1);
        }
        OscPacket::Message(message) => {
            let (mut args, mut bytes) = (Vec::new(), Vec::new());
            flatten(&message.args, &mut args);
            write_message(&mut bytes, message.addr.as_bytes(), args.clone());
            let read = Message::parse(&bytes).unwrap();
            assert_eq!((read.address(), read.args().collect()), (message.addr.as_bytes(), args));
            assert_eq!(parse_message(&read.to_string()).unwrap(), bytes);
            assert!(!read.to_string().contains(char::is_control));
            writer.message(out, &bytes);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, cases: 1000, ..Default::default() })]

    #[test]
    fn packets_round_trip_and_agree_with_rosc(packet in packet()) {
        let mut ours = Vec::new();
        write(&packet, &mut BundleWriter::default(), &mut ours);
        prop_assert_eq!(osc::validate(&ours), Ok(()));
        prop_assert_eq!(ours, rosc::encoder::encode(&packet).unwrap());
    }
}
