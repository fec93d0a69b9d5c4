//! Seeded comparisons with a plain backtracking matcher that shares no code with the real one.

use std::ops::Range;

use crosspatch_pattern::{Captures, Found, Hit, Pattern, Table, escape};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

/// Few letters, so that random addresses often match.
const LETTERS: &[&str] = &["a", "a", "a", "b", "b", "é", "-"];
const WILDCARDS: &[&str] = &["*", "*", "?", "[a-b]", "[!a]", "[b-]", "[é!]", "{a,ab}", "{,b,é}"];

fn part_matches(pattern: &str, part: &str, escapes: bool) -> bool {
    let mut pattern = pattern.chars();
    let Some(symbol) = pattern.next() else { return part.is_empty() };
    let rest = pattern.as_str();
    let one = |rest: &str, accepts: &dyn Fn(char) -> bool| {
        part.strip_prefix(accepts).is_some_and(|part| part_matches(rest, part, escapes))
    };
    match symbol {
        '*' => (0..=part.len())
            .filter_map(|at| part.get(at..))
            .any(|part| part_matches(rest, part, escapes)),
        '?' => one(rest, &|_| true),
        '[' => {
            let (list, rest) = rest.split_once(']').unwrap();
            let characters: Vec<_> = list.strip_prefix('!').unwrap_or(list).chars().collect();
            one(rest, &|seen| listed(&characters, seen) != list.starts_with('!'))
        }
        '{' => {
            let (words, rest) = rest.split_once('}').unwrap();
            words
                .split(',')
                .filter_map(|word| part.strip_prefix(word))
                .any(|part| part_matches(rest, part, escapes))
        }
        '\\' if escapes => one(&rest[1..], &|seen| rest.starts_with(seen)),
        _ => one(rest, &|seen| seen == symbol),
    }
}

fn listed(list: &[char], seen: char) -> bool {
    match list {
        [] => false,
        [low, '-', high, rest @ ..] => (*low..=*high).contains(&seen) || listed(rest, seen),
        [one, rest @ ..] => *one == seen || listed(rest, seen),
    }
}

fn is_wild(part: &str) -> bool {
    part.replace("\\*", "").contains(['*', '?', '[', '{'])
}

/// The captures of the first match, trying short `**` and `//` first.
fn reference(pattern: &str, address: &str, route: bool) -> Option<Vec<String>> {
    fn from(steps: &[&str], step: usize, parts: &[&str], route: bool) -> Option<Vec<String>> {
        let Some(&text) = steps.get(step) else { return parts.is_empty().then(Vec::new) };
        let counts = match text {
            "" if step > 0 && step + 1 < steps.len() => 0..=parts.len(),
            "**" if route && steps.len() > 1 => 1..=parts.len(),
            _ if part_matches(text, parts.first()?, route) => 1..=1,
            _ => return None,
        };
        counts.into_iter().find_map(|count| {
            let rest = from(steps, step + 1, &parts[count..], route)?;
            Some(is_wild(text).then(|| parts[..count].join("/")).into_iter().chain(rest).collect())
        })
    }
    let split = |text| str::split(text, '/').collect::<Vec<_>>();
    from(&split(pattern), 0, &split(address), route)
}

fn word(pieces: &[&[&'static str]]) -> impl Strategy<Value = String> + use<> {
    vec(select(pieces.concat()), 1..3).prop_map(|pieces| pieces.concat())
}

fn path(part: impl Strategy<Value = String>) -> impl Strategy<Value = String> {
    (select(&["/", "/", "/", ""][..]), vec(part, 1..5))
        .prop_map(|(start, parts)| format!("{start}{}", parts.join("/")))
        .prop_filter("is not empty and does not end in //", |text| {
            !text.is_empty() && !text.ends_with("//")
        })
}

fn address() -> impl Strategy<Value = String> {
    path(
        prop_oneof![8 => select(LETTERS).prop_map(String::from), 4 => word(&[LETTERS]), 1 => select(&["", "*"][..]).prop_map(String::from)],
    )
}

fn pattern() -> impl Strategy<Value = String> {
    let simple = select(&["a", "b", "*", "**", "", "\\*"][..]).prop_map(String::from);
    path(prop_oneof![simple, word(&[LETTERS, WILDCARDS])])
}

fn texts(address: &str, captures: &[Range<usize>]) -> Vec<String> {
    captures.iter().map(|range| address[range.clone()].to_owned()).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn captures_agree(text in pattern(), addresses in vec(address(), 40)) {
        let pattern = Pattern::parse(&text).unwrap();
        let mut captures = Captures::new();
        for address in addresses {
            let matched = pattern.captures(address.as_bytes(), &mut captures);
            prop_assert_eq!(matched.then(|| texts(&address, &captures)), reference(&text, &address, true), "{}", address);
            prop_assert_eq!(captures.len(), if matched { pattern.capture_count() } else { 0 });
            if matched {
                let mut quick = Captures::new();
                pattern.captures_of_match(address.as_bytes(), &mut quick);
                prop_assert_eq!(quick, captures.clone());
            }
            prop_assert_eq!(pattern.matches(address.as_bytes()), matched);
        }
    }

    #[test]
    fn the_table_agrees(
        routes in vec(prop_oneof![pattern(), address()], 30),
        addresses in vec(prop_oneof![pattern(), address()], 15),
    ) {
        let table = Table::new(routes.iter().map(|text| Pattern::parse(text).unwrap()).collect());
        let mut found = Found::default();
        for address in addresses {
            let hit = |(index, route): (u32, &String)| {
                let plain = !is_wild(route) && !route.contains("//");
                let literal = reference(route, &address, true).is_some();
                let named = plain && reference(&address, &route.replace('\\', ""), false).is_some();
                (literal || named).then_some(Hit { index, expanded: !literal })
            };
            table.find(address.as_bytes(), &mut found);
            prop_assert_eq!(found.hits(), (0..).zip(&routes).filter_map(hit).collect::<Vec<_>>(), "{}", address);
            prop_assert!(!found.gave_up());
        }
    }

    #[test]
    fn any_text_is_read_or_blamed_and_can_be_escaped(
        symbols in vec(select(r"/\*?[]{},!-aé".chars().collect::<Vec<_>>()), 1..9),
        noise in vec(any::<u8>(), 0..9),
    ) {
        let text = String::from_iter(symbols);
        let escaped = Pattern::parse(&escape(text.as_bytes())).unwrap();
        prop_assert_eq!(escaped.plain(), Some(text.as_bytes()));
        let mut found = Found::default();
        Table::new(vec![escaped]).find(text.as_bytes(), &mut found);
        prop_assert_eq!(found.hits(), [Hit { index: 0, expanded: false }]);

        let noisy = [text.as_bytes(), &noise].concat();
        prop_assert!(Pattern::parse(&escape(&noisy)).unwrap().matches(&noisy));
        match Pattern::parse(&text) {
            Ok(pattern) => prop_assert_eq!(pattern.to_string(), text),
            Err(error) => prop_assert!(text.get(error.at).is_some_and(|blamed| !blamed.is_empty())),
        }
    }
}
