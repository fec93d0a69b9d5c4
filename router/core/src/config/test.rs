//! A `[[test]]` table.

use super::keys;
use super::reader::{Table, Value};
use crate::rig::test::{Step, Test, parse_addressed};

pub(super) fn read(value: Value<'_>, endpoints: &[String]) -> Option<Test> {
    let read_step = |table: &Table<'_>| {
        let messages = |list: Value<'_>| {
            list.each(|item| {
                parse_addressed(item.text()?, endpoints).map_or_else(|why| item.refuse(why), Some)
            })
        };
        let send = table.get(&keys::step::SEND).and_then(messages).unwrap_or_default();
        let wait = table.get(&keys::step::WAIT).and_then(Value::nanos).unwrap_or(0);
        let expect = table.require(&keys::step::EXPECT).and_then(messages);
        table.refuse_other_keys();
        Some(Step { send, wait, expect: expect? })
    };
    let table = value.table()?;
    let name = table.require(&keys::test::NAME).and_then(Value::text);
    let tolerance = table.get(&keys::test::TOLERANCE).and_then(Value::number).unwrap_or(0.0);
    let steps = match table.get(&keys::test::STEPS) {
        Some(steps) => {
            table.refuse_other_keys();
            steps.each(|step| read_step(&step.table()?))
        }
        None => read_step(&table).map(|step| vec![step]),
    };
    Some(Test { name: name?.into(), tolerance, steps: steps? })
}
