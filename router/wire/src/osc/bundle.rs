//! Bundles: walking them in place, and writing them.

use super::damage::{Damage, MAX_DEPTH};
use super::message::Message;
use super::time_tag::TimeTag;

const MARKER: &[u8; 8] = b"#bundle\0";

/// One step through a packet.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// A bundle begins.
    Open(TimeTag),
    /// The bytes of a message, not yet checked.
    Message(&'a [u8]),
    /// The innermost bundle ends.
    Close,
}

/// Whether a packet is a bundle rather than a message.
#[inline]
pub fn is_bundle(packet: &[u8]) -> bool {
    packet.starts_with(MARKER)
}

/// Visits a packet's bundles and messages in order, up to the first damage.
pub fn walk<'a>(
    packet: &'a [u8],
    visit: &mut impl FnMut(Event<'a>) -> Result<(), Damage>,
) -> Result<(), Damage> {
    walk_within(packet, MAX_DEPTH, visit)
}

fn walk_within<'a>(
    packet: &'a [u8],
    depth: usize,
    visit: &mut impl FnMut(Event<'a>) -> Result<(), Damage>,
) -> Result<(), Damage> {
    let Some(rest) = packet.strip_prefix(MARKER) else { return visit(Event::Message(packet)) };
    let depth = depth.checked_sub(1).ok_or(Damage::TooDeep)?;
    let (tag, mut rest) = rest.split_first_chunk().ok_or(Damage::NoTimeTag)?;
    visit(Event::Open(TimeTag(u64::from_be_bytes(*tag))))?;
    while !rest.is_empty() {
        let (len, after) = rest.split_first_chunk().ok_or(Damage::ShortElement)?;
        let element;
        (element, rest) = after
            .split_at_checked(u32::from_be_bytes(*len) as usize)
            .ok_or(Damage::ShortElement)?;
        walk_within(element, depth, visit)?;
    }
    visit(Event::Close)
}

/// Checks a whole packet.
pub fn validate(packet: &[u8]) -> Result<(), Damage> {
    walk(packet, &mut |event| match event {
        Event::Message(bytes) => Message::parse(bytes).map(drop),
        _ => Ok(()),
    })
}

/// Appends a valid packet without the messages that `keep` refuses, and gives how many remain.
pub fn retain_messages(
    packet: &[u8],
    out: &mut Vec<u8>,
    mut keep: impl FnMut(&[u8]) -> bool,
) -> usize {
    let (mut writer, mut kept) = (BundleWriter::default(), 0);
    let _ = walk(packet, &mut |event| {
        match event {
            Event::Open(tag) => writer.open(out, tag),
            Event::Message(bytes) if keep(bytes) => {
                writer.message(out, bytes);
                kept += 1;
            }
            Event::Message(_) => {}
            Event::Close => writer.close_to(out, writer.depth() - 1),
        }
        Ok(())
    });
    kept
}

/// Appends one packet of nested bundles to a buffer. Outside any bundle, a message is written bare.
#[derive(Debug, Default)]
pub struct BundleWriter {
    /// Where each open bundle starts.
    starts: [usize; MAX_DEPTH],
    depth: usize,
}

impl BundleWriter {
    /// How many bundles are open.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Begins a bundle. The caller keeps within [`MAX_DEPTH`].
    pub fn open(&mut self, out: &mut Vec<u8>, tag: TimeTag) {
        if self.depth > 0 {
            out.extend_from_slice(&[0; 4]);
        }
        self.starts[self.depth] = out.len();
        self.depth += 1;
        out.extend_from_slice(MARKER);
        out.extend_from_slice(&tag.0.to_be_bytes());
    }

    /// Adds a message.
    pub fn message(&mut self, out: &mut Vec<u8>, message: &[u8]) {
        if self.depth > 0 {
            out.extend_from_slice(&(message.len() as u32).to_be_bytes());
        }
        out.extend_from_slice(message);
    }

    /// Ends bundles until only `depth` are open.
    pub fn close_to(&mut self, out: &mut [u8], depth: usize) {
        while self.depth > depth {
            self.depth -= 1;
            if self.depth > 0 {
                let start = self.starts[self.depth];
                let len = (out.len() - start) as u32;
                out[start - 4..start].copy_from_slice(&len.to_be_bytes());
            }
        }
    }
}
