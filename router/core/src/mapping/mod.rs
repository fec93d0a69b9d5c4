//! Pure functions of one message. Nothing here remembers or sends.

pub(crate) mod builder;
pub(crate) mod bytes;
pub(crate) mod condition;
pub(crate) mod error;
pub(crate) mod expression;
mod expression_parser;
mod far_pattern;
mod fields;
pub(crate) mod inputs;
pub(crate) mod inverse;
pub(crate) mod operand;
pub(crate) mod rewrite;
pub(crate) mod scale;
pub(crate) mod scope;
pub(crate) mod transpose;
pub(crate) mod values;
