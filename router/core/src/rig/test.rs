//! A route file's own tests.

use crosspatch_wire::notation::parse_message;

use crate::base::report::suggest;

/// A message in OSC bytes, and the endpoint at which it arrives or leaves.
pub(crate) type Addressed = (String, Vec<u8>);

pub(crate) struct Test {
    pub name: String,
    pub tolerance: f64,
    pub steps: Vec<Step>,
}

/// Sends, lets time pass, and compares all that left meanwhile.
pub(crate) struct Step {
    pub send: Vec<Addressed>,
    pub wait: u64,
    pub expect: Vec<Addressed>,
}

/// Reads `keys:/ch/1/cc/74 64`.
pub(crate) fn parse_addressed(text: &str, endpoints: &[String]) -> Result<Addressed, String> {
    let (name, message) = text
        .split_once(':')
        .ok_or("expected an endpoint and a message, such as keys:/ch/1/cc/74 64")?;
    let name = name.trim();
    if !endpoints.iter().any(|known| known == name) {
        return Err(format!(
            "there is no endpoint named `{name}`; {}",
            suggest(name, endpoints.iter().map(String::as_str))
        ));
    }
    Ok((name.into(), parse_message(message).map_err(|why| why.to_string())?))
}
