//! A `[[test]]` table.

use crosspatch_wire::notation::parse_message;

use super::reader::Value;
use crate::report::suggest;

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

pub(super) fn read(value: Value<'_>, endpoints: &[String]) -> Option<Test> {
    let read_step = |table: &super::Table<'_>| {
        let messages = |list: Value<'_>| {
            list.each(|item| {
                parse_addressed(item.text()?, endpoints).map_or_else(|why| item.refuse(why), Some)
            })
        };
        let send = table.get("send").and_then(messages).unwrap_or_default();
        let wait =
            table.get("wait").and_then(Value::duration).unwrap_or_default().as_nanos() as u64;
        let expect = table
            .require("expect", "[\"synth:/filter/cutoff 20.0\"], or [] for silence")
            .and_then(messages);
        table.refuse_other_keys();
        Some(Step { send, wait, expect: expect? })
    };
    let table = value.table()?;
    let name = table.require("name", "\"the cutoff opens fully\"").and_then(Value::text);
    let tolerance = table.get("tolerance").and_then(Value::number).unwrap_or(0.0);
    let steps = match table.get("steps") {
        Some(steps) => {
            table.refuse_other_keys();
            steps.each(|step| read_step(&step.table()?))
        }
        None => read_step(&table).map(|step| vec![step]),
    };
    Some(Test { name: name?.into(), tolerance, steps: steps? })
}
