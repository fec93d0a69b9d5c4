//! O2 version 2 messages. No crate reads them, and they have faults in byte order that a peer must
//! repeat exactly.
//!
//! Arguments are OSC's [`Arg`]s. A `t` is an `Arg::Time` that holds the bits of its seconds.

use crosspatch_wire::osc::{Arg, TimeTag, write_string};

/// A longer message makes an O2 process hang up, or does not fit a datagram.
pub const LARGEST: usize = 65_500;
const RELIABLE: u32 = 1;
const TAP_COPY: u32 = 2;

/// What comes before the address.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Head {
    /// Whether it goes by TCP.
    pub is_reliable: bool,
    /// Whether it is a tap's copy.
    pub is_copy: bool,
    /// How often it has been copied or passed on.
    pub hops: u32,
    /// Seconds of ensemble time; 0 is now.
    pub time: f64,
}

impl Head {
    /// At once, by TCP.
    pub const RELIABLE: Self = Self { is_reliable: true, is_copy: false, hops: 0, time: 0.0 };

    /// Appends this head and an address.
    pub fn write(self, address: &[u8], out: &mut Vec<u8>) {
        let misc =
            self.hops << 8 | if self.is_copy { TAP_COPY } else { 0 } | u32::from(self.is_reliable);
        out.extend(misc.to_be_bytes().into_iter().chain(self.time.to_be_bytes()));
        write_string(out, address);
    }
}

/// A message or bundle, without TCP's length.
#[derive(Clone, Copy, Debug)]
pub struct Message<'a> {
    /// Its flags and time.
    pub head: Head,
    /// It begins with `/`, `!`, or for a bundle `#`.
    pub address: &'a [u8],
    /// The types and arguments, or the elements, as they travel.
    pub body: &'a [u8],
}

fn split_string(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let len = bytes.iter().position(|&byte| byte == 0)?;
    Some((&bytes[..len], bytes.get((len + 4) & !3..)?))
}

fn take<const N: usize>(data: &mut &[u8]) -> Option<[u8; N]> {
    let (bytes, rest) = data.split_first_chunk()?;
    *data = rest;
    Some(*bytes)
}

impl<'a> Message<'a> {
    /// Reads the head and the address.
    pub fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        let (misc, time) =
            (u32::from_be_bytes(take(&mut bytes)?), f64::from_be_bytes(take(&mut bytes)?));
        let (address, body) = split_string(bytes)?;
        let head = Head {
            is_reliable: misc & RELIABLE != 0,
            is_copy: misc & TAP_COPY != 0,
            hops: misc >> 8 & 0xff,
            time,
        };
        (matches!(address, [b'/' | b'!' | b'#', _, ..]) && time.is_finite()).then_some(Self {
            head,
            address,
            body,
        })
    }

    /// The first part of the address, and all after it.
    pub fn service_and_rest(&self) -> (&'a [u8], &'a [u8]) {
        let address = &self.address[1..];
        address.split_at(address.iter().position(|&byte| byte == b'/').unwrap_or(address.len()))
    }

    /// Whether its body is elements.
    pub fn is_bundle(&self) -> bool {
        self.address[0] == b'#'
    }

    /// Appends it as it travels.
    pub fn write(&self, out: &mut Vec<u8>) {
        self.head.write(self.address, out);
        out.extend_from_slice(self.body);
        out.extend_from_slice(&[0; 3][..self.body.len().wrapping_neg() % 4]);
    }

    /// A bundle's elements. `None` if any is damaged.
    pub fn elements(&self) -> Option<Vec<Message<'a>>> {
        let (mut rest, mut elements) = (self.body, Vec::new());
        while !rest.is_empty() {
            let (len, element);
            len = u32::from_be_bytes(take(&mut rest)?);
            (element, rest) = rest.split_at_checked(len as usize)?;
            elements.push(Self::parse(element)?);
        }
        Some(elements)
    }

    /// The arguments. A vector becomes an array, and a `B` true or false.
    pub fn args<'s>(&self, scratch: &'s mut Vec<u8>) -> Option<Vec<Arg<'s>>> {
        let (types, data) = split_string(self.body)?;
        let mut types = types.strip_prefix(b",")?;
        data.clone_into(scratch);
        swap_as_o2_does(types, scratch, false);
        let (mut data, mut args, mut depth) = (&scratch[..], Vec::new(), 0usize);
        while let Some(&tag) = types.split_off_first() {
            if tag == b'v' {
                let element = *types.split_off_first().filter(|tag| b"ihfd".contains(tag))?;
                let len = u32::from_le_bytes(take(&mut data)?);
                let mut elements;
                (elements, data) = data.split_at_checked(len as usize)?;
                args.push(Arg::ArrayStart);
                while !elements.is_empty() {
                    args.push(read_arg(element, &mut elements)?);
                }
                args.push(Arg::ArrayEnd);
            } else {
                depth = (depth + usize::from(tag == b'[')).checked_sub(usize::from(tag == b']'))?;
                args.push(read_arg(tag, &mut data)?);
            }
        }
        (depth == 0).then_some(args)
    }
}

fn read_arg<'a>(tag: u8, data: &mut &'a [u8]) -> Option<Arg<'a>> {
    Some(match tag {
        b'i' => Arg::Int(i32::from_le_bytes(take(data)?)),
        b'f' => Arg::Float(f32::from_le_bytes(take(data)?)),
        b'h' => Arg::Long(i64::from_le_bytes(take(data)?)),
        b'd' => Arg::Double(f64::from_le_bytes(take(data)?)),
        b't' => Arg::Time(TimeTag(u64::from_le_bytes(take(data)?))),
        b'c' => Arg::Char(u32::from_le_bytes(take(data)?)),
        b'B' => Arg::Bool(take(data)? != [0; 4]),
        b'm' => Arg::Midi(u32::from_le_bytes(take(data)?).to_be_bytes()),
        b'b' => {
            let len = u32::from_le_bytes(take(data)?) as usize;
            let blob = data.get(..len)?;
            // The Python o2lite client leaves the padding out.
            *data = data.get(len.next_multiple_of(4)..).unwrap_or_default();
            Arg::Blob(blob)
        }
        b's' | b'S' => {
            let text;
            (text, *data) = split_string(data)?;
            if tag == b's' { Arg::Str(text) } else { Arg::Symbol(text) }
        }
        b'T' | b'F' | b'N' | b'I' | b'[' | b']' => Arg::read(tag, data).ok()??,
        _ => return None,
    })
}

/// Turns little-endian arguments into what travels, or back. Like O2's own walk it stops at an
/// array, steps into a vector instead of over it, and forgets a blob's padding.
fn swap_as_o2_does(mut types: &[u8], mut data: &mut [u8], is_leaving: bool) -> Option<()> {
    while let Some(&tag) = types.split_off_first() {
        let len = match tag {
            b'i' | b'f' | b'c' | b'B' | b'm' | b'b' | b'v' => 4,
            b'h' | b'd' | b't' => 8,
            b's' | b'S' => (data.iter().position(|&byte| byte == 0)? + 4) & !3,
            b'T' | b'F' | b'N' | b'I' => 0,
            _ => return None,
        };
        let field = data.split_off_mut(..len)?;
        let size = field.first_chunk().map(|&size| {
            if is_leaving { u32::from_le_bytes(size) } else { u32::from_be_bytes(size) }
        });
        if !matches!(tag, b's' | b'S') {
            field.reverse();
        }
        match tag {
            b'b' => drop(data.split_off_mut(..size? as usize)?),
            b'v' => drop(data.get(..size? as usize).and(types.split_off_first())?),
            _ => {}
        }
    }
    Some(())
}

/// Which of O2's own types stand for OSC's.
#[derive(Clone, Copy, Default)]
pub struct Dialect {
    /// An array of numbers of one type is a vector.
    pub vectors: bool,
    /// True and false are `B`.
    pub bools: bool,
}

/// An argument of type `t`.
pub fn time_arg(seconds: f64) -> Arg<'static> {
    Arg::Time(TimeTag(seconds.to_bits()))
}

/// The types and arguments, as they travel. O2 has no colours, so one goes as an integer.
pub fn body(mut args: &[Arg<'_>], dialect: Dialect) -> Vec<u8> {
    let (mut types, mut data) = (vec![b','], Vec::new());
    while let Some(arg) = args.split_off_first() {
        let is_like_first =
            |it: &&Arg<'_>| b"ihfd".contains(&it.tag()) && it.tag() == args[0].tag();
        let count = if *arg == Arg::ArrayStart && dialect.vectors {
            args.iter().take_while(is_like_first).count()
        } else {
            0
        };
        match *arg {
            Arg::ArrayStart if count > 0 && args.get(count) == Some(&Arg::ArrayEnd) => {
                types.extend([b'v', args[0].tag()]);
                data.extend(
                    (count as u32 * if b"if".contains(&args[0].tag()) { 4 } else { 8 })
                        .to_le_bytes(),
                );
                args[..count].iter().for_each(|element| write_arg(*element, &mut data));
                args = &args[count + 1..];
            }
            Arg::Bool(value) if dialect.bools => {
                types.push(b'B');
                write_arg(Arg::Int(value.into()), &mut data);
            }
            _ => {
                types.push(if let Arg::Color(_) = arg { b'i' } else { arg.tag() });
                write_arg(*arg, &mut data);
            }
        }
    }
    swap_as_o2_does(&types[1..], &mut data, true);
    let mut body = Vec::with_capacity(types.len() + 4 + data.len());
    write_string(&mut body, &types);
    body.extend_from_slice(&data);
    body
}

/// Appends an argument's data, little-endian.
fn write_arg(arg: Arg<'_>, out: &mut Vec<u8>) {
    let start = out.len();
    arg.write(out);
    match arg {
        Arg::Str(_) | Arg::Symbol(_) => {}
        Arg::Blob(_) => out[start..start + 4].reverse(),
        _ => out[start..].reverse(),
    }
}

/// Appends a message with its length, as on TCP or in a bundle.
pub fn write_framed(message: &Message<'_>, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend([0; 4]);
    message.write(out);
    let len = (out.len() - start - 4) as u32;
    out[start..start + 4].copy_from_slice(&len.to_be_bytes());
}
