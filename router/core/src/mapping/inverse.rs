//! The way back along a `two_way` route.

use std::sync::Arc;

use crosspatch_pattern::{Captures, Numbers, Part, Pattern, Slot};
use crosspatch_wire::osc::{Arg, Message, write_address};

use super::builder::{Scratch, write_text};
use super::bytes::ByteTemplate;
use super::condition::compare;
use super::error::{MappingError, NotSent};
use super::expression::{Expression, Number, Unknown};
use super::far_pattern::{Place, far_pattern, with_any_note};
use super::inputs::{Inputs, number_or_text};
use super::operand::{Operand, Piece, Template};
use super::rewrite::Mapping;
use super::transpose::{Moved, note_in, semitones};
use super::values::{ValuePlace, hash_loosely};

/// Where the way back finds a capture or argument, and what the way out did to it.
#[derive(Clone)]
struct Source(Place, Change);

#[derive(Clone)]
enum Change {
    None,
    Formula(Box<Expression>),
    Paired(Numbers),
}

/// Undoes a route's `to`, `args`, `to_bytes` and `transpose`.
pub(crate) struct Inverse {
    from: Pattern,
    /// What `to` gives, before any transposition.
    far: Pattern,
    /// Whether the address was left as it was.
    same_address: bool,
    captures: Vec<Source>,
    /// `None` if the arguments were left as they were.
    args: Option<Vec<Source>>,
    /// The arguments from this one on are the original ones, by `@*`.
    rest: Option<usize>,
    /// What must be as the way out would make it: constants, and the values of variables.
    fixed: Vec<(Place, Operand)>,
    bytes: Option<Arc<ByteTemplate>>,
    transpose: Option<Operand>,
}

/// What the way out has put where.
#[derive(Default)]
struct Findings {
    sources: Vec<(Unknown, Source)>,
    fixed: Vec<(Place, Operand)>,
    has_lossy_formula: bool,
}

impl Findings {
    fn add(&mut self, operand: &Operand, place: Place) {
        let (unknown, change) = match operand {
            Operand::Capture(index) => (Unknown::Capture(*index), Change::None),
            Operand::Argument(index) => (Unknown::Argument(*index), Change::None),
            Operand::Formula(expression) if expression.has_unknowns() => match expression.unknown()
            {
                Some(unknown) => (unknown, Change::Formula(expression.clone())),
                None => return self.has_lossy_formula = true,
            },
            _ => return self.fixed.push((place, operand.clone())),
        };
        self.sources.push((unknown, Source(place, change)));
    }

    fn source(&self, wanted: Unknown) -> Result<Source, String> {
        let found = self.sources.iter().filter(|(unknown, _)| *unknown == wanted);
        let plainest = found.min_by_key(|(_, source)| !matches!(source.1, Change::None));
        plainest.map(|(_, source)| source.clone()).ok_or_else(|| {
            let name = match wanted {
                Unknown::Capture(index) => format!("${}", index + 1),
                Unknown::Argument(index) => format!("@{}", index + 1),
            };
            match self.has_lossy_formula {
                true => format!("{name} cannot be found again; only an expression with one $ or @ in it, and + - * /, can be undone"),
                false => format!("{name} appears in neither `to` nor `args`, so it is lost"),
            }
        })
    }
}

impl Inverse {
    /// The pattern that the way back listens to, and how it maps; or why there is none.
    pub fn new(
        from: &Pattern,
        to: Option<&Template>,
        mapping: &Mapping,
    ) -> Result<(Pattern, Self), String> {
        let (mut found, mut rest) = (Findings::default(), None);
        let far = match to {
            None => from.clone(),
            Some(_) if from.is_any() => return Err("`from` names no address to go back to".into()),
            Some(_) if from.parts().any(|part| matches!(part, Part::AnyDepth)) => {
                return Err("the parts that `//` skips are lost".into());
            }
            Some(to) => far_pattern(from, to, |piece, place| match piece {
                Piece::Value(operand, _) => found.add(operand, place),
                Piece::Paired(nth, numbers) => found.sources.push((
                    Unknown::Capture(from.ranges()[*nth].0),
                    Source(place, Change::Paired(numbers.clone())),
                )),
                Piece::Plain(_) => {}
            })?,
        };
        for (index, operand) in mapping.args.iter().flatten().enumerate() {
            match operand {
                _ if rest.is_some() => return Err("`@*` must come last in `args`".into()),
                Operand::AllArguments => rest = Some(index),
                Operand::Text(text) | Operand::Verbatim(text)
                    if text.operands().next().is_some() =>
                {
                    return Err("a value inside a longer text cannot be read back".into());
                }
                _ => found.add(operand, Place::Argument(index)),
            }
        }
        if mapping
            .transpose
            .as_ref()
            .is_some_and(|it| it.any(&|it| matches!(it, Expression::Unknown(_))))
        {
            return Err("a `transpose` that depends on the message cannot be undone".into());
        }
        let capture_count = if to.is_some() { from.capture_count() } else { 0 };
        let captures = (0..capture_count).map(|index| found.source(Unknown::Capture(index)));
        let captures = captures.collect::<Result<_, _>>()?;
        let named = found.sources.iter().map(|(unknown, _)| match unknown {
            Unknown::Argument(index) => index + 1,
            Unknown::Capture(_) => 0,
        });
        let is_read = mapping.args.iter().flatten().any(Operand::reads_arguments);
        let count = named.max().unwrap_or(0).max(usize::from(is_read));
        let moved = (0..count).map(|index| found.source(Unknown::Argument(index)));
        let args = if mapping.args.is_some() && rest.is_none() {
            Some(moved.collect::<Result<_, _>>()?)
        } else {
            None
        };
        let heard = if mapping.transpose.is_some() { with_any_note(&far) } else { far.clone() };
        let (bytes, transpose) = (mapping.to_bytes.clone(), mapping.transpose.clone());
        let (from, same_address, fixed) = (from.clone(), to.is_none(), found.fixed);
        Ok((heard, Self { from, far, same_address, captures, args, rest, fixed, bytes, transpose }))
    }

    /// Names the far side's control, by all of its message that is not a value.
    pub fn control_of(&self, message: &Message<'_>) -> Option<u64> {
        let Some(args) = &self.args else {
            return Some(ValuePlace::Guessed.read(message.address(), message).control);
        };
        let value =
            args.last().and_then(|it| if let Place::Argument(at) = it.0 { Some(at) } else { None });
        let name = |args: &mut dyn Iterator<Item = Arg<'_>>| {
            let others = args.enumerate().filter(|(at, _)| Some(*at) != value);
            hash_loosely(message.address(), others.map(|(_, arg)| arg))
        };
        Some(match &self.bytes {
            Some(template) => name(&mut template.read(message)?),
            None => name(&mut message.args()),
        })
    }

    /// The message that would have led to this one, apart from its scale.
    pub fn apply<'m>(
        &self,
        inputs: &Inputs<'_, 'm>,
        scratch: &mut Scratch,
        out: &'m mut Vec<u8>,
    ) -> Result<Message<'m>, NotSent> {
        let Scratch { builder, text: address, scaled: fields } = scratch;
        let mut far = *inputs;
        if let Some(template) = &self.bytes {
            builder.clear();
            template
                .read(&far.message)
                .ok_or(NotSent::Filtered)?
                .try_for_each(|it| builder.push(it, &[]))?;
            far = far.with(builder.finish(b"/", fields)?);
        }
        let mut back =
            self.transpose.as_ref().map_or(Ok(0), |it| semitones(it, inputs))?.saturating_neg();
        let move_back = |address: &[u8], by| Moved::new(address, by).map_err(|_| NotSent::Filtered);
        let (moved, mut captures);
        if self.transpose.is_some() {
            let by = if note_in(inputs.address).is_some() { std::mem::take(&mut back) } else { 0 };
            (moved, captures) = (move_back(inputs.address, by)?, Captures::new());
            far.address = moved.as_ref().map_or(inputs.address, Moved::address);
            self.far.captures(far.address, &mut captures).then_some(()).ok_or(NotSent::Filtered)?;
            far.captures = &captures;
        }
        if !self.fixed.iter().all(|(place, operand)| is_as_made(*place, operand, &far)) {
            return Err(NotSent::Filtered);
        }
        address.clear();
        match self.same_address {
            true => address.extend_from_slice(far.address),
            false => self.write_address(&far, address)?,
        }
        let moved = if back == 0 { None } else { move_back(address, back)? };
        let address = moved.as_ref().map_or(&address[..], Moved::address);
        if !self.same_address && !self.from.matches(address) {
            return Err(NotSent::Filtered);
        }
        if self.args.is_none() && self.rest.is_none() {
            if address == inputs.message.address() {
                return Ok(inputs.message);
            }
            out.clear();
            write_address(out, address);
            out.extend_from_slice(inputs.message.payload());
            return Ok(Message::parse(out).map_err(|_| MappingError::BadAddress)?);
        }
        builder.clear();
        for source in self.args.iter().flatten() {
            builder.push(source.value(&far)?, &[])?;
        }
        far.message
            .args()
            .skip(self.rest.unwrap_or(usize::MAX))
            .try_for_each(|arg| builder.push(arg, &[]))?;
        Ok(builder.finish(address, out)?)
    }

    fn write_address(&self, far: &Inputs<'_, '_>, out: &mut Vec<u8>) -> Result<(), NotSent> {
        let mut sources = self.captures.iter();
        for slot in self.from.slots() {
            let source = match slot {
                Slot::Plain(text) => {
                    out.extend_from_slice(text);
                    continue;
                }
                _ => sources.next().ok_or(NotSent::Filtered)?,
            };
            let whole = || Number::of(source.value(far).ok()?).ok()?.whole();
            match (slot, source) {
                (Slot::Numbers(own), Source(_, Change::Paired(theirs))) => {
                    let partner = || own.at(theirs.place_of(whole()?)?);
                    own.write(partner().ok_or(NotSent::Filtered)?, out)
                }
                (Slot::Numbers(own), _) => own.write(whole().ok_or(NotSent::Filtered)?, out),
                (_, Source(_, Change::Formula(_))) => {
                    write_text(Arg::Long(whole().ok_or(NotSent::Filtered)?), 0, out)?
                }
                (_, Source(Place::Argument(_), _)) => write_text(source.value(far)?, 0, out)?,
                (_, Source(place, _)) => out.extend_from_slice(place.text(far)),
            }
        }
        Ok(())
    }
}

fn found_at<'m>(place: Place, far: &Inputs<'_, 'm>) -> Result<Arg<'m>, MappingError> {
    match place {
        Place::Argument(index) => {
            far.message.args().nth(index).ok_or(MappingError::NoArgument(index))
        }
        Place::Address { .. } => Ok(number_or_text(place.text(far))),
    }
}

fn is_as_made(place: Place, operand: &Operand, far: &Inputs<'_, '_>) -> bool {
    let made = match operand {
        Operand::Text(text) | Operand::Verbatim(text) => {
            Ok(Arg::Str(text.plain().unwrap_or_default()))
        }
        other => other.value(far),
    };
    let both = found_at(place, far).ok().zip(made.ok());
    both.and_then(|(found, made)| compare(found, made)).is_some_and(|order| order.is_eq())
}

impl Source {
    fn value<'m>(&self, far: &Inputs<'_, 'm>) -> Result<Arg<'m>, MappingError> {
        let found = found_at(self.0, far)?;
        match &self.1 {
            Change::Formula(expression) => Ok(expression.solve(Number::of(found)?, far)?.arg()),
            Change::None | Change::Paired(_) => Ok(found),
        }
    }
}
