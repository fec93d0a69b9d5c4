//! What a route's expressions may name, as they are read.

use std::cell::RefCell;

use super::inputs::MOST_VARIABLES;
use crate::base::report::suggest;

pub(crate) struct Scope<'a> {
    /// How many captures and ranges each entry of `from` has at least.
    pub captures: usize,
    pub ranges: usize,
    /// The file's variables.
    pub declared: &'a [String],
    /// The places among those of the ones that the route has named, in the order of its bindings.
    pub used: RefCell<Vec<usize>>,
}

impl Scope<'_> {
    /// `number` counts from 1, and the result from 0.
    pub fn capture(&self, number: usize) -> Result<usize, String> {
        match number.checked_sub(1).filter(|&index| index < self.captures) {
            Some(index) => Ok(index),
            None => Err(format!(
                "there is no ${number}: `from` has {} part(s) with a wildcard",
                self.captures
            )),
        }
    }

    pub fn has_variable(&self, name: &str) -> bool {
        self.declared.iter().any(|known| known == name)
    }

    /// A variable's place among the route's bindings.
    pub fn variable(&self, name: &str) -> Result<usize, String> {
        let place = self.declared.iter().position(|known| known == name).ok_or_else(|| {
            let remedy = match self.declared {
                [] => format!("give it a starting value in a table [variable], such as {name} = 0"),
                all => suggest(name, all.iter().map(String::as_str)),
            };
            format!("there is no variable named `{name}`; {remedy}")
        })?;
        let mut used = self.used.borrow_mut();
        match used.iter().position(|&known| known == place) {
            Some(index) => Ok(index),
            None if used.len() == MOST_VARIABLES => {
                Err(format!("a route can name {MOST_VARIABLES} variables; for more, use a script"))
            }
            None => {
                used.push(place);
                Ok(used.len() - 1)
            }
        }
    }
}
