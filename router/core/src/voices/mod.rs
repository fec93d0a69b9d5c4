//! What is sounding on each output, and who holds it. Nothing here sends.

pub(crate) mod hold;
pub(crate) mod ledger;
pub(crate) mod raised;
