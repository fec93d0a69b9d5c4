//! An entry of the shared state that routes read and set too, without waiting for any script.

use std::sync::Arc;
use std::sync::atomic::{
    AtomicBool,
    Ordering::{Relaxed, Release},
};

use parking_lot::Mutex;
use rhai::Dynamic;

/// A variable's value.
#[derive(Clone, Debug, Default, PartialEq)]
#[allow(missing_docs)]
pub enum Simple {
    Int(i64),
    Float(f64),
    Bool(bool),
    Text(Arc<str>),
    /// A script has put something there that no route can use.
    #[default]
    Other,
}

impl Simple {
    /// In bytes.
    pub const LONGEST_TEXT: usize = 1024;

    pub(crate) fn of(value: &Dynamic) -> Self {
        let text = || {
            let text = value.as_immutable_string_ref().ok()?;
            (text.len() <= Self::LONGEST_TEXT && !text.contains('\0'))
                .then(|| Self::Text(text.as_str().into()))
        };
        let float = || value.as_float().ok().filter(|it| it.is_finite()).map(Self::Float);
        let whole = value.as_int().map(Self::Int).or_else(|_| value.as_bool().map(Self::Bool));
        whole.ok().or_else(float).or_else(text).unwrap_or_default()
    }

    pub(crate) fn to_dynamic(&self) -> Option<Dynamic> {
        Some(match self {
            Self::Int(number) => (*number).into(),
            Self::Float(number) => (*number).into(),
            Self::Bool(flag) => (*flag).into(),
            Self::Text(text) => (**text).into(),
            Self::Other => return None,
        })
    }
}

/// A variable of the route file.
#[derive(Debug)]
pub struct Variable {
    /// Its key in the shared state.
    pub name: String,
    value: Mutex<Simple>,
    has_changed: AtomicBool,
    /// Shared with the other variables.
    any_has_changed: Arc<AtomicBool>,
}

impl Variable {
    pub(crate) fn new(name: &str, value: Simple, any_has_changed: Arc<AtomicBool>) -> Self {
        Self { name: name.into(), value: value.into(), has_changed: false.into(), any_has_changed }
    }

    /// Its value.
    #[inline]
    pub fn get(&self) -> Simple {
        self.value.lock().clone()
    }

    /// Sets it.
    pub fn set(&self, value: Simple) {
        let mut own = self.value.lock();
        if *own != value {
            *own = value;
            self.has_changed.store(true, Relaxed);
            self.any_has_changed.store(true, Release);
        }
    }

    /// A whole number stays one, so that it is still fit for an address.
    pub(crate) fn set_keeping_type(&self, value: Simple) {
        self.set(match (self.get(), value) {
            (Simple::Int(_), Simple::Float(it)) if it.fract() == 0.0 && it.abs() < 1e15 => {
                Simple::Int(it as i64)
            }
            (_, value) => value,
        })
    }

    /// Its value, if that has changed since this was last asked.
    pub fn take_change(&self) -> Option<Simple> {
        self.has_changed.swap(false, Relaxed).then(|| self.get())
    }
}
