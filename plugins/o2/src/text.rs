//! o2ws: an O2 message as one text frame, in which every field ends in the byte 3.

use std::fmt::Write;

use crosspatch_wire::osc::Arg;

use crate::message::{Dialect, Head, Message, body, time_arg};

const END: char = '\u{3}';

/// Gives the message in O2's binary form.
pub fn parse(frame: &[u8]) -> Option<Vec<u8>> {
    let text = str::from_utf8(frame).ok().filter(|text| !text.contains('\0'))?;
    let mut fields = text.strip_suffix(END)?.split(END);
    let (address, types) = (fields.next().filter(|it| !it.starts_with('#'))?, fields.next()?);
    let head = Head {
        time: fields.next()?.parse().ok()?,
        is_reliable: fields.next()? == "T",
        ..Head::default()
    };
    let read = |tag| {
        let field = fields.next()?;
        Some(match tag {
            b'i' => Arg::Int(field.parse::<f64>().ok()? as i32),
            b'h' => Arg::Long(field.parse().ok()?),
            b'f' => Arg::Float(field.parse().ok()?),
            b'd' => Arg::Double(field.parse().ok()?),
            b't' => time_arg(field.parse().ok()?),
            _ => Arg::Str(field.as_bytes()),
        })
    };
    let args: Vec<_> = types.bytes().map(read).collect::<Option<_>>()?;
    let mut out = Vec::new();
    Message { head, address: address.as_bytes(), body: &body(&args, Dialect::default()) }
        .write(&mut out);
    Some(out)
}

/// True and false go as 1 and 0. Other types that the form lacks have the value `?`.
pub fn write(message: &Message<'_>) -> Option<String> {
    let plain = |bytes| String::from_utf8_lossy(bytes).replace(END, "\u{fffd}");
    let (mut scratch, mut types, mut values) = (Vec::new(), String::new(), String::new());
    for arg in message.args(&mut scratch)? {
        types.push(if let Arg::Bool(_) = arg { 'i' } else { arg.tag().into() });
        let _ = match arg {
            Arg::Int(value) => write!(values, "{value}"),
            Arg::Long(value) => write!(values, "{value}"),
            Arg::Float(value) => write!(values, "{value}"),
            Arg::Double(value) => write!(values, "{value}"),
            Arg::Time(bits) => write!(values, "{}", f64::from_bits(bits.0)),
            Arg::Bool(value) => write!(values, "{}", u8::from(value)),
            Arg::Str(text) | Arg::Symbol(text) => values.write_str(&plain(text)),
            _ => values.write_char('?'),
        };
        values.push(END);
    }
    let (address, Head { time, is_reliable, .. }) = (plain(message.address), message.head);
    Some(format!(
        "{address}{END}{types}{END}{time}{END}{}{END}{values}",
        if is_reliable { 'T' } else { 'F' }
    ))
}
