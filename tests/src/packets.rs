//! Packets and frames to send and to expect.

use std::time::SystemTime;

use crosspatch_wire::osc::{BundleWriter, TimeTag};

/// The system's time, in nanoseconds since 1970.
pub fn wall() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_nanos() as i64
}

/// A bundle for that system time, or for at once.
pub fn bundle(time: Option<i64>, elements: &[Vec<u8>]) -> Vec<u8> {
    let (mut packet, mut writer) = (Vec::new(), BundleWriter::default());
    writer.open(&mut packet, time.map_or(TimeTag::IMMEDIATE, TimeTag::from_unix_nanos));
    elements.iter().for_each(|element| writer.message(&mut packet, element));
    packet
}

/// A packet as a double-END SLIP frame.
pub fn slip(packet: &[u8]) -> Vec<u8> {
    let escape = |&byte: &u8| match byte {
        0xc0 => vec![0xdb, 0xdc],
        0xdb => vec![0xdb, 0xdd],
        _ => vec![byte],
    };
    [0xc0].into_iter().chain(packet.iter().flat_map(escape)).chain([0xc0]).collect()
}

/// A packet with its length before it.
pub fn prefixed(packet: &[u8]) -> Vec<u8> {
    [&(packet.len() as u32).to_be_bytes()[..], packet].concat()
}

/// The bytes of a message in the text form: `/address 1 2.0 "text"`.
pub fn osc(text: &str) -> Vec<u8> {
    crosspatch_wire::notation::parse_message(text).unwrap_or_else(|why| panic!("{text}: {why}"))
}

/// The text form of a message.
pub fn show(bytes: &[u8]) -> String {
    match crosspatch_wire::osc::Message::parse(bytes) {
        Ok(message) => message.to_string(),
        Err(why) => panic!("{bytes:02x?} is not a message: {why}"),
    }
}

/// Bytes from hexadecimal digits, with any spaces.
pub fn hex(digits: &str) -> Vec<u8> {
    let digits: Vec<_> = digits.chars().filter_map(|digit| digit.to_digit(16)).collect();
    digits.chunks(2).map(|pair| (pair[0] * 16 + pair[1]) as u8).collect()
}

/// One of the field cases in `cases.json`.
pub struct Case {
    /// Its name.
    pub name: String,
    /// What arrives.
    pub input: Vec<u8>,
    /// The packets that must leave, without stream framing.
    pub expected: Vec<Vec<u8>>,
}

/// The field cases of one kind.
pub fn cases(kind: &str) -> Vec<Case> {
    let all: Vec<serde_json::Value> = serde_json::from_str(include_str!("../cases.json")).unwrap();
    let bytes = |value: &serde_json::Value| hex(value.as_str().unwrap());
    let read = |case: &serde_json::Value| Case {
        name: case["name"].as_str().unwrap().to_owned(),
        input: bytes(&case["hex"]),
        expected: case["expect_hex"].as_array().unwrap().iter().map(bytes).collect(),
    };
    let cases: Vec<_> = all.iter().filter(|case| case["kind"] == kind).map(read).collect();
    assert!(!cases.is_empty(), "no cases of kind {kind}");
    cases
}
