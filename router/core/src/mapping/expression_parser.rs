//! Reads an [`Expression`]. By hand, since the crates for this evaluate by name, allocate as they do,
//! and cannot be run backwards.

use crosspatch_pattern::note_number;

use super::expression::{Expression, Function, Number, Operator, Unknown};
use super::scope::Scope;

/// This also bounds how deep reading and evaluating recurse.
const MOST_TOKENS: usize = 128;
const FUNCTIONS: [(&str, Function); 3] =
    [("floor", Function::Floor), ("round", Function::Round), ("abs", Function::Abs)];
const PAIR_FUNCTIONS: [(&str, Operator); 2] = [("min", Operator::Min), ("max", Operator::Max)];
/// The signs that bind alike, the loosest first.
const LEVELS: [&[(&str, Operator)]; 2] = [
    &[("+", Operator::Add), ("-", Operator::Subtract)],
    &[("*", Operator::Multiply), ("/", Operator::Divide), ("%", Operator::Remainder)],
];

pub(crate) fn parse(text: &str, scope: &Scope<'_>) -> Result<Expression, String> {
    let is_word = |c: char| c.is_alphanumeric() || "_.#".contains(c);
    let (mut tokens, mut rest) = (Vec::new(), text.trim());
    while let Some(first) = rest.chars().next() {
        let after = &rest[first.len_utf8()..];
        let tail = match is_word(first) || "$@".contains(first) {
            true => after.trim_start_matches(is_word),
            false => after,
        };
        tokens.push(&rest[..rest.len() - tail.len()]);
        rest = tail.trim_start();
        if tokens.len() > MOST_TOKENS {
            return Err(format!(
                "an expression has at most {MOST_TOKENS} values and signs; for more, use a script"
            ));
        }
    }
    let mut parser = Parser { tokens: &tokens, scope };
    let expression = parser.level(0)?;
    match parser.tokens {
        [] => Ok(expression),
        [",", ..] => Err("expected one of + - * / %, found a comma; write 0.5 for 0,5".into()),
        [token, ..] => Err(format!("expected one of + - * / %, found `{token}`")),
    }
}

struct Parser<'a> {
    tokens: &'a [&'a str],
    scope: &'a Scope<'a>,
}

fn find<T: Copy>(table: &[(&str, T)], token: &str) -> Option<T> {
    table.iter().find(|entry| entry.0 == token).map(|entry| entry.1)
}

fn binary(operator: Operator, left: Expression, right: Expression) -> Expression {
    Expression::Binary(operator, Box::new([left, right]))
}

impl Parser<'_> {
    fn take(&mut self, wanted: &str) -> bool {
        self.tokens.first() == Some(&wanted) && self.tokens.split_off_first().is_some()
    }

    fn inner_up_to(&mut self, sign: &str) -> Result<Expression, String> {
        let inner = self.level(0)?;
        self.take(sign).then_some(inner).ok_or_else(|| format!("a `{sign}` is missing"))
    }

    fn level(&mut self, level: usize) -> Result<Expression, String> {
        let Some(signs) = LEVELS.get(level) else { return self.value() };
        let mut left = self.level(level + 1)?;
        while let Some(operator) = self.tokens.first().and_then(|token| find(signs, token)) {
            self.tokens = &self.tokens[1..];
            left = binary(operator, left, self.level(level + 1)?);
        }
        Ok(left)
    }

    fn value(&mut self) -> Result<Expression, String> {
        const EXPECTED: &str = "expected a number, $1, @1 or a variable";
        let token = *self.tokens.split_off_first().ok_or(format!("{EXPECTED} at the end"))?;
        let constant = |number| Ok(Expression::Constant(number));
        let index = |sign| token.strip_prefix(sign)?.parse::<usize>().ok().filter(|&it| it > 0);
        let is_name = token.starts_with(|c: char| c.is_alphabetic() || c == '_');
        if let Some(number) = index('$') {
            return Ok(Expression::Unknown(Unknown::Capture(self.scope.capture(number)?)));
        } else if let Some(number) = index('@') {
            return Ok(Expression::Unknown(Unknown::Argument(number - 1)));
        }
        match token {
            "(" => self.inner_up_to(")"),
            "+" => self.value(),
            "-" => Ok(binary(
                Operator::Subtract,
                Expression::Constant(Number::Whole(0)),
                self.value()?,
            )),
            _ if is_name && self.take("(") => self.call(token),
            _ if is_name => match note_number(token).filter(|_| !self.scope.has_variable(token)) {
                Some(note) => constant(Number::Whole(note.into())),
                None => self.scope.variable(token).map(Expression::Variable),
            },
            _ => {
                let hex = || i64::from_str_radix(token.strip_prefix("0x")?, 16).ok();
                let whole = token.parse().ok().or_else(hex).map(Number::Whole);
                let float = token.parse().ok().filter(|it: &f64| (*it as f32).is_finite());
                let number = whole.or(float.map(|it| Number::Float(it, false)));
                constant(number.ok_or(format!("{EXPECTED}, found `{token}`"))?)
            }
        }
    }

    fn call(&mut self, name: &str) -> Result<Expression, String> {
        if let Some(function) = find(&FUNCTIONS, name) {
            return Ok(Expression::Call(function, self.inner_up_to(")")?.into()));
        }
        let operator = find(&PAIR_FUNCTIONS, name).ok_or_else(|| {
            format!("there is no function `{name}`; there are floor, round, abs, min and max")
        })?;
        Ok(binary(operator, self.inner_up_to(",")?, self.inner_up_to(")")?))
    }
}
