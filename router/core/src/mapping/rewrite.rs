//! What a route makes of a message: its new address and arguments.

use std::sync::Arc;

use crosspatch_wire::midi;
use crosspatch_wire::osc::{Arg, Body, Message, write_address};

use super::builder::{Builder, Scratch, is_value};
use super::bytes::ByteTemplate;
use super::error::MappingError;
use super::inputs::Inputs;
use super::operand::{Operand, Template};
use super::scale::Scale;
use super::transpose::{Moved, note_in, semitones};
use super::values::{lone_number, number_in};

/// A route's `transpose`, `scale`, and `to_bytes` or else `args` and `types`, applied in that order.
#[derive(Default, PartialEq)]
pub(crate) struct Mapping {
    pub scales: Vec<Scale>,
    pub args: Option<Vec<Operand>>,
    pub types: Vec<u8>,
    pub transpose: Option<Operand>,
    /// With one, `args` has the operands of its fields.
    pub to_bytes: Option<Arc<ByteTemplate>>,
}

impl Mapping {
    /// Whether it leaves the note and the arguments as they are.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.scales.is_empty()
            && self.args.is_none()
            && self.types.is_empty()
            && self.transpose.is_none()
    }

    /// Appends the mapped message to `out`. With nothing to change, that is its own bytes.
    #[inline]
    pub fn apply(
        &self,
        address: Option<&Template>,
        inputs: &Inputs<'_, '_>,
        scratch: &mut Scratch,
        out: &mut Vec<u8>,
    ) -> Result<(), MappingError> {
        self.apply_from(!self.scales.is_empty(), address, inputs, scratch, out)
    }

    /// The first half of [`Self::apply`]: the message after `scale` alone.
    pub fn apply_scales<'m>(
        &self,
        message: Message<'m>,
        scratch: &mut Scratch,
        out: &'m mut Vec<u8>,
    ) -> Result<Message<'m>, MappingError> {
        if self.scales.is_empty() {
            return Ok(message);
        }
        self.scale(&message, &mut scratch.builder)?;
        scratch.builder.finish(message.address(), out)
    }

    /// The second half.
    pub fn apply_to_scaled(
        &self,
        address: Option<&Template>,
        inputs: &Inputs<'_, '_>,
        scratch: &mut Scratch,
        out: &mut Vec<u8>,
    ) -> Result<(), MappingError> {
        self.apply_from(false, address, inputs, scratch, out)
    }

    /// Whether what leaves depends on the arguments that arrive.
    pub fn passes_arguments(&self, address: Option<&Template>) -> bool {
        self.args.as_ref().is_none_or(|args| args.iter().any(Operand::reads_arguments))
            || address.is_some_and(Template::reads_arguments)
    }

    /// Whether the last entry of `args` is a fixed number.
    pub fn ends_in_number(&self) -> bool {
        let last = self.args.as_ref().and_then(|args| args.last());
        matches!(last, Some(Operand::Constant(constant)) if constant.arg().number().is_some())
    }

    #[inline]
    fn apply_from(
        &self,
        scales: bool,
        address: Option<&Template>,
        inputs: &Inputs<'_, '_>,
        scratch: &mut Scratch,
        out: &mut Vec<u8>,
    ) -> Result<(), MappingError> {
        match &self.transpose {
            None => self.map(scales, address, 0, inputs, scratch, out),
            Some(amount) => self.map_transposed(scales, address, amount, inputs, scratch, out),
        }
    }

    /// A transposition moves the note that leaves, or if none does the one that arrived.
    #[inline(never)]
    fn map_transposed(
        &self,
        scales: bool,
        address: Option<&Template>,
        amount: &Operand,
        inputs: &Inputs<'_, '_>,
        scratch: &mut Scratch,
        out: &mut Vec<u8>,
    ) -> Result<(), MappingError> {
        let (amount, text) = (semitones(amount, inputs)?, &mut scratch.text);
        text.clear();
        let leaves_as_note =
            address.is_some_and(|it| it.write(inputs, text).is_ok()) && note_in(text).is_some();
        match if leaves_as_note { None } else { Moved::new(inputs.address, amount)? } {
            None => self.map(scales, address, amount, inputs, scratch, out),
            Some(moved) => {
                let (captures, moved) = (&moved.captures(inputs), moved.address());
                self.map(
                    scales,
                    address,
                    0,
                    &Inputs { address: moved, captures, ..*inputs },
                    scratch,
                    out,
                )
            }
        }
    }

    fn map(
        &self,
        scales: bool,
        address: Option<&Template>,
        semitones: i64,
        inputs: &Inputs<'_, '_>,
        scratch: &mut Scratch,
        out: &mut Vec<u8>,
    ) -> Result<(), MappingError> {
        let Scratch { builder, scaled, text } = scratch;
        let (mut inputs, after_scales) = (inputs, &mut None);
        let rebuilds = self.args.is_some() || !self.types.is_empty();
        let changes_args = scales || rebuilds;
        if let (Body::Unknown(tag), true) = (inputs.message.body(), changes_args) {
            return Err(MappingError::UnknownType(tag));
        }
        let mut lone = None;
        if scales {
            let is_read_again = rebuilds || address.is_some_and(Template::reads_arguments);
            lone = if is_read_again { None } else { self.scale_lone_number(&inputs.message) };
            if lone.is_none() {
                self.scale(&inputs.message, builder)?;
                if is_read_again {
                    inputs = after_scales.insert(inputs.with(builder.finish(b"/", scaled)?));
                }
            }
        }
        if rebuilds {
            lone = self.work_out_lone_number(inputs);
            if lone.is_none() {
                self.build(inputs, builder, text)?;
            }
        }
        text.clear();
        let address = match address {
            Some(template) => template.write(inputs, text).map(|()| &text[..])?,
            None => inputs.address,
        };
        let moved = if semitones == 0 { None } else { Moved::new(address, semitones)? };
        let address = moved.as_ref().map_or(address, Moved::address);
        match (&inputs.message, lone) {
            _ if address.is_empty() => return Err(MappingError::BadAddress),
            (_, Some(payload)) => {
                write_address(out, address);
                out.extend_from_slice(&payload);
            }
            _ if changes_args => builder.write(address, out),
            (message, _) if address == message.address() => out.extend_from_slice(message.bytes()),
            (message, _) => {
                write_address(out, address);
                // A message that is built anew always has type tags.
                out.extend_from_slice(if message.payload().is_empty() {
                    b",\0\0\0"
                } else {
                    message.payload()
                });
            }
        }
        Ok(())
    }

    /// The type tags and value that [`Self::scale`] would make of a fader's message, without the search.
    #[inline]
    fn scale_lone_number(&self, message: &Message<'_>) -> Option<[u8; 8]> {
        let [scale] = &self.scales[..] else { return None };
        let number = lone_number(message).filter(|_| matches!(scale.args[..], [] | [0]))?;
        payload_of(scale.apply(number)?)
    }

    /// The same for [`Self::build`], where `args` is one expression.
    #[inline]
    fn work_out_lone_number(&self, inputs: &Inputs<'_, '_>) -> Option<[u8; 8]> {
        match (self.args.as_deref()?, &self.types[..], &self.to_bytes) {
            ([Operand::Formula(expression)], [], None) => {
                payload_of(expression.evaluate(inputs).ok()?.arg())
            }
            _ => None,
        }
    }

    /// Each scale without `arg` takes the next number.
    #[inline(never)]
    fn scale(&self, message: &Message<'_>, builder: &mut Builder) -> Result<(), MappingError> {
        builder.clear();
        let mut unplaced = self.scales.iter().filter(|scale| scale.args.is_empty()).peekable();
        for mut arg in message.args() {
            let number = number_in(message, arg);
            let placed = self
                .scales
                .iter()
                .find(|scale| is_value(&arg) && scale.args.contains(&builder.count));
            if let Some(scale) = placed.or_else(|| unplaced.next_if(|_| number.is_some())) {
                arg = scale
                    .apply(number.ok_or(MappingError::NoNumber)?)
                    .ok_or(MappingError::NoResult)?;
            }
            builder.push(arg, &[])?;
        }
        match self
            .scales
            .iter()
            .flat_map(|scale| &scale.args)
            .find(|&&index| index >= builder.count)
        {
            Some(&index) => Err(MappingError::NoArgument(index)),
            None => unplaced.next().map_or(Ok(()), |_| Err(MappingError::NoNumber)),
        }
    }

    #[inline(never)]
    fn build(
        &self,
        inputs: &Inputs<'_, '_>,
        builder: &mut Builder,
        text: &mut Vec<u8>,
    ) -> Result<(), MappingError> {
        builder.clear();
        if let Some(template) = &self.to_bytes {
            template.build(|operand| operand.value(inputs), text)?;
            return builder.push(Arg::Blob(text), &[]);
        }
        let packs = self.types == b"m";
        let types = if packs { &[] } else { &self.types[..] };
        for operand in self.args.as_deref().unwrap_or(&[Operand::AllArguments]) {
            let wanted = types.get(builder.count);
            let arg = match operand {
                Operand::AllArguments => {
                    for (index, arg) in inputs.message.args().enumerate() {
                        let is_text = matches!(types.get(builder.count), Some(b's' | b'S'));
                        let spelling = if is_text { inputs.spelling(index) } else { None };
                        builder.push(spelling.map_or(arg, Arg::Str), types)?;
                    }
                    continue;
                }
                Operand::Text(template) => {
                    text.clear();
                    template.write(inputs, text)?;
                    Arg::Str(text)
                }
                Operand::Verbatim(template) => {
                    text.clear();
                    template.write_line(inputs, text)?;
                    Arg::Blob(text)
                }
                Operand::Argument(index) if matches!(wanted, Some(b's' | b'S')) => inputs
                    .spelling(*index)
                    .map_or_else(|| inputs.argument(*index), |it| Ok(Arg::Str(it)))?,
                Operand::Formula(expression) if wanted == Some(&b'd') => {
                    Arg::Double(expression.evaluate(inputs)?.value())
                }
                // A cue number such as 14.50 keeps its spelling.
                Operand::Capture(index) if matches!(wanted, Some(b's' | b'S' | b'd')) => {
                    Arg::Str(inputs.capture(*index))
                }
                Operand::Constant(constant) if wanted != Some(&b'd') => constant.arg(),
                _ => operand.value(inputs)?,
            };
            builder.push(arg, types)?;
        }
        if packs {
            let message = builder.finish(inputs.address, text)?;
            if message.tags() != b"m" {
                let packed = midi::pack(&message).ok_or(MappingError::NoMidi)?;
                builder.clear();
                builder.push(Arg::Midi(packed), &[])?;
            }
        }
        Ok(())
    }
}

/// The type tags and data of a message that has only this, if it is of the two usual types.
#[inline]
fn payload_of(number: Arg<'_>) -> Option<[u8; 8]> {
    let (tag, [a, b, c, d]) = match number {
        Arg::Int(value) => (b'i', value.to_be_bytes()),
        Arg::Float(value) => (b'f', value.to_be_bytes()),
        _ => return None,
    };
    Some([b',', tag, 0, 0, a, b, c, d])
}
