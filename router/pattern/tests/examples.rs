//! The rules by example, and inputs that would stall a backtracking matcher.

use crosspatch_pattern::{
    Captures, Found, MAX_CAPTURES, MAX_LENGTH, Part, Pattern, PatternPool, Table,
};

fn pattern(text: &str) -> Pattern {
    Pattern::parse(text).unwrap()
}

fn find(table: &Table, address: &str) -> (Vec<(u32, bool)>, bool) {
    let mut found = Found::default();
    table.find(address.as_bytes(), &mut found);
    (found.hits().iter().map(|hit| (hit.index, hit.expanded)).collect(), found.gave_up())
}

#[test]
fn matches_and_captures() {
    let cases: &[(&str, &str, Option<&[&str]>)] = &[
        ("/ch/*/note/6?", "/ch/1/note/60", Some(&["1", "60"])),
        ("/fader[1-8]", "/fader3", Some(&["fader3"])),
        ("/*", "/a/b", None),
        ("/a?b", "/a/b", None),
        ("/[a-]", "/-", Some(&["-"])),
        ("/[a!]", "/!", Some(&["!"])),
        ("/[!a]", "/a", None),
        (r"/[a\-c]", "/b", None),
        (r"/[\]]", "/]", Some(&["]"])),
        (r"/{a\,b,c}", "/a,b", Some(&["a,b"])),
        ("/B?hne", "/Bühne", Some(&["Bühne"])),
        ("//go", "/go", Some(&[])),
        ("/a//*", "/a/b/c/d", Some(&["d"])),
        ("/a/**", "/a", None),
        ("/**/x/**", "/a/b/x/c/x/d", Some(&["a/b", "c/x/d"])),
        (r"/a/\/b", "/a/x/b", None),
        (r"/\*", "/a", None),
        ("n_*", "n_free", Some(&["n_free"])),
        ("#9", "/#9", None),
        ("**", "/a", None),
    ];
    for &(text, address, expected) in cases {
        let mut captures = Captures::new();
        let matched = pattern(text).captures(address.as_bytes(), &mut captures);
        let texts: Vec<_> = captures.into_iter().map(|range| &address[range]).collect();
        assert_eq!(matched.then_some(&texts[..]), expected, "{text} on {address}");
    }
}

#[test]
fn mistakes_point_at_their_place() {
    for (text, at, words) in [
        ("", 0..0, "empty"),
        ("/a[1/b]", 2..3, "has no `]`"),
        ("/{a,b", 1..2, "has no `}`"),
        ("/a]", 2..3, "has no `[`"),
        ("/[!]", 1..4, "no characters"),
        ("/[9-12]", 2..5, "{9..12}"),
        ("/{a*,b}", 3..4, "plain words"),
        ("/a\\", 2..3, "backslash"),
        ("/a//", 2..4, "/**"),
        (&"a".repeat(MAX_LENGTH + 1), 0..MAX_LENGTH + 1, "longer than"),
        (&"/*".repeat(MAX_CAPTURES + 1), 0..2 * MAX_CAPTURES + 2, "wildcards"),
    ] {
        let error = Pattern::parse(text).unwrap_err();
        assert!(error.at == at && error.to_string().contains(words), "{text}: {error:?}");
    }
}

#[test]
fn parts_are_split_at_slashes() {
    use Part::{AnyDepth, Plain, Wild};
    assert_eq!(
        pattern(r"/a\*//b?/**").parts().collect::<Vec<_>>(),
        [Plain(b""), Plain(b"a*"), AnyDepth, Wild("b?"), Wild("**")]
    );
    assert_eq!(pattern("//a").plain(), None);
    assert_eq!(Pattern::any().plain(), None);
}

#[test]
fn patterns_that_share_a_form_keep_their_own_text() {
    let texts = ["/aa/*", "/bb/*", "/aa/1", "/bb/1", "/x{1..4}é", "/y{1..4}ü", r"/a\*", r"/b\*"];
    let addresses = ["/aa/2", "/bb/2", "/aa/1", "/bb/1", "/x2é", "/y2ü", "/a*", "/b*"];
    let mut pool = PatternPool::default();
    let patterns = texts.map(|text| pool.parse(text).unwrap());
    for (index, shared) in patterns.iter().enumerate() {
        assert_eq!((shared, &*shared.to_string()), (&pattern(texts[index]), texts[index]));
        assert!(shared.matches(addresses[index].as_bytes()), "{shared}");
        assert!(!shared.matches(addresses[index ^ 1].as_bytes()), "{shared}");
    }
}

#[test]
fn an_incoming_pattern_names_plain_routes_and_is_text_to_the_rest() {
    let mut patterns =
        Vec::from(["/a/1", "/a/2", "/a/*", r"/a/\*", "/a/1/x", r"/a/\["].map(pattern));
    patterns.push(Pattern::any());
    let table = Table::new(patterns);
    let all = [(0, true), (1, true), (2, false), (3, false), (5, true), (6, false)];
    assert_eq!(find(&table, "/a/*"), (all.to_vec(), false));
    assert_eq!(find(&table, "//x").0, [(4, true), (6, false)]);
    assert_eq!(find(&table, "/**").0, [(6, false)]);
    assert_eq!(find(&table, "/a/[").0, [(2, false), (5, false), (6, false)]);
    assert_eq!(find(&table, "").0, [(6, false)]);
}

#[test]
fn explosive_patterns_finish_on_the_longest_addresses() {
    let one_part = format!("/{}", "a".repeat(65_535));
    let many_parts = "/a".repeat(32_768);
    for (start, address) in [
        (format!("/{}", "*a".repeat(20)), &one_part),
        (format!("/*{}", "{a,aa,}".repeat(8)), &one_part),
        ("/**/a".repeat(20) + "/", &many_parts),
        ("//a".repeat(20) + "/", &many_parts),
    ] {
        let (hit, miss) = (pattern(&format!("{start}a")), pattern(&format!("{start}b*")));
        assert!(hit.matches(address.as_bytes()) && !miss.matches(address.as_bytes()));
        assert_eq!(find(&Table::new(vec![miss, hit]), address), (vec![(1, false)], false));
    }
}

#[test]
fn the_largest_automaton_fits() {
    let commas = pattern(&format!("{{{}a}}", ",".repeat(MAX_LENGTH - 3)));
    assert!(commas.matches(b"a") && !commas.matches(b"b"));
}

#[test]
fn large_tables_expand_in_full_or_not_at_all() {
    let routes = (0..10_000).map(|number| pattern(&format!("/mixer/channel{number}/fader")));
    let table = Table::new(routes.chain([Pattern::any()]).collect());
    let catch_all = (10_000, false);
    assert_eq!(find(&table, "/mixer/channel77/fader").0, [(77, false), catch_all]);
    for everything in ["//fader", "//*/fader", "/mixer/channel*/{fader,mute}"] {
        let (hits, gave_up) = find(&table, everything);
        assert_eq!((hits.len(), gave_up), (10_001, false), "{everything}");
    }
    let costly = format!("/mixer/{}*/fader", "{,c}".repeat(200));
    assert_eq!(find(&table, &costly), (vec![catch_all], true));
    assert_eq!(find(&table, &"/*".repeat(32_768)), (vec![catch_all], true));
}
