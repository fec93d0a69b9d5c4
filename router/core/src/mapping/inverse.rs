//! The way back along a `two_way` route.

use crosspatch_pattern::{Part, Pattern, escape};
use crosspatch_wire::osc::Message;

use super::builder::{Scratch, write_text};
use super::condition::compare;
use super::error::{MappingError, NotSent};
use super::operand::{Inputs, Operand, Piece, Template, number_or_text};

/// Where the way back finds something that the way out moved.
#[derive(Clone)]
enum Place {
    /// In a capture of the address, between so many plain bytes, perhaps padded with zeros.
    Address {
        capture: usize,
        before: usize,
        after: usize,
        padded: bool,
    },
    Argument(usize),
}

/// Undoes a route's `to` and `args`.
pub(crate) struct Inverse {
    from: Pattern,
    /// Whether the address was left as it was.
    same_address: bool,
    captures: Vec<Place>,
    /// `None` if the arguments were left as they were.
    args: Option<Vec<Place>>,
    /// The arguments from this one on are the original ones, by `@*`.
    rest: Option<usize>,
    /// Arguments that must be these constants.
    constants: Vec<(usize, Operand)>,
}

impl Inverse {
    /// The pattern that the way back listens to, and how it maps; or why there is none.
    pub fn new(
        from: &Pattern,
        to: Option<&Template>,
        args: Option<&[Operand]>,
    ) -> Result<(Pattern, Self), String> {
        let mut found: Vec<(Operand, Place)> = Vec::new();
        let pattern = match to {
            None => from.clone(),
            Some(_) if from.is_any() => return Err("`from` names no address to go back to".into()),
            Some(_) if from.parts().any(|part| matches!(part, Part::AnyDepth)) => {
                return Err("the parts that `//` skips are lost".into());
            }
            Some(to) => listen_pattern(from, to, &mut found)?,
        };
        let (mut rest, mut constants) = (None, Vec::new());
        for (index, operand) in args.unwrap_or_default().iter().enumerate() {
            match operand {
                _ if rest.is_some() => return Err("`@*` must come last in `args`".into()),
                Operand::AllArguments => rest = Some(index),
                Operand::Capture(_) | Operand::Argument(_) => {
                    found.push((operand.clone(), Place::Argument(index)))
                }
                Operand::Text(text) if text.plain().is_none() && !text.0.is_empty() => {
                    return Err("a value inside a longer text cannot be read back".into());
                }
                _ => constants.push((index, operand.clone())),
            }
        }
        let place = |wanted: Operand, name: String| {
            found
                .iter()
                .find(|(operand, _)| *operand == wanted)
                .map(|(_, place)| place.clone())
                .ok_or(format!("{name} appears in neither `to` nor `args`, so it is lost"))
        };
        let capture_count = if to.is_some() { from.capture_count() } else { 0 };
        let captures = (0..capture_count)
            .map(|index| place(Operand::Capture(index), format!("${}", index + 1)))
            .collect::<Result<_, _>>()?;
        let last_arg =
            found
                .iter()
                .filter_map(|(operand, _)| {
                    if let Operand::Argument(index) = operand { Some(index + 1) } else { None }
                })
                .max();
        let moved = (0..last_arg.unwrap_or(0))
            .map(|index| place(Operand::Argument(index), format!("@{}", index + 1)));
        let args = if args.is_some() && rest.is_none() {
            Some(moved.collect::<Result<_, _>>()?)
        } else {
            None
        };
        Ok((
            pattern,
            Self {
                from: from.clone(),
                same_address: to.is_none(),
                captures,
                args,
                rest,
                constants,
            },
        ))
    }

    /// The message that would have led to this one, apart from its scale.
    pub fn apply<'m>(
        &self,
        inputs: &Inputs<'_, 'm>,
        scratch: &mut Scratch,
        out: &'m mut Vec<u8>,
    ) -> Result<Message<'m>, NotSent> {
        let Scratch { builder, text: address, .. } = scratch;
        let arg =
            |index: usize| inputs.message.args().nth(index).ok_or(MappingError::NoArgument(index));
        for (index, constant) in &self.constants {
            let expected = match constant {
                Operand::Text(text) => {
                    crosspatch_wire::osc::Arg::Str(text.plain().unwrap_or_default())
                }
                other => other.value(inputs)?,
            };
            if !arg(*index)
                .is_ok_and(|arg| compare(arg, expected).is_some_and(|order| order.is_eq()))
            {
                return Err(NotSent::Filtered);
            }
        }
        let text_at = |capture: usize, before: usize, after: usize| {
            let text = inputs.capture(capture);
            text.get(before..text.len().saturating_sub(after)).unwrap_or_default()
        };
        address.clear();
        if self.same_address {
            address.extend_from_slice(inputs.address);
        } else {
            let mut places = self.captures.iter();
            for (index, part) in self.from.parts().enumerate() {
                address.extend((index > 0).then_some(b'/'));
                match (part, if let Part::Plain(_) = part { None } else { places.next() }) {
                    (Part::Plain(plain), _) => address.extend_from_slice(plain),
                    (_, Some(&Place::Address { capture, before, after, padded })) => {
                        let text = text_at(capture, before, after);
                        let zeros = text
                            .iter()
                            .take(text.len().saturating_sub(1))
                            .take_while(|&&byte| padded && byte == b'0')
                            .count();
                        address.extend_from_slice(&text[zeros..]);
                    }
                    (_, Some(&Place::Argument(index))) => write_text(arg(index)?, 0, address)?,
                    (_, None) => {}
                }
            }
            if !self.from.matches(address) {
                return Err(NotSent::Filtered);
            }
        }
        out.clear();
        if self.args.is_none() && self.rest.is_none() {
            if self.same_address && inputs.address == inputs.message.address() {
                return Ok(inputs.message);
            }
            crosspatch_wire::osc::write_address(out, address);
            out.extend_from_slice(inputs.message.payload());
        } else {
            builder.clear();
            for place in self.args.iter().flatten() {
                let value = match *place {
                    Place::Argument(index) => arg(index)?,
                    Place::Address { capture, before, after, .. } => {
                        number_or_text(text_at(capture, before, after))
                    }
                };
                builder.push(value, &[])?;
            }
            inputs
                .message
                .args()
                .skip(self.rest.unwrap_or(usize::MAX))
                .try_for_each(|arg| builder.push(arg, &[]))?;
            builder.write(address, out);
        }
        Ok(Message::parse(out).map_err(|_| MappingError::BadAddress)?)
    }
}

/// `to` with a wildcard for each value in it.
fn listen_pattern(
    from: &Pattern,
    to: &Template,
    found: &mut Vec<(Operand, Place)>,
) -> Result<Pattern, String> {
    let is_deep = |operand: &Operand| {
        let mut wild = from
            .parts()
            .filter_map(|part| if let Part::Wild(text) = part { Some(text) } else { None });
        matches!(operand, Operand::Capture(index) if wild.nth(*index) == Some("**"))
    };
    let mut pattern = String::new();
    for (index, piece) in to.0.iter().enumerate() {
        let (operand, width) = match piece {
            Piece::Plain(text) => {
                pattern += &escape(text);
                continue;
            }
            Piece::Value(operand, width) => (operand, *width),
        };
        let is_slash = |&byte: &u8| byte == b'/';
        let shared = || "two values in one part of the address cannot be told apart".to_owned();
        let before = match index.checked_sub(1).map(|index| &to.0[index]) {
            None => 0,
            Some(Piece::Plain(text)) => text
                .iter()
                .rev()
                .position(is_slash)
                .or((index == 1).then_some(text.len()))
                .ok_or_else(shared)?,
            Some(_) => return Err(shared()),
        };
        let after = match to.0.get(index + 1) {
            Some(Piece::Plain(text)) => text.iter().position(is_slash).unwrap_or(text.len()),
            _ => 0,
        };
        pattern += if is_deep(operand) { "**" } else { "*" };
        found.push((
            operand.clone(),
            Place::Address { capture: found.len(), before, after, padded: width > 0 },
        ));
    }
    Pattern::parse(&pattern).map_err(|why| why.to_string())
}
