//! The formats before OSC 1.0, which have no type tags: SynthControl (1996) and OSC (1997).

use std::io::Write;

use super::codec::{Codec, Format};
use super::error::{EncodeError, Fault};
use crate::osc::{
    self, Arg, Body, BundleWriter, Damage, Event, Message, TimeTag, end_string, write_address,
    write_string,
};

const GROUP: &[u8; 8] = b"#group\0\0";
const LONGEST_NAME: usize = 256;

fn signature<'c>(codec: &'c Codec, address: &[u8]) -> Option<&'c [u8]> {
    codec.signatures.iter().find(|(pattern, _)| pattern.matches(address)).map(|(_, tags)| &tags[..])
}

/// Writes a bundle's element, and then its length before it.
fn element<E>(
    is_nested: bool,
    out: &mut Vec<u8>,
    write: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
) -> Result<(), E> {
    let start = out.len();
    out.extend_from_slice(&[0; 4][..if is_nested { 4 } else { 0 }]);
    write(out)?;
    if is_nested {
        let len = (out.len() - start - 4) as u32;
        out[start..start + 4].copy_from_slice(&len.to_be_bytes());
    }
    Ok(())
}

/// Copies an OSC packet's bundles, and has `convert` write each message.
fn rewrite<E: From<Damage>>(
    packet: &[u8],
    keep_bundles: bool,
    out: &mut Vec<u8>,
    mut convert: impl FnMut(&[u8], &mut Vec<u8>) -> Result<(), E>,
) -> Result<(), E> {
    let (mut writer, mut result) = (BundleWriter::default(), Ok(()));
    osc::walk(packet, &mut |event| {
        match event {
            Event::Open(tag) if keep_bundles => writer.open(out, tag),
            Event::Close if keep_bundles => writer.close_to(out, writer.depth() - 1),
            Event::Message(bytes) if result.is_ok() => {
                result = element(osc::is_bundle(packet), out, |out| convert(bytes, out))
            }
            _ => {}
        }
        Ok(())
    })?;
    result
}

/// Appends a packet as OSC, with type tags where a signature gives them.
pub(super) fn decode(codec: &Codec, packet: &[u8], out: &mut Vec<u8>) -> Result<(), Fault> {
    if codec.format == Format::Osc {
        return rewrite(packet, true, out, |bytes, out| match Message::parse(bytes) {
            Ok(tagged) if tagged.body() == Body::Tagged => {
                out.extend_from_slice(bytes);
                Ok(())
            }
            _ => Message::parse_untagged(bytes)
                .map_err(Fault::from)
                .and_then(|message| add_tags(codec, message.address(), message.payload(), out)),
        });
    }
    let Some(mut rest) = packet.strip_prefix(GROUP) else {
        return decode_synth_control(codec, packet, out);
    };
    BundleWriter::default().open(out, TimeTag::IMMEDIATE);
    while !rest.is_empty() {
        let (len, after) = rest.split_first_chunk().ok_or(Damage::ShortElement)?;
        let bytes;
        (bytes, rest) = after
            .split_at_checked(u32::from_be_bytes(*len) as usize)
            .ok_or(Damage::ShortElement)?;
        element(true, out, |out| decode_synth_control(codec, bytes, out))?;
    }
    Ok(())
}

fn decode_synth_control(codec: &Codec, bytes: &[u8], out: &mut Vec<u8>) -> Result<(), Fault> {
    let message = Message::parse_untagged(bytes)?;
    let (receiver, name) = message.address().split_at(1);
    let mut address = std::io::Cursor::new([0; LONGEST_NAME]);
    let written = match receiver[0] {
        letter @ b'A'..=b'Z' => write!(address, "/voice/{}/", letter - b'A' + 1),
        letter @ b'a'..=b'z' => write!(address, "/voice/{}/", letter - b'a' + 27),
        b'_' => write!(address, "/synth/"),
        b'*' => write!(address, "/kernel/"),
        _ => return Err(Fault::NotSynthControl),
    };
    written.and_then(|()| address.write_all(name)).map_err(|_| Fault::NotSynthControl)?;
    add_tags(codec, &address.get_ref()[..address.position() as usize], message.payload(), out)
}

fn add_tags(codec: &Codec, address: &[u8], data: &[u8], out: &mut Vec<u8>) -> Result<(), Fault> {
    let start = out.len();
    write_address(out, address);
    match signature(codec, address).filter(|_| !data.is_empty()) {
        Some(tags) => {
            out.push(b',');
            out.extend_from_slice(tags);
            end_string(out, tags.len() + 1);
            out.extend_from_slice(data);
            Message::parse(&out[start..]).map_err(|_| Fault::Signature)?;
        }
        // These bytes only happen to begin with a comma.
        None if data.first() == Some(&b',') && (codec.untagged || codec.format != Format::Osc) => {
            write_string(out, b",b");
            Arg::Blob(data).write(out);
        }
        None => out.extend_from_slice(data),
    }
    Ok(())
}

pub(super) fn encode(codec: &Codec, packet: &[u8], out: &mut Vec<u8>) -> Result<(), EncodeError> {
    let is_osc = codec.format == Format::Osc;
    if !is_osc && osc::is_bundle(packet) {
        out.extend_from_slice(GROUP);
    }
    rewrite(packet, is_osc, out, |bytes, out| {
        let message = Message::parse(bytes)?;
        let (address, tags) = (message.address(), signature(codec, message.address()));
        if is_osc && tags.is_none() && !codec.untagged {
            out.extend_from_slice(bytes);
            return Ok(());
        } else if is_osc {
            write_address(out, address);
        } else {
            write_name(address, out).ok_or_else(|| EncodeError::new(address, "SynthControl has /voice/1/NAME to /voice/52/NAME, /synth/NAME and /kernel/NAME"))?;
        }
        write_data(&message, tags, out).ok_or_else(|| EncodeError::new(address, Fault::Signature))
    })
}

fn write_name(address: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let (group, rest) = str::from_utf8(address).ok()?.strip_prefix('/')?.split_once('/')?;
    let (receiver, name) = match (
        group,
        rest.split_once('/').and_then(|(voice, name)| Some((voice.parse::<u8>().ok()?, name))),
    ) {
        ("synth", _) => (b'_', rest),
        ("kernel", _) => (b'*', rest),
        ("voice", Some((voice @ 1..=26, name))) => (b'A' + voice - 1, name),
        ("voice", Some((voice @ 27..=52, name))) => (b'a' + voice - 27, name),
        _ => return None,
    };
    out.push(receiver);
    out.extend_from_slice(name.as_bytes());
    end_string(out, name.len() + 1);
    Some(())
}

fn write_data(message: &Message<'_>, tags: Option<&[u8]>, out: &mut Vec<u8>) -> Option<()> {
    let Some(tags) = tags.filter(|_| !message.tags().is_empty()) else {
        // A lone blob is how undeclared bytes travel through the router.
        let data = match (message.tags(), message.args().next()) {
            (b"b", Some(Arg::Blob(bytes))) if bytes.len().is_multiple_of(4) => bytes,
            _ => message.data(),
        };
        out.extend_from_slice(data);
        return Some(());
    };
    for (arg, &tag) in message.args().zip(tags) {
        let converted = match tag {
            _ if tag == arg.tag() => arg,
            b'i' => Arg::Int(arg.number()?.round() as i32),
            b'h' => Arg::Long(arg.number()?.round() as i64),
            b'f' => Arg::Float(arg.number()? as f32),
            b'd' => Arg::Double(arg.number()?),
            b's' | b'S' => Arg::Str(arg.text()?),
            _ => return None,
        };
        converted.write(out);
    }
    (message.args().count() == tags.len()).then_some(())
}
