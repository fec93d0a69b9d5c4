//! Work on long data costs no more than its length. Bytes allocated show that without a clock.

use crosspatch_script::{Globals, bytes_allocated};

use crate::Show;

fn numbers(count: usize) -> String {
    (0..count).fold("/a".into(), |text, n| format!("{text} {n}"))
}

#[test]
fn using_one_argument_does_not_cost_them_all() {
    for body in [
        "let sum = 0; for i in 0..msg.args.len() { sum += msg.args[i] } message(`/b`, sum)",
        "let i = 0; while i < msg.args.len() { i += 1 } message(`/b`, i)",
        "for i in 0..msg.args.len { msg.args[i] *= 2 } msg",
        "let out = message(`/b`); for x in msg.args { out.args.push(x) } out",
        "this.last = msg; let sum = 0; for i in 0..msg.args.len { sum += this.last.args[i] } msg",
    ] {
        let cost = |count| {
            let (mut show, message) = (Show::handling(body), numbers(count));
            let before = bytes_allocated();
            let lines = show.feed(&message);
            assert!(lines.len() == 1 && lines[0].starts_with('/'), "{body}: {lines:?}");
            bytes_allocated() - before
        };
        let (_, short, long) = (cost(1), cost(250), cost(1000));
        assert!(long < 5 * short, "{body}: {short} and {long}");
    }
}

/// What the second call allocates, in a script whose `SIZE` is that.
fn cost_of_a_call(files: &[(&str, &str)], size: usize) -> usize {
    let texts = files.iter().map(|(_, text)| text.replace("SIZE", &size.to_string()));
    let texts: Vec<_> = texts.collect();
    let files: Vec<_> = files.iter().zip(&texts).map(|(file, text)| (file.0, &**text)).collect();
    let mut show = Show::on(&Globals::default(), &files);
    show.feed("/a 3");
    let before = bytes_allocated();
    assert_eq!(show.feed("/a 3"), ["/b 7"], "{files:?}");
    bytes_allocated() - before
}

const TABLES: &str = "
    const LIST = { let all = []; all.pad(SIZE, 7); all };
    const ROWS = [LIST, LIST];
    const BYTES = blob(SIZE, 7);
    const NAMES = { let all = #{}; for i in 0..SIZE { all[`k${i}`] = 7 } all };
    fn look_up(i) { LIST[i] }";

#[test]
fn using_one_item_of_a_constant_or_of_the_state_does_not_cost_them_all() {
    let init = "fn init() { #{ list: LIST, bytes: BYTES, names: NAMES, deep: #{ rows: ROWS } } }";
    for value in [
        "LIST[i]",
        "global::LIST[i] + 0 * LIST[0]",
        "LIST[LIST[i]]",
        "ROWS[1][i].abs()",
        "LIST[LIST.len() - 1] + 0 * LIST.len",
        "LIST.pick()",
        "BYTES[i]",
        "if NAMES.contains(`k${i}`) { NAMES[`k${i}`] + NAMES.k0 - 7 }",
        "[i].map(|at| LIST[at] + BYTES[at] - 7)[0]",
        "look_up(i)",
        "library::look_up(i)",
        "this.list[i]",
        "{ this.list[i] = 6; this.list[i] += 1; this.list.push(this.list[i]); this.list.pop() }",
        "{ this.bytes[i] = 7; this.bytes.push(7); this.bytes[this.bytes.len() - 1] }",
        "{ this.names[`k${i}`] = 7; this.names.k3 }",
        "this.deep.rows[1][i]",
    ] {
        let text = format!(
            "import \"library\" as library; {TABLES} {init}
            fn on_message(msg) {{ let i = msg.args[0]; let found = {value}; message(`/b`, found) }}"
        );
        let files = [("a.rhai", &*text), ("library.rhai", TABLES)];
        let [short, long] = [10, 1000].map(|size| cost_of_a_call(&files, size));
        assert!(long < short + 500, "{value}: {short} and {long}");
    }
}

#[test]
fn a_constant_stays_as_it_is_however_it_is_used() {
    let head = "const LIST = [1, 0]; const BYTES = blob(1, 5); const NAMES = #{ a: #{ b: 1 } };
        fn look_up(i) { LIST[i] }  fn whole(i) { LIST }  fn spoil() { this.c = 2; }
        fn emptied(list) { list.clear(); list.len() }";
    for (body, expected) in [
        ("let own = LIST; own[0] = 9; own.push(9); own.len()", "/b 3"),
        ("this.own = LIST; this.own.push(9); this.own.len()", "/b 3"),
        ("let all = [LIST]; all[0][0] = 9; all[0][0]", "/b 9"),
        ("let sum = 0; for x in LIST { sum += LIST[x] } sum", "/b 1"),
        ("emptied(LIST)", "/b 0"),
        ("LIST.map(|x| LIST[x])", "/b 0 1"),
        ("LIST.map(look_up)", "/b 0 1"),
        ("[0].map(|x| [x].map(|y| LIST[y] + look_up(y))[0])", "/b 2"),
        ("let all = [0].map(whole); all[0].is_shared()", "/b false"),
        ("BYTES[0] = 9; 0", "/b 0"),
        ("NAMES.c = 2; NAMES.a.c = 2; 0", "/b 0"),
        ("NAMES.spoil(); 0", "/b 0"),
        ("LIST[0] = 9; 0", "constant"),
        ("LIST.pop()", "constant"),
        ("NAMES.a.clear(); 0", "constant"),
        ("push(LIST, 9); 0", "constant"),
    ] {
        // Only the helpers that it calls may decide whether a constant is lent.
        let head = head.replace("{ LIST }", if body.contains("whole") { "{ LIST }" } else { "{}" });
        let mut show = Show::new(&format!(
            "{head} fn on_message(msg) {{
                let all = [LIST.len(), LIST[0], BYTES[0], NAMES.len(), NAMES.a.len()];
                if msg.address == `/look` {{ return message(`/c`, all); }}
                let found = {{ {body} }}; message(`/b`, found) }}"
        ));
        let lines = show.feed("/a");
        assert!(lines[0].split("; the line is").next().unwrap().contains(expected), "{lines:?}");
        assert_eq!(show.feed("/look"), ["/c 2 1 5 1 1"], "{body}");
    }
}

#[test]
fn a_long_message_behaves_as_a_short_one_does() {
    for (body, expected) in [
        ("msg.args[0] = 7; message(`/b`, [msg.args[0], msg.args[1]])", "/b 7 1"),
        ("let a = msg.args; a[0] = 7; message(`/b`, msg.args[0])", "/b 0"),
        (
            "msg.args[0] = 7; let m = msg; m.args[0] = 8; message(`/b`, [msg.args[0], m.args[0]])",
            "/b 7 8",
        ),
        (
            "msg.args[1]; let m = msg; m.args[0] = 8; message(`/b`, [msg.args[0], m == msg])",
            "/b 0 false",
        ),
        ("let m = msg; m.args.len(); message(`/b`, m == msg)", "/b true"),
        ("msg.args.truncate(2); msg", "/a 0 1"),
        ("msg.args.truncate(1); msg.address = `/c`; msg", "/c 0"),
        ("msg.args.truncate(1); send(`lamp`, msg)", "lamp:/a 0"),
        ("msg.args.truncate(1); send(`lamp:/c`, msg); msg.args[0] = 5;", "lamp:/c 0"),
        ("msg.args.truncate(2); message(`/b`, [msg.types, `${msg}`])", r#"/b "ii" "/a 0 1""#),
        ("msg.args[1]; msg.args = [2.5]; msg", "/a 2.5"),
        (
            "fn first(m) { m.args[0] = 9; m.args[0] } message(`/b`, [first(msg), msg.args[0]])",
            "/b 9 0",
        ),
        ("message(`/b`, [1, 2].map(|i| msg.args[i]))", "/b 1 2"),
    ] {
        let (helper, body) = body
            .split_once(" } ")
            .map_or((String::new(), body), |(helper, body)| (format!("{helper} }}"), body));
        for count in [3, 300] {
            let mut show = Show::new(&format!("{helper} fn on_message(msg) {{ {body} }}"));
            assert_eq!(show.feed(&numbers(count)), [expected], "{body}, with {count}");
        }
    }
    let lines = Show::handling("msg.args.push(#{}); msg").feed(&numbers(300));
    assert!(lines[0].contains("a map cannot be an argument"), "{lines:?}");
}

#[test]
fn a_synth_s_bank_is_read_in_every_plain_way_and_no_call_is_lost() {
    for body in [
        "let all = []; for i in 0..bank.args[0].len() { all.push(bank.args[0][i]) } all.len()",
        "this.all = []; for b in bank.args[0] { this.all.push(b) } this.all.len()",
        "let sum = 0; for b in bank.args[0] { if b == 1 { sum += b } } sum",
        "this.seen = #{}; for (b, i) in bank.args[0] { this.seen[`${i}`] = b; this.n = i } this.seen.len()",
    ] {
        let mut show = Show::handling(&format!(
            "let bank = message(`/sysex`, blob(4104, 1)); message(`/b`, {{ {body} }})"
        ));
        assert_eq!(show.feed("/a"), ["/b 4104"], "{body}");
    }
}

#[test]
fn many_timers_fire_in_order_of_time_and_then_of_starting() {
    let mut show = Show::handling(
        "for i in 0..600 { let n = i; let beats = 3 - n % 3;
            if n % 2 == 0 { after(500 * beats, || log(n)) } else { after_beats(beats, || log(n)) } }",
    );
    show.feed("/a");
    let mut expected: Vec<_> = (0..600).map(|n| (500 * (3 - n % 3), n)).collect();
    expected.sort();
    let expected: Vec<_> = expected.iter().map(|(time, n)| format!("{time} log {n}")).collect();
    assert_eq!(show.until(2000), expected);
}
