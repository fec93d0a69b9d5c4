//! What a route makes of a message: its new address and arguments.

use crosspatch_wire::osc::{Arg, Body, Message, write_address};

use super::builder::{Builder, Scratch, is_value};
use super::error::MappingError;
use super::operand::{Inputs, Operand, Template};
use super::scale::Scale;

/// A route's `scale`, `args` and `types`, applied in that order.
#[derive(Default)]
pub(crate) struct Mapping {
    pub scales: Vec<Scale>,
    pub args: Option<Vec<Operand>>,
    pub types: Vec<u8>,
}

impl Mapping {
    /// Whether it leaves the arguments as they are.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.scales.is_empty() && self.args.is_none() && self.types.is_empty()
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
        self.scale(message, &mut scratch.builder)?;
        out.clear();
        scratch.builder.write(message.address(), out);
        Message::parse(out).map_err(|_| MappingError::BadAddress)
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
        let reads = |operand: &Operand| match operand {
            Operand::Argument(_) | Operand::AllArguments => true,
            Operand::Text(text) => text.reads_arguments(),
            Operand::Constant(_) | Operand::Capture(_) => false,
        };
        self.args.as_ref().is_none_or(|args| args.iter().any(reads))
            || address.is_some_and(Template::reads_arguments)
    }

    /// Whether the last entry of `args` is a fixed number.
    pub fn ends_in_number(&self) -> bool {
        let last = self.args.as_ref().and_then(|args| args.last());
        matches!(last, Some(Operand::Constant(constant)) if constant.arg().number().is_some())
    }

    fn apply_from(
        &self,
        scales: bool,
        address: Option<&Template>,
        inputs: &Inputs<'_, '_>,
        scratch: &mut Scratch,
        out: &mut Vec<u8>,
    ) -> Result<(), MappingError> {
        let Scratch { builder, scaled, text } = scratch;
        let mut inputs = Inputs { ..*inputs };
        let rebuilds = self.args.is_some() || !self.types.is_empty();
        let changes_args = scales || rebuilds;
        if let (Body::Unknown(tag), true) = (inputs.message.body(), changes_args) {
            return Err(MappingError::UnknownType(tag));
        }
        if scales {
            self.scale(inputs.message, builder)?;
            if rebuilds || address.is_some_and(Template::reads_arguments) {
                scaled.clear();
                builder.write(b"/", scaled);
                inputs.message = Message::parse(scaled).map_err(|_| MappingError::BadAddress)?;
            }
        }
        if rebuilds {
            self.build(&inputs, builder, text)?;
        }
        text.clear();
        let address = match address {
            Some(template) => template.write(&inputs, text).map(|()| &text[..])?,
            None => inputs.address,
        };
        match inputs.message {
            _ if address.is_empty() => return Err(MappingError::BadAddress),
            _ if changes_args => builder.write(address, out),
            message if address == message.address() => out.extend_from_slice(message.bytes()),
            message => {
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

    /// Each scale without `arg` takes the next number.
    #[inline]
    fn scale(&self, message: Message<'_>, builder: &mut Builder) -> Result<(), MappingError> {
        builder.clear();
        let mut unplaced = self.scales.iter().filter(|scale| scale.args.is_empty()).peekable();
        for mut arg in message.args() {
            let placed = self
                .scales
                .iter()
                .find(|scale| is_value(&arg) && scale.args.contains(&builder.count));
            if let Some(scale) = placed.or_else(|| unplaced.next_if(|_| arg.number().is_some())) {
                arg = scale
                    .apply(arg.number().ok_or(MappingError::NoNumber)?)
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

    fn build(
        &self,
        inputs: &Inputs<'_, '_>,
        builder: &mut Builder,
        text: &mut Vec<u8>,
    ) -> Result<(), MappingError> {
        builder.clear();
        for operand in self.args.as_deref().unwrap_or(&[Operand::AllArguments]) {
            let wanted = self.types.get(builder.count);
            let arg = match operand {
                Operand::AllArguments => {
                    inputs.message.args().try_for_each(|arg| builder.push(arg, &self.types))?;
                    continue;
                }
                Operand::Text(template) => {
                    text.clear();
                    template.write(inputs, text)?;
                    Arg::Str(text)
                }
                // A cue number such as 14.50 keeps its spelling.
                Operand::Capture(index) if matches!(wanted, Some(b's' | b'S' | b'd')) => {
                    Arg::Str(inputs.capture(*index))
                }
                Operand::Constant(constant) if wanted != Some(&b'd') => constant.arg(),
                _ => operand.value(inputs)?,
            };
            builder.push(arg, &self.types)?;
        }
        Ok(())
    }
}
