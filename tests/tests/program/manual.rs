//! The manual's reference against the program.

use crosspatch_tests::{Process, crosspatch, plugin_folder, root};
use serde_json::Value;

use crate::rigs::blocks;

fn page(name: &str) -> String {
    std::fs::read_to_string(root().join(format!("docs/{name}.md"))).unwrap()
}

/// Each key of a schema, with the transport whose table it is in.
fn collect_keys<'a>(schema: &'a Value, transport: &'a str, keys: &mut Vec<(&'a str, &'a str)>) {
    let transport = schema["properties"]["type"]["const"].as_str().unwrap_or(transport);
    for (key, below) in schema["properties"].as_object().into_iter().flatten() {
        keys.push((key, transport));
        collect_keys(below, transport, keys);
    }
    let members = schema.as_object().into_iter().flatten().filter(|(key, _)| *key != "properties");
    for below in members.map(|(_, value)| value).chain(schema.as_array().into_iter().flatten()) {
        collect_keys(below, transport, keys);
    }
}

/// The examples in the reference's tables whose first column has this title, each as lines of TOML.
fn examples(title: &str) -> Vec<String> {
    let (reference, head) = (page("route-file"), format!("| {title} |"));
    let tables = reference.split("\n\n").filter(|table| table.starts_with(&head));
    let cells = tables.flat_map(|table| table.lines().skip(2)).map(|row| row.split('|').nth(1));
    let lines = |cell: &str| cell.split('`').skip(1).step_by(2).collect::<Vec<_>>().join("\n");
    let examples: Vec<String> = cells.map(|cell| lines(cell.unwrap())).collect();
    assert!(!examples.is_empty(), "{title}");
    examples
}

fn sets(example: &str, key: &str) -> bool {
    let text = format!("\n{example}");
    ["\n", "{ ", ", "].iter().any(|before| text.contains(&format!("{before}{key} = ")))
}

/// The endpoints of this type that the manual writes out.
fn endpoint_examples(transport: &str) -> Vec<String> {
    let text = format!("{}{}", page("endpoints"), page(&format!("transports/{transport}")));
    let tables = blocks(&text, "toml").into_iter().flat_map(|block| block.split("\n["));
    let type_line = format!("type = \"{transport}\"");
    tables.filter(|table| table.contains(&type_line)).map(String::from).collect()
}

#[test]
fn every_key_of_the_route_file_has_an_example() {
    let schema = crosspatch().arg("schema").output().unwrap().stdout;
    let schema: Value = serde_json::from_slice(&schema).unwrap();
    let (reference, mut checked, mut missing) = (page("route-file"), Vec::new(), Vec::new());
    for (table, below) in schema["properties"].as_object().unwrap() {
        let common = match table.as_str() {
            "router" => examples("In `[router]`"),
            "endpoint" => examples("In an endpoint"),
            "route" => examples("In a route"),
            "test" => examples("In a test"),
            "variable" => continue,
            key => {
                assert!(sets(&reference, key), "{key} has no example");
                continue;
            }
        };
        let mut keys = Vec::new();
        collect_keys(below, "", &mut keys);
        for (key, transport) in keys {
            let is_in = |examples: &[String]| examples.iter().any(|example| sets(example, key));
            let is_shown =
                is_in(&common) || (!transport.is_empty() && is_in(&endpoint_examples(transport)));
            if !is_shown {
                missing.push(format!("{table} {transport}: {key}"));
            }
            checked.push((key, transport));
        }
    }
    assert!(checked.contains(&("baud", "serial")) && checked.contains(&("clamp", "")));
    assert!(missing.is_empty(), "show in docs/route-file.md or docs/endpoints.md: {missing:#?}");
}

/// An example under its heading, with those of the usual lines whose keys it does not set itself.
fn completed(heading: &str, example: &str, usual: &[&str]) -> String {
    let is_left_out = |line: &&str| {
        let key = line.split_inclusive(" = ").next().unwrap();
        !example.lines().any(|own| own.starts_with(key))
    };
    let rest: Vec<&str> = usual.iter().copied().filter(is_left_out).collect();
    format!("{heading}\n{example}\n{}\n", rest.join("\n"))
}

#[test]
fn every_example_in_the_reference_loads() {
    let mut lines = vec!["[router]".to_string()];
    lines.extend(examples("In `[router]`"));
    lines.push("[endpoint.synth]\ntype = 'udp'\nsend = 9000".into());
    for name in ["keys", "module"] {
        lines.push(format!("[endpoint.{name}]\ntype = 'midi'\nport = '{name}'"));
    }
    for (number, example) in examples("In an endpoint").iter().enumerate() {
        let place = format!("listen = {}", 8000 + number);
        let heading = format!("[endpoint.device{number}]");
        lines.push(completed(&heading, example, &["type = 'udp'", place.as_str()]));
    }
    for example in examples("In a route") {
        let ends = ["from = 'keys:/ch/1/cc/1'", "to = 'synth:/level'"];
        lines.push(completed("[[route]]", &example, &ends));
    }
    for example in examples("In a test") {
        let step: &[&str] = match sets(&example, "steps") {
            true => &["name = 'a test'"],
            false => &["name = 'a test'", "send = ['keys:/start']", "expect = []"],
        };
        lines.push(completed("[[test]]", &example, step));
    }
    let folder = plugin_folder();
    std::fs::write(folder.path().join("cues.rhai"), "fn on_message(msg) { msg }").unwrap();
    std::fs::write(folder.path().join("show.toml"), lines.join("\n")).unwrap();
    Process::start(crosspatch().arg("check").current_dir(folder.path())).finish();
}
