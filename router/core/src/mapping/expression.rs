//! Arithmetic on captures, arguments and variables, forwards and backwards.

use crosspatch_wire::osc::Arg;

use super::error::MappingError;
use super::inputs::{Inputs, number_or_text, unmask};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Number {
    Whole(i64),
    /// With whether it comes of a double, and so leaves as one.
    Float(f64, bool),
}

impl Number {
    pub fn of(arg: Arg<'_>) -> Result<Self, MappingError> {
        Ok(match unmask(arg).ok_or(MappingError::NoNumber)? {
            Arg::Long(number) => Self::Whole(number),
            Arg::Float(number) => Self::Float(number.into(), false),
            Arg::Double(number) => Self::Float(number, true),
            whole => Self::Whole(whole.number().unwrap_or_default() as i64),
        })
    }

    pub fn arg(self) -> Arg<'static> {
        match self {
            Self::Whole(number) => Arg::integer(number),
            // Adding 0 turns -0 into 0.
            Self::Float(number, false) => Arg::Float(number as f32 + 0.0),
            Self::Float(number, true) => Arg::Double(number + 0.0),
        }
    }

    pub fn value(self) -> f64 {
        match self {
            Self::Whole(number) => number as f64,
            Self::Float(number, _) => number,
        }
    }

    /// The whole number that it is, as far as a float can tell.
    pub fn whole(self) -> Option<i64> {
        match self {
            Self::Whole(number) => Some(number),
            Self::Float(number, _) => {
                ((number - number.round()).abs() < 1e-4).then(|| number.round() as i64)
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// Never negative, so that `(0 - 1) % 12` is 11.
    Remainder,
    Min,
    Max,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Function {
    Floor,
    Round,
    Abs,
}

/// What a message brings, and the way back has to find.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unknown {
    Capture(usize),
    Argument(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expression {
    Constant(Number),
    Unknown(Unknown),
    Variable(usize),
    Binary(Operator, Box<[Expression; 2]>),
    Call(Function, Box<Expression>),
}

impl Operator {
    fn apply(self, left: Number, right: Number) -> Result<Number, MappingError> {
        let (a, b) = (left.value(), right.value());
        if matches!(self, Self::Divide | Self::Remainder) && b == 0.0 {
            return Err(MappingError::DivisionByZero);
        }
        if let (Number::Whole(a), Number::Whole(b), true) = (left, right, self != Self::Divide) {
            let result = match self {
                Self::Add => a.checked_add(b),
                Self::Subtract => a.checked_sub(b),
                Self::Multiply => a.checked_mul(b),
                Self::Min => Some(a.min(b)),
                Self::Max => Some(a.max(b)),
                Self::Divide | Self::Remainder => a.checked_rem_euclid(b),
            };
            return result.map(Number::Whole).ok_or(MappingError::Overflow);
        }
        let result = match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Remainder => a.rem_euclid(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
        };
        let is_double = [left, right].iter().any(|it| matches!(it, Number::Float(_, true)));
        let is_finite = if is_double { result.is_finite() } else { (result as f32).is_finite() };
        is_finite.then_some(Number::Float(result, is_double)).ok_or(MappingError::Overflow)
    }
}

impl Function {
    fn apply(self, number: Number) -> Result<Number, MappingError> {
        let whole = |value: f64| match value.abs() < i64::MAX as f64 {
            true => Ok(Number::Whole(value as i64)),
            false => Err(MappingError::Overflow),
        };
        match (self, number) {
            (Self::Abs, Number::Whole(it)) => {
                it.checked_abs().map(Number::Whole).ok_or(MappingError::Overflow)
            }
            (Self::Abs, Number::Float(it, is_double)) => Ok(Number::Float(it.abs(), is_double)),
            (_, Number::Whole(_)) => Ok(number),
            (Self::Round, _) => whole(number.value().round()),
            // 0.7 from the wire is a little less than that, and ten times it is still 7.
            (Self::Floor, Number::Float(it, false)) if (it as f32).fract() == 0.0 => {
                whole(it.round())
            }
            (Self::Floor, _) => whole(number.value().floor()),
        }
    }
}

impl Expression {
    pub fn evaluate(&self, inputs: &Inputs<'_, '_>) -> Result<Number, MappingError> {
        match self {
            Self::Constant(number) => Ok(*number),
            Self::Unknown(Unknown::Capture(index)) => {
                Number::of(number_or_text(inputs.capture(*index)))
            }
            Self::Unknown(Unknown::Argument(index)) => Number::of(inputs.argument(*index)?),
            Self::Variable(index) => Number::of(inputs.variable(*index)?),
            Self::Binary(operator, sides) => {
                operator.apply(sides[0].evaluate(inputs)?, sides[1].evaluate(inputs)?)
            }
            Self::Call(function, inner) => function.apply(inner.evaluate(inputs)?),
        }
    }

    /// Whether it, or any expression within it, passes a test.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::Binary(_, sides) => sides.iter().any(|side| side.any(test)),
                Self::Call(_, inner) => inner.any(test),
                _ => false,
            }
    }

    /// Whether it depends on the message.
    pub fn has_unknowns(&self) -> bool {
        self.any(&|it| matches!(it, Self::Unknown(_)))
    }

    /// Its one capture or argument, if [`solve`](Self::solve) can find that from its result.
    pub fn unknown(&self) -> Option<Unknown> {
        use Operator::*;
        match self {
            Self::Unknown(unknown) => Some(*unknown),
            Self::Binary(Add | Subtract | Multiply | Divide, sides) => match &**sides {
                [side, known] | [known, side] if !known.has_unknowns() => side.unknown(),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn solve(&self, result: Number, inputs: &Inputs<'_, '_>) -> Result<Number, MappingError> {
        use Operator::*;
        let Self::Binary(operator, sides) = self else { return Ok(result) };
        let is_left = sides[0].has_unknowns();
        let known = sides[usize::from(is_left)].evaluate(inputs)?;
        let inner = match (operator, is_left) {
            (Add, _) => Subtract.apply(result, known),
            (Subtract, true) => Add.apply(result, known),
            (Multiply, _) => Divide.apply(result, known),
            (Divide, true) => Multiply.apply(result, known),
            (operator, _) => operator.apply(known, result),
        };
        sides[usize::from(!is_left)].solve(inner?, inputs)
    }
}
