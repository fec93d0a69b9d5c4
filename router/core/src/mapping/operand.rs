//! The values that a route can name: constants, `$1`, `@1`, expressions, and text with those in it.

use crosspatch_pattern::Numbers;
use crosspatch_wire::osc::Arg;

use super::builder::write_text;
use super::error::MappingError;
use super::expression::{Expression, Number, Unknown};
use super::expression_parser;
use super::inputs::{Inputs, number_or_text};
use super::scope::Scope;

const WIDEST_PADDING: usize = 32;

#[derive(Clone, PartialEq)]
pub(crate) enum Constant {
    Plain(Arg<'static>),
    /// Kept whole until `types` has had its say.
    Float(f64),
    Text(Vec<u8>),
}

impl Constant {
    pub fn arg(&self) -> Arg<'_> {
        match self {
            Self::Plain(arg) => *arg,
            Self::Float(value) => Arg::Float(*value as f32),
            Self::Text(text) => Arg::Str(text),
        }
    }
}

/// One entry of `args`, or one side of a comparison.
#[derive(Clone, PartialEq)]
pub(crate) enum Operand {
    Constant(Constant),
    Capture(usize),
    Argument(usize),
    /// By its place among the route's bindings.
    Variable(usize),
    Formula(Box<Expression>),
    AllArguments,
    Text(Template),
    /// Text for a line, whose own line breaks are meant. It leaves as a blob.
    Verbatim(Template),
}

impl Operand {
    pub fn parse(text: &str, scope: &Scope<'_>) -> Result<Self, String> {
        if text == "@*" {
            return Ok(Self::AllArguments);
        }
        let template = Template::parse(text, scope)?;
        Ok(match &template.0[..] {
            [Piece::Value(operand, 0)] => operand.clone(),
            _ => Self::Text(template),
        })
    }

    /// Reads what stands between `${` and `}`.
    pub fn parse_expression(text: &str, scope: &Scope<'_>) -> Result<Self, String> {
        Ok(match expression_parser::parse(text, scope)? {
            Expression::Unknown(Unknown::Capture(index)) => Self::Capture(index),
            Expression::Unknown(Unknown::Argument(index)) => Self::Argument(index),
            Expression::Variable(index) => Self::Variable(index),
            other => Self::Formula(other.into()),
        })
    }

    /// Its value, unless it is text or all arguments.
    #[inline]
    pub fn value<'v>(&'v self, inputs: &Inputs<'_, 'v>) -> Result<Arg<'v>, MappingError> {
        Ok(match self {
            Self::Constant(Constant::Float(value)) => Arg::Double(*value),
            Self::Constant(constant) => constant.arg(),
            Self::Capture(index) => number_or_text(inputs.capture(*index)),
            Self::Argument(index) => inputs.argument(*index)?,
            Self::Variable(index) => inputs.variable(*index)?,
            Self::Formula(expression) => expression.evaluate(inputs)?.arg(),
            Self::AllArguments | Self::Text(_) | Self::Verbatim(_) => Arg::Nil,
        })
    }

    /// Whether any capture, argument, variable or expression in it passes a test.
    pub fn any(&self, test: &impl Fn(&Expression) -> bool) -> bool {
        match self {
            Self::Constant(_) => false,
            Self::Capture(index) => test(&Expression::Unknown(Unknown::Capture(*index))),
            Self::Argument(index) => test(&Expression::Unknown(Unknown::Argument(*index))),
            Self::AllArguments => test(&Expression::Unknown(Unknown::Argument(0))),
            Self::Variable(index) => test(&Expression::Variable(*index)),
            Self::Formula(expression) => expression.any(test),
            Self::Text(text) | Self::Verbatim(text) => text.operands().any(|it| it.any(test)),
        }
    }

    pub fn reads_arguments(&self) -> bool {
        self.any(&|it| matches!(it, Expression::Unknown(Unknown::Argument(_))))
    }
}

#[derive(Clone, PartialEq)]
pub(crate) enum Piece {
    Plain(Vec<u8>),
    /// With the width to which zeros pad it.
    Value(Operand, usize),
    /// A range in `to`, with the place among the ranges of `from` of the one that it pairs with.
    Paired(usize, Numbers),
}

/// Text with `$1`, `@1` and `${$1 + 8:02}` in it.
#[derive(Clone, PartialEq)]
pub(crate) struct Template(pub Box<[Piece]>);

impl Template {
    pub fn parse(text: &str, scope: &Scope<'_>) -> Result<Self, String> {
        Self::parse_with(text, scope, 0)
    }

    /// The same, where a range pairs with one in `from`.
    pub fn parse_address(text: &str, scope: &Scope<'_>) -> Result<Self, String> {
        Self::parse_with(text, scope, scope.ranges)
    }

    fn parse_with(text: &str, scope: &Scope<'_>, ranges: usize) -> Result<Self, String> {
        if text.contains('\0') {
            return Err("OSC text cannot hold a zero byte".into());
        }
        let (mut pieces, mut plain, mut rest) = (Vec::new(), String::new(), text);
        let mut unpaired = 0..ranges;
        while let Some(at) = rest.find(['$', '@', '{']) {
            let (sign, after) = (&rest[at..=at], &rest[at + 1..]);
            plain.push_str(&rest[..at]);
            let found = match (sign, after.strip_prefix(sign)) {
                ("{", _) => after.split_once('}').and_then(|(inner, after)| {
                    let numbers = Numbers::parse(inner)?;
                    Some((Some(Piece::Paired(unpaired.next()?, numbers)), after))
                }),
                (_, Some(after)) => Some((None, after)),
                _ => Some(read_reference(sign, after, scope).map(|(it, rest)| (Some(it), rest))?),
            };
            let piece;
            (piece, rest) = found.unwrap_or((None, after));
            match piece {
                None => plain.push_str(sign),
                Some(piece) => {
                    let before = std::mem::take(&mut plain);
                    pieces.extend((!before.is_empty()).then(|| Piece::Plain(before.into())));
                    pieces.push(piece);
                }
            }
        }
        plain.push_str(rest);
        pieces.extend((!plain.is_empty()).then(|| Piece::Plain(plain.into())));
        Ok(Self(pieces.into()))
    }

    /// The text, if nothing in it varies.
    pub fn plain(&self) -> Option<&[u8]> {
        if let [Piece::Plain(text)] = &self.0[..] { Some(text) } else { None }
    }

    /// What is written in it as it stands.
    pub fn texts(&self) -> impl Iterator<Item = &[u8]> {
        self.0
            .iter()
            .filter_map(|it| if let Piece::Plain(text) = it { Some(&text[..]) } else { None })
    }

    pub fn breaks_line(&self) -> bool {
        self.texts().flatten().any(|byte| b"\r\n".contains(byte))
    }

    pub fn operands(&self) -> impl Iterator<Item = &Operand> {
        self.0
            .iter()
            .filter_map(|it| if let Piece::Value(operand, _) = it { Some(operand) } else { None })
    }

    pub fn reads_arguments(&self) -> bool {
        self.operands().any(Operand::reads_arguments)
    }

    #[inline]
    pub fn write(&self, inputs: &Inputs<'_, '_>, out: &mut Vec<u8>) -> Result<(), MappingError> {
        self.0.iter().try_for_each(|piece| piece.write(inputs, out))
    }

    /// The same, but only its own text can break the line, and nothing that arrived.
    pub fn write_line(
        &self,
        inputs: &Inputs<'_, '_>,
        out: &mut Vec<u8>,
    ) -> Result<(), MappingError> {
        for piece in &self.0 {
            let start = out.len();
            piece.write(inputs, out)?;
            if !matches!(piece, Piece::Plain(_)) {
                out[start..].iter_mut().filter(|it| b"\r\n".contains(it)).for_each(|it| *it = b' ');
            }
        }
        Ok(())
    }
}

/// Reads what follows a `$` or `@`, and gives the rest.
fn read_reference<'t>(
    sign: &str,
    text: &'t str,
    scope: &Scope<'_>,
) -> Result<(Piece, &'t str), String> {
    let (reference, rest) = match text.strip_prefix('{') {
        Some(braced) => braced.split_once('}').ok_or("a `{` is never closed")?,
        None => text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len())),
    };
    let (inner, width) = reference.split_once(':').unwrap_or((reference, "0"));
    let expected = || {
        let name =
            text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
        match scope.has_variable(name) {
            true => format!("a variable needs braces: ${{{name}}}"),
            false => format!(
                "expected {sign}1, {sign}2, ... or {sign}{{1:02}}; for the character itself, write {sign}{sign}"
            ),
        }
    };
    let width =
        width.trim().parse().ok().filter(|&it| it <= WIDEST_PADDING).ok_or_else(expected)?;
    let operand = match (sign, inner.parse::<usize>()) {
        ("$", Ok(number @ 1..)) => Operand::Capture(scope.capture(number)?),
        (_, Ok(number @ 1..)) => Operand::Argument(number - 1),
        ("$", Err(_)) if !inner.is_empty() => Operand::parse_expression(inner, scope)?,
        (_, Err(_)) if !inner.is_empty() => {
            return Err("an expression is written as in ${@1 + 1}".into());
        }
        _ => return Err(expected()),
    };
    Ok((Piece::Value(operand, width), rest))
}

impl Piece {
    #[inline(always)]
    fn write(&self, inputs: &Inputs<'_, '_>, out: &mut Vec<u8>) -> Result<(), MappingError> {
        match self {
            Self::Plain(text) => out.extend_from_slice(text),
            Self::Value(Operand::Capture(index), 0) => {
                out.extend_from_slice(inputs.capture(*index))
            }
            Self::Value(operand, width) => return write_value(operand, *width, inputs, out),
            Self::Paired(nth, numbers) => return write_partner(*nth, numbers, inputs, out),
        }
        Ok(())
    }
}

fn write_value(
    operand: &Operand,
    width: usize,
    inputs: &Inputs<'_, '_>,
    out: &mut Vec<u8>,
) -> Result<(), MappingError> {
    let value = operand.value(inputs)?;
    let spelling = match (operand, value) {
        (Operand::Capture(index), Arg::Float(_)) => Some(inputs.capture(*index)),
        (Operand::Argument(index), _) if width == 0 => inputs.spelling(*index),
        _ => None,
    };
    write_text(spelling.map_or(value, Arg::Str), width, out)
}

fn write_partner(
    nth: usize,
    numbers: &Numbers,
    inputs: &Inputs<'_, '_>,
    out: &mut Vec<u8>,
) -> Result<(), MappingError> {
    let partner = || {
        let (capture, from) = inputs.pattern.ranges().get(nth)?;
        let text = inputs.capture(*capture);
        // A transposition may have spelled it afresh.
        let respelled = || from.place_of(Number::of(Arg::Str(text)).ok()?.whole()?);
        numbers.at(from.place_of_text(text).or_else(respelled)?)
    };
    numbers.write(partner().ok_or(MappingError::NoPartner)?, out);
    Ok(())
}
