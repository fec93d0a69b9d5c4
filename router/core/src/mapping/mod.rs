//! Pure functions of one message. Nothing here remembers or sends.

pub(crate) mod builder;
pub(crate) mod condition;
pub(crate) mod error;
pub(crate) mod inverse;
pub(crate) mod operand;
pub(crate) mod rewrite;
pub(crate) mod scale;
pub(crate) mod values;
