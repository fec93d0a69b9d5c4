//! The route file's keys, with the kinds and choices that `crosspatch schema` gives them.

use crosspatch_tests::{Process, crosspatch};
use serde_json::Value;

use crate::frozen::{Facts, NEEDS, assert_kept};

const KINDS: [&str; 6] = ["array", "boolean", "integer", "number", "object", "string"];

fn items(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        Value::Null => &[],
        one => std::slice::from_ref(one),
    }
}

fn add(facts: &mut Facts, path: &str, schema: &Value) {
    let choices = [items(&schema["enum"]), items(&schema["const"])].concat();
    facts.extend(choices.iter().map(|choice| format!("{path} = {choice}")));
    let takes_all = choices.is_empty() && schema["type"].is_null() && schema["anyOf"].is_null();
    let has = |kind: &str| takes_all || items(&schema["type"]).contains(&kind.into());
    let kinds = KINDS.iter().filter(|&&kind| has(kind) || (kind == "integer" && has("number")));
    facts.extend(kinds.map(|kind| format!("{path}: {kind}")));
    facts.extend(items(&schema["required"]).iter().map(|key| format!("{path}{NEEDS}{key}")));

    for (key, below) in schema["properties"].as_object().into_iter().flatten() {
        add(facts, &format!("{path}.{key}"), below);
    }
    for (key, step) in [("items", "[]"), ("additionalProperties", ".*")] {
        if schema[key].is_object() {
            add(facts, &format!("{path}{step}"), &schema[key]);
        }
    }
    items(&schema["anyOf"]).iter().for_each(|other| add(facts, path, other));
    for case in items(&schema["allOf"]) {
        let transport = case["if"]["properties"]["type"]["const"].as_str().unwrap();
        add(facts, &format!("{path}({transport})"), &case["then"]);
    }
}

#[test]
fn its_keys_remain_and_no_further_one_is_required() {
    let schema = Process::start(crosspatch().arg("schema")).finish();
    let mut facts = Facts::new();
    add(&mut facts, "file", &serde_json::from_str(&schema).unwrap());
    let asks_more = |fact: &str, then: &Facts| {
        fact.split_once(NEEDS).is_some_and(|(table, _)| then.contains(&format!("{table}: object")))
    };
    assert_kept("schema.txt", &facts, asks_more);
}
