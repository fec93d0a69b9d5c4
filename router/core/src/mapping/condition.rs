//! A route's `when`: comparisons joined by `and` and `or`.

use std::cmp::Ordering;

use crosspatch_wire::notation::parse_number;
use crosspatch_wire::osc::Arg;

use super::error::MappingError;
use super::inputs::Inputs;
use super::operand::{Constant, Operand};
use super::scope::Scope;

/// Whether a comparison holds, given how its sides compare. Text and a number do not.
type Relation = fn(Option<Ordering>) -> bool;

const RELATIONS: [(&str, Relation); 7] = [
    ("==", |order| order == Some(Ordering::Equal)),
    ("=", |order| order == Some(Ordering::Equal)),
    ("!=", |order| order != Some(Ordering::Equal)),
    ("<", |order| order.is_some_and(Ordering::is_lt)),
    ("<=", |order| order.is_some_and(Ordering::is_le)),
    (">", |order| order.is_some_and(Ordering::is_gt)),
    (">=", |order| order.is_some_and(Ordering::is_ge)),
];

pub(crate) struct Comparison {
    pub sides: [Operand; 2],
    pub relation: Relation,
}

/// It holds if all the comparisons of any one group do.
pub(crate) struct Condition(pub Vec<Vec<Comparison>>);

impl Condition {
    pub fn parse(text: &str, scope: &Scope<'_>) -> Result<Self, String> {
        let comparison = |words: &[&str]| {
            let at = words.iter().position(|word| word.starts_with(is_sign));
            let at = at.or((words.len() == 3).then_some(1));
            let Some((left, [relation, right @ ..])) = at
                .filter(|&at| at > 0 && at + 1 < words.len())
                .map(|at| words.split_at(at))
                .filter(|(_, rest)| !rest[1..].iter().any(|word| word.starts_with(is_sign)))
            else {
                return Err(format!(
                    "expected a comparison of two values, found `{}`",
                    words.join(" ")
                ));
            };
            let &(_, relation) = RELATIONS
                .iter()
                .find(|known| known.0 == *relation)
                .ok_or_else(|| format!("expected one of == != < <= > >=, found `{relation}`"))?;
            let side = |words: &[&str]| operand(&words.join(" "), scope);
            Ok(Comparison { sides: [side(left)?, side(right)?], relation })
        };
        let words = split(text)?;
        let groups = words.split(|word| *word == "||" || word.eq_ignore_ascii_case("or"));
        groups
            .map(|group| {
                group
                    .split(|word| *word == "&&" || word.eq_ignore_ascii_case("and"))
                    .map(comparison)
                    .collect()
            })
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub fn holds(&self, inputs: &Inputs<'_, '_>) -> Result<bool, MappingError> {
        'groups: for group in &self.0 {
            for comparison in group {
                if !comparison.holds(inputs)? {
                    continue 'groups;
                }
            }
            return Ok(true);
        }
        Ok(false)
    }
}

impl Comparison {
    /// One with an argument that the message lacks does not hold, but an expression can fail.
    fn holds(&self, inputs: &Inputs<'_, '_>) -> Result<bool, MappingError> {
        let mut values = [Arg::Nil; 2];
        for (index, side) in self.sides.iter().enumerate() {
            let spelling = match (side, &self.sides[1 - index]) {
                (Operand::Argument(at), Operand::Constant(Constant::Text(_))) => {
                    inputs.spelling(*at)
                }
                _ => None,
            };
            values[index] = match side.value(inputs) {
                Err(_) if matches!(side, Operand::Argument(_)) => return Ok(false),
                value => spelling.map(Arg::Str).unwrap_or(value?),
            };
        }
        Ok((self.relation)(compare(values[0], values[1])))
    }
}

fn is_sign(c: char) -> bool {
    "<>=!&|".contains(c)
}

fn split(text: &str) -> Result<Vec<&str>, String> {
    let (mut words, mut rest) = (Vec::new(), text.trim());
    while let Some(first) = rest.chars().next() {
        let end = match first {
            '"' | '\'' => Some(rest[1..].find(first).ok_or("a quote is never closed")? + 2),
            _ => rest.find(|c: char| c.is_whitespace() || is_sign(c) != is_sign(first)),
        };
        let (word, after) = rest.split_at(end.unwrap_or(rest.len()));
        words.push(word);
        rest = after.trim_start();
    }
    Ok(words)
}

fn operand(text: &str, scope: &Scope<'_>) -> Result<Operand, String> {
    let quoted = ['"', '\''].into_iter().find_map(|quote| {
        text.strip_prefix(quote)?.strip_suffix(quote).filter(|inner| !inner.contains(quote))
    });
    let is_word = text.chars().all(|c| c.is_alphabetic() || c == '_');
    let constant = match (quoted, parse_number(text.as_bytes())) {
        (Some(inner), _) => Constant::Text(inner.into()),
        (_, Some(Arg::Float(_))) => Constant::Float(text.parse().unwrap_or_default()),
        (_, Some(integer)) => Constant::Plain(integer),
        _ if text.eq_ignore_ascii_case("true") => Constant::Plain(Arg::Bool(true)),
        _ if text.eq_ignore_ascii_case("false") => Constant::Plain(Arg::Bool(false)),
        _ if is_word && scope.declared.is_empty() => {
            return Err(format!(
                "expected a number, @1, $1, a variable or text in quotes, found `{text}`"
            ));
        }
        _ if text.starts_with("${") || text.starts_with("@{") => {
            return match Operand::parse(text, scope)? {
                Operand::Text(_) => Err(format!("expected one value, found `{text}`")),
                single => Ok(single),
            };
        }
        _ => return Operand::parse_expression(text, scope),
    };
    Ok(Operand::Constant(constant))
}

pub(crate) fn compare(left: Arg<'_>, right: Arg<'_>) -> Option<Ordering> {
    match (left, right) {
        (Arg::Long(left), Arg::Long(right)) => Some(left.cmp(&right)),
        // At a float's own precision, so that 0.1 from the wire equals 0.1 in the file.
        (Arg::Float(_), _) | (_, Arg::Float(_)) => {
            (left.number()? as f32).partial_cmp(&(right.number()? as f32))
        }
        _ => match left.text().zip(right.text()) {
            Some((left, right)) => Some(left.cmp(right)),
            None => left.number()?.partial_cmp(&right.number()?),
        },
    }
}
