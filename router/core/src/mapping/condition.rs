//! A route's `when`: comparisons joined by `and` and `or`.

use std::cmp::Ordering;

use crosspatch_wire::notation::parse_number;
use crosspatch_wire::osc::Arg;

use super::operand::{Constant, Inputs, Operand};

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

/// It holds if all the comparisons of any one group do.
pub(crate) struct Condition(Vec<Vec<(Operand, Relation, Operand)>>);

impl Condition {
    pub fn parse(text: &str, captures: usize) -> Result<Self, String> {
        let comparison = |words: &[&str]| {
            let [left, relation, right] = words else {
                return Err(format!(
                    "expected a comparison of two values, found `{}`",
                    words.join(" ")
                ));
            };
            let (_, relation) = RELATIONS
                .iter()
                .find(|known| known.0 == *relation)
                .ok_or_else(|| format!("expected one of == != < <= > >=, found `{relation}`"))?;
            Ok((operand(left, captures)?, *relation, operand(right, captures)?))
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

    /// A comparison with an argument that the message lacks does not hold.
    pub fn holds(&self, inputs: &Inputs<'_, '_>) -> bool {
        self.0.iter().any(|group| {
            group.iter().all(|(left, relation, right)| {
                match (left.value(inputs), right.value(inputs)) {
                    (Ok(left), Ok(right)) => relation(compare(left, right)),
                    _ => false,
                }
            })
        })
    }
}

fn split(text: &str) -> Result<Vec<&str>, String> {
    let is_sign = |c: char| "<>=!&|".contains(c);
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

fn operand(word: &str, captures: usize) -> Result<Operand, String> {
    let constant = match word {
        _ if word.eq_ignore_ascii_case("true") => Constant::Plain(Arg::Bool(true)),
        _ if word.eq_ignore_ascii_case("false") => Constant::Plain(Arg::Bool(false)),
        _ if word.starts_with(['"', '\'']) => {
            Constant::Text(word.as_bytes()[1..word.len() - 1].into())
        }
        _ if word.starts_with(['$', '@']) => {
            return match Operand::parse(word, captures)? {
                single @ (Operand::Capture(_) | Operand::Argument(_)) => Ok(single),
                _ => Err(format!(
                    "expected one argument or capture, such as @1 or $1, found `{word}`"
                )),
            };
        }
        _ => match parse_number(word.as_bytes()) {
            Some(Arg::Float(_)) => Constant::Float(word.parse().unwrap_or_default()),
            Some(integer) => Constant::Plain(integer),
            None => {
                return Err(format!("expected a number, @1, $1 or text in quotes, found `{word}`"));
            }
        },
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
